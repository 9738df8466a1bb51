//! Chooses the part of each axis that a picture shows.
//!
//! A default grid reaches much further than the eye sees anything, and a few far rows would squeeze
//! all the others into a line. So with q(p) the weighted quantile of a group's rows and h the
//! bandwidth, a picture shows
//!
//! ```text
//! [ min over groups of q(p) − 2.5 h,  max over groups of q(1 − p) + 2.5 h ]
//! ```
//!
//! with p = 0, unless a [`Trim`] with a larger p makes that interval several times shorter. The
//! constants here are matters of taste, and change no computed value.

use std::borrow::Cow;

use kde_core::Grid;

use super::extent::AxisExtent;
use super::subject::{CURVE_NODES, MAP_NODES, Picture};
use crate::Kde;
use crate::front_end::groups::Grouping;
use crate::front_end::language::Language;

/// The bandwidths that are shown beyond the last row.
const MARGIN: f64 = 2.5;

/// The length of a degree of latitude on a sphere of the Earth's mean radius, to the metre.
const KM_PER_DEGREE: f64 = 111.195;

/// A rule for leaving far rows out of the picture.
struct Trim {
    /// The share of each group's weight that may be cut at each end.
    share: f64,
    /// The cut is made only if it shortens the interval by more than this factor.
    gain: f64,
    /// Then each end moves out again by this share of the length that remains.
    room: f64,
}

/// Cuts a long tail.
const TAILS: Trim = Trim { share: 0.005, gain: 3.0, room: 0.1 };

/// Cuts more, where the kernel would otherwise be narrower than one step of the picture, as when
/// some places in a city were recorded as 0,0.
const OUTLIERS: Trim = Trim { share: 0.1, gain: 10.0, room: 0.5 };

#[derive(Clone, Copy, PartialEq)]
struct ShownEnds {
    low: f64,
    high: f64,
}

impl ShownEnds {
    fn length(self) -> f64 {
        self.high - self.low
    }

    /// Each end moved out by `margin`, but not past those of `limit`.
    fn widened(self, margin: f64, limit: Self) -> Self {
        Self { low: (self.low - margin).max(limit.low), high: (self.high + margin).min(limit.high) }
    }
}

/// A row's coordinate on one axis.
struct WeightedValue {
    value: f64,
    weight: f64,
}

/// The rows of one group, as they were given.
struct GroupRows<'a> {
    coordinates: Cow<'a, [f64]>,
    weights: Vec<f64>,
}

impl<'a> GroupRows<'a> {
    /// `None` for a model that has no rows in memory.
    fn of(model: &'a Kde) -> Option<Self> {
        Some(Self { coordinates: model.data().ok()?, weights: model.weights().ok()? })
    }

    /// The rows of weight above 0, along one axis.
    fn along(&self, axis: usize) -> impl Iterator<Item = WeightedValue> {
        let dimensions = self.coordinates.len() / self.weights.len();
        let rows = self.coordinates.chunks(dimensions).zip(&self.weights);
        rows.map(move |(row, &weight)| WeightedValue { value: row[axis], weight })
            .filter(|row| row.weight > 0.0)
    }

    /// The same, wrapped into `extent` and sorted by value.
    fn sorted_along(&self, axis: usize, extent: &AxisExtent) -> Vec<WeightedValue> {
        let wrap = |row: WeightedValue| WeightedValue { value: extent.wrap(row.value), ..row };
        let mut rows: Vec<_> = self.along(axis).map(wrap).collect();
        rows.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        rows
    }
}

