//! The active-set method: add rows where the gradient is lowest, and solve exactly on those kept.

mod factor;
mod shortlist;
mod working_set;

use kde_core::Result;

use crate::problem::{Aim, Bounded, Mixture, Problem, largest};
use crate::smo;
use crate::trace::Trace;
use factor::RIDGE;
use shortlist::Shortlist;
use working_set::WorkingSet;

/// Past so many kept rows the dense factor costs more than it saves, and SMO takes over.
const MOST_DENSE_ROWS: usize = 2500;
const MOST_ROUNDS: usize = 300;
const LEAST_BATCH: usize = 16;
/// Rounds between two looks at every row.
const ROUNDS_PER_SHORTLIST: usize = 8;
/// The most times that a compression adds rows and prunes them again.
const MOST_EXCHANGES: usize = 8;

pub(crate) fn solve(problem: &Problem, aim: Aim, trace: &mut Trace) -> Result<Mixture> {
    let mut search = Search::new(problem, trace);
    let found = match aim {
        Aim::Gap(gap) => search.close_gap(gap, MOST_DENSE_ROWS)?,
        Aim::Compression { error, most_rows } => search.compress(error, most_rows)?,
    };
    match found {
        Some(mixture) => Ok(mixture),
        None => {
            smo::resume(problem, &search.set.mixture(), search.shortlist.rows(), aim, search.trace)
        }
    }
}

/// The weights at this `gap`, or `None` if that takes more than `most_rows`.
pub(crate) fn try_within(problem: &Problem, gap: f64, most_rows: usize) -> Result<Option<Mixture>> {
    Search::new(problem, &mut Trace::default()).close_gap(gap, most_rows)
}

struct Search<'a, 'b> {
    problem: &'a Problem<'a>,
    set: WorkingSet<'a>,
    shortlist: Shortlist<'a>,
    trace: &'a mut Trace<'b>,
}

impl<'a, 'b> Search<'a, 'b> {
    fn new(problem: &'a Problem<'a>, trace: &'a mut Trace<'b>) -> Self {
        Self { problem, set: WorkingSet::new(problem), shortlist: Shortlist::new(problem), trace }
    }

    /// `None` if the set has grown past `most_rows`.
    fn close_gap(&mut self, gap: f64, most_rows: usize) -> Result<Option<Mixture>> {
        while self.grow(gap)? {
            if self.set.len() > most_rows {
                return Ok(None);
            }
        }
        Ok(Some(self.set.mixture()))
    }

    /// Grows past the aim and prunes back to it, for as long as that pays. Rows that were added
    /// early, when little was known, give way to better ones. `None` if the set is too large.
    fn compress(&mut self, error: f64, most_rows: usize) -> Result<Option<Mixture>> {
        let problem = self.problem;
        let mut best = self.set.mixture();
        let is_within = |set: &WorkingSet| problem.is_within(set.terms(), error);
        // Until the error is met, a lower one is better. After that, fewer rows are.
        let merit = |set: &WorkingSet| match is_within(set) {
            true => (false, set.len() as f64),
            false => (true, problem.error(set.terms())),
        };
        let mut best_merit = merit(&self.set);
        for _ in 0..MOST_EXCHANGES {
            let before = best_merit;
            let mut can_grow = true;
            while can_grow && !is_within(&self.set) && self.set.len() <= most_rows {
                if self.set.len() > MOST_DENSE_ROWS {
                    return Ok((!best_merit.0).then_some(best));
                }
                can_grow = self.grow(0.0)?;
            }
            loop {
                if self.set.len() <= most_rows && merit(&self.set) < best_merit {
                    best = self.set.mixture();
                    best_merit = merit(&self.set);
                }
                if self.set.len() == 1 || (self.set.len() <= most_rows && !is_within(&self.set)) {
                    break;
                }
                self.set.drop_cheapest()?;
            }
            if !can_grow || (before.0 == best_merit.0 && best_merit.1 > 0.99 * before.1) {
                break;
            }
        }
        Ok(Some(best))
    }

    /// One round. It tells whether rows were added: none are once the gap over every row is at
    /// most `gap`, once rounding hides all gain, or once the steps are spent.
    fn grow(&mut self, gap: f64) -> Result<bool> {
        let is_due = (self.trace.steps + 1).is_multiple_of(ROUNDS_PER_SHORTLIST);
        if !is_due && !self.shortlist.is_every_row() {
            let gradient =
                self.problem.gradient(&self.set.mixture(), Some(self.shortlist.rows()))?;
            // A margin here saves looks at every row.
            if self.admit(&gradient, 0.5 * gap)? {
                return Ok(true);
            }
        }
        let Bounded { values, error } = self.problem.gradient(&self.set.mixture(), None)?;
        let gradient = Bounded { values: self.shortlist.refresh(values), error };
        self.admit(&gradient, gap)
    }

    /// Admits the best rows of the shortlist, unless its gap is at most `gap`.
    fn admit(&mut self, gradient: &Bounded, gap: f64) -> Result<bool> {
        let terms = self.set.terms();
        let mixture = self.set.mixture();
        let standing = self.problem.standing(terms, gradient);
        // No kept row, and no tie of one, lies further below the level than this.
        let noise = 2.0 * (gradient.error + RIDGE * largest(&mixture.weights));
        self.trace.show(self.problem, standing, || mixture);
        if standing.gap <= gap || self.trace.is_spent(MOST_ROUNDS) {
            return Ok(false);
        }
        let ceiling = terms.level() - noise.max(0.25 * gap * terms.energy);
        let batch = LEAST_BATCH.max(self.set.len() / 2);
        let newcomers = self.shortlist.newcomers(&gradient.values, ceiling, batch)?;
        self.trace.steps += 1;
        Ok(!newcomers.is_empty() && self.set.admit(&newcomers)?)
    }
}
