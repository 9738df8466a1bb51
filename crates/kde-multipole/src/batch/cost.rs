//! The order that a tolerance calls for, the time of each operator, and the price of a request.
//!
//! The times of the operators choose between them, so changing one moves last bits. The prices only
//! steer the planner. All the constants are empirical tunings.

use kde_engine::{Cost, Direct, Price, Request, Survey, Targets};

use crate::series::Series;

// The nanoseconds of the operators.
const SEPARABLE_M2P_NS: f64 = 6.0;
const SEPARABLE_M2P_TERM_NS: f64 = 0.1;
const RADIAL_M2P_NS: f64 = 120.0;
/// The time of the radial recurrence for one of several targets, over that for a single one.
const SIDE_BY_SIDE_SHARE: f64 = 0.15;
const FURTHER_OUTPUT_TERM_NS: f64 = 0.12;
const M2L_NS: f64 = 100.0;
const M2L_MULTIPLY_ADD_NS: f64 = 0.5;
/// What a pair costs beyond one of the direct sum, whose blocks are longer.
const SHORT_RUN_NS: f64 = 0.2;
/// The factor on the direct sum's time if there are moments.
const MOMENTS_FACTOR: f64 = 1.3;

// Each price is 3 times the time of the work itself, since the traversal and the choice of orders
// take about two thirds of a request.
const REQUEST: Price = Price::new("a request", 60_000.0);
const PARTITION: Price = Price::new("a point partitioned at one level", 66.0);
const P2M_TERM: Price = Price::new("a term of a source's moments", 2.1);
const OUTPUT: Price = Price::new("an output of a target", 180.0);
/// This and the next are dimensionless factors on the times of the operators above.
const PAIR_NANOSECOND: Price = Price::new("a nanosecond of pairs within reach", 4.8);
const SERIES_NANOSECOND: Price = Price::new("a nanosecond of M2P or M2L", 3.0);

/// A tolerance of 0 counts as this.
const LEAST_RTOL: f64 = 1e-16;
const LEAST_USUAL_ORDER: usize = 6;
/// The mean number of points in a leaf.
const USUAL_LEAF: f64 = 32.0;
/// Sources matter where the kernel is above this share of rtol.
const NEGLIGIBLE_SHARE_OF_RTOL: f64 = 1e-2;
/// That distance is sought in steps of this length.
const REACH_STEP: f64 = 0.25;
const REACH_STEPS: u32 = 200;
/// The share of the widest shift at which Cauchy's estimate is taken.
const USUAL_SHIFT: f64 = 0.9;
/// A target meets at least this many sources in each of the 2ᵈ directions.
const SOURCES_PER_ORTHANT: f64 = 50.0;
/// An interaction list spans this many nodes along each axis.
const INTERACTION_LIST_SIDE: f64 = 6.0;
/// The factor, for each axis after the first, by which thin regions multiply the nodes.
const THIN_NODES_PER_AXIS: f64 = 5.0;

/// Two orders for each digit, and two more. A node whose series needs no more is not split.
pub fn usual_order(series: &Series, rtol: f64) -> usize {
    let digits = -rtol.max(LEAST_RTOL).log10();
    ((2.0 + 2.0 * digits).ceil() as usize).clamp(LEAST_USUAL_ORDER, series.operators.highest_order)
}

/// The nanoseconds of M2P at one of several targets.
pub fn m2p(series: &Series, order: usize, outputs: usize) -> f64 {
    let shared = match series.profile.rate {
        Some(_) => SEPARABLE_M2P_NS + SEPARABLE_M2P_TERM_NS * series.operators.count(order) as f64,
        None => RADIAL_M2P_NS + SIDE_BY_SIDE_SHARE * series.evaluation_cost(order),
    };
    shared + FURTHER_OUTPUT_TERM_NS * ((outputs - 1) * series.operators.count(order)) as f64
}

/// The nanoseconds of one M2L.
pub fn m2l(series: &Series, order: usize, outputs: usize) -> f64 {
    M2L_NS
        + series.evaluation_cost(order)
        + M2L_MULTIPLY_ADD_NS * outputs as f64 * series.operators.translation_size(order)
}

/// The nanoseconds of one exact pair.
pub fn pair(request: &Request<'_>) -> f64 {
    SHORT_RUN_NS
        + Direct::pair_cost(request) * if request.outputs() > 1 { MOMENTS_FACTOR } else { 1.0 }
}

pub fn predict(series: &Series, request: &Request<'_>, survey: &Survey<'_>) -> Cost {
    let d = series.operators.dimensions;
    let outputs = request.outputs();
    let rtol = request.accuracy.rtol.max(LEAST_RTOL);
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let order = usual_order(series, rtol);
    // How far sources matter, and the radius of a node whose series of that order is good enough.
    let reach = (1..REACH_STEPS).map(|step| REACH_STEP * f64::from(step));
    let reach = reach
        .take_while(|r| request.kernel.kernel().at_squared(r * r) > NEGLIGIBLE_SHARE_OF_RTOL * rtol)
        .last();
    let reach = reach.unwrap_or(REACH_STEP);
    let shift = USUAL_SHIFT * series.profile.widest_shift;
    let radius =
        (rtol / (series.profile.bound)(0.0, order as f64, shift)).powf((order as f64).recip());
    // The sources within reach of a target.
    let near = survey
        .neighbours(reach + radius)
        .max(SOURCES_PER_ORTHANT * 2f64.powi(d as i32))
        .min(sources);
    let near = sources * survey.with_loose_boxes(near / sources);
    // The sources of a node that one series serves.
    let in_node = survey.neighbours(radius).max(1.0);
    // The nanoseconds of M2L, shared out to each pair of a target and a node.
    let translated = match order <= series.operators.highest_local_order {
        true => {
            m2l(series, order, outputs) * INTERACTION_LIST_SIDE.powi(d as i32) * sources
                / (in_node * targets)
        }
        false => f64::INFINITY,
    };
    let per_node = m2p(series, order, outputs).min(translated);
    // Most nodes lie where the sources are thin, and a kernel that reaches all sources meets them.
    let nodes =
        2.0 * near / in_node * (1.0 + THIN_NODES_PER_AXIS.powi(d as i32 - 1) * near / sources);
    let by_pairs = PAIR_NANOSECOND * (near * pair(request));
    let interactions = by_pairs.min(SERIES_NANOSECOND * (nodes * per_node)) * targets;
    // Moments are made only where they are used, so they never cost more than the interactions.
    let moments =
        (P2M_TERM * (series.operators.count(order) as f64 * sources)).min(interactions.clone());
    let tree = |count: f64| PARTITION * (count * (count / USUAL_LEAF).log2().max(1.0));
    let mut total =
        tree(sources) + REQUEST + moments + interactions + OUTPUT * (targets * outputs as f64);
    if !matches!(request.targets, Targets::Sources(_)) {
        total += tree(targets);
    }
    total
}
