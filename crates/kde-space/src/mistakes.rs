//! Notes on options that are valid but probably not meant: axes in the wrong order, and hours
//! given where days are counted.

use kde_kernels::ScaledKernel;

use crate::axis::Axis;
use crate::edge::Edge;
use crate::space::Space;
use crate::value_kind::ValueKind;

/// A day in hours, in minutes and in seconds.
const DAY_IN_OTHER_UNITS: [f64; 3] = [24.0, 1440.0, 86_400.0];

/// A kernel of this many days leaves no detail within one day.
const FLATTENING_BANDWIDTH: f64 = 0.5;

impl Space {
    /// The notes for a model with these `names`, which may be none. `ranges` gives those of its
    /// rows, in the kernel's coordinates, if they are known.
    pub fn likely_mistakes(
        &self,
        names: &[String],
        kernel: Option<&ScaledKernel>,
        ranges: impl FnOnce() -> Option<Vec<(f64, f64)>>,
    ) -> Vec<String> {
        if self.is_sphere() {
            return longitude_first(names).into_iter().collect();
        }
        let is_time = |(_, axis): &(usize, &Axis)| axis.kernel_kind() != ValueKind::Number;
        let times: Vec<_> = self.axes().iter().enumerate().filter(is_time).collect();
        let ranges = if times.is_empty() { None } else { ranges() };
        let note = |(index, axis): (usize, &Axis)| {
            let range = ranges.as_ref().map(|ranges| ranges[index]);
            let bandwidth = kernel.map(|kernel| kernel.bandwidth().deviations()[index]);
            let (option, days) = hours_as_days(axis, range, bandwidth)?;
            let name = axis_name(names, index);
            let unit = if days == 1.0 { "day" } else { "days" };
            Some(format!(
                "{option} of {name} is {days} {unit}, since a bare number on a time axis counts days; \
                 if another unit was meant, give it as a time"
            ))
        };
        times.into_iter().filter_map(note).collect()
    }
}

/// How a note names an axis.
pub fn axis_name(names: &[String], axis: usize) -> String {
    names.get(axis).map_or_else(|| format!("axis {axis}"), |name| format!("{name:?}"))
}

/// The option of a time axis that seems to be in another unit, and its value.
fn hours_as_days(
    axis: &Axis,
    range: Option<(f64, f64)>,
    bandwidth: Option<f64>,
) -> Option<(&'static str, f64)> {
    let is_within_a_day = !axis.kind.is_calendar()
        && range.is_some_and(|(least, most)| 0.0 <= least && least < most && most <= 1.0);
    // Times of day leave a longer period empty for whole days.
    let is_too_long = |days: f64| is_within_a_day && days >= 2.0 && days.is_finite();
    let is_a_day =
        |days: f64| axis.kind != ValueKind::Duration && DAY_IN_OTHER_UNITS.contains(&days);
    match (axis.edge, bandwidth) {
        (Edge::Periodic(low, high), _) if is_too_long(high - low) || is_a_day(high - low) => {
            Some(("the period (`periodic`)", high - low))
        }
        (Edge::Bounded(_, high), _) if is_too_long(high) => {
            Some(("the upper bound (`bounds`)", high))
        }
        (_, Some(days)) if is_within_a_day && days >= FLATTENING_BANDWIDTH => {
            Some(("the bandwidth (`bandwidth`)", days))
        }
        _ => None,
    }
}

/// A note if the names say that the longitude comes first.
fn longitude_first(names: &[String]) -> Option<String> {
    let [first, second, ..] = names else { return None };
    let is_latitude = |name| has_word(name, "latitud", &["lat", "lats", "y"]);
    let is_longitude = |name| has_word(name, "longitud", &["lon", "lons", "long", "lng", "x"]);
    let is_swapped =
        is_longitude(first) && !is_latitude(first) || is_latitude(second) && !is_longitude(second);
    is_swapped.then(|| {
        format!(
            "`sphere` takes the latitude first, so {first:?} is read as the latitude and \
             {second:?} as the longitude; if that is the wrong way round, swap the two columns"
        )
    })
}

/// Whether `name` contains `stem`, or has one of the `short` forms as a word of its own.
fn has_word(name: &str, stem: &str, short: &[&str]) -> bool {
    let name = name.to_lowercase();
    name.contains(stem)
        || name.split(|c: char| !c.is_alphabetic()).any(|word| short.contains(&word))
}
