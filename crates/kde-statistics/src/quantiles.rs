//! Quantiles that respect weights and counts.

use kde_core::{Sample, counts};

use crate::rows::column;

/// The interquartile range of the standard normal, to the four digits that R uses.
pub const NORMAL_INTERQUARTILE_RANGE: f64 = 1.349;
/// The probability of a quantile of |xᵢ − xⱼ| that measures the scale within clusters: with up to
/// six clusters of equal weight, at least this share of the pairs lie within one.
pub const SHORT_PAIR_SHARE: f64 = 0.15;
/// That quantile for standard normal rows: √2·Φ⁻¹(0.575).
pub const SHORT_PAIR_DISTANCE: f64 = 0.2675;

/// The quantiles of `values`, of which there is at least one, at the probabilities `shares`.
///
/// Without weights they are R's default, type 7. With weights, the sorted values are interpolated
/// linearly between the midpoints of their weights, rescaled so that the first is at 0 and the last
/// at 1.
pub fn quantiles<const K: usize>(
    values: Vec<f64>,
    weights: Option<&[f64]>,
    mut shares: [f64; K],
) -> [f64; K] {
    replace_by_quantiles(values, weights, &mut shares);
    shares
}

/// The first and the third quartile of one axis. With counts, each row is repeated so many times.
pub fn axis_quartiles(sample: &Sample, axis: usize) -> [f64; 2] {
    let shares = [0.25, 0.75];
    let values = column(sample, axis);
    let Some(counts) = sample.counts() else { return quantiles(values, sample.weights(), shares) };
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let counts: Vec<f64> = order.iter().map(|&row| counts[row]).collect();
    let last = (counts::total(&counts) - 1) as f64;
    shares.map(|share| {
        let rank = share * last;
        let beside = counts::rows_at(&counts, [rank.floor() as u64, rank.ceil() as u64]);
        let low = values[order[beside[0]]];
        low + rank.fract() * (values[order[beside[1]]] - low)
    })
}

/// The body of [`quantiles`]. It is not generic, so that its sorts are compiled once.
fn replace_by_quantiles(mut values: Vec<f64>, weights: Option<&[f64]>, shares: &mut [f64]) {
    let between = |low: f64, high: f64, part: f64| match part > 0.0 {
        true => low + part * (high - low),
        false => low,
    };
    let Some(weights) = weights.filter(|weights| weights.len() > 1) else {
        for share in shares {
            let rank = *share * (values.len() - 1) as f64;
            let (_, &mut low, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
            let high = above.iter().copied().fold(f64::INFINITY, f64::min);
            *share = between(low, high, rank.fract());
        }
        return;
    };
    let mut rows: Vec<(f64, f64)> = values.into_iter().zip(weights.iter().copied()).collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    // Twice the weight between the midpoints of the first value and of each value.
    let mut positions = vec![0.0];
    for pair in rows.windows(2) {
        positions.push(positions[positions.len() - 1] + pair[0].1 + pair[1].1);
    }
    for share in shares {
        let position = *share * positions[rows.len() - 1];
        let high = positions.partition_point(|&other| other < position).clamp(1, rows.len() - 1);
        let part = (position - positions[high - 1]) / (positions[high] - positions[high - 1]);
        *share = between(rows[high - 1].0, rows[high].0, part);
    }
}
