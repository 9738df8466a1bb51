//! How rows age, and a total of weights that removals do not spoil.

use kde_core::bytes::{Reader, Writer};
use kde_core::{Error, ErrorKind, Result};
use twofloat::TwoFloat;

use crate::state::read_floats;

/// A row is dropped once forgetting has brought its factor under this.
const FORGOTTEN: f64 = 1e-12;
/// Weights may be this much larger or smaller than the first, so that no product leaves the floats.
const WIDEST_RATIO: f64 = 1e100;

/// When rows leave by themselves. The default keeps them all.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Ageing {
    window: Option<usize>,
    forgetting: Option<f64>,
}

impl Ageing {
    /// At most `window` rows stay, and each new row multiplies the others' weights by `forgetting`.
    pub fn new(window: Option<usize>, forgetting: Option<f64>) -> Result<Self> {
        match (window, forgetting) {
            (Some(0), _) => Err(Error::parameter("the window", 0, "at least 1")),
            (_, Some(factor)) if !(factor > 0.0 && factor <= 1.0) => {
                Err(Error::parameter("forgetting", factor, "above 0 and at most 1"))
            }
            _ => Ok(Self { window, forgetting }),
        }
    }

    /// The most rows that stay.
    pub fn window(self) -> Option<usize> {
        self.window
    }

    /// The factor on the other rows' weights when one comes.
    pub fn forgetting(self) -> Option<f64> {
        self.forgetting
    }

    /// The log of a row's weight against that of an equal row just before it.
    pub(crate) fn log_growth(self) -> f64 {
        self.forgetting.map_or(0.0, |factor| -factor.ln())
    }

    /// The most rows that may come after one that stays.
    pub(crate) fn oldest_age(self) -> u64 {
        // So that a quotient that is a whole number is not rounded down to the one below.
        const NUDGE: f64 = 1e-9;
        (FORGOTTEN.ln().abs() / self.log_growth().abs() + NUDGE) as u64
    }
}

/// Checks the weights of new rows, and returns the unit in which they are to be kept: `unit` if
/// there is one, and else the first weight above 0.
#[inline]
pub(crate) fn checked_unit(weights: &[f64], unit: Option<f64>) -> Result<f64> {
    let refuse =
        |row: usize, problem: String| Err(Error::new(ErrorKind::Weight, problem).at_row(row));
    let mut unit = unit;
    for (row, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
        if !(weight > 0.0 && weight.is_finite()) {
            return refuse(
                row,
                format!("the weight is {weight}; it must be finite and at least 0"),
            );
        }
        let first = *unit.get_or_insert(weight);
        if !(WIDEST_RATIO.recip()..=WIDEST_RATIO).contains(&(weight / first)) {
            let rule = format!(
                "it must be 0, or within a factor {WIDEST_RATIO:e} of the first, {first:e}"
            );
            return refuse(row, format!("the weight is {weight:e}; {rule}"));
        }
    }
    Ok(unit.unwrap_or(1.0))
}

/// The sum of the weights in the window, as a double-double.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TotalWeight {
    sum: TwoFloat,
    /// Σ |sum| after each change. The rounding so far is at most ε² times this.
    churn: f64,
}

impl TotalWeight {
    #[inline]
    pub fn add(&mut self, weight: f64) {
        self.sum += weight;
        self.churn += self.sum.hi().abs();
    }

    #[inline]
    pub fn get(self) -> f64 {
        self.sum.hi()
    }

    /// Whether its rounding may exceed 4ε of it, as after a huge weight has left. Then it must be
    /// added up anew.
    #[inline]
    pub fn has_lost_digits(self) -> bool {
        self.churn * f64::EPSILON > 4.0 * self.get()
    }

    pub fn of(weights: impl Iterator<Item = f64>) -> Self {
        let sum = weights.fold(TwoFloat::default(), |sum, weight| sum + weight);
        Self { sum, churn: sum.hi() }
    }

    pub fn save_state(self, writer: &mut Writer) {
        writer.floats(&[self.sum.hi(), self.sum.lo(), self.churn]);
    }

    pub fn restore_state(reader: &mut Reader<'_>) -> Result<Self> {
        let [high, low, churn] = read_floats(reader)?;
        Ok(Self { sum: TwoFloat::new_add(high, low), churn })
    }
}
