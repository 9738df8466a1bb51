//! How options are read on a time axis, whose unit is the day.
//!
//! [`ValueKind`] reads spans such as `6h`, and spells times in results and messages.

use kde_space::ValueKind;

const HOURS_IN_A_DAY: f64 = 24.0;

/// The ends of a period that the user gave in bare numbers, in the units of an axis of this `kind`.
///
/// Bare numbers count days. The one exception is a period of 24 on times of day, which means hours.
pub fn period_on_axis(kind: ValueKind, low: f64, high: f64) -> (f64, f64) {
    if kind == ValueKind::Clock && high - low == HOURS_IN_A_DAY {
        (low / HOURS_IN_A_DAY, high / HOURS_IN_A_DAY)
    } else {
        (low, high)
    }
}
