//! Predicts the time of a request.
//!
//! The main term is the number of pairs that reach the base case. Lengths are counted in mean
//! spacings of the sources, so a volume of N holds N of them, in the intrinsic dimension m of the
//! data near a target. A tile meets the leaves that touch its reach r. Their sources fill a ball of
//! radius r swept over a cube of side a, made of a leaf's side and the tile's. Steiner's formula
//! gives that volume, with κₖ the volume of the unit ball:
//!
//! ```text
//! V = Σₖ C(m, k)·κₖ·rᵏ·a^(m − k)
//! ```
//!
//! The constants that are not prices are empirical tunings.

use std::f64::consts::TAU;

use kde_core::Sample;
use kde_engine::{Cost, Direct, Price, Request, Scales, Skipped, Survey, Targets, Term, UNDERFLOW};
use kde_kernels::{Kernel, Shape};
use kde_tree::lanes::{GROUP, LEAF};

use crate::dot_product::{CompactProfile, DotProductKernel};
use crate::inclusion::exponent_of;

const REQUEST: Price = Price::new("a request", 5_000.0);
const EMBED: Price = Price::new("a point put into a tree", 8.0);
const PARTITION: Price = Price::new("a point partitioned at one level", 3.0);
const PARTITION_AXIS: Price = Price::new("a coordinate partitioned at one level", 0.7);
const TARGET: Price = Price::new("a target answered", 30.0);
const SINGLE_GAUSSIAN_PAIR: Price = Price::new("a Gaussian pair in single precision", 0.25);
const DOUBLE_GAUSSIAN_PAIR: Price = Price::new("a Gaussian pair in double precision", 0.38);
const POLYNOMIAL_PAIR: Price = Price::new("a pair under a polynomial kernel", 0.22);
const SHORT_DOT_AXIS: Price = Price::new("an axis of a single or polynomial pair", 0.015);
const DOUBLE_DOT_AXIS: Price = Price::new("an axis of a double Gaussian pair", 0.025);
const EXACT_PAIR: Price = Price::new("the bounds beside an exact pair", 0.1);
const GRADIENT_PAIR: Price = Price::new("a pair of a gradient", 1.0);
const GRADIENT_AXIS: Price = Price::new("an axis of a pair of a gradient", 0.4);
const LISTED_POINT: Price = Price::new("a point sorted into a cell list", 35.0);
const STRIP: Price = Price::new("a strip of a cell list at a target", 5.0);
/// A dimensionless factor on the time that the direct sum predicts for the same pairs.
const DIRECT_NANOSECOND: Price = Price::new("a nanosecond of the direct sum's pairs", 1.4);

/// From this rtol on, most Gaussian pairs are summed in single precision.
const SINGLE_PRECISION_RTOL: f64 = 1e-4;
/// The share of the pairs that is assumed where they are not worth a survey.
const UNSURVEYED_SHARE: f64 = 0.5;
/// The share of its side by which a leaf of sources widens the reach.
const LEAF_OVERHANG: f64 = 0.9;
/// The same for a group of targets.
const GROUP_OVERHANG: f64 = 0.6;
/// The time of a pair in logs over that of a plain one. A search in logs follows a plain search,
/// and cannot use dot products.
const IN_LOGS: f64 = 3.0;
/// From this many axes on, the nearest of all sources is hardly nearer than that of a survey's few.
const CONCENTRATED_AXES: usize = 12;
/// There, sums are taken to underflow if under one surveyed pair in this many is clear of that.
const RARE_PAIR: usize = 1000;

pub(crate) fn predict(sample: &Sample, request: &Request<'_>, survey: &Survey<'_>) -> Cost {
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let d = request.kernel.dimensions() as f64;
    let build = |count: f64| build(count, d);
    let mut fixed = REQUEST * 1.0 + build(sources) + TARGET * targets;
    if !matches!(request.targets, Targets::Sources(_)) {
        fixed += build(targets);
    }
    let every_pair = pair_cost(request) * (sources * targets);
    // Then the pairs cannot change the prediction by much, and are not worth a survey.
    if every_pair.nanoseconds() < fixed.nanoseconds() {
        return fixed + every_pair * UNSURVEYED_SHARE;
    }
    let share = survey.with_loose_boxes(share_of_pairs(request, survey));
    fixed + every_pair * (share * share_unmerged(sample))
}

/// The tree of so many points.
fn build(count: f64, d: f64) -> Cost {
    let levels = (count / LEAF as f64).max(1.0).log2();
    (EMBED * 1.0 + PARTITION * levels + PARTITION_AXIS * (levels * d)) * count
}

