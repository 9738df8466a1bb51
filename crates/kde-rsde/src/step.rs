//! What an observer sees of a solver's work.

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

pub(crate) type StepObserver = dyn Fn(SolverStep<'_>) + Send + Sync;
