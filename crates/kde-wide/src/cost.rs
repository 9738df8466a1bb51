//! Predicts the time of a request, from the shares of the surveyed pairs that are heavy and that are
//! above the floor. The constants that are not prices are empirical tunings.

use std::f64::consts::LOG2_E;

use kde_core::Sample;
use kde_engine::{Cost, Direct, Price, Request, Survey};

use crate::block::{FARTHEST_CENTRE, block_size, length};
use crate::engine::is_symmetric;
use crate::rounding::{DoubleRounding, SINGLE_ROUNDING};
use crate::thresholds::{Budget, LIGHT_SHARE};
use crate::whiten::Whitening;

const REQUEST: Price = Price::new("a request", 10_000.0);
const PARTITION: Price = Price::new("a point partitioned at one level", 4.0);
const PLACED_COORDINATE: Price = Price::new("a coordinate put into a block", 4.0);
const TILT_ENTRY: Price = Price::new("an entry of the whitening of a point", 0.2);
const SINGLE_AXIS: Price = Price::new("an axis of a pair in single precision", 0.009);
const SINGLE_PAIR: Price = Price::new("a pair compared with the floor", 0.03);
const LIGHT_PAIR: Price = Price::new("a light term", 0.07);
const DOUBLE_AXIS: Price = Price::new("an axis of a pair in double precision", 0.025);
const HEAVY_PAIR: Price = Price::new("a term in double precision", 0.45);
/// A dimensionless factor on the time that the direct sum predicts for the targets that are refined.
const DIRECT_NANOSECOND: Price = Price::new("a nanosecond of the direct sum's pairs", 1.0);

/// Points that share a strip are near one another, so it is heavy as often as if it held only so many
/// independent pairs.
const INDEPENDENT_IN_STRIP: i32 = 6;
/// The same for a tile.
const INDEPENDENT_IN_TILE: i32 = 8;
/// The rows that are tried for the rounding of double precision.
const PROBES: usize = 16;

pub(crate) fn predict(sample: &Sample, request: &Request<'_>, survey: &Survey<'_>) -> Cost {
    let sources = survey.sources() as f64;
    let targets = survey.targets() as f64;
    let d = request.kernel.dimensions() as f64;
    let tilt_entries = if request.kernel.axis_scales().is_some() { 0.0 } else { d * d / 2.0 };
    let build = |count: f64| {
        (PARTITION * count.max(1.0).log2() + PLACED_COORDINATE * d + TILT_ENTRY * tilt_entries)
            * count
    };
    let mut cost = build(sources) + REQUEST;
    let mut pairs = sources * targets;
    if is_symmetric(request) {
        pairs /= 2.0;
    } else {
        cost += build(targets);
    }
    let single = SINGLE_AXIS * d + SINGLE_PAIR;
    let double = DOUBLE_AXIS * d + HEAVY_PAIR;
    // Then the pairs cannot change the prediction by much, and are not worth a survey.
    if double.nanoseconds() * pairs < cost.nanoseconds() || survey.squared_distances().is_empty() {
        return cost + double * pairs;
    }

    let terms = SurveyedTerms::new(request, survey);
    let any_of = |share: f64, count: i32| 1.0 - (1.0 - share).powi(count);
    // A point's first block is all heavy.
    let first = (block_size(sample.dimensions()) as f64 / sources).min(1.0);
    let heavy = first + (1.0 - first) * any_of(terms.heavy_share(), INDEPENDENT_IN_STRIP);
    let light = (any_of(terms.share_above_floor(), INDEPENDENT_IN_TILE) - heavy).max(0.0);
    let sifted = single + LIGHT_PAIR * light + double.clone() * heavy;
    let refined =
        uncertified_share(sample, request, terms.squared_reach.sqrt()) * sources * targets;
    cost + sifted.min(double) * pairs + DIRECT_NANOSECOND * (refined * Direct::pair_cost(request))
}

/// The terms of the survey's pairs, as if they were all one target's.
struct SurveyedTerms {
    /// In the engine's unit of length, rising.
    squared_distances: Vec<f64>,
    /// Each term over the largest.
    terms: Vec<f64>,
    squared_reach: f64,
    /// The share of the sum that may be light.
    light_share: f64,
}

impl SurveyedTerms {
    fn new(request: &Request<'_>, survey: &Survey<'_>) -> Self {
        /// The terms beyond so many hardly add to the sum, unless most are heavy anyway.
        const MOST_TERMS: usize = 1024;
        let all = survey.squared_distances();
        let stride = all.len().div_ceil(MOST_TERMS) | 1;
        let mut squared_distances: Vec<f64> =
            all.iter().step_by(stride).map(|squared| (LOG2_E * squared).min(f64::MAX)).collect();
        squared_distances.sort_unstable_by(f64::total_cmp);
        let nearest = squared_distances[0];
        let terms: Vec<f64> =
            squared_distances.iter().map(|squared| (0.5 * (nearest - squared)).exp2()).collect();

        let rtol = request.accuracy.rtol;
        let mean_term = terms.iter().sum::<f64>() / terms.len() as f64;
        let level = (mean_term * survey.sources() as f64).log2() - 0.5 * nearest;
        let squared_reach = Budget::new(rtol, survey.sources(), 0.0).squared_reach(level);
        // The partial sums of a product are about half a typical squared distance.
        let typical = squared_distances[terms.len() / 2].min(2.0 * squared_reach);
        let error =
            SINGLE_ROUNDING * (request.kernel.dimensions() as f64 + 8.0) * (0.5 * typical + 10.0);
        Self { squared_distances, terms, squared_reach, light_share: LIGHT_SHARE * rtol / error }
    }

    fn share_above_floor(&self) -> f64 {
        let near = self.squared_distances.partition_point(|&squared| squared <= self.squared_reach);
        near as f64 / self.terms.len() as f64
    }

    fn heavy_share(&self) -> f64 {
        let mut allowed = self.light_share * self.terms.iter().sum::<f64>();
        let fits = |term: &&f64| {
            allowed -= **term;
            allowed >= 0.0
        };
        1.0 - self.terms.iter().rev().take_while(fits).count() as f64 / self.terms.len() as f64
    }
}

/// The share of the rows that lie too many bandwidths out for double precision.
fn uncertified_share(sample: &Sample, request: &Request<'_>, reach: f64) -> f64 {
    let points = sample.points();
    let middle = points.middle();
    let mut z = vec![0.0; middle.len()];
    let mut rounding = DoubleRounding {
        dimensions: middle.len(),
        sources: sample.len(),
        whitening: Whitening::roundings_of(request.kernel),
        farthest_centre: 0.0,
    };
    let probes = points.spread_rows(PROBES);
    let count = probes.len() as f64;
    let fails = |&row: &usize| {
        request.kernel.offset(points.row(row), &middle, &mut z);
        let radius = LOG2_E.sqrt() * length(&z);
        rounding.farthest_centre = radius.min(FARTHEST_CENTRE);
        !(rounding.relative_error(radius, reach) <= 0.5 * request.accuracy.rtol)
    };
    probes.filter(fails).count() as f64 / count
}
