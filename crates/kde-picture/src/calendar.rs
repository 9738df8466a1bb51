//! The ticks of an axis that wraps around a day, a week or a year, whose dates mean nothing.

use kde_estimators::front_end::ValueKind;
use kde_estimators::{CalendarPeriod, Domain};

use crate::description::Notation;
use crate::extent::AxisExtent;

const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/// Each month, with the days of the year that come before it.
const MONTHS: [(f64, &str); 12] = [
    (0.0, "Jan"),
    (31.0, "Feb"),
    (59.0, "Mar"),
    (90.0, "Apr"),
    (120.0, "May"),
    (151.0, "Jun"),
    (181.0, "Jul"),
    (212.0, "Aug"),
    (243.0, "Sep"),
    (273.0, "Oct"),
    (304.0, "Nov"),
    (334.0, "Dec"),
];

/// The times of day, the weekdays or the months, each at its start. `None` unless this `axis` has a
/// period of the calendar, and its `extent` is the whole of that.
pub(crate) fn notation(
    domain: &Domain,
    axis: usize,
    kind: ValueKind,
    extent: &AxisExtent,
) -> Option<Notation> {
    let ends = domain.ends(axis);
    if !(domain.is_periodic(axis) && kind.is_calendar() && ends == (extent.low, extent.high)) {
        return None;
    }
    let wraps_around = |period: CalendarPeriod| period.ends_on(kind).is_ok_and(|own| own == ends);
    if wraps_around(CalendarPeriod::Day) {
        Some(Notation::Values(ValueKind::Clock))
    } else if wraps_around(CalendarPeriod::Week) {
        let day = |(day, name): (usize, &str)| (ends.0 + day as f64, name.to_owned());
        Some(Notation::Named(WEEKDAYS.into_iter().enumerate().map(day).collect()))
    } else if wraps_around(CalendarPeriod::Year) {
        Some(Notation::Named(MONTHS.map(|(start, name)| (start, name.to_owned())).into()))
    } else {
        None
    }
}
