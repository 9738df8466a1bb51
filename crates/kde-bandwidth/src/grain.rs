//! The grain of an axis: the spacing of the values that its rows were rounded or drawn to.
//!
//! Plain rounding puts every row on a lattice. A change of units and a second rounding leave one
//! whose gaps take two sizes. People who favour round numbers, and places that are moved to a
//! street, add heaps at a coarser spacing. The coarsest of these is the grain, and no detail under
//! it can be trusted.

use crate::summary::quantiles;

/// A distinct value and the number of rows that have it.
pub(crate) type Run = (f64, f64);

/// Gaps count as equal up to this ratio, which allows for logs and for printed fractions.
pub(crate) const EVEN: f64 = 1.2;
/// Neighbouring gaps of a lattice that was rounded twice differ by a ratio of up to 2.
const TWICE_ROUNDED: f64 = 2.1;
/// The share of the rows that must lie between even gaps. At random values, a third would.
const EVEN_SHARE: f64 = 0.75;
/// The grain of such a lattice, in steps. It leaves out ripples of up to five steps, which is the
/// longest beat that the common changes of units make with any strength.
const BEAT: f64 = 2.6;
/// With so many rows for each value, the bulk of a lattice has no empty places.
const WELL_FILLED: usize = 8;
/// Fewer values than this may be evenly spaced by chance.
const FEWEST_EVEN: usize = 5;
/// An axis with so few values is discrete, however they are spaced.
pub(crate) const FEW_VALUES: usize = 8;
/// The longest period of heaps that is looked for, in steps: an hour in minutes, or 100 cents.
const LONGEST_PERIOD: usize = 100;
/// Heaps further apart than this share of the interquartile range are features of the density.
const WIDEST_HEAPS: f64 = 0.75;

/// The values that stand far above those beside them, with their step, if they are evenly spaced.
pub(crate) fn even_spikes(runs: &[Run]) -> Option<(Vec<Run>, f64)> {
    let is_spike = |&index: &usize| runs[index].1 > 3.0 * level_beside(runs, index) + 1.0;
    let spikes: Vec<Run> = (0..runs.len()).filter(is_spike).map(|index| runs[index]).collect();
    let step = even_step(&spikes, EVEN)?;
    let widest = widest_heaps(runs);
    (step <= widest).then(|| {
        let step = heaped(&spikes, step, widest);
        (spikes, step)
    })
}

/// The grain of sorted `runs`, or 0 if rounding does not explain the ties.
pub(crate) fn step(runs: &[Run]) -> f64 {
    let rows = runs.iter().map(|run| run.1).sum::<f64>() as usize;
    let is_mostly_tied = 4 * runs.len() <= 3 * rows;
    let is_discrete = runs.len() <= FEW_VALUES && 2 * runs.len() <= rows;
    // The two steps beat against each other, which makes ripples some steps long. Uneven gaps
    // between values that hold few rows are only those that no row happened to take.
    let is_rounded_twice = || WELL_FILLED * runs.len() <= rows && even_step(runs, EVEN).is_none();
    match is_mostly_tied.then(|| even_step(runs, TWICE_ROUNDED)).flatten() {
        Some(step) if is_rounded_twice() => heaped(runs, step, widest_heaps(runs)).max(BEAT * step),
        Some(step) => heaped(runs, step, widest_heaps(runs)),
        None if runs.len() < rows => least_step(runs, is_discrete),
        None => 0.0,
    }
}

/// The larger count of a run's two neighbours.
pub(crate) fn level_beside(runs: &[Run], index: usize) -> f64 {
    let count = |index: usize| runs.get(index).map_or(1.0, |run| run.1);
    count(index.wrapping_sub(1)).max(count(index + 1))
}

/// Rounding makes pairs that are one step apart about as common as tied ones.
pub(crate) fn is_rounding(tied_pairs: f64, pairs_a_step_apart: f64) -> bool {
    tied_pairs <= 3.0 * pairs_a_step_apart + 2.0
}

fn widest_heaps(runs: &[Run]) -> f64 {
    let (values, counts): (Vec<f64>, Vec<f64>) = runs.iter().copied().unzip();
    let [first, third] = quantiles(values, Some(&counts), [0.25, 0.75]);
    WIDEST_HEAPS * (third - first)
}

