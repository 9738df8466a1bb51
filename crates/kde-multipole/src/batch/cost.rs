//! The orders that a tolerance calls for, and the predicted time of a pass, in nanoseconds.

use kde_engine::{Request, Survey};

use crate::series::Series;

/// The order at which a node of sources is small enough, and need not be cut further.
pub fn usual_order(series: &Series, rtol: f64) -> usize {
    let digits = -rtol.max(1e-16).log10();
    ((2.0 + 2.0 * digits).ceil() as usize).clamp(6, series.operators.highest_order)
}

/// One target by M2P, with others beside it.
pub fn m2p(series: &Series, order: usize, outputs: usize) -> f64 {
    let shared = match series.profile.rate {
        Some(_) => 6.0 + 0.1 * series.operators.count(order) as f64,
        None => 120.0 + 0.15 * series.evaluation_cost(order),
    };
    shared + 0.12 * ((outputs - 1) * series.operators.count(order)) as f64
}

pub fn m2l(series: &Series, order: usize, outputs: usize) -> f64 {
    100.0
        + series.evaluation_cost(order)
        + 0.5 * outputs as f64 * series.operators.translation_size(order)
}

pub fn pass(series: &Series, request: &Request<'_>, survey: &Survey<'_>, pair: f64) -> f64 {
    let d = series.operators.dimensions;
    let outputs = request.outputs();
    let rtol = request.accuracy.rtol.max(1e-16);
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let order = usual_order(series, rtol);
    // How far sources matter, and the radius of a node whose series of that order is good enough.
    let reach = (1..200).map(|step| 0.25 * f64::from(step));
    let reach =
        reach.take_while(|r| request.kernel.kernel().at_squared(r * r) > 1e-2 * rtol).last();
    let reach = reach.unwrap_or(0.25);
    let shift = 0.9 * series.profile.widest_shift;
    let radius =
        (rtol / (series.profile.bound)(0.0, order as f64, shift)).powf((order as f64).recip());
    let near = survey.neighbours(reach + radius).max(50.0 * 2f64.powi(d as i32)).min(sources);
    let in_node = survey.neighbours(radius).max(1.0);
    let translated = match order <= series.operators.highest_local_order {
        true => m2l(series, order, outputs) * 6f64.powi(d as i32) * sources / (in_node * targets),
        false => f64::INFINITY,
    };
    let per_node = m2p(series, order, outputs).min(translated);
    // Most nodes lie where the sources are thin, and a kernel that reaches all sources meets them.
    let nodes = 2.0 * near / in_node * (1.0 + 5f64.powi(d as i32 - 1) * near / sources);
    let each = (1.6 * near * pair).min(nodes * per_node);
    let moments = (0.7 * series.operators.count(order) as f64).min(each * targets / sources);
    let tree = |count: f64| 22.0 * count * (count / 32.0).log2().max(1.0);
    let own_tree = if matches!(request.targets, kde_engine::Targets::Sources(_)) {
        0.0
    } else {
        tree(targets)
    };
    20_000.0
        + tree(sources)
        + own_tree
        + sources * moments
        + targets * (each + 60.0 * outputs as f64)
}
