//! The price of a sort, which every method here may need.

use kde_engine::{Cost, Price};

pub(crate) const SORT: Price = Price::new("a value in one halving of a sort", 1.2);

/// The predicted work of sorting so many values.
pub(crate) fn sort_price(count: f64) -> Cost {
    SORT * (count * count.max(2.0).log2())
}
