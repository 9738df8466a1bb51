//! The kept rows, with the weights that are best for them.

use kde_core::Result;

use super::cholesky::UpdatableCholesky;
use crate::gram::Gram;
use crate::program::{ObjectiveTerms, QuadraticProgram};
use crate::sparse_weights::SparseWeights;

/// Between calls every weight is above 0, and no other weights on these rows have a lower J.
pub(super) struct WorkingSet<'a> {
    problem: &'a QuadraticProgram<'a>,
    rows: Vec<usize>,
    weights: Vec<f64>,
    quadratic: f64,
    factor: UpdatableCholesky,
}

impl<'a> WorkingSet<'a> {
    /// The best single row, which is the one of largest p.
    pub fn new(problem: &'a QuadraticProgram<'a>) -> Self {
        let linear = &problem.linear.values;
        let first = (0..linear.len()).fold(0, |a, b| if linear[b] > linear[a] { b } else { a });
        let factor = UpdatableCholesky::new(problem.factory.control.level());
        let mut set =
            Self { problem, rows: Vec::new(), weights: Vec::new(), quadratic: 1.0, factor };
        set.push(first, Vec::new());
        set.weights[0] = 1.0;
        set
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn sparse_weights(&self) -> SparseWeights {
        SparseWeights::new(self.rows.iter().copied().zip(self.weights.iter().copied()))
    }

    pub fn terms(&self) -> ObjectiveTerms {
        let linear = &self.problem.linear.values;
        let shares = self.rows.iter().zip(&self.weights).map(|(&row, weight)| weight * linear[row]);
        ObjectiveTerms { quadratic: self.quadratic, linear: shares.sum() }
    }

    /// Solves again with these rows too, and tells whether any of them was kept.
    pub fn admit(&mut self, entering: &[usize]) -> Result<bool> {
        let block = [&self.rows, entering].concat();
        let gram = Gram::new(self.problem, &block);
        let mut column = Vec::new();
        let mut places: Vec<usize> = (0..self.len()).collect();
        for place in self.len()..block.len() {
            self.problem.factory.control.check()?;
            gram.column(place, &mut column);
            if self.push(block[place], places.iter().map(|&place| column[place]).collect()) {
                places.push(place);
            }
        }
        self.solve_on_kept_rows()?;
        // Rows keep their order, so a new row that stayed comes last.
        Ok(self.rows.last().is_some_and(|last| entering.contains(last)))
    }

    /// Drops the row that is missed least, and solves again. There must be two rows.
    ///
    /// Once the others have made up for it, the loss of row i raises J by about γᵢ²/2(C⁻¹)ᵢᵢ.
    pub fn drop_cheapest(&mut self) -> Result<()> {
        let inverse = self.factor.inverse_diagonal(self.problem.factory.control)?;
        let cost = |place: usize| self.weights[place].powi(2) / inverse[place];
        let cheapest = (0..inverse.len()).fold(0, |a, b| if cost(b) < cost(a) { b } else { a });
        self.remove(cheapest);
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
        self.solve_on_kept_rows()
    }

    fn push(&mut self, row: usize, column: Vec<f64>) -> bool {
        // The weights sum to 1, so a shift of p moves no weight. It saves digits where p ≫ C.
        let linear = self.problem.linear.values[row] - self.problem.largest_linear;
        let is_taken = self.factor.push(column, linear);
        if is_taken {
            self.rows.push(row);
            self.weights.push(0.0);
        }
        is_taken
    }

    fn remove(&mut self, place: usize) {
        self.rows.remove(place);
        self.weights.remove(place);
        self.factor.remove(place);
    }

    /// Moves along the line to the minimiser without the bounds γ ≥ 0, until a weight reaches 0.
    /// That row is dropped, and this is repeated until the minimiser is feasible.
    fn solve_on_kept_rows(&mut self) -> Result<()> {
        while self.len() > 1 {
            self.problem.factory.control.check()?;
            let (target, quadratic) = self.factor.minimiser();
            let step_to_zero = |place: usize| match self.weights[place] {
                0.0 => 0.0,
                weight => weight / (weight - target[place]),
            };
            let falling = (0..self.len()).filter(|&place| !(target[place] > 0.0));
            let stops: Vec<(usize, f64)> = falling.map(|i| (i, step_to_zero(i))).collect();
            let Some(&(first, step)) = stops.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
                self.weights = target;
                self.quadratic = quadratic;
                return Ok(());
            };
            for (weight, target) in self.weights.iter_mut().zip(&target) {
                *weight = (*weight + step * (target - *weight)).max(0.0);
            }
            // New rows with a negative target allow no step at all, and are dropped together.
            for &(place, stop) in stops.iter().rev() {
                if (place == first || stop == 0.0) && self.len() > 1 {
                    self.remove(place);
                }
            }
        }
        self.weights = vec![1.0];
        self.quadratic = 1.0;
        Ok(())
    }
}
