//! Exact inclusion: where a whole node is within a polynomial kernel's reach, its part of the sum
//! is a polynomial in the target.
//!
//! With s and t the offsets of source and target from the node's centre,
//! 1 − |s − t|² = (1 − |t|²)·1 + 2t·s − 1·|s|² is a sum of products of a feature of the target and
//! a feature of the source. So is each power or product of such sums, and the sources' side of
//! each product is added up once for the node.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fearless_simd::{f64x8, prelude::*};
use kde_core::summation::RunningSum;
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use crate::problem::{Problem, Tile};
use crate::row::{GROUPS, LEAF, Row, get, set, vectorise};
use crate::tally::Offer;
use crate::tree::NodeId;

/// With more multiplications than this, a leaf's pairs are cheaper.
const MOST_FACTORS: usize = 200;

/// For each product of features, its coefficient.
type Terms = BTreeMap<Vec<usize>, f64>;

/// The power of 1 − r² that the profile is, if it is one and r is Euclidean.
pub(crate) fn exponent_of(kernel: &ScaledKernel) -> Option<u32> {
    match (kernel.kernel(), kernel.metric()) {
        (Kernel::Epanechnikov, Metric::Euclidean) => Some(1),
        (Kernel::Biweight, Metric::Euclidean) => Some(2),
        (Kernel::Triweight, Metric::Euclidean) => Some(3),
        _ => None,
    }
}

pub(crate) struct Polynomial {
    /// The axes that share one radius: all of them, or one.
    block: usize,
    terms: Vec<(Vec<usize>, f64)>,
    /// A bound on the rounding, for each unit of weight.
    rounding: f64,
    /// For each node, the sources' side of each term. It is found on first use.
    moments: Vec<OnceLock<Box<[f64]>>>,
}

impl Polynomial {
    /// `None` if the kernel is no polynomial, or has too many terms.
    pub fn new(kernel: &ScaledKernel, nodes: usize) -> Option<Self> {
        let exponent = exponent_of(kernel)?;
        let d = kernel.dimensions();
        if d > MOST_FACTORS {
            return None;
        }
        let block = if kernel.shape() == Shape::Radial { d } else { 1 };
        let raise = |terms: Terms, part: usize| {
            let features = part * (block + 2)..(part + 1) * (block + 2);
            (0..exponent).try_fold(terms, |terms, _| multiply(&terms, features.clone()))
        };
        let constant = |value: f64| Terms::from([(Vec::new(), value)]);
        let terms: Vec<_> = match kernel.shape() {
            Shape::Additive => {
                let parts = (0..d).map(|axis| raise(constant(1.0 / d as f64), axis));
                parts.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
            }
            _ => (0..d / block).try_fold(constant(1.0), raise)?.into_iter().collect(),
        };
        // Within reach, the sizes of a factor's products add up to at most 2.
        let factors = terms[0].0.len();
        let roundings = terms.len() + (block + 12) * factors + 16;
        let rounding = roundings as f64 * 0.5 * f64::EPSILON * (factors as f64).exp2();
        Some(Self {
            block,
            terms,
            rounding,
            moments: (0..nodes).map(|_| OnceLock::new()).collect(),
        })
    }

    /// The node's part for each target that has all of it within reach.
    pub fn offer(&self, problem: &Problem, tile: &Tile, id: NodeId, spare: &mut Vec<Row>) -> Offer {
        let moments = self.moments[id as usize].get_or_init(|| self.add_up(problem, id, spare));
        let error = [self.rounding * problem.weights.plain.total(id); LEAF];
        let mut offer = Offer { value: [0.0; LEAF], error };
        vectorise!(problem.level(), simd => {
            self.features::<_, true>(simd, problem, id, tile.rows, tile.shrinks.as_ref(), spare);
            for ((factors, _), &moment) in self.terms.iter().zip(moments) {
                let terms = product(simd, &[1.0; LEAF], factors, spare);
                for group in 0..GROUPS {
                    let value = terms[group].mul_add(moment, get(simd, &offer.value, group));
                    set(&mut offer.value, group, value);
                }
            }
        });
        offer
    }

    fn add_up(&self, problem: &Problem, id: NodeId, spare: &mut Vec<Row>) -> Box<[f64]> {
        let node = problem.tree.node(id);
        let mut sums = vec![RunningSum::default(); self.terms.len()];
        vectorise!(problem.level(), simd => {
            for leaf in node.first_leaf..node.first_leaf + node.leaves {
                self.features::<_, false>(simd, problem, id, problem.tree.leaf(leaf), None, spare);
                for ((factors, _), sum) in self.terms.iter().zip(&mut sums) {
                    let terms = product(simd, problem.weights.plain.of_leaf(leaf), factors, spare);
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
        problem: &Problem,
        id: NodeId,
        points: &[Row],
        shrinks: Option<&Row>,
        features: &mut Vec<Row>,
    ) {
        let space = problem.space;
        let sides = problem.tree.sides(id);
        features.resize(space.axes / self.block * (self.block + 2), [0.0; LEAF]);
        let one = f64x8::splat(simd, 1.0);
        for (part, features) in features.chunks_exact_mut(self.block + 2).enumerate() {
            for group in 0..GROUPS {
                let shrink = get(simd, shrinks.unwrap_or(&[1.0; LEAF]), group);
                let steepness = shrink * shrink;
                let mut squared = f64x8::splat(simd, 0.0);
                for (axis, feature) in (part * self.block..).zip(&mut features[..self.block]) {
                    let centre = 0.5 * sides[axis][0] + 0.5 * sides[axis][1];
                    let lost =
                        get(simd, points.get(space.axes + axis).unwrap_or(&[0.0; LEAF]), group);
                    let offset =
                        (get(simd, &points[axis], group) - centre + lost) * space.scales[axis];
                    squared = offset.mul_add(offset, squared);
                    set(feature, group, if TARGET { offset * steepness * 2.0 } else { offset });
                }
                let ends =
                    if TARGET { [-steepness, one - steepness * squared] } else { [squared, one] };
                set(&mut features[self.block], group, ends[0]);
                set(&mut features[self.block + 1], group, ends[1]);
            }
        }
    }
}

#[inline(always)]
fn product<S: Simd>(
    simd: S,
    start: &Row,
    factors: &[usize],
    features: &[Row],
) -> [f64x8<S>; GROUPS] {
    let mut values = [f64x8::splat(simd, 0.0); GROUPS];
    for group in 0..GROUPS {
        values[group] = get(simd, start, group);
    }
    for &factor in factors {
        for group in 0..GROUPS {
            values[group] *= get(simd, &features[factor], group);
        }
    }
    values
}

/// Multiplies by the sum of the given features. `None` if that makes too many factors.
fn multiply(terms: &Terms, features: std::ops::Range<usize>) -> Option<Terms> {
    let mut product = Terms::new();
    for (factors, coefficient) in terms {
        for feature in features.clone() {
            let mut factors = [&factors[..], &[feature]].concat();
            factors.sort_unstable();
            *product.entry(factors).or_default() += coefficient;
        }
    }
    (product.keys().map(Vec::len).sum::<usize>() <= MOST_FACTORS).then_some(product)
}
