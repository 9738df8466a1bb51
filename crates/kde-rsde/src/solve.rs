//! The entry points: from options to a problem, a solver and a result.

use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_engine::{Direct, Prepare, RowSums};
use kde_kernels::ScaledKernel;

use crate::groups::distinct;
use crate::options::{Goal, LEAST_ERROR};
use crate::problem::{Aim, Engines, Mixture, Problem};
use crate::trace::Trace;
use crate::width::{self, Choice};
use crate::{ReducedSet, Reduction, Solver, active, multiplicative, overlap, smo};

/// A compression to a size first takes sums that can measure an error this small.
const LIKELY_LEAST_ERROR: f64 = 3e-3;
/// With fewer rows than this, nobody expects many to go.
const LEAST_ROWS_WORTH_A_NOTE: usize = 20;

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
    overlap::self_convolution(kernel)?;
    check_span(sums.sample(), kernel)?;
    let engines = Engines { prepare, control: &control.quiet() };
    let Choice { factor, note } = width::choose(options.goal, sums, kernel, engines, control)?;
    let job = Job { sums, kernel: &width::scaled(kernel, factor)?, options, engines, control };
    let compression = |error: f64, most_rows: usize| Aim::Compression { error, most_rows };
    let mut set = control.timed("reduced set", || match options.goal {
        Goal::Error(error) => job.run(compression(error, usize::MAX)),
        Goal::Size(size) => match job.run(compression(LIKELY_LEAST_ERROR, size))? {
            set if set.error > Some(LIKELY_LEAST_ERROR)
                || set.steps == 0 && set.error == Some(0.0) =>
            {
                Ok(set)
            }
            _ => job.run(compression(LEAST_ERROR, size)),
        },
        _ => job.run(Aim::Gap(options.gap)),
    })?;
    set.notes.extend(note.into_iter().chain(shortfall(&set, options, sums.sample().written_len())));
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
    let Some(axis) = axes.position(|((low, high), h)| (high - low) / h > 1e280) else {
        return Ok(());
    };
    let problem =
        "the rows span over 1e280 bandwidths; drop the farthest, or use a diagonal bandwidth";
    Err(Error::unsupported(problem).on_axis(axis))
}

/// A reduction whose bandwidth is settled.
struct Job<'a> {
    sums: &'a dyn RowSums,
    kernel: &'a ScaledKernel,
    options: &'a Reduction,
    engines: Engines<'a>,
    control: &'a Control,
}

impl Job<'_> {
    fn run(&self, aim: Aim) -> Result<ReducedSet> {
        let sample = self.sums.sample();
        let problem = Problem::new(self.sums, None, self.kernel, aim, self.engines)?;
        let mut trace = Trace::new(self.options, sample);
        // Rows that all fit are their own best compression.
        let whole = match self.options.goal {
            Goal::Size(size) => distinct(sample, size),
            _ => None,
        };
        let is_whole = whole.is_some();
        let mixture = whole.map_or_else(|| self.solve(&problem, aim, &mut trace), Ok)?;
        let standing = problem.assess(&mixture)?;
        let error = if is_whole { 0.0 } else { problem.error(standing.terms) };
        let mut input_rows = sample.input_rows().enumerate();
        let in_input =
            |&row: &usize| input_rows.find(|&(own, _)| own == row).map(|(_, place)| place);
        Ok(ReducedSet {
            sample: mixture.sample(sample.points())?,
            indices: mixture.rows.iter().filter_map(in_input).collect(),
            weights: mixture.weights,
            kernel: self.kernel.clone(),
            objective: problem.objective(standing.terms),
            gap: standing.gap,
            error: matches!(aim, Aim::Compression { .. }).then_some(error),
            steps: trace.steps,
            is_converged: matches!(self.options.goal, Goal::Size(_))
                || problem.meets(aim, standing),
            notes: Vec::new(),
            control: self.control.clone(),
        })
    }

    fn solve(&self, problem: &Problem, aim: Aim, trace: &mut Trace) -> Result<Mixture> {
        // The paper starts from γ ∝ p. Equal rows are merged, since no step could part them.
        let every_row = || {
            let merged = distinct(self.sums.sample(), usize::MAX).unwrap_or_default();
            let linear =
                |row: usize| problem.linear.values[row].max(1e-12 * problem.largest_linear);
            Mixture::new(merged.rows.into_iter().map(|row| (row, linear(row))))
        };
        match self.options.solver {
            Solver::ActiveSet => active::solve(problem, aim, trace),
            Solver::Smo => smo::resume(problem, &every_row(), &[], aim, trace),
            Solver::Multiplicative => {
                multiplicative::solve(problem, every_row(), self.options.gap, trace)
            }
        }
    }
}

/// Tells if the solver stopped short, or else if it removed little.
fn shortfall(set: &ReducedSet, options: &Reduction, rows: usize) -> Option<String> {
    let kept = set.indices.len();
    let gap = set.gap;
    let steps = set.steps;
    if !set.is_converged {
        let reached = match (options.goal, set.error) {
            (Goal::Error(wanted), Some(error)) => {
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
    (is_little && !matches!(options.goal, Goal::Size(_))).then(|| {
        format!(
            "little was removed: {kept} of {rows} rows are kept, at a gap of {gap:.1e}; {cause}"
        )
    })
}
