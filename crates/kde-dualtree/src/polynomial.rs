//! Exact inclusion: where a whole node is within a polynomial kernel's reach, its part of the sum
//! is a polynomial in the target.
//!
//! With s and t the offsets of source and target from the node's centre,
//! 1 − |s − t|² = (1 − |t|²)·1 + 2t·s − 1·|s|² is a sum of products of a feature of the target and
//! a feature of the source. So is each power or product of such sums, and the sources' side of
//! each product is added up once for the node.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fearless_simd::prelude::*;
use kde_core::summation::RunningSum;
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use crate::problem::{Problem, Tile};
use crate::row::{GROUPS, LEAF, Row, get, vectorise};
use crate::tally::Offer;
use crate::tree::NodeId;

/// With more multiplications than this, a leaf's pairs are cheaper.
const MOST_FACTORS: usize = 200;

/// For each product of features, its coefficient.
type Terms = BTreeMap<Vec<usize>, f64>;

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
        let exponent = match kernel.kernel() {
            Kernel::Epanechnikov => 1,
            Kernel::Biweight => 2,
            Kernel::Triweight => 3,
            _ => return None,
        };
        let d = kernel.dimensions();
        if kernel.metric() != Metric::Euclidean || d > MOST_FACTORS {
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
        vectorise!(problem.level(), _simd => {
            self.features::<true>(problem, id, tile.rows, tile.shrinks.as_ref(), spare);
            for ((factors, _), &moment) in self.terms.iter().zip(moments) {
                let term = product([moment; LEAF], factors, spare);
                offer.value.iter_mut().zip(term).for_each(|(value, term)| *value += term);
            }
        });
        offer
    }

    fn add_up(&self, problem: &Problem, id: NodeId, spare: &mut Vec<Row>) -> Box<[f64]> {
        let node = problem.tree.node(id);
        let mut sums = vec![RunningSum::default(); self.terms.len()];
        vectorise!(problem.level(), simd => {
            for leaf in node.first_leaf..node.first_leaf + node.leaves {
                self.features::<false>(problem, id, problem.tree.leaf(leaf), None, spare);
                for ((factors, _), sum) in self.terms.iter().zip(&mut sums) {
                    let terms = product(*problem.weights.plain.of_leaf(leaf), factors, spare);
                    let mut total = get(simd, &terms, 0);
                    for group in 1..GROUPS {
                        total += get(simd, &terms, group);
                    }
                    sum.add(total.reduce_sum());
                }
            }
        });
        sums.iter().zip(&self.terms).map(|(sum, (_, scale))| scale * sum.total()).collect()
    }

    /// For each block of axes: 2t, −1 and 1 − |t|² of a target, or s, |s|² and 1 of a source.
    /// A target's own factor on the bandwidth goes into its features.
    #[inline(always)]
    fn features<const TARGET: bool>(
        &self,
        problem: &Problem,
        id: NodeId,
        points: &[Row],
        shrinks: Option<&Row>,
        features: &mut Vec<Row>,
    ) {
        let (space, sides) = (problem.space, problem.tree.sides(id));
        let steepness =
            shrinks.map_or([1.0; LEAF], |shrinks| shrinks.map(|shrink| shrink * shrink));
        features.resize(space.axes / self.block * (self.block + 2), [0.0; LEAF]);
        for (part, features) in features.chunks_exact_mut(self.block + 2).enumerate() {
            let mut squared = [0.0; LEAF];
            for (axis, feature) in (part * self.block..).zip(&mut features[..self.block]) {
                let (centre, scale) =
                    (0.5 * sides[axis][0] + 0.5 * sides[axis][1], space.scales[axis]);
                let lost = if space.is_split() { points[space.axes + axis] } else { [0.0; LEAF] };
                let coordinates = points[axis];
                for lane in 0..LEAF {
                    let offset = (coordinates[lane] - centre + lost[lane]) * scale;
                    squared[lane] += offset * offset;
                    feature[lane] = if TARGET { 2.0 * steepness[lane] * offset } else { offset };
                }
            }
            for lane in 0..LEAF {
                features[self.block][lane] = if TARGET { -steepness[lane] } else { squared[lane] };
                features[self.block + 1][lane] =
                    if TARGET { 1.0 - steepness[lane] * squared[lane] } else { 1.0 };
            }
        }
    }
}

#[inline(always)]
fn product(mut values: Row, factors: &[usize], features: &[Row]) -> Row {
    for &factor in factors {
        let feature = &features[factor];
        for lane in 0..LEAF {
            values[lane] *= feature[lane];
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
