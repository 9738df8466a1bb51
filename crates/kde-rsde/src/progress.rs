//! Counts a solver's steps, and shows them to an observer.

use kde_core::Sample;

use crate::options::Reduction;
use crate::program::{Optimality, QuadraticProgram};
use crate::sparse_weights::SparseWeights;
use crate::step::{SolverStep, StepObserver};

#[derive(Default)]
pub(crate) struct Progress<'a> {
    pub steps: usize,
    max_steps: Option<usize>,
    /// The observer, and the place in the input of each row of the sample.
    observer: Option<(&'a StepObserver, Vec<usize>)>,
}

impl<'a> Progress<'a> {
    pub fn new(options: &'a Reduction, sample: &Sample) -> Self {
        let observer =
            options.observer.as_deref().map(|observer| (observer, sample.input_rows().collect()));
        Self { steps: 0, max_steps: options.max_steps, observer }
    }

    /// Whether the steps have reached the user's limit, or else the solver's `own`.
    pub fn is_exhausted(&self, own: usize) -> bool {
        self.steps >= self.max_steps.unwrap_or(own)
    }

    /// Shows the current step to the observer. `gamma` is called only if there is one.
    pub fn report(
        &self,
        problem: &QuadraticProgram,
        optimality: Optimality,
        gamma: impl FnOnce() -> SparseWeights,
    ) {
        let Some((observer, input_rows)) = &self.observer else { return };
        let SparseWeights { rows, weights } = gamma();
        let indices: Vec<usize> = rows.iter().map(|&row| input_rows[row]).collect();
        observer(SolverStep {
            number: self.steps,
            objective: problem.objective(optimality.terms),
            gap: optimality.gap,
            indices: &indices,
            weights: &weights,
        });
    }
}
