//! The round pilot kernels of the plug-in and smoothed cross-validation matrices.
//!
//! They are the defaults of R's ks 1.14: in two dimensions the pilots of Duong and Hazelton (2003,
//! 2005), and above that those of Chacón and Duong (2011). Where its arithmetic departs from the
//! papers, so does ours, since the rules are defined as giving its numbers.

use std::f64::consts::{PI, TAU};

use kde_core::Result;

use crate::frame::{Frame, Matrix, covariance, round};
use crate::indices::{
    Index, Normal, arrangements, doubled, hermite_at_zero, index_of, laplacian, of_order,
};
use crate::pairs::Pairs;
use crate::select::Job;

/// The frame that ks works in, and the normal density with the data's covariance in it.
///
/// A full matrix is chosen for sphered data, and a diagonal one for data that are only scaled.
pub(super) fn standardised(job: &Job<'_>) -> Result<(Frame, Normal)> {
    let spread = &job.spread;
    let d = job.spread.deviations.len();
    let centre = job.probe.points().middle();
    if job.problem.diagonal {
        // A diagonal kernel serves collinear axes too, and their reference is then uncorrelated.
        let whole = job.problem.spread(false);
        let shape = match whole.and_then(|whole| whole.matrix()) {
            Ok(matrix) => Frame::whitening(centre.clone(), &matrix).shape,
            Err(_) => round(d, 1.0),
        };
        return Ok((Frame::scaling(centre, spread.deviations.clone()), Normal::new(&shape)));
    }
    let frame = Frame::whitening(centre, &spread.matrix()?);
    let frame = match spread.deviations[..] {
        [x, y] => frame.clone().symmetric(frame.shape[(1, 0)], [x, y]),
        _ => frame,
    };
    Ok((frame, Normal::new(&round(d, 1.0))))
}

/// The estimates of ψ of one order.
pub(super) struct Functionals {
    indices: Vec<Index>,
    values: Vec<f64>,
}

impl Functionals {
    pub fn estimate(pairs: &Pairs<'_>, order: u8, pilot: f64) -> Result<Self> {
        let indices = of_order(pairs.dimensions(), order);
        Ok(Self { values: pairs.functionals(pilot, &indices)?, indices })
    }

    /// ψ for one derivative along each of `axes`.
    pub fn along(&self, axes: &[usize]) -> f64 {
        let wanted = index_of(axes, self.indices[0].len());
        self.values[self.indices.partition_point(|index| *index > wanted)]
    }
}

/// The pilot for ψ of this order that minimises their summed squared errors, given the ψ of the
/// next order.
pub(super) fn summed_error(pairs: &Pairs<'_>, order: u8, higher: &dyn Fn(&[u8]) -> f64) -> f64 {
    let mut own = 0.0;
    let mut mixed = 0.0;
    let mut bias = 0.0;
    for index in of_order(2, order / 2).iter().map(doubled) {
        let at_zero = hermite_at_zero(&index) / TAU;
        let curvature = laplacian(&index, higher);
        own += at_zero * at_zero;
        mixed += at_zero * curvature;
        bias += curvature * curvature;
    }
    let order = f64::from(order);
    (balance((2.0 * order + 4.0) * own, order * mixed, bias) / pairs.count)
        .powf(1.0 / (order + 4.0))
}

/// The pilot of the plug-in matrix's ψ₄.
pub(super) fn for_plugin(pairs: &Pairs<'_>, normal: &Normal) -> Result<f64> {
    if pairs.dimensions() > 2 {
        return scalar(pairs, normal, false);
    }
    let sixth = sixth(pairs, normal)?;
    // ks looks up ψ(6 − k, k) at place k of the whole tensor, which holds the derivative that has
    // one power of the second axis for each bit of k.
    Ok(summed_error(pairs, 4, &|index| sixth.values[index[1].count_ones() as usize]))
}

