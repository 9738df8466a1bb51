//! The entry points: from options to a problem, a solver and a result.

use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_engine::{Direct, Prepare, RowSums};
use kde_kernels::ScaledKernel;

use crate::bandwidth::{self, ChosenFactor};
use crate::convolution::self_convolution;
use crate::distinct::distinct;
use crate::options::{LEAST_ERROR, Reduction, ReductionGoal, Solver};
use crate::program::{QuadraticProgram, StoppingRule};
use crate::progress::Progress;
use crate::reduced_set::ReducedSet;
use crate::sparse_weights::SparseWeights;
use crate::sums::SumFactory;
use crate::{active, multiplicative, smo};

/// A compression to a size first takes sums that can measure an error this small. Only if it does
/// better is it repeated with finer sums.
const LIKELY_LEAST_ERROR: f64 = 3e-3;
/// With fewer rows than this, keeping most of them gets no note.
const LEAST_ROWS_WORTH_A_NOTE: usize = 20;
/// The most bandwidths that the rows may span under a kernel that is not diagonal.
const WIDEST_SPAN: f64 = 1e280;
/// No row starts with less than this share of the largest weight.
const LEAST_START: f64 = 1e-12;
const LONG_SEARCH_CURE: &str = "a wider bandwidth, a smaller size, a larger error, or fewer rows";

/// Reduces the estimate that `kernel` makes from `data`, with a weight of at least 0 for each row.
///
/// Fails on a bad weight or option, and for a kernel whose convolution with itself is not known.
/// A solver that stops short is no failure: see [`ReducedSet::is_converged`].
pub fn reduce(
    data: Points<'_>,
    weights: Option<&[f64]>,
    kernel: &ScaledKernel,
    options: &Reduction,
    control: &Control,
) -> Result<ReducedSet> {
    let sample = Arc::new(Sample::new(data.expect_dimensions(kernel.dimensions())?, weights)?);
    let prepare = |sample: Arc<Sample>| -> Box<dyn RowSums> { Box::new(Direct::new(sample)) };
    reduce_with(&Direct::new(sample), kernel, options, &prepare, control)
}

/// [`reduce`] for the sample of `sums`, with sums over other rows from `prepare`.
pub fn reduce_with(
    sums: &dyn RowSums,
    kernel: &ScaledKernel,
    options: &Reduction,
    prepare: Prepare<'_>,
    control: &Control,
) -> Result<ReducedSet> {
    options.check()?;
    self_convolution(kernel)?;
    check_span(sums.sample(), kernel)?;
    let search = control.quiet().with_cure(LONG_SEARCH_CURE).searching();
    let factory = SumFactory { prepare, control: &search };
    let ChosenFactor { factor, note } =
        bandwidth::choose(options.goal, sums, kernel, factory, control)?;
    let reducer =
        Reducer { sums, kernel: &bandwidth::scaled(kernel, factor)?, options, factory, control };
    let compression = |error: f64, most_rows: usize| StoppingRule::Compression { error, most_rows };
    let mut set = control.timed("reduced set", || match options.goal {
        ReductionGoal::Error(error) => reducer.run(compression(error, usize::MAX)),
        ReductionGoal::Size(size) => match reducer.run(compression(LIKELY_LEAST_ERROR, size))? {
            set if set.error > Some(LIKELY_LEAST_ERROR)
                || set.steps == 0 && set.error == Some(0.0) =>
            {
                Ok(set)
            }
            _ => reducer.run(compression(LEAST_ERROR, size)),
        },
        _ => reducer.run(StoppingRule::Gap(options.gap)),
    })?;
    let outcome = outcome_note(&set, options, sums.sample().written_len());
    set.notes.extend(note.into_iter().chain(outcome));
    set.notes.iter().for_each(|note| control.note(note));
    control.explain(|| format!("solver: {}, {} steps", options.solver, set.steps));
    Ok(set)
}

/// A tilted kernel's sums whiten the rows first, and that must not overflow.
fn check_span(sample: &Sample, kernel: &ScaledKernel) -> Result<()> {
    if kernel.bandwidth().is_diagonal() {
        return Ok(());
    }
    let mut axes = sample.points().ranges().into_iter().zip(kernel.bandwidth().deviations());
    let Some(axis) = axes.position(|((low, high), h)| (high - low) / h > WIDEST_SPAN) else {
        return Ok(());
    };
    let problem =
        "the rows span over 1e280 bandwidths; drop the farthest, or use a diagonal bandwidth";
    Err(Error::unsupported(problem).on_axis(axis))
}

