//! Weighted rules, curves and adaptive factors against sums over all pairs.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use kde_bandwidth::{Criterion, CriterionCurve, Rule, abramson_factors};
use kde_core::{ErrorKind, Sample};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_planner::Planner;

use crate::common::{SELECTORS, Table, assert_near};

fn weighted_clusters(rows: usize, dimensions: usize) -> Table {
    Table::clusters(rows, dimensions).weighted(|row| 1.0 + (row % 5) as f64)
}

/// Each row's share of the weight, and the sum of the other rows' shares times the kernel.
fn sums_of_others(table: &Table, matrix: &BandwidthMatrix) -> Vec<(f64, f64)> {
    let kernel = ScaledKernel::radial(Kernel::Gaussian, matrix.clone()).unwrap();
    let points = table.points();
    let weights = table.weights.as_ref().unwrap();
    let total = weights.iter().sum::<f64>();
    let mut z = vec![0.0; table.dimensions];
    let mut term = |i: usize, j: usize| {
        kernel.offset(points.row(i), points.row(j), &mut z);
        weights[j] / total * kernel.at_offset(&z) * kernel.log_peak().exp()
    };
    let others = |i: usize| (0..points.len()).filter(move |&j| j != i);
    (0..points.len()).map(|i| (weights[i] / total, others(i).map(|j| term(i, j)).sum())).collect()
}

fn negative_log_likelihood(table: &Table, matrix: &BandwidthMatrix) -> f64 {
    sums_of_others(table, matrix).iter().map(|(w, sum)| -w * (sum / (1.0 - w)).ln()).sum()
}

fn least_squares(table: &Table, matrix: &BandwidthMatrix) -> f64 {
    let wide = matrix.scaled(2f64.sqrt()).unwrap();
    let peak = TAU.powf(-0.5 * table.dimensions as f64) / wide.log_volume().exp();
    let square: f64 =
        sums_of_others(table, &wide).iter().map(|(w, sum)| w * (sum + w * peak)).sum();
    let narrow = sums_of_others(table, matrix);
    let distinct: f64 = narrow.iter().map(|(w, _)| w * (1.0 - w)).sum();
    square - 2.0 * narrow.iter().map(|(w, sum)| w * sum).sum::<f64>() / distinct
}

fn curve(table: &Table, rule: Rule, factors: &[f64]) -> kde_core::Result<CriterionCurve> {
    let options = CriterionCurve::builder().rule(rule).weights(table.weights.as_deref());
    options.factors(factors).compute(table.points())
}

#[test]
fn cross_validation_ends_at_a_minimum_of_its_exact_criterion() {
    type Exact = fn(&Table, &BandwidthMatrix) -> f64;
    let rules: [(Rule, Exact, &[usize]); 2] = [
        (Rule::Lscv, least_squares, &[1, 2, 3]),
        (Rule::LikelihoodCv, negative_log_likelihood, &[1, 2, 4, 8]),
    ];
    for (rule, exact, dimensions) in rules {
        for &d in dimensions {
            let table = weighted_clusters(200, d);
            let curve = curve(&table, rule, &[0.5, 1.0, 2.0]).unwrap();
            let chosen = curve.bandwidth();
            let at = |&factor: &f64| exact(&table, &chosen.scaled(factor).unwrap());
            let expected: Vec<f64> = curve.factors().iter().map(at).collect();
            assert_near(curve.values(), &expected, 1e-4, (rule, d));
            for (entry, change) in (0..d * d).flat_map(|k| [(k, 0.01), (k, -0.01)]).take(20) {
                let i = entry / d;
                let j = entry % d;
                let mut moved = chosen.covariance();
                moved[i * d + j] += change * chosen.deviations()[i] * chosen.deviations()[j];
                moved[j * d + i] = moved[i * d + j];
                let moved = BandwidthMatrix::from_covariance(&moved).unwrap();
                assert!(exact(&table, &moved) > expected[1], "{rule}, {d} axes, entry {entry}");
            }
        }
    }
}

