//! The choice of an engine and what came of it, as data for an observer.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// The algorithm behind the sums. Each keeps the same promise, or says why it cannot serve.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Engine {
    /// Whichever is predicted to be cheapest.
    #[default]
    Auto,
    /// Every pair: exact, and quadratic.
    Direct,
    /// Trees that prune far pairs: any decreasing kernel, in any dimension.
    DualTree,
    /// Series expansions, for smooth kernels in up to five dimensions.
    Multipole,
    /// Lattices, for the Gaussian in up to five dimensions and on the sphere.
    Nufft,
    /// Exact running sums, in one dimension and on grids.
    Sweep,
    /// Matrix products in two precisions, for the Gaussian in many dimensions.
    Wide,
    /// The cdf as a running integral of the density. Plans name it, but it cannot be asked for.
    #[doc(hidden)]
    Quadrature,
}

impl Engine {
    const NAMED: [(&'static str, Self); 7] = [
        ("auto", Self::Auto),
        ("direct", Self::Direct),
        ("dualtree", Self::DualTree),
        ("multipole", Self::Multipole),
        ("nufft", Self::Nufft),
        ("sweep", Self::Sweep),
        ("wide", Self::Wide),
    ];
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the engine", name, &Self::NAMED)
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Quadrature => formatter.pad("quadrature"),
            _ => formatter.pad(Self::NAMED[*self as usize].0),
        }
    }
}

/// Why an engine cannot serve a request, as in "it serves only the Gaussian kernel".
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Declined(pub String);

impl Declined {
    /// The error for a user who asked for this engine.
    pub fn by(self, engine: Engine) -> Error {
        let reason = self.0;
        Error::unsupported(format!("the {engine} engine cannot serve: {reason}; use engine auto"))
    }
}

/// The engine for one request, and why.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    /// The engine that was chosen.
    pub engine: Engine,
    /// Whether it takes the whole request, or what an earlier engine could not certify.
    pub role: Role,
    /// Each engine that was asked, with its predicted nanoseconds on one thread.
    pub offers: Vec<(Engine, Result<f64, Declined>)>,
}

/// An engine's part in answering a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It is asked for every target.
    First,
    /// It is asked for the targets that the engine before it left uncertified.
    Refiner,
    /// The same engine is asked again for those targets, under the setting that is named.
    Retry(&'static str),
}

impl Plan {
    /// A plan with one offer, of `cost` nanoseconds.
    pub fn only(engine: Engine, role: Role, cost: f64) -> Self {
        Self { engine, role, offers: vec![(engine, Ok(cost))] }
    }

    /// Records an offer, and chooses its engine if it is the cheapest so far.
    pub fn consider(&mut self, engine: Engine, offer: Result<f64, Declined>) {
        if offer.as_ref().is_ok_and(|&cost| cost < self.cost()) {
            self.engine = engine;
        }
        self.offers.push((engine, offer));
    }

    /// The predicted nanoseconds of the chosen engine.
    pub fn cost(&self) -> f64 {
        let chosen = self.offers.iter().find(|(engine, _)| *engine == self.engine);
        chosen.and_then(|(_, offer)| offer.clone().ok()).unwrap_or(f64::INFINITY)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let engine = self.engine;
        match self.role {
            Role::First => write!(formatter, "engine: {engine}")?,
            Role::Refiner => write!(formatter, "refined by: {engine}")?,
            Role::Retry(setting) => write!(formatter, "refined by: {engine} with {setting}")?,
        }
        let priced = self.offers.iter().filter_map(|(engine, offer)| {
            offer.as_ref().ok().map(|nanoseconds| format!("{engine} {:.3}", nanoseconds / 1e6))
        });
        let costs = priced.collect::<Vec<_>>().join(", ");
        write!(formatter, " (predicted ms on one thread: {costs})")
    }
}

/// How many of an engine's values had bounds that keep the promise. The others are refined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Certification {
    /// The engine that gave the values.
    pub engine: Engine,
    /// The targets that it was asked for.
    pub targets: usize,
    /// The targets whose values were accepted.
    pub certified: usize,
}

impl fmt::Display for Certification {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { engine, targets, certified } = *self;
        // Rounded down, so that 100% means all.
        let percent = (1e4 * certified as f64 / targets.max(1) as f64).floor() / 100.0;
        let refined = targets - certified;
        write!(
            formatter,
            "{engine} certified {certified} of {targets} points ({percent}%); {refined} refined"
        )
    }
}
