//! The weights of a point's stencil along one axis, as polynomials, and the error of each.
//!
//! Here t is a point's local coordinate, from −1 to 1 across its cell, and not a target. Its stencil
//! is the m nodes about that cell, and node j lies at the signed distance vⱼ(t) from it. For m = 6:
//!
//! ```text
//! node j     0       1       2       3       4       5
//!            •───────•───────•══x════•───────•───────•      vⱼ(t) = (j + ½ − m/2)·δ − t·δ/2
//!            ├── δ ──┤     t=−1    t=+1
//! ```
//!
//! # The weights
//!
//! A source is spread with g(v) = exp(−v²), and the plain sum is read with the same. The moment
//! Σ w·zᵖ·exp(−z²/2) about a target is read from the same field, with
//!
//! ```text
//! fₚ(v) = Heₚ(2v)·exp(−v²)
//! ```
//!
//! for the Hermite polynomial Heₚ. This works because, under the normal density φ of `trapezoid`,
//! 2v has mean z and variance 1, so that the mean of Heₚ(2v) is zᵖ. Note that f₀ = g.
//!
//! # The polynomials
//!
//! Each node's weight is interpolated at N + 4 Chebyshev points, and the first N terms are kept:
//!
//! ```text
//! fₚ(vⱼ(t)) = Σ_{a < N} cⱼₐ·Tₐ(t)  +  Σ_{N ≤ a < N + 4} cⱼₐ·Tₐ(t)  +  remainder
//!             what is computed        `dropped`                       in `residual`
//! ```
//!
//! The dropped terms are known, signs and all, so the certificate can let them cancel between
//! nodes. Everything else is in [`WeightFit::residual`], of which only the size is known.

use std::f64::consts::PI;

use kde_core::simd::Aligned;

use crate::design::{LatticeDesign, MAX_TERMS, ROUNDOFF, VECTOR_TERMS, interpolation_error};

/// The Chebyshev terms that are computed past those that are kept.
const DROPPED_TERMS: usize = 4;
/// The most coefficients that [`WeightFit::chebyshev`] has.
pub(crate) const MAX_CHEBYSHEV_TERMS: usize = MAX_TERMS + DROPPED_TERMS;

/// The weights fₚ of one power p, as coefficients of 1, t, t², … in two layouts.
#[derive(Debug)]
pub(crate) struct StencilWeights {
    /// Laid out as `[term][node]`, with the nodes padded by zeros to whole vectors.
    pub by_term: Aligned,
    /// Laid out as `[term / 8][node][term % 8]`, with the terms padded by zeros.
    pub by_node: Vec<Vec<[f64; VECTOR_TERMS]>>,
    /// One for each node of the stencil.
    pub fits: Vec<WeightFit>,
}

/// How well one node's polynomial stands for its weight, anywhere in the cell.
#[derive(Debug)]
pub(crate) struct WeightFit {
    /// The coefficients cⱼₐ, both kept and dropped.
    pub chebyshev: Vec<f64>,
    /// rⱼ: a bound on every error but that of the dropped terms.
    pub residual: f64,
    /// eⱼ = rⱼ + Σ |dropped cⱼₐ|: a bound on the whole error, since |Tₐ| ≤ 1.
    pub error: f64,
}

/// Bounds on one node's weight for a stretched source, which is evaluated without polynomials.
pub(crate) struct StretchedWeight {
    /// The largest exact weight.
    pub size: f64,
    /// The largest error, from misplacement and rounding.
    pub error: f64,
}

