//! The active-set method. It starts from one row, and repeats:
//!
//! 1. Take the gradient g = Cγ − p on the [`shortlist`], or now and then at every row.
//! 2. Let a batch of rows *enter*: those whose g is furthest below the level γᵀg, kept well apart.
//! 3. Solve exactly on the [`working_set`], and drop the rows whose weights reach 0.
//!
//! A compression grows until it passes its aim, and then prunes the rows whose loss raises J least.

mod cholesky;
mod shortlist;
mod working_set;

use kde_core::Result;

use crate::program::{QuadraticProgram, StoppingRule};
use crate::progress::Progress;
use crate::smo;
use crate::sparse_weights::SparseWeights;
use crate::sums::{Bounded, largest};
use cholesky::RIDGE;
use shortlist::Shortlist;
use working_set::WorkingSet;

/// Past so many kept rows the dense factor costs more than it saves, and SMO takes over.
const MOST_DENSE_ROWS: usize = 2500;
/// The default limit on the rounds.
const MOST_ROUNDS: usize = 300;
/// A round admits up to half as many rows as are kept, or up to this many if that is more.
const LEAST_BATCH: usize = 16;
/// Rounds between two looks at every row.
const ROUNDS_PER_SHORTLIST: usize = 8;
/// The most times that a compression adds rows and prunes them again.
const MOST_EXCHANGES: usize = 8;
/// The exchanges end once one leaves over this share of the error, or of the rows.
const STALLED: f64 = 0.99;

/// How good a compression is, lower being better: any within the error beats any that is over it.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
struct Merit {
    is_over_error: bool,
    /// The error if it is over, and else the number of rows.
    size: f64,
}

pub(crate) fn solve(
    problem: &QuadraticProgram,
    stopping: StoppingRule,
    progress: &mut Progress,
) -> Result<SparseWeights> {
    let mut solver = ActiveSetSolver::new(problem, progress);
    let found = match stopping {
        StoppingRule::Gap(gap) => solver.close_gap(gap, MOST_DENSE_ROWS)?,
        StoppingRule::Compression { error, most_rows } => solver.compress(error, most_rows)?,
    };
    match found {
        Some(gamma) => Ok(gamma),
        None => smo::resume(
            problem,
            &solver.set.sparse_weights(),
            solver.shortlist.rows(),
            stopping,
            solver.progress,
        ),
    }
}

/// The weights at this `gap`, or `None` if that takes more than `most_rows`.
pub(crate) fn try_within(
    problem: &QuadraticProgram,
    gap: f64,
    most_rows: usize,
) -> Result<Option<SparseWeights>> {
    ActiveSetSolver::new(problem, &mut Progress::default()).close_gap(gap, most_rows)
}

struct ActiveSetSolver<'a, 'b> {
    problem: &'a QuadraticProgram<'a>,
    set: WorkingSet<'a>,
    shortlist: Shortlist<'a>,
    progress: &'a mut Progress<'b>,
}

impl<'a, 'b> ActiveSetSolver<'a, 'b> {
    fn new(problem: &'a QuadraticProgram<'a>, progress: &'a mut Progress<'b>) -> Self {
        Self {
            problem,
            set: WorkingSet::new(problem),
            shortlist: Shortlist::new(problem),
            progress,
        }
    }

    /// `None` if the set has grown past `most_rows`.
    fn close_gap(&mut self, gap: f64, most_rows: usize) -> Result<Option<SparseWeights>> {
        while self.grow(gap)? {
            if self.set.len() > most_rows {
                return Ok(None);
            }
        }
        Ok(Some(self.set.sparse_weights()))
    }

    /// Grows past the aim and prunes back to it, for as long as that pays. Rows that were added
    /// early, when little was known, give way to better ones. `None` if the set is too large.
    fn compress(&mut self, error: f64, most_rows: usize) -> Result<Option<SparseWeights>> {
        let problem = self.problem;
        let mut best = self.set.sparse_weights();
        let is_within = |set: &WorkingSet| problem.is_within(set.terms(), error);
        let merit = |set: &WorkingSet| match is_within(set) {
            true => Merit { is_over_error: false, size: set.len() as f64 },
            false => Merit { is_over_error: true, size: problem.error(set.terms()) },
        };
        let mut best_merit = merit(&self.set);
        for _ in 0..MOST_EXCHANGES {
            let before = best_merit;
            let mut can_grow = true;
            while can_grow && !is_within(&self.set) && self.set.len() <= most_rows {
                if self.set.len() > MOST_DENSE_ROWS {
                    return Ok((!best_merit.is_over_error).then_some(best));
                }
                can_grow = self.grow(0.0)?;
            }
            loop {
                if self.set.len() <= most_rows && merit(&self.set) < best_merit {
                    best = self.set.sparse_weights();
                    best_merit = merit(&self.set);
                }
                if self.set.len() == 1 || (self.set.len() <= most_rows && !is_within(&self.set)) {
                    break;
                }
                self.set.drop_cheapest()?;
            }
            let has_stalled = before.is_over_error == best_merit.is_over_error
                && best_merit.size > STALLED * before.size;
            if !can_grow || has_stalled {
                break;
            }
        }
        Ok(Some(best))
    }

    /// One round, which returns whether any row entered. None does once the gap over every row is
    /// at most `gap`, once rounding hides all gain, or once the limit on the steps is reached.
    fn grow(&mut self, gap: f64) -> Result<bool> {
        let is_due = (self.progress.steps + 1).is_multiple_of(ROUNDS_PER_SHORTLIST);
        if !is_due && !self.shortlist.is_every_row() {
            let gradient =
                self.problem.gradient(&self.set.sparse_weights(), Some(self.shortlist.rows()))?;
            // The shortlist is held to half of the gap, so that the look at every row seldom fails.
            if self.admit(&gradient, 0.5 * gap)? {
                return Ok(true);
            }
        }
        let Bounded { values, error } = self.problem.gradient(&self.set.sparse_weights(), None)?;
        let gradient = Bounded { values: self.shortlist.refresh(values), error };
        self.admit(&gradient, gap)
    }

    /// Admits the best rows of the shortlist, unless its gap is at most `gap`.
    fn admit(&mut self, gradient: &Bounded, gap: f64) -> Result<bool> {
        let terms = self.set.terms();
        let gamma = self.set.sparse_weights();
        let optimality = self.problem.optimality(terms, gradient);
        // Errors alone can put a kept row, or a copy of one, this far below the level.
        let noise = 2.0 * (gradient.error + RIDGE * largest(&gamma.weights));
        self.progress.report(self.problem, optimality, || gamma);
        if optimality.gap <= gap || self.progress.is_exhausted(MOST_ROUNDS) {
            return Ok(false);
        }
        let ceiling = terms.level() - noise.max(0.25 * gap * terms.quadratic);
        let batch = LEAST_BATCH.max(self.set.len() / 2);
        let entering = self.shortlist.entering(&gradient.values, ceiling, batch)?;
        self.progress.steps += 1;
        Ok(!entering.is_empty() && self.set.admit(&entering)?)
    }
}
