//! A Cholesky factor that gains and loses a row in quadratic time.

use fearless_simd::{Level, dispatch};
use kde_core::{Control, Result};

/// Added to C's unit diagonal, since C is singular in practice.
pub(super) const RIDGE: f64 = 1e-12;
/// Entries below this are 0. That skips rows that are far apart, and keeps subnormals away.
const NEGLIGIBLE: f64 = 1e-24;

/// The upper triangular R with RᵀR = C + ridge, and the two vectors that the minimiser needs.
pub(super) struct Factor {
    /// Each row from its diagonal on, so that every update runs along rows.
    rows: Vec<Vec<f64>>,
    /// R⁻ᵀp and R⁻ᵀ1, side by side.
    sides: Vec<[f64; 2]>,
    /// The diagonal of the inverse. It is kept from when it is asked for until a row is added.
    inverse_diagonal: Option<Vec<f64>>,
    level: Level,
}

impl Factor {
    pub fn new(level: Level) -> Self {
        Self { rows: Vec::new(), sides: Vec::new(), inverse_diagonal: None, level }
    }

    /// Adds a row, given its entries of C against those before it and its entry of p. Refuses,
    /// and returns false, if rounding has eaten its pivot.
    pub fn push(&mut self, mut column: Vec<f64>, linear: f64) -> bool {
        dispatch!(self.level, _simd => forward(&self.rows, &mut column));
        let pivot_squared = 1.0 + RIDGE - dot(&column, &column);
        if !(pivot_squared > 0.5 * RIDGE) {
            return false;
        }
        let pivot = pivot_squared.sqrt();
        let mut side = [linear, 1.0];
        for ((row, before), &entry) in self.rows.iter_mut().zip(&self.sides).zip(&column) {
            row.push(entry);
            side = [side[0] - entry * before[0], side[1] - entry * before[1]];
        }
        self.rows.push(vec![pivot]);
        self.sides.push(side.map(|value| value / pivot));
        self.inverse_diagonal = None;
        true
    }

    /// Takes out a row, and rotates its part of R into the rows after it.
    pub fn remove(&mut self, place: usize) {
        if let Some(mut diagonal) = self.inverse_diagonal.take() {
            let mut column = self.inverse_row(place);
            dispatch!(self.level, _simd => backward(&self.rows, &mut column));
            for (entry, shared) in diagonal.iter_mut().zip(&column) {
                // With a unit diagonal in C, none in its inverse is below 1.
                *entry = (*entry - shared * shared / column[place]).max(1.0);
            }
            diagonal.remove(place);
            self.inverse_diagonal = Some(diagonal);
        }
        let mut spare = self.rows.remove(place);
        let spare_side = self.sides.remove(place);
        for (index, row) in self.rows[..place].iter_mut().enumerate() {
            row.remove(place - index);
        }
        let rows = &mut self.rows[place..];
        let sides = &mut self.sides[place..];
        dispatch!(self.level, _simd => absorb(rows, sides, &mut spare[1..], spare_side));
    }

    /// The y of any sign that minimises J among these rows with Σy = 1, and yᵀCy.
    pub fn minimiser(&self) -> (Vec<f64>, f64) {
        let mixed: f64 = self.sides.iter().map(|[linear, unit]| linear * unit).sum();
        let level = (1.0 - mixed) / self.sides.iter().map(|[_, unit]| unit * unit).sum::<f64>();
        let mut y: Vec<f64> =
            self.sides.iter().map(|[linear, unit]| linear + level * unit).collect();
        let with_ridge = dot(&y, &y);
        dispatch!(self.level, _simd => backward(&self.rows, &mut y));
        let total: f64 = y.iter().sum();
        let energy = (with_ridge - RIDGE * dot(&y, &y)) / (total * total);
        y.iter_mut().for_each(|weight| *weight /= total);
        (y, energy)
    }

    /// The diagonal of C⁻¹. The first call after a row was added takes cubic time.
    pub fn inverse_diagonal(&mut self, control: &Control) -> Result<&[f64]> {
        let entry = |place: usize| {
            let row = self.inverse_row(place);
            Ok(dot(&row, &row))
        };
        let diagonal = match &self.inverse_diagonal {
            Some(diagonal) => diagonal.clone(),
            None => control.map("", 0..self.rows.len(), entry)?,
        };
        Ok(self.inverse_diagonal.insert(diagonal))
    }

    /// One row of R⁻¹.
    fn inverse_row(&self, place: usize) -> Vec<f64> {
        let mut row = vec![0.0; self.rows.len()];
        row[place] = 1.0;
        dispatch!(self.level, _simd => forward(&self.rows, &mut row));
        row
    }
}

/// Replaces x by R⁻ᵀx.
#[inline(always)]
fn forward(rows: &[Vec<f64>], x: &mut [f64]) {
    for (index, row) in rows.iter().enumerate() {
        if x[index].abs() < NEGLIGIBLE {
            x[index] = 0.0;
            continue;
        }
        let solved = x[index] / row[0];
        x[index] = solved;
        for (later, entry) in x[index + 1..].iter_mut().zip(&row[1..]) {
            *later -= solved * entry;
        }
    }
}

/// Replaces x by R⁻¹x.
#[inline(always)]
fn backward(rows: &[Vec<f64>], x: &mut [f64]) {
    for (index, row) in rows.iter().enumerate().rev() {
        x[index] = (x[index] - dot(&row[1..], &x[index + 1..])) / row[0];
    }
}

/// Adds the outer product of `spare` to RᵀR, by one plane rotation for each row.
#[inline(always)]
fn absorb(rows: &mut [Vec<f64>], sides: &mut [[f64; 2]], spare: &mut [f64], mut extra: [f64; 2]) {
    for (index, (row, side)) in rows.iter_mut().zip(sides).enumerate() {
        let pivot = row[0];
        let lead = spare[index];
        if lead.abs() >= NEGLIGIBLE {
            let length = (pivot * pivot + lead * lead).sqrt();
            rotate(row, &mut spare[index..], pivot / length, lead / length);
            rotate(side, &mut extra, pivot / length, lead / length);
        }
    }
}

#[inline(always)]
fn rotate(first: &mut [f64], second: &mut [f64], cosine: f64, sine: f64) {
    for (a, b) in first.iter_mut().zip(second) {
        (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
    }
}

/// Σ aᵢ·bᵢ over slices of one length, which need not be padded.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<16>();
    let (b_blocks, b_rest) = b.as_chunks::<16>();
    let mut lanes = [0.0; 16];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..16 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    let mut total = lanes.iter().sum::<f64>();
    for (a, b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}
