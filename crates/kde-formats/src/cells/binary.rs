//! Encodings of numbers and times that `.npy` and Parquet share.

use kde_values::time::{DAY, days_to};

const SECONDS_PER_DAY: u64 = DAY as u64;

/// The unit in which an integer counts time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TickUnit {
    /// This many months of the calendar, from January 1970.
    Months(u32),
    /// `seconds / parts` of a second.
    Seconds { seconds: u64, parts: u64 },
}

impl TickUnit {
    /// The unit of one of NumPy's codes, such as `D`, `ns` or `15m`.
    pub fn from_code(code: &str) -> Option<Self> {
        let unit = code.trim_start_matches(|c: char| c.is_ascii_digit());
        let count: u32 = match &code[..code.len() - unit.len()] {
            "" => 1,
            digits => digits.parse().ok()?,
        };
        let (seconds, parts) = match unit {
            "Y" => return count.checked_mul(12).map(Self::Months),
            "M" => return Some(Self::Months(count)),
            "W" => (7 * SECONDS_PER_DAY, 1),
            "D" => (SECONDS_PER_DAY, 1),
            "h" => (3600, 1),
            "m" => (60, 1),
            _ => {
                let thousands = ["s", "ms", "us", "ns", "ps", "fs", "as"];
                (1, 1000u64.pow(thousands.iter().position(|own| *own == unit)? as u32))
            }
        };
        Some(Self::Seconds { seconds: seconds * u64::from(count), parts })
    }

    /// The days in `ticks`, unless they leave the calendar.
    pub fn days(self, ticks: i64) -> Option<f64> {
        match self {
            Self::Months(each) => {
                let months = i32::try_from(ticks.checked_mul(each.into())?).ok()?;
                days_to(1970 + months.div_euclid(12), months.rem_euclid(12) as u32 + 1, 1)
            }
            Self::Seconds { seconds, parts } => {
                // Whole days come off first, since a float cannot hold a count of nanoseconds.
                let count = i128::from(ticks) * i128::from(seconds);
                let per_day = i128::from(parts) * i128::from(SECONDS_PER_DAY);
                let days = count.div_euclid(per_day);
                Some(days as f64 + (count - days * per_day) as f64 / per_day as f64)
            }
        }
    }
}

/// The value of an IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction.
///
/// Its magnitude is `(2¹⁰ + fraction) · 2^(exponent − 25)`, or `fraction · 2⁻²⁴` if the exponent is 0.
pub fn half_float(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
