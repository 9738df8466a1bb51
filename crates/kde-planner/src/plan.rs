//! A choice of engine, as data.

use std::fmt;

use kde_engine::{Declined, Engine, Request};

const HOUR: f64 = 3.6e12;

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

    /// For a plan of hours, a note that says so and what would shorten it.
    pub fn warning(&self, request: &Request<'_>, forced: Engine) -> Option<String> {
        let hours = Some(self.cost() / HOUR).filter(|&hours| hours >= 1.5)?;
        let kernel = request.kernel;
        let remedies = [
            (forced != Engine::Auto, "engine auto"),
            (request.accuracy.rtol < 1e-3, "a larger rtol, such as 1e-3"),
            (!kernel.is_gaussian() && kernel.dimensions() <= 5, "the gaussian kernel"),
            (kernel.dimensions() > 5, "fewer columns"),
            (true, "a narrower bandwidth"),
        ];
        let remedies: Vec<_> = remedies.iter().filter(|remedy| remedy.0).map(|r| r.1).collect();
        Some(format!(
            "this may take about {hours:.0} hours of one core's time; to shorten it, try {}, or \
             fewer rows or points",
            remedies.join(", ")
        ))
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
