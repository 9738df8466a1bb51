//! The folded sums at the rows themselves, from one sum over the rows and their images.
//!
//! Under a diagonal bandwidth, a target's image is as far from a row as the target is from the row's
//! image. Elsewhere targets are mirrored, so that engines keep what they have built on the rows. But
//! each image of a target needs a tolerance, a bound and a place in the answer, where a row's image
//! is only one more source. At the rows nothing is built yet, and every sum holds its own row's
//! weight, so one cutoff serves them all.

use std::f64::consts::LN_2;
use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{Answer, Request, Scales, Skipped, Sums, Targets, Term};
use kde_space::Edge;

use crate::batch::harmless_shifts;
use crate::cutoffs::Cutoffs;

/// The shares of rtol for the sum, and for the images that are left out, at a row of mean weight.
const SUM_SHARE: f64 = 0.8;
const LEFT_OUT_SHARE: f64 = 0.15;
/// With fewer rows, the images of the targets take no time either.
const FEWEST_ROWS: usize = 8192;
/// The most sources for each row, which bounds the memory of the copy.
const MOST_SOURCES_PER_ROW: usize = 4;
/// In more dimensions, each further source costs as much as a further target.
const MOST_AXES: usize = 2;
/// An image is rounded a few times, each by half an ε of the largest value on its way.
const IMAGE_ROUNDINGS: f64 = 4.0;

/// The folded sums with true bounds, or `None` if the request does not suit this method.
pub(crate) fn sums(
    sums: &dyn Sums,
    edges: &[Edge],
    request: &Request<'_>,
    control: &Control,
) -> Result<Option<Answer>> {
    let kernel = request.kernel;
    let (Targets::Sources(rows), Some(sample)) = (request.targets, sums.sources().rows()) else {
        return Ok(None);
    };
    let suits = kernel.is_gaussian()
        && kernel.bandwidth().is_diagonal()
        && matches!(
            (request.skipped, request.scales, request.term),
            (Skipped::None, Scales::Fixed, Term::Kernel)
        )
        && request.accuracy.rtol > 0.0
        && edges.len() <= MOST_AXES
        && rows.len() >= FEWEST_ROWS
        && !sample.has_faint_weights();
    if !suits {
        return Ok(None);
    }
    let cutoffs = Cutoffs::for_request(sums.sources(), request, edges, 0);
    let allowed =
        LEFT_OUT_SHARE * request.accuracy.rtol * sample.total_weight() / rows.len() as f64;
    let cutoff = cutoffs.get(cutoffs.index_for(allowed.ln()));
    let regions: Vec<_> =
        (0..edges.len()).map(|axis| cutoffs.region(axis, cutoff.radius)).collect();
    let keeps_digits = |(&(low, high), shift): (&(f64, f64), f64)| {
        IMAGE_ROUNDINGS * f64::EPSILON * low.abs().max(high.abs()) <= shift
    };
    if !regions.iter().zip(harmless_shifts(request)).all(keeps_digits) {
        return Ok(None);
    }
    let all = match edges.len() {
        1 => with_images::<1>(sample, edges, &regions, control)?,
        _ => with_images::<MOST_AXES>(sample, edges, &regions, control)?,
    };
    let Some(mirrored) = all.and_then(|all| sums.over(Arc::new(all))) else { return Ok(None) };

    let unit = mirrored.sample().weight_unit();
    control.explain(|| {
        format!("{} images of the rows join them", mirrored.sample().len() - rows.len())
    });
    let mut own = Request::new(kernel, Targets::Points(rows), SUM_SHARE * request.accuracy.rtol);
    own.accuracy.log_atol = request.accuracy.log_atol - LN_2 - unit.ln();
    let mut answer = mirrored.sums(&own, control)?;
    let tail = cutoff.tail_at(0.0);
    if answer.log_scales.is_empty() {
        answer.values.iter_mut().for_each(|sum| *sum *= unit);
        answer.bounds.iter_mut().for_each(|bound| *bound = unit * *bound + tail);
        return Ok(Some(answer));
    }
    for (target, log_scale) in answer.log_scales.iter_mut().enumerate() {
        *log_scale += unit.ln();
        answer.bounds[target] += cutoff.tail_at(*log_scale);
    }
    Ok(Some(answer))
}

/// The rows, and then their images within the `regions`. `None` if those are too many.
fn with_images<const D: usize>(
    sample: &Sample,
    edges: &[Edge],
    regions: &[(f64, f64)],
    control: &Control,
) -> Result<Option<Sample>> {
    /// The rows that are tested together.
    const BLOCK: usize = 256;
    let most = MOST_SOURCES_PER_ROW * sample.len();
    // Memory that is never written costs nothing.
    let mut points: Vec<[f64; D]> = Vec::with_capacity(most);
    points.extend_from_slice(sample.points().coordinates().as_chunks().0);
    let mut weights = sample.weights().map(<[f64]>::to_vec);
    let mut images = [[0.0; D]; BLOCK];
    let mut members = [0; BLOCK];
    for (axis, (edge, &(low, high))) in edges.iter().zip(regions).enumerate() {
        let mut mirrors = Vec::new();
        edge.mirrors(sample.ranges()[axis], (low, high), |mirror| mirrors.push(mirror))?;
        let earlier = points.len();
        for mirror in mirrors {
            control.check()?;
            for start in (0..earlier).step_by(BLOCK) {
                // Without a branch, since about every other row may be kept.
                let mut count = 0;
                for (row, point) in (start..).zip(&points[start..earlier.min(start + BLOCK)]) {
                    let image = mirror.of(point[axis]);
                    images[count] = *point;
                    images[count][axis] = image;
                    members[count] = row;
                    count += usize::from((image >= low) & (image <= high));
                }
                if points.len() + count > most {
                    return Ok(None);
                }
                points.extend_from_slice(&images[..count]);
                if let Some(weights) = &mut weights {
                    members[..count].iter().for_each(|&row| weights.push(weights[row]));
                }
            }
        }
    }
    Sample::owning(points.into_flattened(), D, weights.as_deref()).map(Some)
}
