//! Predicts the time of a request, in nanoseconds on one thread.
//!
//! Lengths are counted in spacings of the sources: a ball that holds N of them has a side of
//! N^(1/D), where D is the dimension that the data fill near a target. A tile meets the leaves
//! that touch its reach, so the reach grows by a part of their sides and of its own.

use kde_core::Sample;
use kde_engine::{Direct, Request, Scales, Skipped, Survey, Targets, Term};
use kde_kernels::{Kernel, Shape};

use crate::centred::Family;
use crate::polynomial::exponent_of;
use crate::row::{GROUP, LEAF};

/// The part of a node's side by which it widens the reach, on average over directions.
const OVERHANG: f64 = 0.7;

pub(crate) fn predict(sample: &Sample, request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let (sources, targets) = (survey.sources() as f64, survey.targets() as f64);
    let d = request.kernel.dimensions() as f64;
    let build =
        |count: f64| count * (8.0 + (count / LEAF as f64).max(1.0).log2() * (3.0 + 0.7 * d));
    let own_tree = if matches!(request.targets, Targets::Sources) { 0.0 } else { build(targets) };
    let fixed = 5_000.0 + build(sources) + own_tree + 30.0 * targets;
    let every_pair = sources * targets * pair_cost(request);
    // Then the pairs cannot change the prediction by much, and are not worth a survey.
    if every_pair < fixed {
        return fixed + 0.5 * every_pair;
    }
    fixed + every_pair * share_of_pairs(request, survey) * share_unmerged(sample)
}

/// With the bounds that go with it.
fn pair_cost(request: &Request<'_>) -> f64 {
    let products = 0.025 * request.kernel.dimensions() as f64;
    match Family::of(request) {
        Some(Family::Gaussian) if request.accuracy.rtol >= 1e-4 => 0.25 + 0.6 * products,
        Some(Family::Gaussian) => 0.38 + products,
        Some(Family::Gap(_)) => 0.25 + products,
        None => 0.1 + 1.4 * Direct::pair_cost(request),
    }
}

fn share_of_pairs(request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let (sources, kernel) = (survey.sources() as f64, request.kernel);
    let Some(crowd) = Crowd::of(survey, kernel.dimensions()) else { return 1.0 };
    let (mut reach, power) = (reach(request), crowd.dimension);
    if kernel.shape() != Shape::Radial && kernel.kernel().is_compact() {
        // The ball with about the volume of the box.
        reach *= (0.25 * kernel.dimensions() as f64 + 0.75).sqrt();
    }
    let side_of = |count: f64| count.powf(power.recip());
    let mut side = match reach < crowd.radius {
        true => side_of(crowd.count) * reach / crowd.radius,
        false => side_of(survey.neighbours(reach)),
    };
    // Without a term of its own, a target must look beyond its nearest source.
    let has_own = matches!((request.targets, request.skipped), (Targets::Sources, Skipped::None));
    if !has_own && !kernel.kernel().is_compact() {
        side = side.hypot(1.0);
    }
    let (leaf, group) = (OVERHANG * side_of(LEAF as f64), GROUP as f64);
    let tile = (OVERHANG * side_of(group * sources / survey.targets() as f64)).max(leaf);
    let met = (side + leaf + tile).powf(power).min(group * (side + leaf).powf(power));
    let included = if includes(request) { (side - leaf - tile).max(0.0).powf(power) } else { 0.0 };
    (met.min(sources) - included).max(LEAF as f64) / sources
}

/// Whether a node that is wholly within reach is settled at once.
fn includes(request: &Request<'_>) -> bool {
    let kernel = request.kernel;
    let is_plain =
        matches!(request.term, Term::Kernel) && !matches!(request.scales, Scales::PerSource(_));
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
    let level = 0.3 * request.accuracy.rtol + 1e-14;
    // Two distances, since a kernel that changes sign has zeros.
    let is_small = |distance: f64| kernel.at_squared(distance * distance).abs() <= level;
    let mut steps = std::iter::successors(Some(1e-3), |reach| Some(1.1 * reach)).take(300);
    steps.find(|&reach| is_small(reach) && is_small(1.05 * reach)).unwrap_or(f64::INFINITY)
}

/// The nearest sources that a survey can count.
struct Crowd {
    count: f64,
    radius: f64,
    dimension: f64,
}

impl Crowd {
    fn of(survey: &Survey<'_>, axes: usize) -> Option<Self> {
        let mut squared = survey.squared_distances().to_vec();
        let (pairs, near) = (squared.len(), (squared.len() / 64).max(8));
        if pairs <= 4 * near {
            return None;
        }
        let (nearer, outer, _) = squared.select_nth_unstable_by(4 * near, f64::total_cmp);
        let inner = *nearer.select_nth_unstable_by(near, f64::total_cmp).1;
        // With a margin, since at these distances the count has begun to level off.
        let dimension = (1.3 * 2.0 * 4f64.ln() / (*outer / inner).ln()).max(1.0).min(axes as f64);
        let count = survey.sources() as f64 * near as f64 / pairs as f64;
        Some(Self { count, radius: inner.sqrt(), dimension })
    }
}

/// The share of the pairs that is left once nodes of equal rows count as one source.
fn share_unmerged(sample: &Sample) -> f64 {
    const LOOKED_AT: usize = 256;
    let points = sample.points();
    if points.len() < 64 * LOOKED_AT {
        return 1.0;
    }
    let mut rows: Vec<&[f64]> = points.spread_rows(LOOKED_AT).map(|row| points.row(row)).collect();
    rows.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    // A run of equal rows still costs the few leaves at its ends.
    let of_run = |run: &[&[f64]]| match run.len() {
        1 => 1.0 / LOOKED_AT as f64,
        _ => (4 * LEAF) as f64 / points.len() as f64,
    };
    rows.chunk_by(|a, b| a == b).map(of_run).sum()
}
