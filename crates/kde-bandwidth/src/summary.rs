//! Quantiles and subsamples that respect weights.

use std::borrow::Cow;

use kde_core::{Points, Result, Sample, counts};

/// The values of one axis.
pub(crate) fn column(sample: &Sample, axis: usize) -> Vec<f64> {
    sample.points().rows().map(|row| row[axis]).collect()
}

/// The quantiles of `values` at `shares`. Without weights they are R's default, type 7.
///
/// With weights, each value stands at the middle of its weight, the first at 0 and the last at 1.
pub(crate) fn quantiles<const K: usize>(
    mut values: Vec<f64>,
    weights: Option<&[f64]>,
    shares: [f64; K],
) -> [f64; K] {
    let between = |low: f64, high: f64, part: f64| match part > 0.0 {
        true => low + part * (high - low),
        false => low,
    };
    let Some(weights) = weights.filter(|weights| weights.len() > 1) else {
        return shares.map(|share| {
            let place = share * (values.len() - 1) as f64;
            let (_, &mut low, above) =
                values.select_nth_unstable_by(place as usize, f64::total_cmp);
            between(low, above.iter().copied().fold(f64::INFINITY, f64::min), place.fract())
        });
    };
    let mut rows: Vec<(f64, f64)> = values.into_iter().zip(weights.iter().copied()).collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut places = vec![0.0];
    for pair in rows.windows(2) {
        places.push(places[places.len() - 1] + pair[0].1 + pair[1].1);
    }
    shares.map(|share| {
        let place = share * places[rows.len() - 1];
        let high = places.partition_point(|&other| other < place).clamp(1, rows.len() - 1);
        let part = (place - places[high - 1]) / (places[high] - places[high - 1]);
        between(rows[high - 1].0, rows[high].0, part)
    })
}

/// The quantiles of one axis. With counts they are those of the table written out.
pub(crate) fn axis_quantiles<const K: usize>(
    sample: &Sample,
    axis: usize,
    shares: [f64; K],
) -> [f64; K] {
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

/// The sample if it has at most `most` rows, and else about that many, drawn by weight.
///
/// The result has no counts: it is the draw that the table written out would give.
pub(crate) fn thinned(sample: &Sample, most: usize) -> Result<Cow<'_, Sample>> {
    if let Some(counts) = sample.counts() {
        let rows = counts::rows_at(counts, drawn_places(counts::total(counts), most));
        let weights: Vec<f64> = rows.iter().map(|&row| sample.copy_weight(row)).collect();
        return picked(sample.points(), rows, Some(&weights)).map(Cow::Owned);
    }
    if sample.len() <= most {
        return Ok(Cow::Borrowed(sample));
    }
    let points = sample.points();
    let Some(weights) = sample.weights() else {
        let rows = drawn_places(points.len() as u64, most).into_iter().map(|row| row as usize);
        return picked(points, rows, None).map(Cow::Owned);
    };
    // A row that outweighs a draw is kept with its own weight.
    let mut draw = sample.total_weight() / most as f64;
    for _ in 0..2 {
        draw = weights.iter().filter(|&&weight| weight <= draw).sum::<f64>() / most as f64;
    }
    let rows: Vec<usize> = (0..weights.len()).filter(|&k| weights[k] > chance(k) * draw).collect();
    let kept: Vec<f64> = rows.iter().map(|&row| weights[row].max(draw)).collect();
    picked(points, rows, Some(&kept)).map(Cow::Owned)
}

/// About `most` of the places from 0 to `len`, rising, or all of them if they are no more.
fn drawn_places(len: u64, most: usize) -> Vec<u64> {
    if len <= most as u64 {
        return (0..len).collect();
    }
    let mut places: Vec<u64> = (0..most).map(|k| (chance(k) * len as f64) as u64).collect();
    places.sort_unstable();
    places.dedup();
    places
}

/// A fixed sequence that passes for independent draws from [0, 1): SplitMix64. An even stride
/// through a table would never meet two copies of a row that stand side by side.
pub(crate) fn chance(index: usize) -> f64 {
    (scrambled((index as u64).wrapping_mul(GOLDEN)) >> 11) as f64 / (1u64 << 53) as f64
}

/// The increment of SplitMix64: 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// The output of SplitMix64 that follows this state.
#[inline]
pub(crate) fn scrambled(state: u64) -> u64 {
    let mut bits = state.wrapping_add(GOLDEN);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

/// The sample of the given rows, with one weight for each of them.
pub(crate) fn picked(
    points: Points<'_>,
    rows: impl IntoIterator<Item = usize>,
    weights: Option<&[f64]>,
) -> Result<Sample> {
    Sample::new(Points::trusted(&points.pick(rows), points.dimensions()), weights)
}

/// The rows in rising order of `first`, and of each following axis in turn, round to the one
/// before it.
pub(crate) fn sorted_rows(points: Points<'_>, first: usize) -> Vec<usize> {
    let d = points.dimensions();
    let mut keyed: Vec<(f64, usize)> = points.rows().map(|row| row[first] + 0.0).zip(0..).collect();
    keyed.sort_unstable_by(|a, b| {
        a.0.total_cmp(&b.0).then_with(|| {
            let (a, b) = (points.row(a.1), points.row(b.1));
            let axis = (first + 1..d).chain(0..first).find(|&axis| a[axis] != b[axis]);
            axis.map_or(std::cmp::Ordering::Equal, |axis| a[axis].total_cmp(&b[axis]))
        })
    });
    keyed.into_iter().map(|(_, row)| row).collect()
}
