//! The one vector loop: Σ w·exp(−|y|²/2)·p(y) over weighted points, for several polynomials p.

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, dot, exp};
use kde_core::{Control, Result};

use crate::frame::Matrix;
use crate::indices::Index;

/// The points of a block.
pub(super) const BLOCK: usize = 128;
const BLOCKS_PER_JOB: usize = 1024;
/// The Gaussian is 0 beyond this, and a polynomial there must not overflow.
const REACH: f64 = 40.0;

/// Weighted points. A block holds their weights, which are 0 in the padding, and then each axis.
pub(super) trait Blocks: Sync {
    /// The number of blocks that matter under `map`.
    fn count(&self, map: &Matrix) -> usize;

    /// One block, which may be written into `space`.
    fn block<'a>(&'a self, index: usize, space: &'a mut [f64]) -> &'a [f64];
}

/// The polynomial that an index stands for on each axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Polynomial {
    Power,
    Hermite,
}

struct Pass<'a> {
    map: &'a Matrix,
    polynomial: Polynomial,
    degree: usize,
    /// For each sum, the rows of the table that it multiplies. Row axis·degree + k has degree k + 1.
    factors: Vec<Vec<usize>>,
}

/// One sum for each index, with y = `map`·point.
pub(super) fn sums(
    points: &dyn Blocks,
    map: &Matrix,
    polynomial: Polynomial,
    indices: &[Index],
    control: &Control,
) -> Result<Vec<f64>> {
    let degree = usize::from(indices.iter().flatten().copied().fold(1, u8::max));
    let rows = |index: &Index| {
        let used = index.iter().enumerate().filter(|(_, power)| **power > 0);
        used.map(|(axis, &power)| axis * degree + usize::from(power) - 1).collect()
    };
    let pass = Pass { map, polynomial, degree, factors: indices.iter().map(rows).collect() };
    let count = points.count(map);
    let parts = control.map("bandwidth", (0..count).step_by(BLOCKS_PER_JOB), |start| {
        let blocks = start..count.min(start + BLOCKS_PER_JOB);
        Ok(dispatch!(control.level(), simd => pass.run(simd, points, blocks)))
    })?;
    Ok((0..indices.len()).map(|k| parts.iter().map(|part| part[k]).sum()).collect())
}

impl Pass<'_> {
    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        points: &dyn Blocks,
        blocks: std::ops::Range<usize>,
    ) -> Vec<f64> {
        let d = self.map.nrows();
        let mut buffer = Aligned::zeros((d + 4 + d * self.degree) * BLOCK);
        let (space, rest) = buffer.split_at_mut((d + 1) * BLOCK);
        let [terms, product, ones, table @ ..] = rest.as_chunks_mut::<BLOCK>().0 else {
            unreachable!("the buffer has three rows before its table")
        };
        ones.fill(1.0);
        let mut sums = vec![0.0; self.factors.len()];
        for index in blocks {
            self.tabulate(simd, points.block(index, space).as_chunks().0, terms, table);
            for (sum, factors) in sums.iter_mut().zip(&self.factors) {
                *sum += match factors[..] {
                    [] => dot(simd, terms, ones),
                    [row] => dot(simd, terms, &table[row]),
                    [first, ref middle @ .., last] => {
                        for k in 0..BLOCK {
                            product[k] = terms[k] * table[first][k];
                        }
                        for &row in middle {
                            for k in 0..BLOCK {
                                product[k] *= table[row][k];
                            }
                        }
                        dot(simd, product, &table[last])
                    }
                };
            }
        }
        sums
    }

    /// Writes w·exp(−|y|²/2), and each axis's polynomials.
    #[inline(always)]
    fn tabulate<S: Simd>(
        &self,
        simd: S,
        block: &[[f64; BLOCK]],
        terms: &mut [f64; BLOCK],
        table: &mut [[f64; BLOCK]],
    ) {
        let lanes = S::f64s::LEN;
        let zero = S::f64s::splat(simd, 0.0);
        let feedback = if self.polynomial == Polynomial::Hermite { -1.0 } else { 0.0 };
        terms.fill(0.0);
        for (axis, rows) in table.chunks_exact_mut(self.degree).enumerate() {
            rows[0].fill(0.0);
            for (other, values) in block[1..].iter().enumerate() {
                let entry = self.map[(axis, other)];
                if entry != 0.0 {
                    for k in 0..BLOCK {
                        rows[0][k] += entry * values[k];
                    }
                }
            }
            for at in (0..BLOCK).step_by(lanes) {
                let y = S::f64s::from_slice(simd, &rows[0][at..at + lanes]);
                let y = y.max(zero - REACH).min(zero + REACH);
                let squares = &mut terms[at..at + lanes];
                y.mul_add(y, S::f64s::from_slice(simd, squares)).store_slice(squares);
                let mut before = zero + 1.0;
                let mut value = y;
                for (k, row) in rows.iter_mut().enumerate() {
                    value.store_slice(&mut row[at..at + lanes]);
                    (before, value) =
                        (value, value.mul_add(y, before * (feedback * (k + 1) as f64)));
                }
            }
        }
        for (terms, weights) in terms.chunks_exact_mut(lanes).zip(block[0].chunks_exact(lanes)) {
            // The floor keeps products with small weights clear of slow subnormal numbers.
            let exponent = (S::f64s::from_slice(simd, terms) * -0.5).max(zero - 300.0);
            (exp(simd, exponent) * S::f64s::from_slice(simd, weights)).store_slice(terms);
        }
    }
}