impl StencilWeights {
    /// The polynomials for reading the moment of `power`. Those of power 0 also spread.
    pub fn new(design: &LatticeDesign, power: usize) -> Self {
        let chebyshev_points = ChebyshevPoints::new(design.terms + DROPPED_TERMS);
        let monomials = chebyshev_in_monomials(design.terms);
        let stride = design.padded_width();
        let mut by_term = Aligned::zeros(design.terms * stride);
        let mut fits = Vec::with_capacity(design.width);
        for node in 0..design.width {
            let middle = node_offset(design, node as i64);
            let chebyshev = chebyshev_points.coefficients(|t| {
                let v = middle - 0.5 * design.step * t;
                hermite(power, 2.0 * v) * (-v * v).exp()
            });
            for (factor, polynomial) in chebyshev.iter().zip(&monomials) {
                for (term, coefficient) in polynomial.iter().enumerate() {
                    by_term[term * stride + node] += factor * coefficient;
                }
            }
            let dropped: f64 = chebyshev[design.terms..].iter().map(|term| term.abs()).sum();
            let residual = residual(design, power, node as i64);
            fits.push(WeightFit { chebyshev, residual, error: residual + dropped });
        }
        let vector = |first_term: usize, node: usize| {
            let slot = |term: usize| (first_term + term) * stride + node;
            std::array::from_fn(|term| by_term.get(slot(term)).copied().unwrap_or(0.0))
        };
        let by_node = (0..design.terms)
            .step_by(VECTOR_TERMS)
            .map(|first_term| (0..design.width).map(|node| vector(first_term, node)).collect())
            .collect();
        Self { by_term, by_node, fits }
    }
}

/// rⱼ, the error of a node's computed weight apart from the dropped Chebyshev terms.
fn residual(design: &LatticeDesign, power: usize, node: i64) -> f64 {
    /// An allowance, in unit roundoffs, for making the polynomial and evaluating it.
    const EVALUATION_ROUNDINGS: f64 = 24.0;
    let (near, far) = distance_range(design, node);
    let size = largest_weight(design, power, node);
    let points = design.terms + DROPPED_TERMS;
    let remainder = interpolation_error(design.step, points, power) * (-0.5 * near * near).exp();
    // A shift of the point, times a bound on the weight's slope.
    let misplaced = design.misplacement * 2.0 * (far + power as f64) * size;
    // Cells and slabs add up the moments Σ w·tᵃ, whose terms have either sign. Their rounding is
    // relative to the weight's largest value and not to the sum, so it belongs here and not in q.
    let moment_additions = if design.suits_cells() {
        2 * design.cell_run_length
    } else if design.suits_slabs() {
        2 * design.run_length
    } else if design.suits_lines() {
        2 * design.width
    } else {
        0
    };
    // The last term is the rounding of the exponent v².
    let roundings = moment_additions as f64 + EVALUATION_ROUNDINGS + 2.0 * far * far;
    remainder + misplaced + roundings * ROUNDOFF * size
}

/// A bound on |fₚ| at a node, which may lie outside the stencil, wherever the point is in its cell.
/// It uses |Heₚ(x)| ≤ (x² + p)^(p/2).
pub(crate) fn largest_weight(design: &LatticeDesign, power: usize, node: i64) -> f64 {
    let (near, far) = distance_range(design, node);
    (4.0 * far * far + power as f64).sqrt().powi(power as i32) * (-near * near).exp()
}

/// Bounds on exp(−v²/σ)/√σ at a node, over the cell and over every σ from 1 to 2λ² − 1. That is
/// the weight of a source whose bandwidth is up to λ times the lattice's: see `reduction::levels`.
pub(crate) fn stretched_weight(design: &LatticeDesign, node: i64) -> StretchedWeight {
    let (near, far) = distance_range(design, node);
    // Over all σ, the weight is largest at σ = 2v².
    let sigma = (2.0 * near * near).clamp(1.0, 2.0 * design.stretch * design.stretch - 1.0);
    let size = (-near * near / sigma).exp() / sigma.sqrt();
    let misplaced = 2.0 * far * design.misplacement;
    // An allowance for the exponential and its factor, and one for the exponent.
    let rounded = (16.0 + 8.0 * far * far) * ROUNDOFF;
    StretchedWeight { size, error: (misplaced + rounded) * size }
}

