//! The certificate: a bound on the lattice's error at each target.
//!
//! Truncation loses most for pairs four to six bandwidths apart, where the kernel is already
//! small. A bound of the form (total weight)·(worst error of a pair) would thus be true, but larger
//! than rtol·S at most targets. So each source is charged only the worst error *at its distance*.
//!
//! 1. **One pair, one axis.** A term is a product of one factor for each axis. For two cells at a
//!    given offset, [`pair`] bounds the size of that factor by K, and its error from truncation
//!    and the polynomials by E.
//!
//! 2. **Bins.** While the sources are spread, their weights are added to a histogram H, whose bins
//!    are two cells wide. Points whose bins are b apart have cells 2b − 1 to 2b + 1 apart, so K(b)
//!    and E(b) are the worst of those three. These are the `tables`.
//!
//! 3. **One pair, all axes.** A product is off by at most the sum of each factor's error times the
//!    sizes of the others. In three dimensions, a pair of unit weight is off by at most
//!
//!    ```text
//!    E(b₁)·K(b₂)·K(b₃) + K(b₁)·E(b₂)·K(b₃) + K(b₁)·K(b₂)·E(b₃)
//!    ```
//!
//! 4. **All near sources.** The sum of that over the sources is its convolution with H. Each of its
//!    terms is separable, so it takes one sweep along each axis, as in the product rule:
//!
//!    ```text
//!    sizes = H, errors = 0;   for each axis:  errors ← E ∗ sizes + K ∗ errors,  sizes ← K ∗ sizes
//!    ```
//!
//! 5. **Far sources.** The tables end where two stencils no longer share a node. A source beyond
//!    them is at least ρ away, which is the tables' reach in cells times δ (`gap` in the code). It
//!    adds nothing to Ŝ, so its error is its whole term. With W the total weight and p the highest
//!    power, all of them make at most `far_error` = W·ρᵖ·exp(−ρ²/2).
//!
//! 6. **The bound.** B = `errors` at the target's bin + `far_error`, which is [`BinBounds::at`].
//!    Aliasing and rounding are at most q·S besides. As S ≤ (|Ŝ| + B)/(1 − q),
//!
//!    ```text
//!    |Ŝ − S| ≤ B + `relative_error`·(|Ŝ| + B),    `relative_error` = q/(1 − q)
//!    ```
//!
//! 7. **Acceptance.** `transfer/runs.rs` and `transfer/cells.rs` write that bound beside each value.
//!    The lattice judges nothing itself: `kde_engine::Answer::uncertified` compares the bound with the
//!    tolerance, and the planner has the targets that fail refined.
//!
//! A request may also ask for *moments* Σ wᵢ·yᵢ·k(zᵢ)·zᵢᵖ about the target, where y is a *channel*
//! of values, such as a response. Their terms have either sign, so no error is relative to their
//! sum. A moment's certificate therefore puts aliasing and rounding into E, and has q = 0.

mod pair;

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{Aligned, MOST_LANES};

use crate::design::LatticeDesign;
use crate::layout::{CellRange, LatticeIndex, Patch, SparseTiles, bin_of, per_axis};
use crate::stencil::StencilWeights;
use crate::trapezoid;
use pair::{AxisBound, Covered, StencilPair};

/// The part of the bound that does not depend on where the sources are.
#[derive(Debug)]
pub(crate) struct Certificate {
    dimensions: usize,
    /// K(b) and E(b), laid out as `[power][b + reach]` for offsets b from −reach to reach bins.
    tables: Vec<Vec<AxisBound>>,
    /// The bound for all the sources beyond the tables.
    far_error: f64,
    /// q/(1 − q), where q is the share of the exact sum that aliasing and rounding may take.
    pub relative_error: f64,
}

/// B for a box of bins, and the buffers in which it is found.
#[derive(Default)]
pub(crate) struct BinBounds {
    bins: Patch,
    far_error: f64,
    sizes: Aligned,
    errors: Aligned,
    next_sizes: Aligned,
    next_errors: Aligned,
}

/// The strides of a convolution along one axis of a dense array. For each of `lines` lines and each
/// i below `length`, `output[line·length + i]` is
/// Σₖ `table[k]`·`input[start + line·line_stride + i + k·tap_stride]`.
struct AxisConvolution {
    lines: usize,
    length: usize,
    start: usize,
    line_stride: usize,
    tap_stride: usize,
}

impl Certificate {
    /// For the plain sum of sources with this total weight.
    pub fn of_plain_sum(
        design: &LatticeDesign,
        weights: &[StencilWeights],
        total_weight: f64,
    ) -> Self {
        // (1 + q₁)ᵈ − 1 ≤ exp(d·q₁) − 1, for the aliasing q₁ along one axis.
        let along_one_axis = trapezoid::aliasing_error(design.step, 0, 0.0);
        let aliasing = (design.dimensions as f64 * along_one_axis).exp_m1();
        let q = aliasing + design.rounding;
        let absolute = Self::new(design, &weights[..1], total_weight, Covered::AbsoluteErrors);
        Self { relative_error: q / (1.0 - q), ..absolute }
    }

    /// For any moment whose channel lies within ±1. `weights` has an entry for each power.
    pub fn of_moments(
        design: &LatticeDesign,
        weights: &[StencilWeights],
        total_weight: f64,
    ) -> Self {
        Self::new(design, weights, total_weight, Covered::AllErrors)
    }

