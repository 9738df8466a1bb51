//! The one vector loop. For weighted points x, a matrix M and several multi-indices r, it gives
//!
//! ```text
//! Σ w·exp(−|y|²/2)·Πₐ p(rₐ, yₐ),     y = M·x,
//! ```
//!
//! where p(k, ·) is the k-th power or the k-th Hermite polynomial. Differences of rows take M = L⁻¹
//! and Hermite polynomials. Frequencies take M = Lᵀ and powers.
//!
//! Points come in blocks, and each block is expanded to a table. Every line has [`BLOCK`] values:
//!
//! ```text
//! block:  [ w ][ x₀ ] … [ x of the last axis ]             w = 0 in the padding
//! table:  [ p(1, y₀) ] … [ p(degree, y₀) ][ p(1, y₁) ] …   `degree` lines for each axis
//! ```

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{Aligned, dot, exp};
use kde_core::{Control, Result};

use crate::matrix::DenseMatrix;
use crate::multi_index::MultiIndex;

/// The points of a block.
pub(crate) const BLOCK: usize = 128;
const BLOCKS_PER_JOB: usize = 1024;
/// Each y is clamped to this size, where the Gaussian is negligible, so that no polynomial
/// overflows.
const LARGEST_OFFSET: f64 = 40.0;
/// A floor on the exponent, which keeps products with small weights clear of slow subnormal
/// numbers.
const LEAST_EXPONENT: f64 = -300.0;

/// Weighted points, in blocks.
pub(crate) trait PointBlocks: Sync {
    /// The number of blocks whose terms are not negligible under `map`.
    fn count(&self, map: &DenseMatrix) -> usize;

    /// One block, which may be written into `scratch`.
    fn block<'a>(&'a self, index: usize, scratch: &'a mut [f64]) -> &'a [f64];
}

/// The polynomials p.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PolynomialFamily {
    Power,
    Hermite,
}

/// What every block is summed with.
struct BlockLoop<'a> {
    map: &'a DenseMatrix,
    polynomial: PolynomialFamily,
    degree: usize,
    /// For each sum, the lines of the table whose product is its polynomial.
    factors: Vec<Vec<usize>>,
}

/// One sum for each index, with y = `map`·point.
pub(crate) fn sums(
    points: &dyn PointBlocks,
    map: &DenseMatrix,
    polynomial: PolynomialFamily,
    indices: &[MultiIndex],
    control: &Control,
) -> Result<Vec<f64>> {
    let degree = usize::from(indices.iter().flatten().copied().fold(1, u8::max));
    let rows = |index: &MultiIndex| {
        let used = index.iter().enumerate().filter(|(_, power)| **power > 0);
        used.map(|(axis, &power)| axis * degree + usize::from(power) - 1).collect()
    };
    let block_loop =
        BlockLoop { map, polynomial, degree, factors: indices.iter().map(rows).collect() };
    let count = points.count(map);
    let parts = control.map("bandwidth", (0..count).step_by(BLOCKS_PER_JOB), |start| {
        let blocks = start..count.min(start + BLOCKS_PER_JOB);
        Ok(dispatch!(control.level(), simd => block_loop.run(simd, points, blocks)))
    })?;
    Ok((0..indices.len()).map(|k| parts.iter().map(|part| part[k]).sum()).collect())
}

impl BlockLoop<'_> {
    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        points: &dyn PointBlocks,
        blocks: std::ops::Range<usize>,
    ) -> Vec<f64> {
        let d = self.map.nrows();
        let mut buffer = Aligned::zeros((d + 4 + d * self.degree) * BLOCK);
        let (scratch, rest) = buffer.split_at_mut((d + 1) * BLOCK);
        let [terms, product, ones, table @ ..] = rest.as_chunks_mut::<BLOCK>().0 else {
            unreachable!("the buffer has three rows before its table")
        };
        ones.fill(1.0);
        let mut sums = vec![0.0; self.factors.len()];
        for index in blocks {
            self.tabulate(simd, points.block(index, scratch).as_chunks().0, terms, table);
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
        // p(k + 1, y) = y·p(k, y) + sign·k·p(k − 1, y).
        let recurrence_sign = if self.polynomial == PolynomialFamily::Hermite { -1.0 } else { 0.0 };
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
                let y = y.max(zero - LARGEST_OFFSET).min(zero + LARGEST_OFFSET);
                let squares = &mut terms[at..at + lanes];
                y.mul_add(y, S::f64s::from_slice(simd, squares)).store_slice(squares);
                let mut before = zero + 1.0;
                let mut value = y;
                for (k, row) in rows.iter_mut().enumerate() {
                    value.store_slice(&mut row[at..at + lanes]);
                    (before, value) =
                        (value, value.mul_add(y, before * (recurrence_sign * (k + 1) as f64)));
                }
            }
        }
        for (terms, weights) in terms.chunks_exact_mut(lanes).zip(block[0].chunks_exact(lanes)) {
            let exponent = (S::f64s::from_slice(simd, terms) * -0.5).max(zero + LEAST_EXPONENT);
            (exp(simd, exponent) * S::f64s::from_slice(simd, weights)).store_slice(terms);
        }
    }
}