/// The work of a cell list of this `reach`. `None` if a target has too many rows within it.
pub(crate) fn of_cell_list(request: &Request<'_>, survey: &Survey<'_>, reach: f64) -> Option<Cost> {
    /// The volume that a target's runs cover, over that of its reach, in two dimensions and in three.
    const OVERHANGS: [f64; 2] = [2.1, 4.8];
    const MOST_ROWS_MET: f64 = 1500.0;
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let d = request.kernel.dimensions();
    let strips = 3f64.powi(d as i32 - 1);
    // A group's runs are longer than one target's by the stretch that its targets cover.
    let stretch = strips * GROUP as f64 * (sources / targets).min(GROUP as f64);
    let met =
        OVERHANGS[d - 2] * Neighbourhood::of(survey, d)?.count_within(reach, survey) + stretch;
    let is_own = matches!(request.targets, Targets::Sources(_));
    let listed = if is_own { sources } else { sources + targets };
    let pair = Direct::pair_cost(request);
    let mut cost = LISTED_POINT * listed
        + STRIP * (strips * targets)
        + DIRECT_NANOSECOND * (pair * met * targets);
    if needs_nearest(request) {
        cost += build(sources, d as f64);
    }
    (met <= MOST_ROWS_MET).then_some(cost)
}

/// Without a term of its own, a target must look beyond its nearest source.
fn needs_nearest(request: &Request<'_>) -> bool {
    let has_own =
        matches!((request.targets, request.skipped), (Targets::Sources(_), Skipped::None));
    !has_own
        && !request.kernel.kernel().is_compact()
        && request.accuracy.log_atol == f64::NEG_INFINITY
}

/// One pair of the base case, with its share of the node bounds.
fn pair_cost(request: &Request<'_>) -> Cost {
    let d = request.kernel.dimensions() as f64;
    match DotProductKernel::of(request) {
        _ if matches!(request.term, Term::Gradient) => GRADIENT_PAIR * 1.0 + GRADIENT_AXIS * d,
        Some(DotProductKernel::Gaussian) if request.accuracy.rtol >= SINGLE_PRECISION_RTOL => {
            SINGLE_GAUSSIAN_PAIR * 1.0 + SHORT_DOT_AXIS * d
        }
        Some(DotProductKernel::Gaussian) => DOUBLE_GAUSSIAN_PAIR * 1.0 + DOUBLE_DOT_AXIS * d,
        Some(DotProductKernel::Compact(CompactProfile::Power(_))) => {
            POLYNOMIAL_PAIR * 1.0 + SHORT_DOT_AXIS * d
        }
        // A root or a series takes about as long as the Gaussian's polynomial, and the bounds are dearer.
        Some(DotProductKernel::Compact(_)) => {
            EXACT_PAIR * 1.0 + DOUBLE_GAUSSIAN_PAIR * 1.0 + DOUBLE_DOT_AXIS * d
        }
        None => EXACT_PAIR * 1.0 + DIRECT_NANOSECOND * Direct::pair_cost(request),
    }
}

/// The share of all pairs that reach the base case. It exceeds 1 where they are met twice.
fn share_of_pairs(request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let sources = survey.sources() as f64;
    let kernel = request.kernel;
    let Some(nearby) = Neighbourhood::of(survey, kernel.dimensions()) else { return 1.0 };
    let mut reach = reach(request);
    if kernel.shape() != Shape::Radial && kernel.kernel().is_compact() {
        // A ball of the radius √((d + 3)/4) has about the volume of the box [−1, 1]ᵈ.
        reach *= (0.25 * kernel.dimensions() as f64 + 0.75).sqrt();
    }
    let needs_nearest = needs_nearest(request);
    // Whether a surveyed pair is clear of underflow, with a margin of 2 on its squared distance.
    let is_near = |&&squared: &&f64| kernel.kernel().at_squared(2.0 * squared).abs() >= UNDERFLOW;
    let pairs = survey.squared_distances();
    let few_are_near = || RARE_PAIR * pairs.iter().filter(is_near).count() < pairs.len();
    if needs_nearest && kernel.dimensions() >= CONCENTRATED_AXES && few_are_near() {
        return IN_LOGS;
    }
    let axes = nearby.dimension.round() as usize;
    let balls = ball_volumes(axes);
    let side_of = |count: f64| count.powf((axes as f64).recip());
    let within = nearby.count_within(reach, survey);
    let radius = side_of(within / balls[axes]);
    let radius = if needs_nearest { radius.hypot(side_of(balls[axes].recip())) } else { radius };
    // Steiner's formula.
    let swept = |side: f64| {
        let mut volume = 0.0;
        let mut binomial = 1.0;
        for (k, ball) in balls.iter().enumerate() {
            volume += binomial * ball * radius.powi(k as i32) * side.powi((axes - k) as i32);
            binomial *= (axes - k) as f64 / (k + 1) as f64;
        }
        volume
    };
    let leaf = LEAF_OVERHANG * side_of(LEAF as f64);
    let tile = GROUP_OVERHANG * side_of(GROUP as f64 * sources / survey.targets() as f64);
    let met = swept(leaf + tile).min(GROUP as f64 * swept(leaf)).min(sources);
    // Inclusion settles the inner ball without any pairs.
    let inner = if includes(request) { (radius - 0.5 * (leaf + tile)).max(0.0) } else { 0.0 };
    (met - balls[axes] * inner.powi(axes as i32)).max(LEAF as f64) / sources
}

