//! Counts a solver's steps, and shows them to an observer.

use kde_core::Sample;

use crate::Reduction;
use crate::problem::{Mixture, Problem, Standing};

/// The state of a solver between two steps.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct SolverStep<'a> {
    /// The steps taken so far.
    pub number: usize,
    /// J = ½γᵀCγ − γᵀp, in units of density.
    pub objective: f64,
    /// The relative gap over the rows that the solver looked at, which may not be all.
    pub gap: f64,
    /// The rows whose weight is above 0, by their place in the input.
    pub indices: &'a [usize],
    /// Their weights.
    pub weights: &'a [f64],
}

pub(crate) type Observer = dyn Fn(SolverStep<'_>) + Send + Sync;

#[derive(Default)]
pub(crate) struct Trace<'a> {
    pub steps: usize,
    max_steps: Option<usize>,
    /// The observer, and the place in the input of each row of the sample.
    audience: Option<(&'a Observer, Vec<usize>)>,
}

impl<'a> Trace<'a> {
    pub fn new(options: &'a Reduction, sample: &Sample) -> Self {
        let audience = options.observer.as_deref().map(|o| (o, sample.input_rows().collect()));
        Self { steps: 0, max_steps: options.max_steps, audience }
    }

    /// Whether the steps have reached the user's limit, or else the solver's `own`.
    pub fn is_spent(&self, own: usize) -> bool {
        self.steps >= self.max_steps.unwrap_or(own)
    }

    pub fn show(&self, problem: &Problem, standing: Standing, mixture: impl FnOnce() -> Mixture) {
        let Some((observer, input_rows)) = &self.audience else { return };
        let Mixture { rows, weights } = mixture();
        let indices: Vec<usize> = rows.iter().map(|&row| input_rows[row]).collect();
        observer(SolverStep {
            number: self.steps,
            objective: problem.objective(standing.terms),
            gap: standing.gap,
            indices: &indices,
            weights: &weights,
        });
    }
}