#[test]
fn isj_is_a_fixed_point_of_the_sums_over_all_pairs() {
    let table = weighted_clusters(200, 1);
    let x = &table.values;
    let w = table.weights.as_ref().unwrap();
    let total: f64 = w.iter().sum();
    let count = total * total / w.iter().map(|w| w * w).sum::<f64>();
    let roughness = |s: i32, time: f64| {
        let g = (2.0 * time).sqrt();
        let term = |k: usize| {
            let z = (x[k / 200] - x[k % 200]) / g;
            let hermite = (0..2 * s).fold((0.0, 1.0), |(a, b), n| (b, z * b - f64::from(n) * a)).1;
            w[k / 200] * w[k % 200] * hermite * (-0.5 * z * z).exp()
        };
        (0..200 * 200).map(term).sum::<f64>().abs()
            / (total * total * TAU.sqrt() * g.powi(2 * s + 1))
    };
    let h = table.deviations(Rule::Isj)[0];
    let last = (2..=6).rev().fold(roughness(7, h * h), |higher, s| {
        let odd: f64 = (1..2 * s).step_by(2).map(f64::from).product();
        let constant = (1.0 + 0.5f64.powf(f64::from(s) + 0.5)) / 3.0 * odd / TAU.sqrt();
        roughness(s, (2.0 * constant / count / higher).powf(2.0 / f64::from(3 + 2 * s)))
    });
    assert_near(&[(2.0 * PI.sqrt() * count * last).powf(-0.2)], &[h], 1e-5, "isj");
}

#[test]
fn each_curve_turns_or_crosses_at_the_chosen_bandwidth() {
    for (rule, d) in SELECTORS.into_iter().flat_map(|rule| [(rule, 1), (rule, 2)]) {
        let table = Table::clusters(300, d);
        let curve = curve(&table, rule, &[0.4, 1.0, 2.5]).unwrap();
        assert_eq!(curve.bandwidth().deviations(), table.deviations(rule));
        let &[below, at, above] = curve.values() else { panic!("{rule}") };
        match curve.criterion() {
            Criterion::FixedPoint => assert!(below > 0.0 && at.abs() < 1e-8 && above < 0.0),
            _ => assert!(at < below.min(above), "{rule}, {d} axes: {:?}", curve.values()),
        }
    }
    let refusal = |d, factor| curve(&Table::normal(50, d), Rule::Auto, &[factor]).unwrap_err();
    assert_eq!(refusal(1, f64::NAN).kind(), ErrorKind::Parameter);
    assert_eq!(refusal(7, 1.0).kind(), ErrorKind::Unsupported);
}

#[test]
fn adaptive_factors_follow_the_exact_pilot() {
    let table = weighted_clusters(400, 2);
    let matrix = BandwidthMatrix::from_deviations(&[0.3, 0.7]).unwrap();
    let kernel = ScaledKernel::radial(Kernel::Gaussian, matrix.clone()).unwrap();
    let sums = sums_of_others(&table, &matrix);
    let pilot: Vec<f64> = sums.iter().map(|(w, sum)| sum + w * kernel.log_peak().exp()).collect();
    let mean = sums.iter().zip(&pilot).map(|((w, _), f)| w * f.ln()).sum::<f64>().exp();
    let sample = Sample::new(table.points(), table.weights.as_deref()).unwrap();
    let planner = Planner::prepare(Arc::new(sample));
    let factors = |sensitivity| abramson_factors(&*planner, &kernel, sensitivity, &table.control);
    for sensitivity in [0.0, 0.5, 1.0] {
        let expected: Vec<f64> = pilot.iter().map(|f| (f / mean).powf(-sensitivity)).collect();
        assert_near(&factors(sensitivity).unwrap(), &expected, 2e-8, sensitivity);
    }
    assert_eq!(factors(f64::NAN).unwrap_err().kind(), ErrorKind::Parameter);
}
