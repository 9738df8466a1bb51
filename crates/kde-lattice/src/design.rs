//! The lattice's parameters, chosen from the tolerance.
//!
//! Rounding is taken off `rtol` first. What is left, the `budget`, sets each parameter by one of
//! the errors in the crate's table:
//!
//! ```text
//! step δ          aliasing:    3·2·exp(−π²/(2δ²))    = budget/2
//! width m         truncation:  exp(−(mδ/2)²)         ≈ budget/250
//! terms N         polynomial:  Lagrange's remainder  ≤ budget/40
//! misplacement    rounding of a point's position     ≤ budget/4000
//! ```
//!
//! Misplacement is a length, in bandwidths. `stencil` multiplies it by a bound on each weight's
//! slope, and counts that in the polynomial's residual.
//!
//! The divisors are empirical. They decide how many targets are certified and how fast, never
//! whether a bound is true: the certificate is computed from the parameters, whatever they are.
//!
//! The design also says which of the faster *routes* for crowded points are open: by *cells*, by
//! *slabs* and by *strips*, which `transfer` describes. A *stretched* source is one whose bandwidth
//! is wider than the lattice's: see `reduction::levels`.

use kde_core::simd::MOST_LANES;

use crate::trapezoid;

/// The most nodes that a stencil has along an axis.
pub(crate) const MAX_WIDTH: usize = 40;
/// The most coefficients that a weight's polynomial has.
pub(crate) const MAX_TERMS: usize = 16;
/// The polynomial coefficients, or powers of a local coordinate, that one vector holds.
pub(crate) const VECTOR_TERMS: usize = 8;
/// A looser tolerance is served as this one.
pub(crate) const LOOSEST_RTOL: f64 = 1e-2;
/// The unit roundoff u = 2⁻⁵³: the largest relative error of one operation.
pub(crate) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// The highest total power of a moment that the lattice serves.
const MAX_POWER: usize = 6;
const MIN_TERMS: usize = 4;
/// The lattice declines a tolerance under this, or under `ROUNDING_HEADROOM` times its rounding.
const TIGHTEST_RTOL: f64 = 4e-13;
const ROUNDING_HEADROOM: f64 = 1.4;
/// Each power of a moment multiplies the aliasing error by about π/δ, and loosens the certificate.
/// The budget is divided by this for each power, and once more for having moments at all.
const LOSS_PER_POWER: f64 = 8.0;

/// Two first aliases on each of three axes make half of the budget.
const ALIASING_DIVISOR: f64 = 12.0;
/// It is large because truncation counts against the weight of every source within a stencil's
/// width, which may be far more than the target's own sum.
const TRUNCATION_DIVISOR: f64 = 250.0;
/// Half a stencil may fall short of the wanted radius by this many steps before it is rounded up.
const WIDTH_SLACK: f64 = 0.2;
/// Where a source and a target both have polynomials, most of the two errors cancels.
const POLYNOMIAL_DIVISOR: f64 = 40.0;
/// A shorter step has next to no aliasing, which leaves more of the budget for the polynomials.
const FINER_POLYNOMIAL_DIVISOR: f64 = 16.0;
/// A stretched source has exact weights, so nothing cancels the target's error.
const UNCANCELLED_POLYNOMIAL_DIVISOR: f64 = 200.0;
const MISPLACEMENT_DIVISOR: f64 = 4000.0;

/// From this many sources, a lattice that goes by cells takes a wider stencil.
const WIDENING_SOURCES: usize = 50_000;
/// A wider stencil means a tolerance too tight for the rounding of a slab's moments.
const MAX_SLAB_WIDTH: usize = 22;
/// The same for the polynomials of a line of a grid.
const MAX_LINE_WIDTH: usize = 24;

/// All that the tolerance decides. Lengths are in bandwidths.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LatticeDesign {
    pub dimensions: usize,
    /// δ, the distance between nodes.
    pub step: f64,
    /// m, the nodes of a stencil along an axis. It is even.
    pub width: usize,
    /// N, the coefficients of each weight's polynomial.
    pub terms: usize,
    /// The highest total power among the moments, or 0 for plain sums.
    pub power: usize,
    /// How far rounding may move a point along an axis.
    pub misplacement: f64,
    /// The most sources that are added up in a patch before the patch is added to the field.
    pub run_length: usize,
    /// The same where sources are added up by cells. 0 if that route is closed.
    pub cell_run_length: usize,
    /// The relative rounding error of the sums over the sources and over a stencil.
    pub rounding: f64,
    /// λ, the widest source's bandwidth over the lattice's own. It is 1 for a fixed bandwidth.
    pub stretch: f64,
}

