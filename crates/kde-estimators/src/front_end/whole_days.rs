//! Draws that look like the data: a column of dates with no time of day gets none in a sample.

use kde_space::{Edge, ValueKind};

use crate::Kde;

/// The axes of these `kinds` on which every one of the `rows` is a date with no time of day.
pub fn whole_day_axes(kinds: &[ValueKind], rows: &[f64]) -> Vec<usize> {
    let is_whole =
        |axis: usize| rows.iter().skip(axis).step_by(kinds.len()).all(|days| days.fract() == 0.0);
    (0..kinds.len())
        .filter(|&axis| kinds[axis].is_calendar() && !rows.is_empty() && is_whole(axis))
        .collect()
}

/// Moves draws from `model` to the nearest whole day within its bounds, on the given `axes`.
pub fn round_to_days(model: &Kde, axes: &[usize], draws: &mut [f64]) {
    for &axis in axes {
        let edge = model.space().axes()[axis].edge;
        let (low, high) = edge.ends();
        for days in draws.iter_mut().skip(axis).step_by(model.dimensions()) {
            // The end of a period is its start, and a week must not have two Mondays.
            let wraps = matches!(edge, Edge::Periodic(..)) && days.round() >= high;
            *days = if wraps { low.ceil() } else { days.round().max(low.ceil()).min(high.floor()) };
        }
    }
}
