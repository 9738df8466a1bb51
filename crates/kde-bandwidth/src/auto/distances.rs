//! `auto` in many dimensions: one multiple of the bulk's shape, from a histogram of distances.

use fearless_simd::{dispatch, prelude::*};
use kde_core::{Control, Result, Sample};

use super::{OVERSMOOTHED, score};
use crate::frame::{Matrix, round};
use crate::pairs::Pairs;
use crate::rules::reference::{normal_factor, shrinkage};
use crate::summary::thinned;

/// A squared distance's bin is the leading bits of its float: 32 bins to each power of two.
const BIN_SHIFT: u32 = 18;
const LEAST_SQUARE: f32 = 1e-9;
const BINS: usize = 48 * 32;
const ROWS_PER_JOB: usize = 512;
const TILE: usize = 64;
/// The ratio between the bandwidths that are tried.
const STRIDE: f64 = 1.03;

/// The largest local minimum of the criterion, or the widest kernel that rounding needs.
pub(super) fn search(
    sample: &Sample,
    pairs: &Pairs<'_>,
    steps: &[f64],
    control: &Control,
) -> Result<Option<Matrix>> {
    let (d, frame) = (sample.dimensions(), pairs.frame);
    // The pairs of an eighth of the rows cost little beside the sums that the bandwidth is for.
    let few = thinned(sample, (pairs.rows / 8).clamp(1024, 8192))?;
    let count = few.effective_len();
    let bins = histogram(&few, &frame.place(few.points(), &round(d, 1.0)), control)?;
    let score = score(count, d);
    // The criterion without its factor (4πh²)^(−d/2).
    let bracket = |h: f64| {
        let term = |&(times, coefficient): &(f64, f64)| {
            let near = bins.iter().take_while(|(square, _)| *square < 100.0 * times * h * h);
            let mean: f64 = near.map(|(r, share)| share * (-0.5 * r / (times * h * h)).exp()).sum();
            coefficient * (2.0 / times).powf(0.5 * d as f64) * mean
        };
        score.variance / count + score.terms.iter().map(term).sum::<f64>()
    };
    let spanned = |axis: usize| 0.25 * steps[axis] / frame.scales[axis];
    let floor = (0..d).map(spanned).fold(f64::INFINITY, f64::min);
    let mut h = OVERSMOOTHED * normal_factor(count, d);
    let mut value = bracket(h);
    while h > floor {
        let next = bracket(h / STRIDE);
        if !(next < 0.0 && next * STRIDE.powi(d as i32) < value) {
            break;
        }
        (h, value) = (h / STRIDE, next);
        if h * h < 100.0 * f64::from(LEAST_SQUARE) {
            return Ok(None);
        }
    }
    Ok(Some(round(d, h * shrinkage(&few, pairs.count))))
}

/// The middles of the bins that are not empty, and their shares of the pairs.
fn histogram(sample: &Sample, placed: &Matrix, control: &Control) -> Result<Vec<(f64, f64)>> {
    let (d, rows) = placed.shape();
    // Tiles of rows, axis after axis.
    let mut tiles = vec![[0.0; TILE]; rows.div_ceil(TILE) * d];
    for (k, &value) in placed.iter().enumerate() {
        tiles[k / d / TILE * d + k % d][k / d % TILE] = value;
    }
    let weights: Vec<f64> = (0..rows).map(|row| sample.weight(row)).collect();
    let parts = control.quiet().map("bandwidth", (0..rows).step_by(ROWS_PER_JOB), |start| {
        let mut bins = vec![0.0; BINS];
        for row in start..rows.min(start + ROWS_PER_JOB) {
            let (point, earlier) = (&placed.as_slice()[row * d..][..d], &weights[..row]);
            dispatch!(control.level(), simd => tally(simd, point, weights[row], &tiles, earlier, &mut bins));
        }
        Ok(bins)
    })?;
    let total: f64 = parts.iter().flatten().sum();
    let bin = |index: usize| {
        let bits = ((LEAST_SQUARE.to_bits() >> BIN_SHIFT) + index as u32) << BIN_SHIFT;
        let middle = f64::from(f32::from_bits(bits + (1 << (BIN_SHIFT - 1))));
        (middle, parts.iter().map(|bins| bins[index]).sum::<f64>() / total)
    };
    Ok((0..BINS).map(bin).filter(|(_, share)| *share > 0.0).collect())
}

/// Adds the pairs of one row with the first rows, which have the weights `others`.
#[inline(always)]
fn tally<S: Simd>(
    _: S,
    point: &[f64],
    weight: f64,
    tiles: &[[f64; TILE]],
    others: &[f64],
    bins: &mut [f64],
) {
    for (tile, others) in tiles.chunks_exact(point.len()).zip(others.chunks(TILE)) {
        let mut squares = [f64::from(LEAST_SQUARE); TILE];
        for (values, centre) in tile.iter().zip(point) {
            for k in 0..TILE {
                squares[k] += (values[k] - centre) * (values[k] - centre);
            }
        }
        let mut places = [0; TILE];
        for k in 0..TILE {
            places[k] = (squares[k] as f32).to_bits() >> BIN_SHIFT;
        }
        for (place, other) in places.iter().zip(others) {
            let bin = place.wrapping_sub(LEAST_SQUARE.to_bits() >> BIN_SHIFT) as usize;
            bins[bin.min(BINS - 1)] += weight * other;
        }
    }
}