impl LatticeDesign {
    /// `None` if rounding alone would use up the tolerance, or if `power` is too high.
    pub fn new(
        dimensions: usize,
        sources: usize,
        rtol: f64,
        power: usize,
        stretch: f64,
    ) -> Option<Self> {
        let rtol = rtol.min(LOOSEST_RTOL);
        let run_length = run_length(sources, rtol);
        let rounding = longest_addition_chain(dimensions, sources, run_length) as f64 * ROUNDOFF;
        let moment_loss =
            if power == 0 { 1.0 } else { LOSS_PER_POWER * LOSS_PER_POWER.powi(power as i32) };
        let tightest = (ROUNDING_HEADROOM * rounding).max(TIGHTEST_RTOL) * moment_loss.sqrt();
        if !(rtol >= tightest) || power > MAX_POWER {
            return None;
        }
        let budget = (rtol - rounding) / moment_loss;

        let step = trapezoid::step_for(ALIASING_DIVISOR / budget);
        let polynomial_divisor = match stretch > 1.0 && dimensions == 3 {
            true => UNCANCELLED_POLYNOMIAL_DIVISOR,
            false => POLYNOMIAL_DIVISOR,
        };
        let terms = (MIN_TERMS..MAX_TERMS)
            .find(|&terms| interpolation_error(step, terms, 0) <= budget / polynomial_divisor)
            .unwrap_or(MAX_TERMS);
        let design = Self {
            dimensions,
            step,
            width: stencil_width(step, budget).min(MAX_WIDTH),
            terms,
            power,
            // Even a position in twice the precision is rounded to a float within its cell.
            misplacement: (budget / MISPLACEMENT_DIVISOR).max(4.0 * ROUNDOFF),
            run_length,
            cell_run_length: cell_run_length(dimensions, terms, budget),
            rounding,
            stretch,
        };
        // Truncation fails the sparse neighbours of a heavy cluster. By cells, a wider stencil is
        // paid for once in each cell and not for each point, so it is nearly free.
        let is_plain = power == 0 && stretch == 1.0;
        let is_widened = design.suits_cells() && is_plain && sources >= WIDENING_SOURCES;
        Some(if is_widened { design.widened() } else { design })
    }

    /// With two more nodes at each end of a stencil.
    pub fn widened(self) -> Self {
        Self { width: (self.width + 4).min(MAX_WIDTH), ..self }
    }

    /// For plain sums on a plane, at an `rtol` whose polynomials are too long for cells: the step is
    /// shortened until they fit. `None` if that is not needed, or makes the stencil too wide.
    pub fn for_cells(self, rtol: f64) -> Option<Self> {
        if self.dimensions != 2 || self.suits_cells() {
            return None;
        }
        let budget = rtol - self.rounding;
        // The polynomials' error is proportional to δᴺ.
        let excess =
            interpolation_error(self.step, VECTOR_TERMS, 0) * FINER_POLYNOMIAL_DIVISOR / budget;
        let step = self.step / excess.max(1.0).powf((VECTOR_TERMS as f64).recip());
        let width = stencil_width(step, budget);
        let cell_run_length = cell_run_length(self.dimensions, VECTOR_TERMS, budget);
        let finer = Self { step, width, terms: VECTOR_TERMS, cell_run_length, ..self };
        (width <= MAX_WIDTH).then(|| finer.widened())
    }

    /// For a grid, whose tails are wanted down to 1e-8 of its peak however loose `rtol` is. Aliasing
    /// is relative, so the step may stay long. The absolute errors must be those of a tight tolerance.
    pub fn for_grid(self) -> Self {
        /// Half a stencil, in bandwidths. The weights are 1e-10 there.
        const LEAST_RADIUS: f64 = 4.8;
        const MOST_MISPLACEMENT: f64 = 1e-6 / MISPLACEMENT_DIVISOR;
        Self {
            width: self.width.max(2 * (LEAST_RADIUS / self.step).ceil() as usize),
            terms: self.terms.max(VECTOR_TERMS),
            misplacement: self.misplacement.min(MOST_MISPLACEMENT),
            ..self
        }
    }

    /// The width, rounded up to whole vectors.
    pub fn padded_width(&self) -> usize {
        self.width.next_multiple_of(MOST_LANES)
    }

    /// The nodes that a stretched source's stencil has at each end beyond a target's: its Gaussian
    /// is √(2λ² − 1) times as wide. It is even, so that the certificate's tables end on a bin.
    pub fn margin(&self) -> usize {
        let growth = (2.0 * self.stretch * self.stretch - 1.0).sqrt() - 1.0;
        2 * (growth * self.width as f64 / 4.0).ceil() as usize
    }

    /// The nodes of a source's stencil along an axis.
    pub fn source_width(&self) -> usize {
        self.width + 2 * self.margin()
    }

    /// Whether crowded points may go by cells.
    pub fn suits_cells(&self) -> bool {
        self.cell_run_length > 0
    }

    /// Whether a grid may be read by lines: the rounding of their polynomials is far below the tolerance.
    pub fn suits_lines(&self) -> bool {
        self.dimensions == 2 && self.power == 0 && self.width <= MAX_LINE_WIDTH
    }

