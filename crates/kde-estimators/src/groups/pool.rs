//! The rows of some groups, as the two sides of a permutation test.

use kde_core::{Control, Result};
use kde_density::EdgeCorrection;
use kde_permutation::Pool;

use crate::Kde;

/// A block of serial rows spans so many autocorrelation times τ. What blocks lose of the variance is
/// about τ/2 over their length, so this leaves 5%.
const TIMES_IN_A_BLOCK: f64 = 10.0;
/// With shorter blocks than this the test finds too many differences.
const FEWEST_TIMES_IN_A_BLOCK: f64 = 3.0;
/// Blocks are shortened until each side has so many, with which a p-value can be under 0.01.
const FEWEST_BLOCKS: f64 = 5.0;
/// Rows whose τ is under this are independent but for rounding.
const LEAST_TIME: f64 = 1.05;

/// The rows of the groups on two `sides`, each a plain model with its total weight. The `control` gets
/// a note if they are serial.
pub(super) fn pool(sides: [&[(&Kde, f64)]; 2], control: &Control) -> Result<Pool> {
    let mut pool = Pool { dimensions: sides[0][0].0.dimensions(), ..Pool::default() };
    let mut counts = Vec::new();
    let mut factors = Vec::new();
    let mut longest_time: f64 = 1.0;
    let mut fewest_copies = f64::INFINITY;
    for side in sides {
        pool.first_rows = pool.weights.len();
        let mut copies = 0.0;
        for &(model, weight) in side {
            let sample = model.rows_to_permute()?.sample();
            let unit = weight / sample.total_weight();
            pool.coordinates.extend(sample.points().coordinates());
            pool.weights.extend((0..sample.len()).map(|row| unit * sample.copy_weight(row)));
            counts.extend((0..sample.len()).map(|row| sample.count(row)));
            if let Some(own) = model.region_density().filter(|own| own.edge() == EdgeCorrection::Row) {
                let masses = own.edge_masses(own.chart(), sample.points().into(), control)?;
                factors.extend(masses.into_iter().map(f64::recip));
            }
            copies += sample.written_len() as f64;
            longest_time = longest_time.max(sample.effective_len() / model.effective_size()?);
        }
        // A density does not depend on the unit of its weights, so neither may the test.
        let total: f64 = side.iter().map(|(_, weight)| weight).sum();
        pool.weights[pool.first_rows..].iter_mut().for_each(|weight| *weight *= copies / total);
        fewest_copies = fewest_copies.min(copies);
    }
    pool.counts = counts.iter().any(|&count| count != 1.0).then_some(counts);
    pool.factors = (!factors.is_empty()).then_some(factors);
    if longest_time >= LEAST_TIME {
        pool.block_length = Some(block_length(longest_time, fewest_copies, control));
    }
    Ok(pool)
}

/// For rows with an autocorrelation `time`, of which the smaller side has so many `copies`.
fn block_length(time: f64, copies: f64, control: &Control) -> f64 {
    let length = (TIMES_IN_A_BLOCK * time).min(copies / FEWEST_BLOCKS).max(1.0);
    let outcome = match length >= FEWEST_TIMES_IN_A_BLOCK * time {
        true => format!("so they are permuted in blocks of about {length:.0}"),
        false => format!(
            "and about {time:.0} of them are worth one, which leaves too few for blocks; the test \
             does not hold, and its p-values are too small"
        ),
    };
    control.note(&format!(
        "successive rows depend on each other, {outcome}; if the rows are independent and only \
         sorted, give `serial=no`"
    ));
    length
}
