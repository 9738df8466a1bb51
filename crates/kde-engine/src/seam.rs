//! The traits through which estimators and engines meet.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use kde_core::{Control, Error, Result, Sample};

use crate::{Answer, Request, Survey};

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
}

impl Engine {
    const NAMED: [(&'static str, Self); 6] = [
        ("auto", Self::Auto),
        ("direct", Self::Direct),
        ("dualtree", Self::DualTree),
        ("multipole", Self::Multipole),
        ("nufft", Self::Nufft),
        ("sweep", Self::Sweep),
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
        formatter.pad(Self::NAMED[*self as usize].0)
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

/// An engine, prepared on one sample.
///
/// Preparing is free: an engine builds what it needs at the first request, and may keep it. What
/// it keeps changes the time of a later call, and never its cost, its plan or its bits.
pub trait SumEngine: Send + Sync {
    /// Its name.
    fn name(&self) -> Engine;

    /// The predicted time on one thread, in nanoseconds, with all that must be built. For scale,
    /// one Gaussian pair of the direct sum takes 0.4. It comes from counts, never from a clock.
    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined>;

    /// Values and true bounds for a request that [`cost`](Self::cost) did not decline, with at
    /// least one target. It aims to keep the promise, and what misses it is refined.
    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer>;
}

/// A source of sums that keep the promise at every target.
pub trait Sums: Send + Sync {
    /// The sources.
    fn sample(&self) -> &Arc<Sample>;

    /// Answers the request, or fails with the reason.
    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer>;

    /// The same kind of sums over other sources. `None` if they are not made from the sample alone.
    fn over(&self, _sample: Arc<Sample>) -> Option<Box<dyn Sums>> {
        None
    }
}

/// Makes [`Sums`] for a new sample. Through it an engine can use the planner above it.
pub type Prepare<'a> = &'a (dyn Fn(Arc<Sample>) -> Box<dyn Sums> + Sync);
