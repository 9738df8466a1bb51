//! Numbers in notes and errors.

/// The value, rounded to three significant digits.
pub fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
