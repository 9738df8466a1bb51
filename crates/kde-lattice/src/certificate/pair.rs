//! The worst that the lattice does to one pair of points, along one axis.
//!
//! Take a source and a target whose cells are o apart, so that node j of the source's stencil is
//! node j + o of the target's. For m = 6 and o = 2:
//!
//! ```text
//! source's stencil                0   1   2 s 3   4   5
//! target's stencil        0   1   2 t 3   4   5
//! nodes           … ──×───×───×───•───•───•───•───×───×───×── …      • shared, × truncated
//! ```
//!
//! The source has the weights g(v) = exp(−v²). The target has the weights fₚ of `stencil` for the
//! moment of power p, and for the plain sum f₀ = g.
//!
//! The trapezoid rule is C·Σⱼ g(vⱼ)·fₚ(v′ⱼ₊ₒ) over *all* nodes. The lattice adds only the shared
//! ones, and has polynomials in place of g and fₚ. Let Gⱼ bound a node's weight, exact or computed,
//! and let rⱼ and cⱼₐ be the residual and the Chebyshev coefficients of `stencil`, with primes for
//! the target's. Wherever the two points lie in their cells, the lattice is within
//! C·(truncation + polynomial + dropped) of the rule, where
//!
//! ```text
//! truncation = Σ_{j not shared} Gⱼ·G′ⱼ₊ₒ
//! polynomial = Σ_{j shared} (rⱼ·G′ⱼ₊ₒ + Gⱼ·r′ⱼ₊ₒ)
//! dropped    = Σ_{a ≥ N or k ≥ N} | Σ_{j shared} cⱼₐ·c′ⱼ₊ₒ,ₖ |
//! ```
//!
//! That is the error E of `certificate`. Its K is the exact factor's largest size, plus aliasing and E.
//!
//! The polynomials keep the first N terms of a series in the Chebyshev polynomials Tₐ. The last line
//! is the part of the product of two such series that they lack, with |Tₐ·Tₖ| ≤ 1. It adds over the
//! nodes *before* it takes absolute values. The sum over the nodes is nearly the kernel, which is far
//! smoother than any one weight, so its high coefficients nearly cancel. That is what lets the
//! polynomials be short.
//!
//! With adaptive bandwidths a source is *stretched*: wider than the lattice's own kernel, and spread
//! with exact weights in place of polynomials.

use crate::design::LatticeDesign;
use crate::stencil::{MAX_CHEBYSHEV_TERMS, StencilWeights, WeightFit};
use crate::stencil::{largest_weight, stretched_weight};
use crate::trapezoid;

/// Covers the nodes too far out to be listed, and the rounding of the bound itself.
const SAFETY_FACTOR: f64 = 1.001;

/// Bounds on the factor that one axis gives a pair's term.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct AxisBound {
    /// K: the largest size of the factor, exact or computed.
    pub factor: f64,
    /// E: the largest error of the computed factor.
    pub error: f64,
}

impl AxisBound {
    /// Bounds that hold in both cases.
    pub fn max(self, other: Self) -> Self {
        Self { factor: self.factor.max(other.factor), error: self.error.max(other.error) }
    }
}

/// Which errors E covers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Covered {
    /// Those of truncation and of the polynomials.
    AbsoluteErrors,
    /// Aliasing and rounding too.
    AllErrors,
}

/// Bounds on the weights of a source and a target, node by node along one axis.
pub(super) struct StencilPair<'a> {
    design: &'a LatticeDesign,
    power: usize,
    /// The nodes of the stencil, and of a stencil's width on each side of it.
    source: Vec<NodeBound<'a>>,
    target: Vec<NodeBound<'a>>,
}

struct NodeBound<'a> {
    /// Gⱼ: the largest weight, exact or computed.
    size: f64,
    /// eⱼ: the largest error of the weight. `None` outside the stencil.
    error: Option<f64>,
    /// `None` outside the stencil, and for a stretched source, which has no polynomials.
    fit: Option<&'a WeightFit>,
}

