//! Chooses the part of each axis that a picture shows.
//!
//! A default grid reaches much further than the eye sees anything, and a few far rows would squeeze
//! all the others into a line. So with q(p) the weighted quantile of a group's rows and h the
//! bandwidth, a picture shows
//!
//! ```text
//! [ min over groups of q(p) − 3 h,  max over groups of q(1 − p) + 3 h ]
//! ```
//!
//! with p = 0, unless a [`Trim`] with a larger p makes that interval much shorter. On a log axis all
//! this is in ln x. The constants here are matters of taste, and change no computed value.

use kde_estimators::front_end::OpenRange;

use crate::extent::AxisExtent;
use crate::rows::Rows;
use crate::sampling::deviation;
use crate::scene::Group;
use crate::subject::Subject;

/// The bandwidths that are shown beyond the last row. A Gaussian has fallen to 1% there.
const MARGIN: f64 = 3.0;

/// The room on each side of a study region, as a share of its length.
const REGION_ROOM: f64 = 0.03;

/// A rule for leaving far rows out of the picture.
struct Trim {
    /// The share of each group's weight that may be cut at each end.
    share: f64,
    /// Then each end moves out again by this share of the length that remains.
    room: f64,
    /// The cut is made only if it shortens the interval by more than this factor.
    gain: f64,
}

/// Cuts a long tail.
const TAILS: Trim = Trim { share: 0.005, room: 0.08, gain: 1.4 };

/// Cuts any tail, where panels are small or many.
const TIGHT_TAILS: Trim = Trim { share: 0.01, room: 0.06, gain: 1.0 };

/// Cuts more of a long tail, where the longest among many groups would set the range of all.
const DEEP_TAILS: Trim = Trim { share: 0.025, room: 0.08, gain: 1.4 };

/// Cuts more, where the kernel would otherwise be lost in the picture, as when some places in a
/// city were recorded as 0,0.
const OUTLIERS: Trim = Trim { share: 0.1, room: 0.5, gain: 10.0 };
/// A kernel is lost on an axis that is so many bandwidths long.
const LOST_BANDWIDTHS: f64 = 400.0;

/// A cut goes without a note if it leaves out less than this share of the weight, in rows that are near.
const TRIFLING_SHARE: f64 = 0.005;
/// Rows are near if the picture would be at most so many times as long with them.
const NEAR_FACTOR: f64 = 3.0;

/// An interval, in ln x on a log axis.
#[derive(Clone, Copy, PartialEq)]
struct Span {
    low: f64,
    high: f64,
}

impl Span {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    fn length(self) -> f64 {
        self.high - self.low
    }

    fn including(self, value: f64) -> Self {
        Self { low: self.low.min(value), high: self.high.max(value) }
    }

    /// Each end moved out by `margin`, but not past those of `limit`.
    fn widened(self, margin: f64, limit: Self) -> Self {
        Self { low: (self.low - margin).max(limit.low), high: (self.high + margin).min(limit.high) }
    }
}

/// What becomes of far rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tails {
    /// They stay in sight, as in a picture of outliers.
    Kept,
    /// They are left out if that gains much room.
    CutIfLong,
    /// The same for more of them, in the small panels of many groups.
    CutDeeplyIfLong,
    /// They are left out, so that small panels show the bulk.
    Cut,
}

/// The part of an axis that is shown.
pub(crate) struct Shown {
    pub extent: AxisExtent,
    /// The rows that were left out unasked, if the user should hear of them, and the number of all.
    pub left_out: Option<(usize, usize)>,
}

/// One axis of a picture, before its ends are chosen.
pub(crate) struct View<'a> {
    pub subject: &'a Subject<'a>,
    pub groups: &'a [Group<'a>],
    pub axis: usize,
    /// The range of the default grid.
    pub covered: (f64, f64),
    pub tails: Tails,
}

