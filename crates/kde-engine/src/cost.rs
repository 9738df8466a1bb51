//! Predicted running times, itemised so that each constant in them can be measured.
//!
//! An engine's prediction is Σ countᵢ·priceᵢ: counts of work, from the request and a
//! [`Survey`](crate::Survey), times the nanoseconds of one unit of each kind. `cargo xtask costs`
//! times the engines on many requests, and fits the prices to those times.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul};

/// The time of one unit of some work, on one thread.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Price {
    /// The unit of work, as in "a row sorted into tiles". It is unique within an engine.
    pub work: &'static str,
    /// For scale, one Gaussian pair of the direct sum takes about 0.4.
    pub nanoseconds: f64,
}

impl Price {
    /// One unit of `work` takes so many `nanoseconds`.
    pub const fn new(work: &'static str, nanoseconds: f64) -> Self {
        Self { work, nanoseconds }
    }
}

/// A predicted time: the units of work of each kind. Build it as `SORT * rows + PAIR * pairs`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cost {
    items: Vec<(Price, f64)>,
}

impl Cost {
    /// The total, on one thread.
    pub fn nanoseconds(&self) -> f64 {
        self.items.iter().map(|(price, count)| price.nanoseconds * count).sum()
    }

    /// Each price with its count. A price may be listed more than once.
    pub fn items(&self) -> &[(Price, f64)] {
        &self.items
    }

    /// The cheaper of two ways to do the same work, or this one if they tie.
    #[must_use]
    pub fn min(self, other: Self) -> Self {
        if other.nanoseconds() < self.nanoseconds() { other } else { self }
    }
}

impl From<Price> for Cost {
    fn from(once: Price) -> Self {
        once * 1.0
    }
}

impl Mul<f64> for Price {
    type Output = Cost;

    fn mul(self, count: f64) -> Cost {
        Cost { items: vec![(self, count)] }
    }
}

impl Mul<f64> for Cost {
    type Output = Self;

    fn mul(mut self, times: f64) -> Self {
        self.items.iter_mut().for_each(|(_, count)| *count *= times);
        self
    }
}

impl<Other: Into<Self>> AddAssign<Other> for Cost {
    fn add_assign(&mut self, other: Other) {
        self.items.extend(other.into().items);
    }
}

impl<Other: Into<Self>> Add<Other> for Cost {
    type Output = Self;

    fn add(mut self, other: Other) -> Self {
        self += other;
        self
    }
}

impl Sum for Cost {
    fn sum<Parts: Iterator<Item = Self>>(parts: Parts) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}
