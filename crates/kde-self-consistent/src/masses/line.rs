//! Masses along one free axis, to the rounding of the Fourier sum. The sum is a Taylor polynomial
//! on each cell, which is integrated between the places where it crosses the cut.

use std::f64::consts::TAU;

use kde_core::quadrature::panel;
use kde_core::summation::RunningSum;
use kde_core::{Control, Result};
use num_complex::Complex64;

use crate::series::{Demand, Series};
use crate::surface::Surface;
use crate::table::Stretch;

/// A cell is at most a quarter of a wave, so the series leaves out (π/4)¹⁷/17! = 5e-17 of Σ|cₖ|.
const TERMS: usize = 17;
const MOST_CELLS: usize = 1 << 19;

#[derive(Debug)]
pub struct Line {
    axis: usize,
    low: f64,
    per_unit: f64,
    is_cut: bool,
    /// The sum less the shift, as powers of t from −1 to 1 across each cell.
    cells: Vec<[f64; TERMS]>,
    /// The mass before each cell, and after the last.
    before: Vec<RunningSum>,
}

impl Line {
    /// `None` with more free axes, or with too many waves.
    pub fn new(surface: &Surface, control: &Control) -> Result<Option<Self>> {
        let (Surface { frame, series, .. }, &[axis]) = (surface, &surface.free()[..]) else {
            return Ok(None);
        };
        let Stretch { corner, side, count } = Stretch::along(surface, axis);
        if count > MOST_CELLS {
            return Ok(None);
        }
        let turns = frame.phases_at(&side);
        let rate = |wave: [isize; _]| {
            let turns: f64 = wave.iter().zip(turns).map(|(&k, turns)| k as f64 * turns).sum();
            Complex64::new(0.0, -0.5 * TAU * turns)
        };
        let rates: Vec<Complex64> = series.band.waves().map(rate).collect();
        let middle = |cell: usize| {
            let offsets = std::array::from_fn(|a| corner[a] + (cell as f64 + 0.5) * side[a]);
            Some(frame.phases_at(&offsets))
        };
        let mut cells = vec![[0.0; TERMS]; count];
        let mut derived = Series::clone(series);
        let demand = Demand { accuracy: 1e-13, suffices: &|_, _| true };
        for power in 0..TERMS {
            let terms = derived.at(count, &middle, demand, &control.quiet())?;
            cells.iter_mut().zip(terms).for_each(|(cell, term)| cell[power] = term);
            let coefficients = derived.coefficients.iter_mut().zip(&rates);
            coefficients.for_each(|(term, rate)| *term *= rate / (power + 1) as f64);
        }
        cells.iter_mut().for_each(|cell| cell[0] -= surface.shift.unwrap_or(0.0));
        let low = corner[axis];
        let per_unit = side[axis].recip();
        let is_cut = surface.shift.is_some();
        let mut line = Self { axis, low, per_unit, is_cut, cells, before: Vec::new() };
        let mut total = RunningSum::default();
        for cell in 0..count {
            control.check()?;
            line.before.push(total);
            total.add(line.in_cell(cell, 0.0, count as f64));
        }
        line.before.push(total);
        Ok(Some(line))
    }

    pub fn mass(&self, surface: &Surface, (low, high): (f64, f64)) -> f64 {
        let count = self.cells.len();
        let [low, high] = [low, high].map(|x| {
            let offset = super::squeezed_offset(surface, self.axis, x);
            ((offset - self.low) * self.per_unit).clamp(0.0, count as f64)
        });
        let [first, last] = [low, high].map(|place| (place as usize).min(count - 1));
        let mut mass = self.in_cell(first, low, high);
        if last > first {
            // Each half of the earlier total is taken away apart, which keeps an upper tail's digits.
            let mut between = self.before[last];
            let mut earlier = self.before[first + 1];
            for _ in 0..2 {
                let part = earlier.total();
                between.add(-part);
                earlier.add(-part);
            }
            mass += between.total() + self.in_cell(last, low, high);
        }
        mass / self.before[count].total()
    }

    /// The integral over the part of a cell between two places, which count in cells.
    fn in_cell(&self, cell: usize, low: f64, high: f64) -> f64 {
        let terms = &self.cells[cell];
        let [low, high] =
            [low, high].map(|place| 2.0 * (place - cell as f64).clamp(0.0, 1.0) - 1.0);
        let part = |ends: &[f64]| {
            let integral = panel(&|t| value(terms, t), ends[0], ends[1]);
            if self.is_cut { integral.max(0.0) } else { integral }
        };
        between_roots(terms, low, high).windows(2).map(part).sum()
    }
}

fn value(terms: &[f64], t: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * t + term)
}

/// Places from `low` to `high`, both within ±1, between which the polynomial keeps its sign.
fn between_roots(terms: &[f64], low: f64, high: f64) -> Vec<f64> {
    let mut places = vec![low];
    if terms[0].abs() < terms[1..].iter().map(|term| term.abs()).sum::<f64>() {
        let slope: Vec<f64> = (1..terms.len()).map(|k| k as f64 * terms[k]).collect();
        // It is monotonic between the roots of its slope, so each stretch has at most one root.
        for ends in between_roots(&slope, low, high).windows(2) {
            let mut from = ends[0];
            let mut to = ends[1];
            let starts_above = value(terms, ends[0]) > 0.0;
            if starts_above == (value(terms, to) > 0.0) {
                continue;
            }
            while to - from > f64::EPSILON {
                let middle = 0.5 * (from + to);
                *if starts_above == (value(terms, middle) > 0.0) { &mut from } else { &mut to } =
                    middle;
            }
            places.push(from);
        }
    }
    places.push(high);
    places
}
