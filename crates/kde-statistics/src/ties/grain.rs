//! The grain of an axis: the spacing of the values to which its rows were rounded or heaped.
//!
//! Plain rounding puts every row on a lattice. A change of units and a second rounding leave a
//! lattice whose gaps take two sizes. People who favour round numbers, and places that are snapped
//! to a street, add heaps at a coarser spacing. The coarsest of these spacings is the grain, and no
//! detail finer than it can be trusted.
//!
//! Heaps are found from the counts c on the lattice. The excess eₖ = cₖ − ½(cₖ₋₁ + cₖ₊₁) removes
//! the smooth density, and its autocovariance B(ℓ) = Σ eₖ·eₖ₊ₗ peaks at the period of the heaps.
//!
//! Thresholds without a stated derivation are empirical.

use super::frequencies::{FEW_VALUES, ValueCount, neighbouring_count};
use crate::quantiles::quantiles;

/// Gaps count as equal up to this ratio, which allows for logs and for printed fractions.
pub(super) const EVEN_RATIO: f64 = 1.2;
/// Neighbouring gaps of a lattice that was rounded twice differ by a ratio of up to 2.
const TWICE_ROUNDED: f64 = 2.1;
/// The share of the rows that must lie between even gaps. At random values, a third would.
const EVEN_SHARE: f64 = 0.75;
/// The two steps of a lattice that was rounded twice beat against each other. A grain of so many
/// steps removes ripples of up to five steps, the longest strong beat of the common changes of
/// units.
const BEAT: f64 = 2.6;
/// With so many rows for each value, the bulk of a lattice has no empty places.
const WELL_FILLED: usize = 8;
/// Fewer values than this may be evenly spaced by chance.
const FEWEST_EVEN: usize = 5;
/// The longest period of heaps that is looked for, in steps: an hour in minutes, or 100 cents.
const LONGEST_PERIOD: usize = 100;
/// Heaps further apart than this share of the interquartile range are features of the density.
const WIDEST_HEAPS: f64 = 0.75;
/// A heap has over this times its neighbours' count, plus 1.
const HEAP_RATIO: f64 = 3.0;
/// Poisson noise gives each excess a variance of (1 + ¼ + ¼) times its count.
const EXCESS_VARIANCE: f64 = 1.5;
/// It gives B(ℓ) a standard deviation of about this times √(Σ cₖ·cₖ₊ₗ).
const AUTOCOVARIANCE_NOISE: f64 = 2.1;
/// The period is the first lag at which B reaches this share of its highest value.
const NEAR_HIGHEST: f64 = 0.75;
/// There B must be over this share of the noiseless B(0), and over so many deviations of its noise.
const LEAST_RECURRENCE: f64 = 0.6;
const LEAST_Z_SCORE: f64 = 5.0;
/// B at the two lags beside the period must add up to under minus this share of B at the period.
const LEAST_SHARPNESS: f64 = 0.6;

/// The values that are far more common than those beside them, and their spacing, if it is even.
pub(super) fn even_heaps(table: &[ValueCount]) -> Option<(Vec<ValueCount>, f64)> {
    let is_spike =
        |&index: &usize| table[index].count > HEAP_RATIO * neighbouring_count(table, index) + 1.0;
    let spikes: Vec<ValueCount> =
        (0..table.len()).filter(is_spike).map(|index| table[index]).collect();
    let step = even_step(&spikes, EVEN_RATIO)?;
    let widest = widest_heaps(table);
    (step <= widest).then(|| {
        let step = heap_spacing(&spikes, step, widest);
        (spikes, step)
    })
}

/// The grain of a frequency table, or 0 if rounding does not explain its ties.
pub(super) fn step(table: &[ValueCount]) -> f64 {
    let rows = table.iter().map(|entry| entry.count).sum::<f64>() as usize;
    let is_mostly_tied = 4 * table.len() <= 3 * rows;
    let is_discrete = table.len() <= FEW_VALUES && 2 * table.len() <= rows;
    // Uneven gaps between values of few rows are only empty lattice points, and no sign of a second
    // rounding.
    let is_rounded_twice =
        || WELL_FILLED * table.len() <= rows && even_step(table, EVEN_RATIO).is_none();
    match is_mostly_tied.then(|| even_step(table, TWICE_ROUNDED)).flatten() {
        Some(step) if is_rounded_twice() => {
            heap_spacing(table, step, widest_heaps(table)).max(BEAT * step)
        }
        Some(step) => heap_spacing(table, step, widest_heaps(table)),
        None if table.len() < rows => least_step(table, is_discrete),
        None => 0.0,
    }
}