/// The pilot of smoothed cross-validation in two dimensions, given a first `kernel`.
pub(super) fn for_planar_scv(pairs: &Pairs<'_>, normal: &Normal, kernel: &Matrix) -> Result<f64> {
    let sixth = sixth(pairs, normal)?;
    let h = covariance(kernel);
    let mut bias = 0.0;
    let mut mixed = 0.0;
    for bits in 0..256 {
        let [a, b, c, e, i, j, k, l] = std::array::from_fn(|bit| bits >> bit & 1);
        let weight = h[(a, b)] * h[(c, e)];
        bias += 0.25 * weight * sixth.along(&[a, c, i, j, k, l]) * sixth.along(&[b, e, i, j, k, l]);
        if j + k + l == 0 {
            mixed += 0.75 / (4.0 * PI) * weight * sixth.along(&[a, b, c, e, i, i]);
        }
    }
    let own = (4.0 * h.norm_squared() + 10.0 * h.trace().powi(2)) / (64.0 * (4.0 * PI).powi(2));
    Ok((balance(6.0 * own, 4.0 * mixed, 2.0 * bias) / pairs.count).powf(1.0 / 8.0))
}

/// The two-stage pilot above two dimensions.
pub(super) fn scalar(pairs: &Pairs<'_>, normal: &Normal, is_scv: bool) -> Result<f64> {
    let axes = pairs.dimensions();
    let d = axes as f64;
    let squared = |index: &Index| laplacian(index, |raised| normal.functional(raised)).powi(2);
    let bias: f64 = of_order(axes, 6).iter().map(|r| arrangements(r) * squared(r)).sum();
    let fourfold = |half: &Index| arrangements(half) * normal.functional(&doubled(half));
    // |S|^(−1/2)·E(zᵀS⁻¹z)⁴ for standard normal z, from Δ⁴ of the normal reference.
    let moment =
        16.0 * (4.0 * PI).powf(0.5 * d) * of_order(axes, 4).iter().map(fourfold).sum::<f64>();
    let own = 15.0 * TAU.powf(-d) * d * (d + 2.0) * (d + 4.0) * (d + 6.0);
    let mixed = -15.0 * TAU.powf(-d) * (d + 4.0) * moment;
    let first = match is_scv {
        true => balance(own * (-d - 5.0).exp2(), mixed * (-d - 6.0).exp2(), 4.0 * bias),
        false => balance(2.0 * own, mixed * (2.0 - 0.5 * d).exp2(), bias),
    };
    let halves = of_order(axes, 3);
    let indices: Vec<Index> = halves.iter().map(doubled).collect();
    let sixth = pairs.functionals((first / pairs.count).powf(1.0 / (d + 8.0)), &indices)?;
    let threefold: f64 = halves.iter().zip(sixth).map(|(half, psi)| arrangements(half) * psi).sum();
    let peak = TAU.powf(-0.5 * d) * if is_scv { (-0.5 * d).exp2() } else { 1.0 };
    let bias = threefold * if is_scv { 2.0 } else { 1.0 };
    let own = 3.0 * (2.0 * d + 8.0) * d * (d + 2.0) * peak * peak;
    let second = balance(own, 3.0 * (d + 2.0) * peak * bias, bias * bias);
    Ok((second / pairs.count).powf(1.0 / (d + 6.0)))
}

fn sixth(pairs: &Pairs<'_>, normal: &Normal) -> Result<Functionals> {
    let pilot = summed_error(pairs, 6, &|index| normal.functional(index));
    // This estimate sees nothing sharper than its own kernel, which limits how narrow the next
    // pilot gets. So one pass over the rows can serve both.
    let share = (1.3 * pairs.count.powf(-1.0 / 8.0)).min(0.4);
    pairs.prepare(&round(2, share * pilot), 1.5 / share)?;
    Functionals::estimate(pairs, 6, pilot)
}

/// The reciprocal of the positive root of own·x² + mixed·x − bias.
fn balance(own: f64, mixed: f64, bias: f64) -> f64 {
    2.0 * own / ((mixed * mixed + 4.0 * own * bias).sqrt() - mixed)
}
