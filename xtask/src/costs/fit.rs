//! Prices from times, by non-negative least squares.
//!
//! Let aⱼᵢ be the predicted time of request j on work i, over the measured time of the whole request.
//! The factors fᵢ ≥ 0 on the stated prices minimise
//!
//! ```text
//! Σⱼ (Σᵢ aⱼᵢ·fᵢ − 1)² + λ·Σᵢ (fᵢ/m − 1)²
//! ```
//!
//! where m is the typical ratio of measured to predicted time. The second sum keeps a price that no
//! request depends on at m times its stated value.

use kde_engine::{Cost, Price};

/// λ: as much as one request that spends a tenth of its time on the work.
const RIDGE: f64 = 0.01;
const COORDINATE_DESCENT_ROUNDS: usize = 2000;

pub struct Timing {
    pub predicted: Cost,
    /// In nanoseconds.
    pub measured: f64,
}

impl Timing {
    pub fn ratio(&self) -> f64 {
        self.measured / self.predicted.nanoseconds()
    }

    /// The predicted nanoseconds of one kind of work.
    fn spent_on(&self, price: Price) -> f64 {
        let own = self.predicted.items().iter().filter(|(other, _)| *other == price);
        own.map(|(_, count)| count * price.nanoseconds).sum()
    }
}

pub struct FittedPrice {
    pub price: Price,
    pub nanoseconds: f64,
    /// The largest part of any prediction that this work makes up. If it is small, the times say
    /// little about the price.
    pub largest_share: f64,
}

pub fn fitted_prices(timings: &[Timing], typical_ratio: f64) -> Vec<FittedPrice> {
    let mut prices: Vec<Price> = Vec::new();
    for (price, _) in timings.iter().flat_map(|timing| timing.predicted.items()) {
        if !prices.contains(price) {
            prices.push(*price);
        }
    }
    // The unknowns are f/m, which start at 1.
    let column = |&price: &Price| -> Vec<f64> {
        timings
            .iter()
            .map(|timing| typical_ratio * timing.spent_on(price) / timing.measured)
            .collect()
    };
    let columns: Vec<Vec<f64>> = prices.iter().map(column).collect();
    let mut factors = vec![1.0; prices.len()];
    let mut residuals: Vec<f64> =
        timings.iter().map(|timing| typical_ratio / timing.ratio() - 1.0).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for _ in 0..COORDINATE_DESCENT_ROUNDS {
        for (factor, column) in factors.iter_mut().zip(&columns) {
            let slope = dot(column, &residuals) + RIDGE * (*factor - 1.0);
            let step = (-slope / (dot(column, column) + RIDGE)).max(-*factor);
            *factor += step;
            residuals.iter_mut().zip(column).for_each(|(residual, a)| *residual += step * a);
        }
    }
    let fitted = |(price, factor): (Price, f64)| {
        let shares =
            timings.iter().map(|timing| timing.spent_on(price) / timing.predicted.nanoseconds());
        let nanoseconds = typical_ratio * factor * price.nanoseconds;
        FittedPrice { price, nanoseconds, largest_share: shares.fold(0.0, f64::max) }
    };
    prices.into_iter().zip(factors).map(fitted).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_recovers_the_prices_that_made_the_times() {
        let sort = Price::new("sort", 10.0);
        let pair = Price::new("pair", 0.5);
        let timing = |step: i32| {
            let pairs = 1e3 * 2f64.powi(step);
            Timing { predicted: sort * 1e4 + pair * pairs, measured: 30.0 * 1e4 + 0.4 * pairs }
        };
        let timings: Vec<Timing> = (0..20).map(timing).collect();
        let fitted = fitted_prices(&timings, 1.0);
        assert_eq!([fitted[0].price, fitted[1].price], [sort, pair]);
        assert!((fitted[0].nanoseconds / 30.0 - 1.0).abs() < 0.02);
        assert!((fitted[1].nanoseconds / 0.4 - 1.0).abs() < 0.02);
    }
}