/// A reduction whose bandwidth is settled.
struct Reducer<'a> {
    sums: &'a dyn RowSums,
    kernel: &'a ScaledKernel,
    options: &'a Reduction,
    factory: SumFactory<'a>,
    control: &'a Control,
}

impl Reducer<'_> {
    fn run(&self, stopping: StoppingRule) -> Result<ReducedSet> {
        let sample = self.sums.sample();
        let problem = QuadraticProgram::new(self.sums, None, self.kernel, stopping, self.factory)?;
        let mut progress = Progress::new(self.options, sample);
        // If the distinct rows are no more than the size asked for, they are an exact compression.
        let all_rows = match self.options.goal {
            ReductionGoal::Size(size) => distinct(sample, size),
            _ => None,
        };
        let is_exact = all_rows.is_some();
        let gamma = all_rows.map_or_else(|| self.solve(&problem, stopping, &mut progress), Ok)?;
        let optimality = problem.assess(&gamma)?;
        let error = if is_exact { 0.0 } else { problem.error(optimality.terms) };
        let mut input_rows = sample.input_rows().enumerate();
        let in_input =
            |&row: &usize| input_rows.find(|&(own, _)| own == row).map(|(_, place)| place);
        Ok(ReducedSet {
            sample: gamma.sample(sample.points())?,
            indices: gamma.rows.iter().filter_map(in_input).collect(),
            weights: gamma.weights,
            kernel: self.kernel.clone(),
            objective: problem.objective(optimality.terms),
            gap: optimality.gap,
            error: matches!(stopping, StoppingRule::Compression { .. }).then_some(error),
            steps: progress.steps,
            is_converged: matches!(self.options.goal, ReductionGoal::Size(_))
                || problem.meets(stopping, optimality),
            notes: Vec::new(),
            control: self.control.clone(),
        })
    }

    fn solve(
        &self,
        problem: &QuadraticProgram,
        stopping: StoppingRule,
        progress: &mut Progress,
    ) -> Result<SparseWeights> {
        // The paper starts from γ ∝ p. Equal rows are merged, since no step could part them.
        let every_row = || {
            let merged = distinct(self.sums.sample(), usize::MAX).unwrap_or_default();
            let linear =
                |row: usize| problem.linear.values[row].max(LEAST_START * problem.largest_linear);
            SparseWeights::new(merged.rows.into_iter().map(|row| (row, linear(row))))
        };
        match self.options.solver {
            Solver::ActiveSet => active::solve(problem, stopping, progress),
            Solver::Smo => smo::resume(problem, &every_row(), &[], stopping, progress),
            Solver::Multiplicative => {
                multiplicative::solve(problem, every_row(), self.options.gap, progress)
            }
        }
    }
}

/// A note if the solver stopped short, or else if it removed few rows.
fn outcome_note(set: &ReducedSet, options: &Reduction, rows: usize) -> Option<String> {
    let kept = set.indices.len();
    let gap = set.gap;
    let steps = set.steps;
    if !set.is_converged {
        let reached = match (options.goal, set.error) {
            (ReductionGoal::Error(wanted), Some(error)) => {
                format!("an error of {error:.2e}, not {wanted:e}, and a gap of {gap:.1e}")
            }
            _ => format!("a gap of {gap:.1e}, not {:e}", options.gap),
        };
        return Some(format!(
            "the {} solver reached its limit after {steps} steps, with {kept} rows kept and \
             {reached}; widen the bandwidth, ask for less, or allow more steps",
            options.solver
        ));
    }
    let is_little = 2 * kept > rows && rows >= LEAST_ROWS_WORTH_A_NOTE;
    let cause = match options.solver {
        Solver::Multiplicative => "multiplicative updates leave many small weights",
        _ => "few rows lie within a bandwidth of another; a wider one keeps fewer",
    };
    (is_little && !matches!(options.goal, ReductionGoal::Size(_))).then(|| {
        format!(
            "little was removed: {kept} of {rows} rows are kept, at a gap of {gap:.1e}; {cause}"
        )
    })
}