impl Picture<'_> {
    /// The extents of the first `count` axes: those of the grid that the user `asked` for, or else
    /// over the rows. A note tells of any rows that are left out.
    pub fn extents(&self, count: usize, asked: Option<&Grid>) -> Vec<AxisExtent> {
        let domain = self.models[0].domain();
        let covered = Grouping::covered(self.models);
        let rows: Option<Vec<_>> = match asked.is_some() || self.is_conditional {
            true => None,
            false => self.models.iter().map(GroupRows::of).collect(),
        };
        let extent = |axis: usize| {
            let period = self.period(axis);
            let between = |low, high| AxisExtent { period, ..AxisExtent::new(low, high) };
            let (low, high) = covered[axis];
            let whole = between(low, high);
            let shown = match asked.map(|grid| &grid.axes()[axis]) {
                Some(nodes) => between(nodes[0], nodes[nodes.len() - 1]),
                None => rows
                    .as_deref()
                    .and_then(|rows| self.ends_over_rows(rows, axis, &whole))
                    .map_or(whole, |ends| between(ends.low, ends.high)),
            };
            shown.logarithmic(domain.is_log_axis(axis))
        };
        (0..count).map(extent).collect()
    }

    /// Where a rug marks one group's rows along an axis: those within `extent`, in rising order, and
    /// evenly thinned to at `most` so many. There are none unless the user's rows are in memory.
    pub fn rug(&self, group: usize, axis: usize, extent: &AxisExtent, most: usize) -> Vec<f64> {
        let rows = GroupRows::of(&self.models[group]).filter(|_| !self.is_conditional);
        let mut rows = rows.map(|rows| rows.sorted_along(axis, extent)).unwrap_or_default();
        rows.retain(|row| (extent.low..=extent.high).contains(&row.value));
        let count = rows.len().min(most);
        let row_of = |mark: usize| mark * (rows.len() - 1) / (count - 1).max(1);
        (0..count).map(|mark| rows[row_of(mark)].value).collect()
    }

    /// The length after which an axis repeats, if it does.
    fn period(&self, axis: usize) -> Option<f64> {
        let domain = self.models[0].domain();
        let (low, high) = domain.ends(axis);
        let longitude = (domain.is_sphere() && axis == 1).then_some(360.0);
        longitude.or(domain.is_periodic(axis).then_some(high - low))
    }

    /// The interval of the module's formula, within `whole`. `None` for an axis that is shown whole.
    fn ends_over_rows(
        &self,
        rows: &[GroupRows<'_>],
        axis: usize,
        whole: &AxisExtent,
    ) -> Option<ShownEnds> {
        let bandwidth = self.widest_bandwidth(rows, axis)?;
        let groups: Vec<_> = rows.iter().map(|rows| rows.sorted_along(axis, whole)).collect();
        let between_quantiles = |share: f64| {
            let lows = groups.iter().map(|rows| quantile(rows.iter(), share));
            let highs = groups.iter().map(|rows| quantile(rows.iter().rev(), share));
            let low = lows.fold(f64::INFINITY, f64::min);
            let high = highs.fold(f64::NEG_INFINITY, f64::max);
            let limit = ShownEnds { low: whole.low, high: whole.high };
            ShownEnds { low, high }.widened(MARGIN * bandwidth, limit)
        };
        let all = between_quantiles(0.0);
        let trimmed = |shown: ShownEnds, trim: Trim| {
            let kept = between_quantiles(trim.share);
            match trim.gain * kept.length() < shown.length() {
                true => kept.widened(trim.room * kept.length(), all),
                false => shown,
            }
        };

        let mut shown = trimmed(all, TAILS);
        let nodes = if self.models[0].dimensions() == 1 { CURVE_NODES } else { MAP_NODES };
        if shown.length() > nodes as f64 * bandwidth {
            shown = trimmed(shown, OUTLIERS);
        }
        if shown != all {
            self.note_rows_left_out(&groups, axis, shown);
        }
        Some(shown)
    }

    /// The widest bandwidth of any group, in the axis's own units. `None` for a log axis and for a
    /// period, which are shown whole.
    fn widest_bandwidth(&self, rows: &[GroupRows<'_>], axis: usize) -> Option<f64> {
        let domain = self.models[0].domain();
        if domain.is_log_axis(axis) || domain.is_periodic(axis) {
            return None;
        }
        let each = self.models.iter().filter_map(|model| Some(model.bandwidth().ok()?[axis]));
        let widest = each.reduce(f64::max)?;
        if !domain.is_sphere() {
            return Some(widest);
        }
        // The bandwidth is in km, and a degree of longitude is shortest at the highest latitude.
        let latitudes = rows.iter().flat_map(|rows| rows.along(0)).map(|row| row.value.abs());
        let latitude = if axis == 0 { 0.0 } else { latitudes.fold(0.0, f64::max) };
        Some(widest / (KM_PER_DEGREE * latitude.to_radians().cos()))
    }

    fn note_rows_left_out(&self, groups: &[Vec<WeightedValue>], axis: usize, shown: ShownEnds) {
        let rows = || groups.iter().flatten();
        let left_out = rows().filter(|row| !(shown.low..=shown.high).contains(&row.value)).count();
        let advice = match self.language {
            Language::Command => "--range sets its ends",
            Language::Python => "grid(range=...) gives any other part",
        };
        if left_out > 0 {
            self.control.note(&format!(
                "the picture leaves out the far tails of \"{}\", with {left_out} of the {} rows; {advice}",
                self.names[axis],
                rows().count()
            ));
        }
    }
}

/// The value of the first of `rows` at which their cumulative weight exceeds `share` of the total.
fn quantile<'a>(rows: impl Iterator<Item = &'a WeightedValue> + Clone, share: f64) -> f64 {
    let mut remaining: f64 = rows.clone().map(|row| share * row.weight).sum();
    for row in rows {
        remaining -= row.weight;
        if remaining < 0.0 {
            return row.value;
        }
    }
    f64::NAN
}