/// The typical gap, if most rows lie between two gaps that differ by at most this `ratio`.
fn even_step(runs: &[Run], ratio: f64) -> Option<f64> {
    if runs.len() < FEWEST_EVEN {
        return None;
    }
    let is_even = |three: &&[Run]| {
        let below = three[1].0 - three[0].0;
        let above = three[2].0 - three[1].0;
        below.max(above) <= ratio * below.min(above)
    };
    let inner: f64 = runs.windows(3).map(|three| three[1].1).sum();
    let even: f64 = runs.windows(3).filter(is_even).map(|three| three[1].1).sum();
    // The mean of four gaps gives the first rounding's step, where single gaps give the second's.
    let mean_gap = |five: &[Run]| ((five[4].0 - five[0].0) / 4.0, five[2].1);
    let (gaps, counts): (Vec<f64>, Vec<f64>) = runs.windows(5).map(mean_gap).unzip();
    (even >= EVEN_SHARE * inner).then(|| quantiles(gaps, Some(&counts), [0.5])[0])
}

/// The step of a lattice that most rows have to themselves, or of a few levels: the least gap.
fn least_step(runs: &[Run], is_discrete: bool) -> f64 {
    let gap = |pair: &[Run]| pair[1].0 - pair[0].0;
    let least = runs.windows(2).map(gap).fold(f64::INFINITY, f64::min);
    let stepped = runs.windows(2).filter(|pair| gap(pair) <= EVEN * least);
    let stepped: f64 = stepped.map(|pair| pair[0].1 * pair[1].1).sum();
    let tied: f64 = runs.iter().map(|(_, count)| 0.5 * count * (count - 1.0)).sum();
    if least.is_finite() && (is_discrete || is_rounding(tied, stepped)) { least } else { 0.0 }
}

/// The spacing of the heaps on a lattice of this `step`, or the step itself if it has none.
fn heaped(runs: &[Run], step: f64, widest: f64) -> f64 {
    let mut counts = vec![runs[0].1];
    for pair in runs.windows(2) {
        let steps = (((pair[1].0 - pair[0].0) / step).round() as usize).clamp(1, LONGEST_PERIOD);
        counts.resize(counts.len() + steps - 1, 0.0);
        counts.push(pair[1].1);
    }
    let longest = ((widest / step) as usize).min(LONGEST_PERIOD);
    step * heap_period(&counts, longest).unwrap_or(1) as f64
}

/// The lag at which the excess of a count over its neighbours' mean recurs.
///
/// A heap is one value wide, so the excess's autocovariance B is negative beside that lag, where
/// that of a row of smooth peaks is not. The thresholds are set between what the two give.
fn heap_period(counts: &[f64], longest: usize) -> Option<usize> {
    let excess: Vec<f64> = counts.windows(3).map(|c| c[1] - 0.5 * (c[0] + c[2])).collect();
    let lagged = |values: &[f64], lag: usize| -> f64 {
        values.iter().zip(values.iter().skip(lag)).map(|(a, b)| a * b).sum()
    };
    let covariances: Vec<f64> = (0..longest + 2).map(|lag| lagged(&excess, lag)).collect();
    // Poisson noise gives each excess 1.5 times its count as variance, and B a deviation of this.
    let signal = covariances[0] - 1.5 * counts.iter().sum::<f64>();
    let noise = |lag: usize| 2.1 * lagged(counts, lag).sqrt();
    let highest = covariances[..=longest].iter().skip(2).copied().fold(0.0, f64::max);
    let period = (2..=longest).find(|&lag| covariances[lag] >= 0.75 * highest)?;
    let recurring = covariances[period];
    let is_clear = signal > 0.0 && recurring > 0.6 * signal && recurring > 5.0 * noise(period);
    let is_sharp = covariances[period - 1] + covariances[period + 1] < -0.6 * recurring;
    // Smooth peaks that are three steps apart look as sharp as heaps, and nobody rounds to threes.
    (is_clear && is_sharp && period != 3).then_some(period)
}
