//! The part of each axis that a picture of a density shows.

use super::scale::Scale;
use crate::fitted::Fitted;
use crate::report::Reporter;
use crate::words::quoted;

/// The bandwidths that are shown beyond the last row.
const MARGIN: f64 = 2.5;

/// The share of the rows at each end that a long tail may lose.
const TAIL: f64 = 0.005;

/// The scale of an axis where the user has given no range.
///
/// A default grid reaches much further than the eye sees anything, and a few far rows would
/// squeeze all the others into a line.
pub fn usual_scale(
    fitted: &Fitted,
    axis: usize,
    whole: Option<(f64, f64)>,
    reporter: &Reporter,
) -> Scale {
    let own = fitted.axes[axis].clone();
    let mut rows: Vec<_> =
        (0..fitted.models.len()).flat_map(|group| fitted.rows(group, axis)).collect();
    let widths = fitted
        .models
        .iter()
        .map(|model| model.bandwidth().ok().and_then(|widths| widths.get(axis).copied()));
    let width =
        widths.flatten().reduce(f64::max).filter(|_| fitted.is_plain(axis) && !rows.is_empty());
    let Some(width) = width else {
        return whole.map_or_else(
            || Scale::around(own.clone(), rows).padded(),
            |whole| Scale::new(own.clone(), whole),
        );
    };
    let (floor, ceiling) = whole.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
    let tails = tail_lengths(fitted, &rows);
    let mut ends = |[lost_below, lost_above]: [usize; 2]| {
        let last = rows.len() - 1;
        let mut ranked = |rank| *rows.select_nth_unstable_by(rank, f64::total_cmp).1;
        (
            (ranked(lost_below) - MARGIN * width).max(floor),
            (ranked(last - lost_above) + MARGIN * width).min(ceiling),
        )
    };
    let all = ends([0, 0]);
    let most = ends(tails);
    if 3.0 * (most.1 - most.0) >= all.1 - all.0 {
        return Scale::new(own, all);
    }
    reporter.note(&format!(
        "the picture leaves out the far tails of {}, under 1% of the rows; --range sets its ends",
        quoted(&own.name)
    ));
    let room = 0.1 * (most.1 - most.0);
    Scale::new(own, ((most.0 - room).max(all.0), (most.1 + room).min(all.1)))
}

/// How many of the least and of the greatest `rows` of all groups hold the share [`TAIL`] of the
/// weight. One line of a tally may hold most of it.
fn tail_lengths(fitted: &Fitted, rows: &[f64]) -> [usize; 2] {
    let all_weights = fitted.models.iter().flat_map(|model| model.weights().unwrap_or_default());
    let weights: Vec<f64> = all_weights.filter(|&weight| weight > 0.0).collect();
    if weights.iter().all(|&weight| weight == weights[0]) {
        return [(rows.len() as f64 * TAIL) as usize; 2];
    }
    let allowance: f64 = weights.iter().map(|weight| TAIL * weight).sum();
    let mut sorted: Vec<(f64, f64)> = rows.iter().copied().zip(weights).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let length = |from_end: &mut dyn Iterator<Item = &(f64, f64)>| {
        let mut lost = 0.0;
        let is_within = |(_, weight): &&(f64, f64)| {
            lost += weight;
            lost <= allowance
        };
        from_end.take_while(is_within).count()
    };
    [length(&mut sorted.iter()), length(&mut sorted.iter().rev())]
}
