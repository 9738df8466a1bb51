//! Predicts the time of a request, in nanoseconds on one thread.
//!
//! Lengths are counted in spacings of the sources: a volume of N holds N of them, in the dimension
//! that the data fill near a target. A tile meets the leaves that touch its reach, and their
//! sources fill the ball of that reach, swept over a cube made of a leaf's side and its own.

use std::f64::consts::TAU;

use kde_core::Sample;
use kde_engine::{Direct, Request, Scales, Skipped, Survey, Targets, Term, UNDERFLOW};
use kde_kernels::{Kernel, Shape};

use crate::centred::Family;
use crate::polynomial::exponent_of;
use crate::row::{GROUP, LEAF};

/// The parts of their sides by which a leaf and a group of targets widen the reach.
const OVERHANGS: [f64; 2] = [0.9, 0.6];
/// A search in logs follows one in plain numbers, and has no short cut for a pair.
const IN_LOGS: f64 = 3.0;

pub(crate) fn predict(sample: &Sample, request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let d = request.kernel.dimensions() as f64;
    let build =
        |count: f64| count * (8.0 + (count / LEAF as f64).max(1.0).log2() * (3.0 + 0.7 * d));
    let own_tree =
        if matches!(request.targets, Targets::Sources(_)) { 0.0 } else { build(targets) };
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
        Some(Family::Gap(_)) => 0.22 + 0.6 * products,
        None => 0.1 + 1.4 * Direct::pair_cost(request),
    }
}

fn share_of_pairs(request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let sources = survey.sources() as f64;
    let kernel = request.kernel;
    let Some(crowd) = Crowd::of(survey, kernel.dimensions()) else { return 1.0 };
    let mut reach = reach(request);
    if kernel.shape() != Shape::Radial && kernel.kernel().is_compact() {
        // The ball with about the volume of the box.
        reach *= (0.25 * kernel.dimensions() as f64 + 0.75).sqrt();
    }
    // Without a term of its own, a target must look beyond its nearest source.
    let has_own =
        matches!((request.targets, request.skipped), (Targets::Sources(_), Skipped::None));
    let needs_nearest =
        !has_own && !kernel.kernel().is_compact() && request.accuracy.log_atol == f64::NEG_INFINITY;
    // In many dimensions the nearest of all the sources is hardly nearer than that of a few.
    let is_near = |&&squared: &&f64| kernel.kernel().at_squared(2.0 * squared).abs() >= UNDERFLOW;
    let pairs = survey.squared_distances();
    let few_are_near = || 1000 * pairs.iter().filter(is_near).count() < pairs.len();
    if needs_nearest && kernel.dimensions() >= 12 && few_are_near() {
        return IN_LOGS;
    }
    let axes = crowd.dimension.round() as usize;
    let balls = ball_volumes(crowd.dimension.round() as usize);
    let side_of = |count: f64| count.powf((axes as f64).recip());
    let within = match reach < crowd.radius {
        true => crowd.count * (reach / crowd.radius).powi(axes as i32),
        false => survey.neighbours(reach),
    };
    let radius = side_of(within / balls[axes]);
    let radius = if needs_nearest { radius.hypot(side_of(balls[axes].recip())) } else { radius };
    // Steiner's formula.
    let swept = |side: f64| {
        let mut volume = 0.0;
        let mut choices = 1.0;
        for (k, ball) in balls.iter().enumerate() {
            volume += choices * ball * radius.powi(k as i32) * side.powi((axes - k) as i32);
            choices *= (axes - k) as f64 / (k + 1) as f64;
        }
        volume
    };
    let leaf = OVERHANGS[0] * side_of(LEAF as f64);
    let tile = OVERHANGS[1] * side_of(GROUP as f64 * sources / survey.targets() as f64);
    let met = swept(leaf + tile).min(GROUP as f64 * swept(leaf)).min(sources);
    let inner = if includes(request) { (radius - 0.5 * (leaf + tile)).max(0.0) } else { 0.0 };
    (met - balls[axes] * inner.powi(axes as i32)).max(LEAF as f64) / sources
}

/// The volumes of the unit balls, from no dimension up to `axes`.
fn ball_volumes(axes: usize) -> Vec<f64> {
    let mut volumes = vec![1.0, 2.0];
    (2..=axes).for_each(|k| volumes.push(volumes[k - 2] * TAU / k as f64));
    volumes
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
        let pairs = squared.len();
        let near = (squared.len() / 64).max(8);
        if pairs <= 4 * near {
            return None;
        }
        let (nearer, outer, _) = squared.select_nth_unstable_by(4 * near, f64::total_cmp);
        let inner = *nearer.select_nth_unstable_by(near, f64::total_cmp).1;
        // With a margin, since at these distances the count has begun to level off.
        let dimension =
            (1.3 * 2.0 * 4f64.ln() / (*outer / inner).ln()).max(1.0).min(axes.min(64) as f64);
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