/// vⱼ(0), the signed distance from the middle of a cell to node j of its stencil.
fn node_offset(design: &LatticeDesign, node: i64) -> f64 {
    (node as f64 + 0.5 - (design.width / 2) as f64) * design.step
}

/// The least and the greatest |vⱼ(t)| over the cell.
fn distance_range(design: &LatticeDesign, node: i64) -> (f64, f64) {
    let middle = node_offset(design, node).abs();
    (middle - 0.5 * design.step, middle + 0.5 * design.step)
}

/// The n Chebyshev points tᵢ = cos(π(i + ½)/n), for interpolation on [−1, 1].
struct ChebyshevPoints {
    count: usize,
    /// cos(kπ/2n) over one period of k.
    cosines: Vec<f64>,
}

impl ChebyshevPoints {
    fn new(count: usize) -> Self {
        let angle = PI * 0.5 / count as f64;
        Self { count, cosines: (0..4 * count).map(|k| (k as f64 * angle).cos()).collect() }
    }

    /// Tₐ(tᵢ), for a = `term` and i = `point`.
    fn polynomial(&self, term: usize, point: usize) -> f64 {
        self.cosines[term * (2 * point + 1) % (4 * self.count)]
    }

    /// The Chebyshev coefficients of the polynomial through `function` at the points.
    fn coefficients(&self, function: impl Fn(f64) -> f64) -> Vec<f64> {
        let count = self.count;
        let values: Vec<f64> = (0..count).map(|i| function(self.polynomial(1, i))).collect();
        let coefficient = |term: usize| {
            let total: f64 = (0..count).map(|i| values[i] * self.polynomial(term, i)).sum();
            total * if term == 0 { 1.0 } else { 2.0 } / count as f64
        };
        (0..count).map(coefficient).collect()
    }
}

/// The probabilists' Hermite polynomial, by Heₙ₊₁ = x·Heₙ − n·Heₙ₋₁.
fn hermite(degree: usize, x: f64) -> f64 {
    (0..degree).fold((1.0, 0.0), |(value, before), n| (x * value - n as f64 * before, value)).0
}

/// The first Chebyshev polynomials, each as coefficients of 1, t, t², …, by Tₙ = 2t·Tₙ₋₁ − Tₙ₋₂.
fn chebyshev_in_monomials(count: usize) -> Vec<Vec<f64>> {
    let mut polynomials = vec![vec![1.0], vec![0.0, 1.0]];
    for n in 2..count {
        let mut next: Vec<f64> = [0.0].iter().chain(&polynomials[n - 1]).map(|c| 2.0 * c).collect();
        next.iter_mut().zip(&polynomials[n - 2]).for_each(|(c, before)| *c -= before);
        polynomials.push(next);
    }
    polynomials
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_polynomial_is_within_its_bound_across_the_cell() {
        for (rtol, power) in [(1e-2, 0), (1e-6, 0), (1e-12, 0), (1e-6, 2), (1e-8, 4)] {
            let design = LatticeDesign::new(3, 1000, rtol, power, 1.0).unwrap();
            let weights = StencilWeights::new(&design, power);
            for (node, step) in (0..design.width).flat_map(|n| (0..=40).map(move |s| (n, s))) {
                let t = f64::from(step) / 20.0 - 1.0;
                let terms = weights.by_term[node..].iter().step_by(design.padded_width());
                let found = terms.rev().fold(0.0, |value, c| value * t + c);
                let v = node_offset(&design, node as i64) - 0.5 * design.step * t;
                let exact = hermite(power, 2.0 * v) * (-v * v).exp();
                assert!((found - exact).abs() <= weights.fits[node].error, "{rtol:e}, node {node}");
                assert!(exact.abs() <= largest_weight(&design, power, node as i64) * (1.0 + 1e-14));
            }
        }
    }
}
