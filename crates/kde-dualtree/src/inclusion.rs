//! Exact inclusion: where a whole node is within a polynomial kernel's support, its contribution is
//! a polynomial in the target.
//!
//! With s and t the offsets of source and target from the node's centre,
//!
//! ```text
//! 1 − |s − t|² = 2t·s + (−1)·|s|² + (1 − |t|²)·1 = Σⱼ φⱼ(t)·ψⱼ(s),
//! ```
//!
//! where the φⱼ and ψⱼ are *features*. A power or product of such sums expands into monomials Σₘ
//! cₘ·Πφ(t)·Πψ(s). The *moments* cₘ·Σ w·Πψ(s) are added up once for a node, and serve every target.
//! A radial kernel has one block of d + 2 features, and the other shapes have a block of 3 for each
//! axis.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::summation::RunningSum;
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};
use kde_tree::lanes::{GROUPS, LEAF, LeafArray, load, store, vectorise};
use kde_tree::{KdTree, NodeId};

use crate::accumulator::Contribution;
use crate::embedding::Embedding;
use crate::statistics::SourceWeights;
use crate::tile::TargetTile;

/// With more multiplications for each target, a leaf's pairs are cheaper. An empirical tuning.
const MOST_FACTORS: usize = 200;

/// The coefficient of each monomial, which is a sorted list of features.
type Monomials = BTreeMap<Vec<usize>, f64>;

/// For each node, the moment of each monomial. They are found on first use.
pub(crate) type NodeMoments = Arc<[OnceLock<Box<[f64]>>]>;

/// The power of 1 − r² that the profile is, if it is one and r is Euclidean.
pub(crate) fn exponent_of(kernel: &ScaledKernel) -> Option<u32> {
    match (kernel.kernel(), kernel.metric()) {
        (Kernel::Epanechnikov, Metric::Euclidean) => Some(1),
        (Kernel::Biweight, Metric::Euclidean) => Some(2),
        (Kernel::Triweight, Metric::Euclidean) => Some(3),
        _ => None,
    }
}

/// The sources whose moments are taken.
#[derive(Clone, Copy)]
pub(crate) struct WeightedTree<'a> {
    pub embedding: &'a Embedding,
    pub tree: &'a KdTree,
    pub weights: &'a SourceWeights,
}

/// A polynomial kernel, expanded into monomials, and the moments of the nodes under it.
pub(crate) struct PolynomialKernel<'a> {
    sources: WeightedTree<'a>,
    level: Level,
    /// The number of axes in a block of features: all of them, or one.
    block: usize,
    terms: Vec<(Vec<usize>, f64)>,
    /// A bound on the rounding, for each unit of weight.
    rounding: f64,
    moments: NodeMoments,
}

impl<'a> PolynomialKernel<'a> {
    /// `None` if the kernel is no polynomial, or has too many terms. `moments` gives those that
    /// earlier requests have found under the same kernel.
    pub fn new(
        kernel: &ScaledKernel,
        sources: WeightedTree<'a>,
        moments: impl FnOnce() -> NodeMoments,
        level: Level,
    ) -> Option<Self> {
        let exponent = exponent_of(kernel)?;
        let d = kernel.dimensions();
        if d > MOST_FACTORS {
            return None;
        }
        let block = if kernel.shape() == Shape::Radial { d } else { 1 };
        let raise = |terms: Monomials, part: usize| {
            let features = part * (block + 2)..(part + 1) * (block + 2);
            (0..exponent).try_fold(terms, |terms, _| multiply(&terms, features.clone()))
        };
        let constant = |value: f64| Monomials::from([(Vec::new(), value)]);
        let terms: Vec<_> = match kernel.shape() {
            Shape::Additive => {
                let parts = (0..d).map(|axis| raise(constant(1.0 / d as f64), axis));
                parts.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
            }
            _ => (0..d / block).try_fold(constant(1.0), raise)?.into_iter().collect(),
        };
        // Within the support, |φⱼ·ψⱼ| add up to at most 2 in each factor 1 − |s − t|². The
        // roundings are those of the sum over monomials, of each factor's features, and of a node's
        // moments.
        let (first_monomial, _) = &terms[0];
        let factors = first_monomial.len();
        let roundings = terms.len() + (block + 12) * factors + 16;
        let rounding = roundings as f64 * 0.5 * f64::EPSILON * (factors as f64).exp2();
        Some(Self { sources, level, block, terms, rounding, moments: moments() })
    }

