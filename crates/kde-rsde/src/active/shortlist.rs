//! The rows whose gradient is taken in a round, and the choice among them of those that enter.

use kde_core::{Points, Result};

use crate::cells::CellPartition;
use crate::gram::Gram;
use crate::program::QuadraticProgram;

/// The largest entry of C between two rows that enter together. It is the value of a Gaussian K∗K
/// at one of its bandwidths. The rows of lowest gradient alone would all be neighbours.
const MOST_SIMILARITY: f64 = 0.6;
/// The side, in bandwidths of K∗K, of the cells that each give one candidate.
const COARSE_SIDE: f64 = 0.7;
/// The most candidates that are considered for each place in a batch.
const CANDIDATES_PER_PLACE: usize = 16;

/// The most promising row of each fine cell, or every row where that would save little.
pub(super) struct Shortlist<'a> {
    problem: &'a QuadraticProgram<'a>,
    cells: Option<CellPartition>,
    rows: Vec<usize>,
    coarse_cells: CellPartition,
}

impl<'a> Shortlist<'a> {
    pub fn new(problem: &'a QuadraticProgram<'a>) -> Self {
        let count = problem.points.len();
        let cells = Some(CellPartition::fine(&problem.convolved, problem.points));
        let cells = cells.filter(|cells| 2 * cells.len() < count);
        let rows = match &cells {
            Some(cells) => cells.lowest(|row| -problem.linear.values[row]),
            None => (0..count).collect(),
        };
        Self { problem, cells, coarse_cells: coarse_cells(problem, &rows), rows }
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    pub fn is_every_row(&self) -> bool {
        self.cells.is_none()
    }

    /// Chooses again from the gradient at every row, and returns the gradient at those chosen.
    pub fn refresh(&mut self, gradient: Vec<f64>) -> Vec<f64> {
        let Some(cells) = &self.cells else { return gradient };
        self.rows = cells.lowest(|row| gradient[row]);
        self.coarse_cells = coarse_cells(self.problem, &self.rows);
        self.rows.iter().map(|&row| gradient[row]).collect()
    }

    /// Up to `most` rows, well apart, whose gradient is under `ceiling`. The lowest come first.
    pub fn entering(&self, gradient: &[f64], ceiling: f64, most: usize) -> Result<Vec<usize>> {
        let mut candidates = self.coarse_cells.lowest(|place| gradient[place]);
        candidates.retain(|&place| gradient[place] < ceiling);
        candidates.sort_by(|&a, &b| gradient[a].total_cmp(&gradient[b]));
        candidates.truncate(CANDIDATES_PER_PLACE * most);
        let candidates: Vec<usize> = candidates.into_iter().map(|place| self.rows[place]).collect();
        if candidates.is_empty() {
            return Ok(candidates);
        }
        let gram = Gram::new(self.problem, &candidates);
        let mut column = Vec::new();
        let mut chosen = Vec::new();
        let mut is_crowded = vec![false; candidates.len()];
        for (place, &row) in candidates.iter().enumerate() {
            if !is_crowded[place] && chosen.len() < most {
                self.problem.factory.control.check()?;
                chosen.push(row);
                gram.column(place, &mut column);
                is_crowded.iter_mut().zip(&column).for_each(|(is, c)| *is |= *c > MOST_SIMILARITY);
            }
        }
        Ok(chosen)
    }
}

fn coarse_cells(problem: &QuadraticProgram, rows: &[usize]) -> CellPartition {
    let coordinates = problem.points.pick(rows.iter().copied());
    let points = Points::trusted(&coordinates, problem.points.dimensions());
    CellPartition::new(&problem.convolved, points, COARSE_SIDE)
}
