//! The rows that are looked at in a round, and the choice of newcomers among them.

use kde_core::{Points, Result};

use crate::gram::Gram;
use crate::groups::Cells;
use crate::problem::Problem;

/// Two newcomers are at least a bandwidth of the overlap apart, where a Gaussian has this value.
/// The rows of lowest gradient alone would all be neighbours.
const MOST_OVERLAP: f64 = 0.6;
/// The side, in the same unit, of the cells that each offer one newcomer.
const DISTRICT: f64 = 0.7;
/// The most rows that are weighed for each place in a batch.
const OFFERS_PER_PLACE: usize = 16;

/// The most promising row of each small cell, or every row where that would save little.
pub(super) struct Shortlist<'a> {
    problem: &'a Problem<'a>,
    cells: Option<Cells>,
    rows: Vec<usize>,
    districts: Cells,
}

impl<'a> Shortlist<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let count = problem.points.len();
        let cells = Some(Cells::fine(&problem.overlap, problem.points));
        let cells = cells.filter(|cells| 2 * cells.len() < count);
        let rows = match &cells {
            Some(cells) => cells.lowest(|row| -problem.linear.values[row]),
            None => (0..count).collect(),
        };
        Self { problem, cells, districts: districts(problem, &rows), rows }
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
        self.districts = districts(self.problem, &self.rows);
        self.rows.iter().map(|&row| gradient[row]).collect()
    }

    /// Up to `most` rows, well apart, whose gradient is under `ceiling`. The lowest come first.
    pub fn newcomers(&self, gradient: &[f64], ceiling: f64, most: usize) -> Result<Vec<usize>> {
        let mut offers = self.districts.lowest(|place| gradient[place]);
        offers.retain(|&place| gradient[place] < ceiling);
        offers.sort_by(|&a, &b| gradient[a].total_cmp(&gradient[b]));
        offers.truncate(OFFERS_PER_PLACE * most);
        let offers: Vec<usize> = offers.into_iter().map(|place| self.rows[place]).collect();
        if offers.is_empty() {
            return Ok(offers);
        }
        let gram = Gram::new(self.problem, &offers);
        let mut column = Vec::new();
        let mut chosen = Vec::new();
        let mut is_crowded = vec![false; offers.len()];
        for (place, &row) in offers.iter().enumerate() {
            if !is_crowded[place] && chosen.len() < most {
                self.problem.engines.control.check()?;
                chosen.push(row);
                gram.column(place, &mut column);
                is_crowded.iter_mut().zip(&column).for_each(|(is, c)| *is |= *c > MOST_OVERLAP);
            }
        }
        Ok(chosen)
    }
}

fn districts(problem: &Problem, rows: &[usize]) -> Cells {
    let coordinates = problem.points.pick(rows.iter().copied());
    let points = Points::trusted(&coordinates, problem.points.dimensions());
    Cells::new(&problem.overlap, points, DISTRICT)
}