    /// The node's contribution. It is right for the targets whose support holds the whole node.
    pub fn contribution(
        &self,
        tile: &TargetTile,
        id: NodeId,
        scratch: &mut Vec<LeafArray>,
    ) -> Contribution {
        let moments = self.moments[id as usize].get_or_init(|| self.moments_of(id, scratch));
        let error = [self.rounding * self.sources.weights.plain.summary(id); LEAF];
        let mut contribution = Contribution { value: [0.0; LEAF], error };
        let inverse_scales = tile.inverse_scales.as_ref();
        vectorise!(self.level, simd => {
            self.features::<_, true>(simd, id, tile.coordinates, inverse_scales, scratch);
            for ((factors, _), &moment) in self.terms.iter().zip(moments) {
                let terms = product(simd, &[1.0; LEAF], factors, scratch);
                for group in 0..GROUPS {
                    let so_far = load(simd, &contribution.value, group);
                    store(&mut contribution.value, group, terms[group].mul_add(moment, so_far));
                }
            }
        });
        contribution
    }

    fn moments_of(&self, id: NodeId, scratch: &mut Vec<LeafArray>) -> Box<[f64]> {
        let node = self.sources.tree.node(id);
        let first_leaf = self.sources.tree.first_leaf(id);
        let mut sums = vec![RunningSum::default(); self.terms.len()];
        vectorise!(self.level, simd => {
            for leaf in first_leaf..first_leaf + node.leaves {
                let weights = self.sources.weights.plain.of_leaf(leaf);
                self.features::<_, false>(simd, id, self.sources.tree.leaf(leaf), None, scratch);
                for ((factors, _), sum) in self.terms.iter().zip(&mut sums) {
                    let terms = product(simd, weights, factors, scratch);
                    sum.add(((terms[0] + terms[1]) + (terms[2] + terms[3])).reduce_sum());
                }
            }
        });
        sums.iter().zip(&self.terms).map(|(sum, (_, scale))| scale * sum.total()).collect()
    }

    /// For each block of axes: 2t, −1 and 1 − |t|² of a target, or s, |s|² and 1 of a source.
    /// A target's own factor on the bandwidth goes into its features.
    #[inline(always)]
    fn features<S: Simd, const TARGET: bool>(
        &self,
        simd: S,

        id: NodeId,
        points: &[LeafArray],
        inverse_scales: Option<&LeafArray>,
        features: &mut Vec<LeafArray>,
    ) {
        let embedding = self.sources.embedding;
        let sides = self.sources.tree.bounding_box(id);
        features.resize(embedding.axes / self.block * (self.block + 2), [0.0; LEAF]);
        let one = f64x8::splat(simd, 1.0);
        for (part, features) in features.chunks_exact_mut(self.block + 2).enumerate() {
            for group in 0..GROUPS {
                let inverse_scale = load(simd, inverse_scales.unwrap_or(&[1.0; LEAF]), group);
                let inverse_squared_scale = inverse_scale * inverse_scale;
                let mut squared = f64x8::splat(simd, 0.0);
                for (axis, feature) in (part * self.block..).zip(&mut features[..self.block]) {
                    let centre = 0.5 * sides[axis][0] + 0.5 * sides[axis][1];
                    let low_part = load(
                        simd,
                        points.get(embedding.axes + axis).unwrap_or(&[0.0; LEAF]),
                        group,
                    );
                    let offset = (load(simd, &points[axis], group) - centre + low_part)
                        * embedding.scales[axis];
                    squared = offset.mul_add(offset, squared);
                    store(
                        feature,
                        group,
                        if TARGET { offset * inverse_squared_scale * 2.0 } else { offset },
                    );
                }
                let last_two = if TARGET {
                    [-inverse_squared_scale, one - inverse_squared_scale * squared]
                } else {
                    [squared, one]
                };
                store(&mut features[self.block], group, last_two[0]);
                store(&mut features[self.block + 1], group, last_two[1]);
            }
        }
    }
}

/// `start` times the given features.
#[inline(always)]
fn product<S: Simd>(
    simd: S,
    start: &LeafArray,
    factors: &[usize],
    features: &[LeafArray],
) -> [f64x8<S>; GROUPS] {
    let mut values = [f64x8::splat(simd, 0.0); GROUPS];
    for group in 0..GROUPS {
        values[group] = load(simd, start, group);
    }
    for &factor in factors {
        for group in 0..GROUPS {
            values[group] *= load(simd, &features[factor], group);
        }
    }
    values
}

/// Multiplies by the sum of the given features. `None` if that makes too many factors.
fn multiply(terms: &Monomials, features: std::ops::Range<usize>) -> Option<Monomials> {
    let mut product = Monomials::new();
    for (factors, coefficient) in terms {
        for feature in features.clone() {
            let mut factors = [&factors[..], &[feature]].concat();
            factors.sort_unstable();
            *product.entry(factors).or_default() += coefficient;
        }
    }
    (product.keys().map(Vec::len).sum::<usize>() <= MOST_FACTORS).then_some(product)
}
