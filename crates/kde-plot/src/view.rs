//! The part of each axis that a picture of a density shows.

use kde::Grid;
use kde::front_end::Grouping;
use kde_table::words::quoted;

use crate::density::{CURVE_NODES, MAP_NODES};
use crate::estimates::Estimates;
use crate::estimates::Host;
use crate::scale::Scale;

/// The bandwidths that are shown beyond the last row.
const MARGIN: f64 = 2.5;

/// The share of a group's weight at each end that a long tail may lose, if that makes the view
/// [`TAIL_GAIN`] times shorter.
const TAIL: f64 = 0.005;
const TAIL_GAIN: f64 = 3.0;

/// The same where the view would be too long to show the kernel at all, as when some places in a
/// city were recorded as 0,0.
const STRAYS: f64 = 0.1;
const STRAYS_GAIN: f64 = 10.0;

const KM_PER_DEGREE: f64 = 111.195;

/// The scales of the first `count` axes: over the `window` of `--range`, or else over the rows.
pub fn scales(
    fitted: &Estimates<'_>,
    count: usize,
    window: Option<&Grid>,
    reporter: &dyn Host,
) -> Vec<Scale> {
    let covered = Grouping::covered(fitted.models);
    let scale = |axis: usize| {
        let own = |range| Scale {
            period: fitted.period(axis),
            ..Scale::new(fitted.axes[axis].clone(), range)
        };
        let range = match window.map(|grid| &grid.axes()[axis]) {
            Some(nodes) => (nodes[0], nodes[nodes.len() - 1]),
            None => usual_range(fitted, axis, &own(covered[axis]), reporter),
        };
        own(range).logarithmic(fitted.is_log(axis))
    };
    (0..count).map(scale).collect()
}

/// A default grid, which is `whole`, reaches much further than the eye sees anything, and a few far
/// rows would squeeze all the others into a line.
fn usual_range(
    fitted: &Estimates<'_>,
    axis: usize,
    whole: &Scale,
    reporter: &dyn Host,
) -> (f64, f64) {
    let groups: Vec<_> =
        (0..fitted.models.len()).map(|group| sorted_rows(fitted, group, axis, whole)).collect();
    let Some(width) =
        kernel_width(fitted, axis).filter(|_| groups.iter().all(|rows| !rows.is_empty()))
    else {
        return (whole.low, whole.high);
    };
    // The range without this share of each group's weight at each end.
    let without = |share: f64| {
        let low =
            groups.iter().map(|rows| past_share(rows.iter(), share)).fold(f64::INFINITY, f64::min);
        let high = groups
            .iter()
            .map(|rows| past_share(rows.iter().rev(), share))
            .fold(f64::NEG_INFINITY, f64::max);
        ((low - MARGIN * width).max(whole.low), (high + MARGIN * width).min(whole.high))
    };
    let length = |range: (f64, f64)| range.1 - range.0;
    let all = without(0.0);
    let with_room = |range: (f64, f64), share: f64| {
        let room = share * length(range);
        ((range.0 - room).max(all.0), (range.1 + room).min(all.1))
    };

    let most = without(TAIL);
    let mut shown = if TAIL_GAIN * length(most) < length(all) { with_room(most, 0.1) } else { all };
    let nodes = if fitted.axes.len() == 1 { CURVE_NODES } else { MAP_NODES };
    if length(shown) > nodes as f64 * width {
        let bulk = without(STRAYS);
        if STRAYS_GAIN * length(bulk) < length(shown) {
            shown = with_room(bulk, 0.5);
        }
    }
    let rows = || groups.iter().flatten();
    let left_out = rows().filter(|row| !(shown.0..=shown.1).contains(&row.0)).count();
    if shown != all && left_out > 0 {
        reporter.note(&format!(
            "the picture leaves out the far tails of {}, with {left_out} of the {} rows; --range sets its ends",
            quoted(&whole.axis.name),
            rows().count()
        ));
    }
    shown
}

/// The value and the weight of each of a group's rows, by rising value.
fn sorted_rows(
    fitted: &Estimates<'_>,
    group: usize,
    axis: usize,
    whole: &Scale,
) -> Vec<(f64, f64)> {
    let values = fitted.rows(group, axis).into_iter().map(|value| whole.wrap(value));
    let weights = fitted.models[group].weights().unwrap_or_default();
    let mut rows: Vec<_> = values.zip(weights.into_iter().filter(|&weight| weight > 0.0)).collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    rows
}

/// The value of the first row at which more than this share of the weight has been passed.
fn past_share<'a>(mut rows: impl Iterator<Item = &'a (f64, f64)> + Clone, share: f64) -> f64 {
    let mut allowance: f64 = rows.clone().map(|(_, weight)| share * weight).sum();
    let exhausts = |(_, weight): &&(f64, f64)| {
        allowance -= weight;
        allowance < 0.0
    };
    rows.find(exhausts).map_or(f64::NAN, |(value, _)| *value)
}

/// The widest bandwidth of any group, in the axis's own units. A log axis and a period, which are
/// shown whole, have none.
fn kernel_width(fitted: &Estimates<'_>, axis: usize) -> Option<f64> {
    if fitted.is_log(axis) || fitted.model().domain().is_periodic(axis) {
        return None;
    }
    let widths = fitted.models.iter().filter_map(|model| Some(model.bandwidth().ok()?[axis]));
    let width = widths.reduce(f64::max)?;
    if !fitted.is_sphere() {
        return Some(width);
    }
    let latitudes = (0..fitted.models.len()).flat_map(|group| fitted.rows(group, 0));
    let latitude = if axis == 0 { 0.0 } else { latitudes.map(f64::abs).fold(0.0, f64::max) };
    Some(width / (KM_PER_DEGREE * latitude.to_radians().cos()))
}
