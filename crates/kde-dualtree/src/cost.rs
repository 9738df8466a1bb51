//! Predicts the time of a request, in nanoseconds on one thread.

use kde_engine::{Direct, Request, Survey, Targets};

use crate::row::LEAF;

pub(crate) fn predict(request: &Request<'_>, survey: &Survey<'_>) -> f64 {
    let (sources, targets) = (survey.sources() as f64, survey.targets() as f64);
    let d = request.kernel.dimensions() as f64;
    let build =
        |count: f64| count * (10.0 + (count / LEAF as f64).max(1.0).log2() * (4.0 + 0.5 * d));
    let own_tree = if matches!(request.targets, Targets::Sources) { 0.0 } else { build(targets) };
    // A tile meets the leaves that touch its reach, so the reach grows by their sides.
    let spread = intrinsic_dimension(survey).min(d);
    let neighbours = survey.neighbours(reach(request));
    let side = neighbours.powf(spread.recip()) + 1.4 * (LEAF as f64).powf(spread.recip());
    let pairs = side.powf(spread).min(sources);
    let per_target = 60.0 + pairs * (1.3 * Direct::pair_cost(request) + 0.05);
    5_000.0 + build(sources) + own_tree + targets * per_target
}

/// The distance beyond which the kernel is too small to matter.
fn reach(request: &Request<'_>) -> f64 {
    let kernel = request.kernel.kernel();
    let level = 0.3 * request.accuracy.rtol + 1e-14;
    let mut steps = std::iter::successors(Some(1.0), |reach| Some(1.05 * reach)).take(400);
    let is_beyond = |reach: f64| {
        [1.0, 1.1].iter().all(|by| kernel.at_squared(by * reach * reach).abs() <= level)
    };
    steps.find(|&reach| is_beyond(reach)).unwrap_or(f64::INFINITY)
}

/// The power of the radius by which the count of near pairs grows, with a margin, since at the
/// distances that a survey sees the count has begun to level off.
fn intrinsic_dimension(survey: &Survey<'_>) -> f64 {
    let mut squared = survey.squared_distances().to_vec();
    let near = (squared.len() / 64).max(8);
    if squared.len() <= 4 * near {
        return f64::INFINITY;
    }
    let (nearer, outer, _) = squared.select_nth_unstable_by(4 * near, f64::total_cmp);
    let inner = *nearer.select_nth_unstable_by(near, f64::total_cmp).1;
    (1.3 * 2.0 * 4f64.ln() / (*outer / inner).ln()).max(1.0)
}