    /// Whether slabs save work, and the rounding of their moments is far below the tolerance.
    pub fn suits_slabs(&self) -> bool {
        self.dimensions == 3 && self.terms < self.width && self.width <= MAX_SLAB_WIDTH
    }

    /// Whether strips save work: the powers fit one vector, and a stencil's columns do not.
    pub fn suits_strips(&self) -> bool {
        self.suits_slabs() && self.terms <= VECTOR_TERMS && self.width > VECTOR_TERMS
    }
}

/// m, for nodes that are `step` apart.
fn stencil_width(step: f64, budget: f64) -> usize {
    let radius = (TRUNCATION_DIVISOR / budget).ln().sqrt();
    2 * (radius / step - WIDTH_SLACK).ceil() as usize
}

/// Adding n terms in runs of r makes chains of r + n/r additions, which is least at r = √n. Longer
/// runs are faster, so they are taken while their rounding is a small share of `rtol`.
fn run_length(sources: usize, rtol: f64) -> usize {
    const RTOL_DIVISOR: f64 = 64.0;
    const LONGEST: f64 = 8192.0;
    const SHORTEST: usize = 256;
    let affordable = (rtol / (RTOL_DIVISOR * ROUNDOFF)).min(LONGEST) as usize;
    affordable.max(sources.isqrt()).max(SHORTEST)
}

/// The most roundings between a source's term and a target's sum. The terms of a plain sum are all
/// positive, so that many unit roundoffs bound its relative error.
fn longest_addition_chain(dimensions: usize, sources: usize, run_length: usize) -> usize {
    /// In one dimension, sums by cells may join the field in runs about this short.
    const SHORTEST_RUN_ON_A_LINE: usize = 1024;
    /// An allowance for the products of weights, and for the partial runs of neighbouring tiles.
    const SPARE: usize = 64;
    let shortest_run =
        if dimensions == 1 { run_length.min(SHORTEST_RUN_ON_A_LINE) } else { run_length };
    let within_a_run = run_length.min(sources);
    let over_the_runs = sources / shortest_run;
    let over_a_stencil = 3 * MAX_WIDTH;
    within_a_run + over_the_runs + SPARE + over_a_stencil
}

/// The most sources whose moments may be added up in one cell, or 0 if cells cannot serve.
fn cell_run_length(dimensions: usize, terms: usize, budget: f64) -> usize {
    /// The rounding of a run may take this share of the budget.
    const BUDGET_DIVISOR: f64 = 100.0;
    const SHORTEST: usize = 2048;
    const LONGEST: usize = 1 << 22;
    let affordable = (budget / (BUDGET_DIVISOR * ROUNDOFF)).min(LONGEST as f64) as usize;
    let fits_a_cell = dimensions == 1 || dimensions == 2 && terms <= VECTOR_TERMS;
    if fits_a_cell && affordable >= SHORTEST { affordable } else { 0 }
}

/// Lagrange's remainder 2·(δ/4)ⁿ·max|f⁽ⁿ⁾|/n!, over exp(−v²/2), for the weight
/// f(v) = Heₚ(2v)·exp(−v²) interpolated at n = `points` Chebyshev points of a cell.
///
/// f is a sum of derivatives of g(v) = exp(−v²), of the orders p, p − 2, …, and by Cramér's
/// inequality |g⁽ᵏ⁾(v)| ≤ √(2ᵏ·k!)·exp(−v²/2).
pub(crate) fn interpolation_error(step: f64, points: usize, power: usize) -> f64 {
    let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
    let part = |i: usize| {
        let degree = power - 2 * i;
        let order = degree + points;
        let factor = factorial(power) / (factorial(i) * 2f64.powi(i as i32) * factorial(degree));
        factor * (2f64.powi(order as i32) * factorial(order)).sqrt()
    };
    let derivative: f64 = (0..=power / 2).map(part).sum();
    2.0 * (step / 4.0).powi(points as i32) * derivative / factorial(points)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stencil_shrinks_as_the_tolerance_loosens() {
        let width = |rtol| LatticeDesign::new(3, 1000, rtol, 0, 1.0).unwrap().width;
        assert_eq!([1e-2, 1e-6, 1e-10].map(width), [8, 16, 24]);
        assert!(LatticeDesign::new(2, 1_000_000, 1e-6, 0, 1.0).unwrap().suits_cells());
        assert_eq!(LatticeDesign::new(3, 1000, 0.0, 0, 1.0), None);
    }

    #[test]
    fn a_shorter_step_opens_a_planes_cells_to_a_tight_tolerance() {
        let finer = |rtol| LatticeDesign::new(2, 1_000_000, rtol, 0, 1.0).unwrap().for_cells(rtol);
        let design = finer(1e-8).unwrap();
        assert!(design.suits_cells());
        assert_eq!((design.terms, design.width), (VECTOR_TERMS, 32));
        assert_eq!([1e-6, 1e-10].map(finer), [None, None]);
    }
}
