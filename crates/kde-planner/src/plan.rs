//! A choice of engine, as data.

use std::fmt;

use kde_engine::{Declined, Engine};

/// The engine for one request, and why.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    /// The engine that goes first.
    pub engine: Engine,
    /// Each engine that was asked, with its predicted nanoseconds on one thread.
    pub offers: Vec<(Engine, Result<f64, Declined>)>,
}

impl Plan {
    /// The predicted nanoseconds of the chosen engine.
    pub fn cost(&self) -> f64 {
        let chosen = self.offers.iter().find(|(engine, _)| *engine == self.engine);
        chosen.and_then(|(_, offer)| offer.clone().ok()).unwrap_or(f64::INFINITY)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let priced = self.offers.iter().filter_map(|(engine, offer)| {
            offer.as_ref().ok().map(|nanoseconds| format!("{engine} {:.3}", nanoseconds / 1e6))
        });
        let costs = priced.collect::<Vec<_>>().join(", ");
        write!(formatter, "{} (predicted ms on one thread: {costs})", self.engine)
    }
}