/// The volumes of the unit balls, from no dimension up to `axes`.
fn ball_volumes(axes: usize) -> Vec<f64> {
    let mut volumes = vec![1.0, 2.0];
    (2..=axes).for_each(|k| volumes.push(volumes[k - 2] * TAU / k as f64));
    volumes
}

/// Whether a node that is wholly within the support is settled by inclusion.
fn includes(request: &Request<'_>) -> bool {
    let kernel = request.kernel;
    let is_plain =
        matches!(request.term, Term::Kernel) && !matches!(request.scales, Scales::PerSource(_));
    // The expansion stays short in up to three dimensions, or two for a triweight that is not
    // radial.
    let has_few_terms = |exponent: u32| {
        kernel.dimensions() <= 2 + usize::from(exponent < 3 || kernel.shape() == Shape::Radial)
    };
    is_plain
        && (*kernel.kernel() == Kernel::Uniform || exponent_of(kernel).is_some_and(has_few_terms))
}

/// The distance beyond which the kernel is too small to matter.
fn reach(request: &Request<'_>) -> f64 {
    let kernel = request.kernel.kernel();
    if kernel.is_compact() {
        return 1.0;
    }
    const NEGLIGIBLE_SHARE_OF_RTOL: f64 = 0.3;
    const ALWAYS_NEGLIGIBLE: f64 = 1e-14;
    // The geometric scan of distances.
    const FIRST: f64 = 1e-3;
    const RATIO: f64 = 1.1;
    const HALF_STEP: f64 = 1.05;
    const STEPS: usize = 300;
    let level = NEGLIGIBLE_SHARE_OF_RTOL * request.accuracy.rtol + ALWAYS_NEGLIGIBLE;
    let is_small = |distance: f64| kernel.at_squared(distance * distance).abs() <= level;
    let mut steps = std::iter::successors(Some(FIRST), |reach| Some(RATIO * reach)).take(STEPS);
    // It must be small half a step further too, since a kernel that changes sign has zeros.
    steps.find(|&reach| is_small(reach) && is_small(HALF_STEP * reach)).unwrap_or(f64::INFINITY)
}

/// The smallest ball about a typical target in which a survey can count the sources.
struct Neighbourhood {
    count: f64,
    radius: f64,
    /// The correlation dimension: the count grows as the radius to this power.
    dimension: f64,
}

impl Neighbourhood {
    const PAIRS_PER_NEAR_PAIR: usize = 64;
    const FEWEST_NEAR_PAIRS: usize = 8;
    /// At the distances that a survey sees, the count has begun to level off, which this makes up
    /// for.
    const DIMENSION_MARGIN: f64 = 1.3;
    const MOST_DIMENSIONS: usize = 64;

    /// The mean number of sources within `reach` of a target.
    fn count_within(&self, reach: f64, survey: &Survey<'_>) -> f64 {
        match reach < self.radius {
            true => self.count * (reach / self.radius).powi(self.dimension.round() as i32),
            false => survey.neighbours(reach),
        }
    }

    fn of(survey: &Survey<'_>, axes: usize) -> Option<Self> {
        let mut squared = survey.squared_distances().to_vec();
        let pairs = squared.len();
        let near = (pairs / Self::PAIRS_PER_NEAR_PAIR).max(Self::FEWEST_NEAR_PAIRS);
        if pairs <= 4 * near {
            return None;
        }
        let (nearer, outer, _) = squared.select_nth_unstable_by(4 * near, f64::total_cmp);
        let inner = *nearer.select_nth_unstable_by(near, f64::total_cmp).1;
        // Four times the pairs lie within `outer` as within `inner`, and both are squared
        // distances.
        let dimension = (Self::DIMENSION_MARGIN * 2.0 * 4f64.ln() / (*outer / inner).ln())
            .max(1.0)
            .min(axes.min(Self::MOST_DIMENSIONS) as f64);
        let count = survey.sources() as f64 * near as f64 / pairs as f64;
        Some(Self { count, radius: inner.sqrt(), dimension })
    }
}

/// The share of the pairs that is left once nodes of equal rows count as one source.
fn share_unmerged(sample: &Sample) -> f64 {
    const SAMPLED_ROWS: usize = 256;
    const FEWEST_ROWS: usize = 64 * SAMPLED_ROWS;
    const LEAVES_PER_RUN: usize = 4;
    let points = sample.points();
    if points.len() < FEWEST_ROWS {
        return 1.0;
    }
    let mut rows: Vec<&[f64]> =
        points.spread_rows(SAMPLED_ROWS).map(|row| points.row(row)).collect();
    rows.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    // A run of equal rows still costs the few leaves at its ends.
    let of_run = |run: &[&[f64]]| match run.len() {
        1 => 1.0 / SAMPLED_ROWS as f64,
        _ => (LEAVES_PER_RUN * LEAF) as f64 / points.len() as f64,
    };
    rows.chunk_by(|a, b| a == b).map(of_run).sum()
}
