//! The result of a reduction.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::{At, Direct, Estimate, Scale};
use kde_kernels::ScaledKernel;

/// A few of the rows, with weights and a kernel: a density estimate, and how good it is.
#[derive(Debug, Clone)]
pub struct ReducedSet {
    pub(crate) sample: Arc<Sample>,
    pub(crate) indices: Vec<usize>,
    pub(crate) weights: Vec<f64>,
    pub(crate) kernel: ScaledKernel,
    pub(crate) objective: f64,
    pub(crate) gap: f64,
    pub(crate) error: Option<f64>,
    pub(crate) steps: usize,
    pub(crate) is_converged: bool,
    pub(crate) notes: Vec<String>,
    pub(crate) control: Control,
}

impl ReducedSet {
    /// The places of the kept rows in the input, rising.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// The kept rows.
    pub fn points(&self) -> Points<'_> {
        self.sample.points()
    }

    /// Their weights, which are above 0 and sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The kernel, with the bandwidth that goes with these rows.
    pub fn kernel(&self) -> &ScaledKernel {
        &self.kernel
    }

    /// J = ½γᵀCγ − γᵀp, in units of density.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// A bound on how far J is above its least value over all rows, as a share of γᵀCγ.
    /// It includes the errors of the sums.
    pub fn gap(&self) -> f64 {
        self.gap
    }

    /// For a compression, the L2 distance from the given estimate, as a share of that one's norm.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    /// The steps that the solver took.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Whether the gap, error or size that was asked for was reached. If not, a note says so.
    pub fn is_converged(&self) -> bool {
        self.is_converged
    }

    /// What the user should know, such as that a limit was reached or that little was removed.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The density, by the exact sum over the kept rows.
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density. Far from the kept rows it says little about the data.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.evaluate(at.into(), Scale::Log)
    }

    /// The kept rows with their weights.
    #[doc(hidden)]
    pub fn sample(&self) -> &Arc<Sample> {
        &self.sample
    }

    fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let sums = Direct::new(self.sample.clone());
        Estimate::new(&sums, &self.kernel, Tolerance::EXACT, &self.control).evaluate(at, scale)
    }
}