/// Whether rounding explains the ties: it makes pairs one step apart about as common as tied ones.
pub(super) fn is_rounding(tied_pairs: f64, pairs_a_step_apart: f64) -> bool {
    tied_pairs <= 3.0 * pairs_a_step_apart + 2.0
}

/// The widest spacing that counts as heaping, in the data's units.
fn widest_heaps(table: &[ValueCount]) -> f64 {
    let (values, counts): (Vec<f64>, Vec<f64>) =
        table.iter().map(|entry| (entry.value, entry.count)).unzip();
    let [first, third] = quantiles(values, Some(&counts), [0.25, 0.75]);
    WIDEST_HEAPS * (third - first)
}

/// The typical gap, if most rows lie between two gaps that differ by at most this `ratio`.
fn even_step(table: &[ValueCount], ratio: f64) -> Option<f64> {
    if table.len() < FEWEST_EVEN {
        return None;
    }
    let is_even = |three: &&[ValueCount]| {
        let below = three[1].value - three[0].value;
        let above = three[2].value - three[1].value;
        below.max(above) <= ratio * below.min(above)
    };
    let inner: f64 = table.windows(3).map(|three| three[1].count).sum();
    let even: f64 = table.windows(3).filter(is_even).map(|three| three[1].count).sum();
    // The mean of four gaps gives the first rounding's step, where single gaps give the second's.
    let mean_gap = |five: &[ValueCount]| ((five[4].value - five[0].value) / 4.0, five[2].count);
    let (gaps, counts): (Vec<f64>, Vec<f64>) = table.windows(5).map(mean_gap).unzip();
    (even >= EVEN_SHARE * inner).then(|| quantiles(gaps, Some(&counts), [0.5])[0])
}

/// The least gap, if the axis is discrete or is a sparsely filled lattice of that step, and else 0.
fn least_step(table: &[ValueCount], is_discrete: bool) -> f64 {
    let gap = |pair: &[ValueCount]| pair[1].value - pair[0].value;
    let least = table.windows(2).map(gap).fold(f64::INFINITY, f64::min);
    let stepped = table.windows(2).filter(|pair| gap(pair) <= EVEN_RATIO * least);
    let stepped: f64 = stepped.map(|pair| pair[0].count * pair[1].count).sum();
    let tied: f64 = table.iter().map(|entry| 0.5 * entry.count * (entry.count - 1.0)).sum();
    if least.is_finite() && (is_discrete || is_rounding(tied, stepped)) { least } else { 0.0 }
}

/// The spacing of the heaps on a lattice of this `step`, or the step itself if it has none.
fn heap_spacing(table: &[ValueCount], step: f64, widest: f64) -> f64 {
    let mut counts = vec![table[0].count];
    for pair in table.windows(2) {
        let steps =
            (((pair[1].value - pair[0].value) / step).round() as usize).clamp(1, LONGEST_PERIOD);
        counts.resize(counts.len() + steps - 1, 0.0);
        counts.push(pair[1].count);
    }
    let longest = ((widest / step) as usize).min(LONGEST_PERIOD);
    step * heap_period(&counts, longest).unwrap_or(1) as f64
}

/// The period of the heaps in steps, if there is a clear one of at most `longest`.
///
/// A heap is one value wide, so B is negative beside its period. For a row of smooth peaks it is
/// not.
fn heap_period(counts: &[f64], longest: usize) -> Option<usize> {
    let excess: Vec<f64> = counts.windows(3).map(|c| c[1] - 0.5 * (c[0] + c[2])).collect();
    let lagged = |values: &[f64], lag: usize| -> f64 {
        values.iter().zip(values.iter().skip(lag)).map(|(a, b)| a * b).sum()
    };
    let covariances: Vec<f64> = (0..longest + 2).map(|lag| lagged(&excess, lag)).collect();
    let signal = covariances[0] - EXCESS_VARIANCE * counts.iter().sum::<f64>();
    let noise = |lag: usize| AUTOCOVARIANCE_NOISE * lagged(counts, lag).sqrt();
    let highest = covariances[..=longest].iter().skip(2).copied().fold(0.0, f64::max);
    let period = (2..=longest).find(|&lag| covariances[lag] >= NEAR_HIGHEST * highest)?;
    let recurring = covariances[period];
    let is_clear = signal > 0.0
        && recurring > LEAST_RECURRENCE * signal
        && recurring > LEAST_Z_SCORE * noise(period);
    let is_sharp = covariances[period - 1] + covariances[period + 1] < -LEAST_SHARPNESS * recurring;
    // Smooth peaks that are three steps apart look as sharp as heaps, and nobody rounds to threes.
    (is_clear && is_sharp && period != 3).then_some(period)
}