impl View<'_> {
    /// The extent with the ends that the user `asked` for. Any other end follows the mass.
    pub fn shown(&self, asked: OpenRange) -> Shown {
        let whole = self.whole();
        // A log axis has no place for 0.
        let usable = |end: Option<f64>| end.filter(|&end| !whole.is_log || end > 0.0);
        let asked = OpenRange { low: usable(asked.low), high: usable(asked.high) };
        let entire = |extent| Shown { extent, left_out: None };
        let region = self.over_region(&whole).map(entire);
        let own = region.or_else(|| self.over_rows(&whole)).unwrap_or(entire(whole));
        let left_out = own.left_out.filter(|_| asked == OpenRange::default());
        let own = own.extent;
        // An end that lies beyond the other takes the whole interval along.
        let (low, high) = match (asked.low, asked.high) {
            (Some(low), None) if low >= own.high => (low, own.at(own.share(low) + 1.0)),
            (None, Some(high)) if high <= own.low => (own.at(own.share(high) - 1.0), high),
            (low, high) => (low.unwrap_or(own.low), high.unwrap_or(own.high)),
        };
        let extent = AxisExtent { period: whole.period, ..AxisExtent::new(low, high) };
        Shown { extent: extent.logarithmic(whole.is_log), left_out }
    }

    fn whole(&self) -> AxisExtent {
        let domain = self.subject.models[0].domain();
        let (start, end) = domain.ends(self.axis);
        let longitude = (domain.is_sphere() && self.axis == 1).then_some(360.0);
        let period = longitude.or(domain.is_periodic(self.axis).then_some(end - start));
        let (low, high) = self.covered;
        let whole = AxisExtent { period, ..AxisExtent::new(low, high) };
        whole.logarithmic(domain.is_log_axis(self.axis))
    }

    /// The study region with some room about it, if it bounds this axis.
    fn over_region(&self, whole: &AxisExtent) -> Option<AxisExtent> {
        let model = &self.subject.models[0];
        let mut bounds = model.region()?.bounds();
        if model.domain().is_sphere() {
            bounds.reverse();
        }
        let &(low, high) = bounds.get(self.axis)?;
        let room = REGION_ROOM * (high - low);
        let (south, north) = if self.axis == 0 && model.domain().is_sphere() {
            (-90.0, 90.0)
        } else {
            (f64::MIN, f64::MAX)
        };
        Some(AxisExtent { low: (low - room).max(south), high: (high + room).min(north), ..*whole })
    }

    /// The interval of the module's formula, within `whole`. `None` for an axis that is shown whole.
    fn over_rows(&self, whole: &AxisExtent) -> Option<Shown> {
        if self.subject.models[0].domain().is_periodic(self.axis) {
            return None;
        }
        let rows: Option<Vec<&Rows<'_>>> =
            self.groups.iter().map(|group| group.rows.as_ref()).collect();
        let rows = rows?;
        let place = |value: f64| if whole.is_log { value.ln() } else { whole.wrap(value) };
        let limit = Span { low: place(whole.low), high: place(whole.high) };
        let bandwidths = self.groups.iter().map(|group| self.bandwidth(group));
        let bandwidths: Vec<f64> = bandwidths.collect();

        // Each group's own margin, so that a small group's wide kernel pads only its own rows.
        let with_margins = |spans: &mut dyn Iterator<Item = Span>| {
            let padded = spans.zip(&bandwidths).map(|(span, h)| span.widened(MARGIN * h, limit));
            padded.fold(Span::EMPTY, |all, span| all.including(span.low).including(span.high))
        };
        let span_of = |rows: &&Rows<'_>| {
            rows.iter().map(|row| place(row[self.axis])).fold(Span::EMPTY, Span::including)
        };
        let all = with_margins(&mut rows.iter().map(span_of));
        let quantiles: Vec<_> = rows.iter().map(|rows| rows.quantiles(self.axis, place)).collect();
        let trimmed = |shown: Span, trim: Trim| {
            let inner = quantiles.iter().map(|own| [own.at(trim.share), own.at(1.0 - trim.share)]);
            let kept = with_margins(&mut inner.map(|[low, high]| Span { low, high }));
            let kept = kept.widened(trim.room * kept.length(), all);
            let is_worth = trim.gain * kept.length() < shown.length() && kept.length() > 0.0;
            if is_worth && self.tails != Tails::Kept { kept } else { shown }
        };
        let trim = match self.tails {
            Tails::Cut => TIGHT_TAILS,
            Tails::CutDeeplyIfLong => DEEP_TAILS,
            Tails::Kept | Tails::CutIfLong => TAILS,
        };
        let mut shown = trimmed(all, trim);
        let widest = bandwidths.iter().copied().fold(0.0, f64::max);
        if shown.length() > LOST_BANDWIDTHS * widest {
            shown = trimmed(shown, OUTLIERS);
        }
        let mut left_out = None;
        if shown != all && !self.subject.is_conditional && !rows[0].are_draws {
            left_out = rows_left_out(&rows, |row| place(row[self.axis]), shown, all);
        }
        let value =
            |end: f64| if whole.is_log { end.exp().clamp(whole.low, whole.high) } else { end };
        let extent = AxisExtent { low: value(shown.low), high: value(shown.high), ..*whole };
        Some(Shown { extent, left_out })
    }

    /// A group's bandwidth in the axis's own units, or 0 if its rows need no margin.
    fn bandwidth(&self, group: &Group<'_>) -> f64 {
        let Some(rows) = group.rows.as_ref().filter(|rows| !rows.are_draws) else { return 0.0 };
        // A degree of longitude is shortest at the highest latitude.
        let latitude = || rows.iter().map(|row| row[0].abs()).fold(0.0, f64::max);
        deviation(&group.model, self.axis, latitude).unwrap_or(0.0)
    }
}

/// The rows of the `groups` whose `place` is outside the span that is `shown`, and the number of all,
/// unless their weight is a trifle.
fn rows_left_out(
    groups: &[&Rows<'_>],
    place: impl Fn(&[f64]) -> f64,
    shown: Span,
    all: Span,
) -> Option<(usize, usize)> {
    let is_outside = |row: &[f64]| !(shown.low..=shown.high).contains(&place(row));
    let mut count = 0;
    let mut left_out = 0;
    // As many rows of their groups' mean weight would weigh as much.
    let mut worth = 0.0;
    for rows in groups {
        let own = rows.iter().count();
        count += own;
        left_out += rows.iter().filter(|row| is_outside(row)).count();
        worth += own as f64 * rows.share(is_outside);
    }
    let are_near = all.length() < NEAR_FACTOR * shown.length();
    let is_trifle = left_out == 0 || are_near && worth < TRIFLING_SHARE * count as f64;
    (!is_trifle).then_some((left_out, count))
}