    fn new(
        design: &LatticeDesign,
        weights: &[StencilWeights],
        total_weight: f64,
        covered: Covered,
    ) -> Self {
        // Two stencils share a node only if their cells are fewer than this apart.
        let reach_in_cells = design.width + design.margin();
        let reach = reach_in_cells as i64 / 2;
        let table = |power: usize| {
            let pair = StencilPair::new(design, weights, power);
            let by_cell_offset: Vec<AxisBound> =
                (0..=reach_in_cells + 1).map(|offset| pair.bound(offset, covered)).collect();
            let at_bin_offset = |bins: i64| {
                (2 * bins - 1..=2 * bins + 1)
                    .map(|cells| by_cell_offset[cells.unsigned_abs() as usize])
                    .fold(AxisBound::default(), AxisBound::max)
            };
            (-reach..=reach).map(at_bin_offset).collect()
        };
        let tables = (0..weights.len()).map(table).collect();
        // ρ, in the bandwidths of the widest source.
        let gap = reach_in_cells as f64 * design.step / design.stretch;
        let highest_power = weights.len() as i32 - 1;
        let far_error = total_weight * gap.powi(highest_power) * (-0.5 * gap * gap).exp();
        Self { dimensions: design.dimensions, tables, far_error, relative_error: 0.0 }
    }

    /// Finds B for the targets in `cells`, for the moment with these powers along the axes.
    pub fn bound(
        &self,
        level: Level,
        histogram: &SparseTiles,
        cells: CellRange,
        powers: [usize; 3],
        out: &mut BinBounds,
    ) {
        let low = bin_of(cells.low);
        let high = bin_of(cells.high);
        let mut shape: [usize; 3] = std::array::from_fn(|i| (high[i] - low[i]) as usize + 1);
        shape[2] = shape[2].next_multiple_of(MOST_LANES);
        out.bins = Patch { corner: low, shape };
        out.far_error = self.far_error;

        // The input is the targets' bins, and the tables' reach on each side of them.
        let taps = per_axis(self.dimensions, self.tables[0].len(), 1);
        let first: LatticeIndex = std::array::from_fn(|i| low[i] - taps[i] as i64 / 2);
        let last = std::array::from_fn(|i| first[i] + shape[i] as i64 - 1);
        let input = Patch::covering(first, last, taps);
        if !histogram.read(level, &input, &mut out.sizes) {
            return out.errors.reset(out.bins.len());
        }

        // Each convolution cuts one axis down from the input's extent to the targets'.
        let [input_planes, input_rows, input_columns] = input.shape;
        let [planes, rows, columns] = shape;
        let along_columns = AxisConvolution {
            lines: input_planes * input_rows,
            length: columns,
            start: input.offset(first),
            line_stride: input_columns,
            tap_stride: 1,
        };
        let along_rows = AxisConvolution {
            lines: input_planes,
            length: rows * columns,
            start: 0,
            line_stride: input_rows * columns,
            tap_stride: columns,
        };
        let along_planes = AxisConvolution {
            lines: 1,
            length: planes * rows * columns,
            start: 0,
            line_stride: 0,
            tap_stride: rows * columns,
        };
        let convolutions = [(2, along_columns), (1, along_rows), (0, along_planes)];
        for (axis, convolution) in &convolutions[..self.dimensions] {
            let table = &self.tables[powers[*axis]];
            let is_first = *axis == 2;
            out.next_sizes.reset(convolution.lines * convolution.length);
            out.next_errors.reset(convolution.lines * convolution.length);
            dispatch!(level, simd => convolution.apply(simd, table, is_first, out));
            std::mem::swap(&mut out.sizes, &mut out.next_sizes);
            std::mem::swap(&mut out.errors, &mut out.next_errors);
        }
    }
}

impl AxisConvolution {
    /// `next_sizes` = K ∗ `sizes`, and `next_errors` = E ∗ `sizes` + K ∗ `errors`. Along the first
    /// axis there are no errors yet, and `errors` is not read.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, table: &[AxisBound], is_first: bool, bounds: &mut BinBounds) {
        let lanes = S::f64s::LEN;
        let zero = S::f64s::splat(simd, 0.0);
        let sizes = &*bounds.sizes;
        let errors = &*bounds.errors;
        let next_sizes = &mut *bounds.next_sizes;
        let next_errors = &mut *bounds.next_errors;
        for line in 0..self.lines {
            for along in (0..self.length).step_by(lanes) {
                let mut from = self.start + line * self.line_stride + along;
                let mut size = zero;
                let mut new_error = zero;
                let mut carried_error = zero;
                for &AxisBound { factor, error } in table {
                    let sizes = S::f64s::from_slice(simd, &sizes[from..from + lanes]);
                    size = sizes.mul_add(factor, size);
                    new_error = sizes.mul_add(error, new_error);
                    if !is_first {
                        let errors = S::f64s::from_slice(simd, &errors[from..from + lanes]);
                        carried_error = errors.mul_add(factor, carried_error);
                    }
                    from += self.tap_stride;
                }
                let to = line * self.length + along;
                size.store_slice(&mut next_sizes[to..to + lanes]);
                (new_error + carried_error).store_slice(&mut next_errors[to..to + lanes]);
            }
        }
    }
}

impl BinBounds {
    /// B for the targets in each cell of a row, by its distance from the cell `first`.
    #[inline(always)]
    pub fn along_row(&self, first: LatticeIndex) -> impl Fn(usize) -> f64 {
        let errors = &self.errors[self.bins.offset(bin_of(first))..];
        let place_in_bin = (first[2] & 1) as usize;
        let far_error = self.far_error;
        move |cell| errors[(place_in_bin + cell) / 2] + far_error
    }

    /// B for the targets in a cell.
    #[inline(always)]
    pub fn at(&self, cell: LatticeIndex) -> f64 {
        self.errors[self.bins.offset(bin_of(cell))] + self.far_error
    }
}
