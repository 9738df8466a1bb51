//! The options of `reduce`, each of which the user may leave out.

use std::str::FromStr;

use kde_core::{Error, ErrorKind, Result};

use crate::{Kde, Reduction, Solver};

/// How a new estimate from a reduced set gets its bandwidth, as a multiple of the full estimate's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReducedBandwidth {
    /// The multiple with the least squared error on held-out rows.
    HeldOut,
    /// The multiple with the least cross-entropy against the full estimate.
    CrossEntropy,
    /// The full estimate's own.
    Same,
}

impl FromStr for ReducedBandwidth {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = [
            ("held-out", Self::HeldOut),
            ("cross-entropy", Self::CrossEntropy),
            ("same", Self::Same),
        ];
        Error::look_up("own_bandwidth", name, &known)
    }
}

/// The options of `reduce`. An `error` or a `size` asks for a compression of the estimate as it
/// is. Without either, the result is a new estimate of the density that the rows came from.
#[derive(Debug, Clone, Default)]
pub struct ReductionOptions {
    /// The relative L2 error that a compression may have.
    pub error: Option<f64>,
    /// The most rows that a compression may keep.
    pub size: Option<usize>,
    /// How a new estimate gets its bandwidth.
    pub own_bandwidth: Option<ReducedBandwidth>,
    /// The relative optimality gap at which a new estimate stops.
    pub gap: Option<f64>,
    /// The solver of the weights.
    pub solver: Solver,
    /// The most steps of the solver.
    pub max_steps: Option<usize>,
}

impl ReductionOptions {
    /// The reduction of `model` that they ask for. Fails if they contradict one another.
    pub fn reduction(&self, model: &Kde) -> Result<Reduction> {
        let mut reduction = self.goal(model)?.solver(self.solver);
        if let Some(gap) = self.gap {
            reduction = reduction.gap(gap);
        }
        if let Some(steps) = self.max_steps {
            reduction = reduction.max_steps(steps);
        }
        Ok(reduction)
    }

    fn goal(&self, model: &Kde) -> Result<Reduction> {
        let refuse = |problem: &str| Err(Error::new(ErrorKind::Parameter, problem));
        let keeps_bandwidth = matches!(self.own_bandwidth, None | Some(ReducedBandwidth::Same));
        let may_compress = keeps_bandwidth && self.gap.is_none();
        match (self.error, self.size) {
            (Some(_), Some(_)) => refuse("give an error or a size, not both"),
            (Some(error), None) if may_compress => Ok(Reduction::to_error(error)),
            (None, Some(size)) if may_compress => Ok(Reduction::to_size(size)),
            (None, None) => Ok(match self.own_bandwidth {
                Some(ReducedBandwidth::HeldOut) => Reduction::by_held_out_rows(),
                Some(ReducedBandwidth::CrossEntropy) => Reduction::by_cross_entropy(),
                Some(ReducedBandwidth::Same) => Reduction::at_same_bandwidth(),
                None => model.default_reduction(),
            }),
            _ => refuse(
                "an error or a size compresses the estimate as it is; leave out own_bandwidth and gap",
            ),
        }
    }
}