impl<'a> StencilPair<'a> {
    /// For a target that reads the moment of `power`. `weights` has an entry for each power.
    pub fn new(design: &'a LatticeDesign, weights: &'a [StencilWeights], power: usize) -> Self {
        let by_polynomial = |power: usize, node: i64| {
            let fit = usize::try_from(node).ok().and_then(|node| weights[power].fits.get(node));
            let error = fit.map(|fit| fit.error);
            let size = largest_weight(design, power, node) + error.unwrap_or(0.0);
            NodeBound { size, error, fit }
        };
        let width = design.width as i64;
        let margin = design.margin() as i64;
        let of_source = |node: i64| {
            if design.stretch == 1.0 {
                return by_polynomial(0, node);
            }
            let weight = stretched_weight(design, node);
            let error = (-margin..width + margin).contains(&node).then_some(weight.error);
            NodeBound { size: weight.size + weight.error, error, fit: None }
        };
        let beyond = design.source_width() as i64;
        let nodes = -beyond..width + beyond;
        let source = nodes.clone().map(of_source).collect();
        let target = nodes.map(|node| by_polynomial(power, node)).collect();
        Self { design, power, source, target }
    }

    /// K and E for a pair whose cells are `offset` apart.
    pub fn bound(&self, offset: usize, covered: Covered) -> AxisBound {
        let design = self.design;
        // Σ G·G′ over all the nodes.
        let mut magnitude = 0.0;
        // Truncation and polynomial errors, added up in the order of the nodes.
        let mut node_errors = 0.0;
        let mut dropped_products = [[0.0; MAX_CHEBYSHEV_TERMS]; MAX_CHEBYSHEV_TERMS];
        for (source, target) in self.source.iter().zip(&self.target[offset..]) {
            let product = source.size * target.size;
            magnitude += product;
            let (Some(source_error), Some(target_error)) = (source.error, target.error) else {
                let truncation = product;
                node_errors += truncation;
                continue;
            };
            let polynomial = match (source.fit, target.fit) {
                (Some(source_fit), Some(target_fit)) => {
                    self.add_dropped_products(source_fit, target_fit, &mut dropped_products);
                    source_fit.residual * target.size + source.size * target_fit.residual
                }
                // A stretched source has no Chebyshev series, so the whole errors count.
                _ => source_error * target.size + source.size * target_error,
            };
            node_errors += polynomial;
        }
        let dropped: f64 = dropped_products.as_flattened().iter().map(|sum| sum.abs()).sum();

        // The two points are from `nearest` to `farthest` apart.
        let nearest = offset.saturating_sub(1) as f64 * design.step;
        let farthest = (offset + 1) as f64 * design.step;
        let kernel = (-0.5 * (nearest / design.stretch).powi(2)).exp();
        let exact = farthest.powi(self.power as i32) * kernel;

        let scale = trapezoid::node_factor(design.step) * SAFETY_FACTOR;
        let aliasing = trapezoid::aliasing_error(design.step, self.power, farthest) * kernel;
        let rounding = design.rounding * scale * magnitude;
        let absolute = scale * (node_errors + dropped);
        let error = match covered {
            Covered::AbsoluteErrors => absolute,
            Covered::AllErrors => absolute + (aliasing + rounding),
        };
        AxisBound { factor: exact + aliasing + error, error }
    }

    /// Adds cₐ·c′ₖ to `sums[a][k]`, wherever either term is one that its polynomial drops.
    fn add_dropped_products(
        &self,
        source: &WeightFit,
        target: &WeightFit,
        sums: &mut [[f64; MAX_CHEBYSHEV_TERMS]],
    ) {
        let kept = self.design.terms;
        for (a, (sums, source_term)) in sums.iter_mut().zip(&source.chebyshev).enumerate() {
            let first = if a < kept { kept } else { 0 };
            for (sum, target_term) in sums[first..].iter_mut().zip(&target.chebyshev[first..]) {
                *sum += source_term * target_term;
            }
        }
    }
}
