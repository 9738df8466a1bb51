//! The gradient of a fitted density, and its modes.

mod modes;
mod slopes;

use kde_core::{Points, Result, memory};
use kde_engine::{Answer, Scale, normalise};

use crate::Kde;
use crate::model::Rows;
use slopes::Slopes;

impl Kde {
    /// The density's derivative along each axis at each point, row after row.
    ///
    /// Each keeps the promise, with A the sum of the absolute values of that derivative's terms.
    /// It needs a built-in kernel and the Euclidean metric.
    pub fn gradient(&self, points: Points<'_>) -> Result<Vec<f64>> {
        let rows = self.rows("a gradient")?;
        let control = self.control();
        self.expect_no_domain("a gradient")?;
        let placed = self.model().space.place_all(points.expect_dimensions(self.dimensions())?);
        let points = Points::trusted(&placed, self.dimensions());
        check_memory(rows, "a gradient")?;
        let log_normaliser = rows.estimate(self.tolerance(), control).log_normaliser();
        let log_atol = self.tolerance().atol().unwrap_or(0.0).ln() - log_normaliser;
        let slopes =
            Slopes { rows, control }.certified(points, self.tolerance().rtol(), log_atol)?;
        let mut flat = Answer::zeros(points.coordinates().len(), 1);
        for (target, gradient) in slopes.values.chunks_exact(slopes.outputs).enumerate() {
            for (slot, &slope) in (target * points.dimensions()..).zip(&gradient[1..]) {
                flat.values[slot] = slope;
                flat.set_log_scale(slot, slopes.log_scale(target));
            }
        }
        Ok(normalise(flat, log_normaliser, Scale::Plain, control))
    }
}

/// Slopes and climbs hold the bandwidth's factor, its inverse and the whitening as full matrices.
fn check_memory(rows: &Rows, purpose: &str) -> Result<()> {
    memory::check_matrices(3, rows.kernel.dimensions(), purpose)
}
