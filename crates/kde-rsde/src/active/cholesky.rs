//! A Cholesky factor RᵀR = C + ridge·I over the k kept rows, which gains or loses a row in O(k²).
//!
//! Without the bounds γ ≥ 0, the minimiser of J with Σy = 1 is y = C⁻¹(p + λ·1). With a = R⁻ᵀp and
//! b = R⁻ᵀ1, which are updated along with R,
//!
//! ```text
//! λ = (1 − aᵀb)/bᵀb,     y = R⁻¹(a + λ·b).
//! ```
//!
//! R is stored by rows, each from its diagonal on, so that every update runs along contiguous
//! memory:
//!
//! ```text
//! rows[0] = [ R₀₀ R₀₁ R₀₂ ]     solved[0] = [ a₀ b₀ ]
//! rows[1] =     [ R₁₁ R₁₂ ]     solved[1] = [ a₁ b₁ ]
//! rows[2] =         [ R₂₂ ]     solved[2] = [ a₂ b₂ ]
//! ```

use fearless_simd::{Level, dispatch};
use kde_core::{Control, Result};

/// Added to C's unit diagonal, since C is singular in practice.
pub(super) const RIDGE: f64 = 1e-12;
/// Entries below this are 0. That skips rows that are far apart, and keeps subnormals away.
const NEGLIGIBLE: f64 = 1e-24;

/// R, with a and b.
pub(super) struct UpdatableCholesky {
    /// R.
    rows: Vec<Vec<f64>>,
    /// a and b.
    solved: Vec<[f64; 2]>,
    /// The diagonal of the inverse. It is kept from when it is asked for until a row is added.
    inverse_diagonal: Option<Vec<f64>>,
    level: Level,
}

impl UpdatableCholesky {
    pub fn new(level: Level) -> Self {
        Self { rows: Vec::new(), solved: Vec::new(), inverse_diagonal: None, level }
    }

    /// Adds a row, given its entries of C against the rows before it and its entry of p. Returns
    /// false, and changes nothing, if its pivot is lost to rounding.
    pub fn push(&mut self, mut column: Vec<f64>, linear: f64) -> bool {
        dispatch!(self.level, _simd => forward_substitute(&self.rows, &mut column));
        let pivot_squared = 1.0 + RIDGE - dot(&column, &column);
        if !(pivot_squared > 0.5 * RIDGE) {
            return false;
        }
        let pivot = pivot_squared.sqrt();
        let mut solved_pair = [linear, 1.0];
        for ((row, before), &entry) in self.rows.iter_mut().zip(&self.solved).zip(&column) {
            row.push(entry);
            solved_pair = [solved_pair[0] - entry * before[0], solved_pair[1] - entry * before[1]];
        }
        self.rows.push(vec![pivot]);
        self.solved.push(solved_pair.map(|value| value / pivot));
        self.inverse_diagonal = None;
        true
    }

    /// Takes out a row. The rows of R after it get its part by a rank-one update.
    pub fn remove(&mut self, place: usize) {
        if let Some(mut diagonal) = self.inverse_diagonal.take() {
            let mut column = self.inverse_row(place);
            dispatch!(self.level, _simd => back_substitute(&self.rows, &mut column));
            for (entry, shared) in diagonal.iter_mut().zip(&column) {
                // With a unit diagonal in C, none in its inverse is below 1.
                *entry = (*entry - shared * shared / column[place]).max(1.0);
            }
            diagonal.remove(place);
            self.inverse_diagonal = Some(diagonal);
        }
        let mut removed = self.rows.remove(place);
        let removed_pair = self.solved.remove(place);
        for (index, row) in self.rows[..place].iter_mut().enumerate() {
            row.remove(place - index);
        }
        let rows = &mut self.rows[place..];
        let solved = &mut self.solved[place..];
        dispatch!(self.level, _simd => rank_one_update(rows, solved, &mut removed[1..], removed_pair));
    }

    /// The y of any sign that minimises J among these rows with Σy = 1, and yᵀCy.
    pub fn minimiser(&self) -> (Vec<f64>, f64) {
        let mixed: f64 = self.solved.iter().map(|[linear, unit]| linear * unit).sum();
        let level = (1.0 - mixed) / self.solved.iter().map(|[_, unit]| unit * unit).sum::<f64>();
        let mut y: Vec<f64> =
            self.solved.iter().map(|[linear, unit]| linear + level * unit).collect();
        let with_ridge = dot(&y, &y);
        dispatch!(self.level, _simd => back_substitute(&self.rows, &mut y));
        let total: f64 = y.iter().sum();
        let quadratic = (with_ridge - RIDGE * dot(&y, &y)) / (total * total);
        y.iter_mut().for_each(|weight| *weight /= total);
        (y, quadratic)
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
        dispatch!(self.level, _simd => forward_substitute(&self.rows, &mut row));
        row
    }
}

/// Replaces x by R⁻ᵀx.
#[inline(always)]
fn forward_substitute(rows: &[Vec<f64>], x: &mut [f64]) {
    for (index, row) in rows.iter().enumerate() {
        if x[index].abs() < NEGLIGIBLE {
            x[index] = 0.0;
            continue;
        }
        let unknown = x[index] / row[0];
        x[index] = unknown;
        for (later, entry) in x[index + 1..].iter_mut().zip(&row[1..]) {
            *later -= unknown * entry;
        }
    }
}

/// Replaces x by R⁻¹x.
#[inline(always)]
fn back_substitute(rows: &[Vec<f64>], x: &mut [f64]) {
    for (index, row) in rows.iter().enumerate().rev() {
        x[index] = (x[index] - dot(&row[1..], &x[index + 1..])) / row[0];
    }
}

/// Adds the outer product of `removed` to RᵀR, by one Givens rotation for each row.
#[inline(always)]
fn rank_one_update(
    rows: &mut [Vec<f64>],
    solved: &mut [[f64; 2]],
    removed: &mut [f64],
    mut removed_pair: [f64; 2],
) {
    for (index, (row, solved_pair)) in rows.iter_mut().zip(solved).enumerate() {
        let pivot = row[0];
        let lead = removed[index];
        if lead.abs() >= NEGLIGIBLE {
            let length = (pivot * pivot + lead * lead).sqrt();
            rotate(row, &mut removed[index..], pivot / length, lead / length);
            rotate(solved_pair, &mut removed_pair, pivot / length, lead / length);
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
