//! How rows age, and a total of weights that removals do not spoil.

use kde_core::{Error, ErrorKind, Result};
use twofloat::TwoFloat;

use super::state::next;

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
        (FORGOTTEN.ln().abs() / self.log_growth().abs() + 1e-9) as u64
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

/// The sum of the weights that are there.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Total {
    sum: TwoFloat,
    /// The sum of its values after each change.
    churn: f64,
}

impl Total {
    #[inline]
    pub fn add(&mut self, weight: f64) {
        self.sum += weight;
        self.churn += self.sum.hi().abs();
    }

    #[inline]
    pub fn get(self) -> f64 {
        self.sum.hi()
    }

    /// Whether it must be added up anew, as after a huge weight has left. Each change
    /// rounds it by at most ε² of itself.
    #[inline]
    pub fn is_worn(self) -> bool {
        self.churn * f64::EPSILON > 4.0 * self.get()
    }

    pub fn of(weights: impl Iterator<Item = f64>) -> Self {
        let sum = weights.fold(TwoFloat::default(), |sum, weight| sum + weight);
        Self { sum, churn: sum.hi() }
    }

    pub fn write_state(self, state: &mut Vec<f64>) {
        state.extend([self.sum.hi(), self.sum.lo(), self.churn]);
    }

    pub fn from_state(state: &mut &[f64]) -> Option<Self> {
        let [high, low, churn] = next(state)?;
        Some(Self { sum: TwoFloat::new_add(high, low), churn })
    }
}
