//! The traits through which estimators and engines meet.

use std::sync::Arc;

use kde_core::{Control, Declined, Engine, Error, Result, Sample};

use crate::{Answer, Cost, Request, Survey};

/// An engine, prepared on one sample.
///
/// Preparing is free: an engine builds what it needs at the first request, and may keep it. What
/// it keeps changes the time of a later call, and never its cost, its plan or its bits.
pub trait SumEngine: Send + Sync {
    /// Its name.
    fn name(&self) -> Engine;

    /// The predicted work, with all that must be built, or why the request cannot be served. It
    /// comes from counts, never from a clock.
    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined>;

    /// The total of [`price`](Self::price), in nanoseconds on one thread.
    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined> {
        self.price(request, survey).map(|cost| cost.nanoseconds())
    }

    /// Values and true bounds for a request that [`cost`](Self::cost) did not decline, with at
    /// least one target. It aims to keep the promise, and what misses it is refined.
    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer>;

    /// A lower bound on [`cost`](Self::cost) that needs no survey. The planner does not ask for a
    /// price once it has a cheaper plan than this.
    fn least_cost(&self) -> f64 {
        0.0
    }

    /// Whether its bounds are relative to each target's own sum however small that is, so that it
    /// can refine what another engine leaves uncertified.
    fn can_refine(&self) -> bool {
        false
    }

    /// Dearer and more accurate settings of this engine, in the order in which to try them on the
    /// targets that it leaves uncertified.
    fn retries(&self) -> Vec<Retry> {
        Vec::new()
    }
}

/// An engine under a more accurate setting. See [`SumEngine::retries`].
pub struct Retry {
    /// What is changed, as in "wider stencils".
    pub setting: &'static str,
    /// The engine under that setting. `None` stands for the same engine.
    pub engine: Option<Box<dyn SumEngine>>,
    /// The factor by which it aims below the `rtol` that its answers are held to.
    pub tightening: f64,
}

/// Kernel sums that keep the promise at every target.
pub trait Sums: Send + Sync {
    /// What is known of the rows that are summed over.
    fn sources(&self) -> Sources<'_>;

    /// Answers the request, or fails with the reason. No part of a request is ignored: a term, a
    /// skipped row or a scale that cannot be served is an error.
    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer>;

    /// The predicted nanoseconds of a request, for a caller that has a method of its own to weigh
    /// against these sums. `None` if that is not known, or if the user has chosen the engine.
    fn predicted_cost(&self, _request: &Request<'_>) -> Option<f64> {
        None
    }

    /// The same kind of sums over other rows. `None` if they are not made from the rows alone.
    fn over(&self, _sample: Arc<Sample>) -> Option<Box<dyn RowSums>> {
        None
    }
}

/// [`Sums`] whose rows are in memory, for callers that read the rows too.
pub trait RowSums: Sums {
    /// The rows.
    fn sample(&self) -> &Arc<Sample>;
}

/// Makes sums for a new sample. Through it an engine can use the planner above it.
pub type Prepare<'a> = &'a (dyn Fn(Arc<Sample>) -> Box<dyn RowSums> + Sync);

/// What [`Sums`] can tell of their rows.
#[derive(Debug, Clone, Copy)]
pub enum Sources<'a> {
    /// The rows are in memory.
    Rows(&'a Arc<Sample>),
    /// The rows are elsewhere, as in chunks.
    Summary {
        /// The least and the greatest coordinate on each axis.
        ranges: &'a [(f64, f64)],
        /// Σw, in the unit of weight of the sums.
        total_weight: f64,
    },
}

impl<'a> Sources<'a> {
    /// Σw, in the unit of weight of the sums.
    pub fn total_weight(self) -> f64 {
        match self {
            Self::Rows(sample) => sample.total_weight(),
            Self::Summary { total_weight, .. } => total_weight,
        }
    }

    /// The least and the greatest coordinate on each axis.
    pub fn ranges(self) -> Vec<(f64, f64)> {
        match self {
            Self::Rows(sample) => sample.ranges().to_vec(),
            Self::Summary { ranges, .. } => ranges.to_vec(),
        }
    }

    /// The number of axes.
    pub fn dimensions(self) -> usize {
        match self {
            Self::Rows(sample) => sample.dimensions(),
            Self::Summary { ranges, .. } => ranges.len(),
        }
    }

    /// The rows, if they are in memory.
    pub fn rows(self) -> Option<&'a Arc<Sample>> {
        match self {
            Self::Rows(sample) => Some(sample),
            Self::Summary { .. } => None,
        }
    }

    /// The rows, for a `feature` that cannot do without them.
    pub fn rows_for(self, feature: &str) -> Result<&'a Arc<Sample>> {
        self.rows().ok_or_else(|| Error::unsupported(format!("{feature} needs the rows in memory")))
    }
}
