//! The periods of the calendar, on an axis that counts days since the start of 1970.

use std::str::FromStr;

use kde_core::{Error, Result};

use crate::value_kind::ValueKind;

/// 5 January 1970.
const FIRST_MONDAY: f64 = 4.0;
const DAYS_IN_A_WEEK: f64 = 7.0;
/// The mean of the Gregorian calendar, which has 97 leap days in 400 years.
const DAYS_IN_A_YEAR: f64 = 365.2425;

/// A period around which [`Domain::calendar`](crate::Domain::calendar) wraps times.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CalendarPeriod {
    /// From midnight to midnight.
    Day,
    /// From Monday to Monday.
    Week,
    /// The mean Gregorian year, from New Year. It never drifts, but leap days put a date of one
    /// year up to a day from that date of another.
    Year,
}

impl CalendarPeriod {
    pub(crate) fn ends(self) -> (f64, f64) {
        match self {
            Self::Day => (0.0, 1.0),
            Self::Week => (FIRST_MONDAY, FIRST_MONDAY + DAYS_IN_A_WEEK),
            Self::Year => (0.0, DAYS_IN_A_YEAR),
        }
    }

    /// Its ends on an axis of this `kind`, or an error if such values have no place in it.
    #[doc(hidden)]
    pub fn ends_on(self, kind: ValueKind) -> Result<(f64, f64)> {
        let held = match (kind, self) {
            (ValueKind::Number, _) => "plain numbers",
            (ValueKind::Clock, Self::Week | Self::Year) => "only times of day",
            _ => return Ok(self.ends()),
        };
        Err(Error::unsupported(format!(
            "a period of the calendar needs dates, and this axis holds {held}; give the period's \
             two ends instead"
        )))
    }
}

impl FromStr for CalendarPeriod {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = [("day", Self::Day), ("week", Self::Week), ("year", Self::Year)];
        Error::look_up("the period", name, &named)
    }
}
