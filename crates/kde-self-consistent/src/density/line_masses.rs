//! Masses along one free axis, exact to the rounding of the Fourier series.
//!
//! On each cell, with t from −1 to 1 across it, a wave is its value at the middle times exp(r·t),
//! for an imaginary rate r. So the Taylor coefficients about every middle are Fourier series too:
//!
//! ```text
//! coefficient of tᵖ = Σₖ cₖ·rₖᵖ/p!·(wave k at the cell's middle)
//! ```
//!
//! Each cell's polynomial, less the shift, is integrated between its roots, where clipping starts.

use std::f64::consts::TAU;

use kde_core::quadrature::panel;
use kde_core::summation::RunningSum;
use kde_core::{Control, Result};
use num_complex::Complex64;

use super::clipped::{BEST_ACCURACY, ClippedDensity};
use super::table::LineCells;
use crate::fourier_sum::{FourierSum, SumAccuracy};

/// The terms of each Taylor polynomial. A cell is at most a quarter of a wave, so they leave out
/// (π/4)¹⁷/17! = 5e-17 of Σ|cₖ|.
const TERMS: usize = 17;
const MOST_CELLS: usize = 1 << 19;

/// The cumulative mass along the one free axis.
#[derive(Debug)]
pub struct LineMasses {
    axis: usize,
    /// The squeezed offset at which the first cell starts.
    low: f64,
    /// The cells in one unit of length.
    per_unit: f64,
    is_clipped: bool,
    /// The sum less the shift, as powers of t from −1 to 1 across each cell.
    cells: Vec<[f64; TERMS]>,
    /// The mass before each cell, and after the last.
    before: Vec<RunningSum>,
}

impl LineMasses {
    /// `None` with more free axes, or with too many waves.
    pub fn new(clipped: &ClippedDensity, control: &Control) -> Result<Option<Self>> {
        let ClippedDensity { frame, fourier_sum, .. } = clipped;
        let [axis] = clipped.free()[..] else { return Ok(None) };
        let LineCells { corner, side, count } = LineCells::along(clipped, axis);
        if count > MOST_CELLS {
            return Ok(None);
        }
        let turns = frame.phases_at(&side);
        let rate = |wave: [isize; _]| {
            let turns: f64 = wave.iter().zip(turns).map(|(&k, turns)| k as f64 * turns).sum();
            Complex64::new(0.0, -0.5 * TAU * turns)
        };
        let rates: Vec<Complex64> = fourier_sum.band.waves().map(rate).collect();
        let middle = |cell: usize| {
            let offsets = std::array::from_fn(|a| corner[a] + (cell as f64 + 0.5) * side[a]);
            Some(frame.phases_at(&offsets))
        };
        let mut cells = vec![[0.0; TERMS]; count];
        let mut derivative = FourierSum::clone(fourier_sum);
        let wanted = SumAccuracy { accuracy: BEST_ACCURACY, suffices: &|_, _| true };
        for power in 0..TERMS {
            let terms = derivative.at(count, &middle, wanted, &control.quiet())?;
            cells.iter_mut().zip(terms).for_each(|(cell, term)| cell[power] = term);
            let coefficients = derivative.coefficients.iter_mut().zip(&rates);
            coefficients.for_each(|(term, rate)| *term *= rate / (power + 1) as f64);
        }
        cells.iter_mut().for_each(|cell| cell[0] -= clipped.shift.unwrap_or(0.0));
        let low = corner[axis];
        let per_unit = side[axis].recip();
        let is_clipped = clipped.shift.is_some();
        let mut line = Self { axis, low, per_unit, is_clipped, cells, before: Vec::new() };
        let mut total = RunningSum::default();
        for cell in 0..count {
            control.check()?;
            line.before.push(total);
            total.add(line.mass_in_cell(cell, 0.0, count as f64));
        }
        line.before.push(total);
        Ok(Some(line))
    }

    pub fn mass(&self, clipped: &ClippedDensity, (low, high): (f64, f64)) -> f64 {
        let count = self.cells.len();
        let [low, high] = [low, high].map(|x| {
            let offset = clipped.squeezed_offset(self.axis, x);
            ((offset - self.low) * self.per_unit).clamp(0.0, count as f64)
        });
        let [first, last] = [low, high].map(|position| (position as usize).min(count - 1));
        let mut mass = self.mass_in_cell(first, low, high);
        if last > first {
            // A running sum has a high and a low part. Subtracting both, one after the other, keeps
            // the digits of a small mass in the upper tail.
            let mut between = self.before[last];
            let mut earlier = self.before[first + 1];
            for _ in 0..2 {
                let part = earlier.total();
                between.add(-part);
                earlier.add(-part);
            }
            mass += between.total() + self.mass_in_cell(last, low, high);
        }
        mass / self.before[count].total()
    }

    /// The integral over the part of a cell between two positions, which count in cells.
    fn mass_in_cell(&self, cell: usize, low: f64, high: f64) -> f64 {
        let terms = &self.cells[cell];
        let [low, high] =
            [low, high].map(|position| 2.0 * (position - cell as f64).clamp(0.0, 1.0) - 1.0);
        let part = |ends: &[f64]| {
            let integral = panel(&|t| polynomial(terms, t), ends[0], ends[1]);
            if self.is_clipped { integral.max(0.0) } else { integral }
        };
        between_roots(terms, low, high).windows(2).map(part).sum()
    }
}

fn polynomial(terms: &[f64], t: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * t + term)
}

/// Points from `low` to `high`, both within ±1, between which the polynomial keeps its sign.
fn between_roots(terms: &[f64], low: f64, high: f64) -> Vec<f64> {
    let mut breaks = vec![low];
    // If the constant term outweighs the others, there is no root.
    if terms[0].abs() < terms[1..].iter().map(|term| term.abs()).sum::<f64>() {
        let slope: Vec<f64> = (1..terms.len()).map(|k| k as f64 * terms[k]).collect();
        // It is monotonic between the roots of its slope, so each interval has at most one root.
        for ends in between_roots(&slope, low, high).windows(2) {
            let mut from = ends[0];
            let mut to = ends[1];
            let starts_above = polynomial(terms, ends[0]) > 0.0;
            if starts_above == (polynomial(terms, to) > 0.0) {
                continue;
            }
            while to - from > f64::EPSILON {
                let middle = 0.5 * (from + to);
                if starts_above == (polynomial(terms, middle) > 0.0) {
                    from = middle;
                } else {
                    to = middle;
                }
            }
            breaks.push(from);
        }
    }
    breaks.push(high);
    breaks
}
