//! `auto` above three dimensions.

use kde_bandwidth::Rule;
use kde_core::Points;
use kde_kernels::BandwidthMatrix;
use kde_testkit::Random;

use crate::common::{Table, assert_near};

/// The mean log density at `unseen` points, less a constant, pair by pair.
fn mean_log_density(rows: Points<'_>, unseen: Points<'_>, matrix: &BandwidthMatrix) -> f64 {
    let inverse = matrix.inverse_factor();
    let whitened = |point: &[f64]| -> Vec<f64> {
        let along = |line: &[f64]| line.iter().zip(point).map(|(a, b)| a * b).sum();
        inverse.chunks(point.len()).map(along).collect()
    };
    let rows: Vec<Vec<f64>> = rows.rows().map(whitened).collect();
    let log_sum = |point: Vec<f64>| {
        let exponent = |row: &Vec<f64>| -> f64 {
            row.iter().zip(&point).map(|(a, b)| -0.5 * (a - b) * (a - b)).sum()
        };
        let exponents: Vec<f64> = rows.iter().map(exponent).collect();
        let top = exponents.iter().copied().fold(f64::MIN, f64::max);
        top + exponents.iter().map(|exponent| (exponent - top).exp()).sum::<f64>().ln()
    };
    unseen.rows().map(whitened).map(log_sum).sum::<f64>() / unseen.len() as f64
        - matrix.log_volume()
}

/// By how much `auto` predicts the last 100 rows better than any multiple of `shape` does, in nats.
fn lead_over_multiples(table: &Table, shape: impl Fn(&Table) -> BandwidthMatrix) -> f64 {
    let (seen, unseen) = table.values.split_at(table.values.len() - 100 * table.dimensions);
    let seen = Table::new(seen.to_vec(), table.dimensions);
    let unseen = Points::new(unseen, table.dimensions).unwrap();
    let score = |matrix: &BandwidthMatrix| mean_log_density(seen.points(), unseen, matrix);
    let shape = shape(&seen);
    let multiples = (-6..=6).map(|step| shape.scaled(1.2f64.powi(step)).unwrap());
    let best = multiples.map(|matrix| score(&matrix)).fold(f64::MIN, f64::max);
    score(&seen.select(Rule::Auto).unwrap().matrix) - best
}

fn covariance(table: &Table) -> BandwidthMatrix {
    table.select(Rule::Scott).unwrap().matrix
}

#[test]
fn the_kernel_takes_the_shape_of_the_clusters() {
    let centres = Random::new(2).normals(10 * 6);
    let table = Table::normal(800, 6)
        .map(|row, axis, x| 4.0 * centres[row % 10 * 6 + axis] + x * 0.5f64.powi(axis as i32));
    let lead = lead_over_multiples(&table, covariance);
    assert!(lead > 1.0, "{lead}");
}

#[test]
fn the_freedom_costs_little_on_one_normal_cloud() {
    for d in [5, 10, 20] {
        let normal = Table::normal(800, d);
        let tilted = normal.map(|row, axis, _| normal.points().row(row)[..=axis].iter().sum());
        let lead_per_axis = lead_over_multiples(&tilted, covariance) / d as f64;
        assert!(lead_per_axis > -0.05, "{d}: {lead_per_axis}");
        assert_eq!(tilted.notes(Rule::Auto), "");
    }
}

#[test]
fn more_columns_than_rows_still_get_a_tilt() {
    let d = 60;
    let rank = 3;
    let mut random = Random::new(4);
    let factors = random.normals(150 * rank);
    let loadings = random.normals(d * rank);
    let table = Table::normal(150, d).map(|row, axis, x| {
        let terms = (0..rank).map(|k| factors[row * rank + k] * loadings[axis * rank + k]);
        0.2 * x + terms.sum::<f64>()
    });
    let variances = |seen: &Table| covariance(&Table { diagonal: true, ..seen.clone() });
    let lead = lead_over_multiples(&table, variances);
    assert!(lead > 10.0, "{lead}");
    assert!(Table::normal(50, d).notes(Rule::Auto).contains("60 columns and only 50"));
}

#[test]
fn ties_in_some_columns_do_not_narrow_the_others() {
    let plain = Table::normal(2000, 8);
    let alone = Table::normal(2000, 4).deviations(Rule::Auto);
    let ties: [fn(f64) -> f64; 3] = [f64::signum, |x| (x - 1.0).max(0.0), |x| f64::from(x > 2.0)];
    for tied in ties {
        let table = plain.map(|_, axis, x| if axis < 4 { x } else { tied(x) });
        let found = table.deviations(Rule::Auto);
        assert!(found[..4].iter().zip(&alone).all(|(h, alone)| *h > 0.9 * alone), "{found:?}");
        assert!(found[4..].iter().all(|h| *h > 0.05), "{found:?}");
    }
}

#[test]
fn the_order_of_a_large_table_changes_nothing() {
    let table = Table::clusters(40_000, 4).map(|_, axis, x| if axis == 0 { x.round() } else { x });
    let reversed = Table::new(table.points().rows().rev().flatten().copied().collect(), 4);
    assert_near(&reversed.deviations(Rule::Auto), &table.deviations(Rule::Auto), 1e-9, "reversed");
}

#[test]
fn a_diagonal_kernel_can_be_asked_for() {
    let table = Table { diagonal: true, ..Table::clusters(300, 5) };
    assert!(table.select(Rule::Auto).unwrap().matrix.is_diagonal());
}
