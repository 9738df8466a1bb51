//! The rules against R 4 and its ks 1.14, on the rows of `Table::clusters`.

use kde_bandwidth::Rule;

use crate::common::{Table, assert_near};

#[test]
fn one_axis_agrees_with_r() {
    let table = Table::clusters(300, 1);
    // bw.nrd0; bw.SJ, dpik and hscv with fine bins; hlscv without bins.
    let expected = [
        (Rule::Nrd0, 0.415_027_8, 1e-6),
        (Rule::SheatherJones, 0.309_016_5, 1e-4),
        (Rule::Plugin, 0.344_905_3, 1e-5),
        (Rule::Scv, 0.340_556_8, 3e-4),
        (Rule::Lscv, 0.317_614, 1e-4),
    ];
    for (rule, bandwidth, tolerance) in expected {
        assert_near(&table.deviations(rule), &[bandwidth], tolerance, rule);
        assert_eq!(table.notes(rule), "");
    }
}

/// `Hpi`, `Hscv` and `Hlscv` without bins: the deviations, and the first correlation.
#[test]
fn full_matrices_agree_with_ks() {
    let expected: [(usize, Rule, &[f64], f64); 7] = [
        (300, Rule::Plugin, &[0.336_782, 0.730_022], 0.1799),
        (300, Rule::Scv, &[0.372_601, 0.827_808], 0.0738),
        (300, Rule::Lscv, &[0.222_699, 0.773_220], -0.6352),
        (120, Rule::Plugin, &[0.368_600, 0.835_293, 1.221_176], 0.4605),
        (120, Rule::Scv, &[0.539_221, 1.139_561, 1.739_237], 0.1806),
        (80, Rule::Plugin, &[0.439_403, 0.944_886, 1.366_308, 1.859_584], 0.4130),
        (80, Rule::Scv, &[0.590_475, 1.338_274, 1.904_202, 2.734_778], 0.2734),
    ];
    for (rows, rule, deviations, correlation) in expected {
        let matrix = Table::clusters(rows, deviations.len()).select(rule).unwrap().matrix;
        assert_near(matrix.deviations(), deviations, 1e-3, rule);
        assert!((matrix.correlation().unwrap()[1] - correlation).abs() < 1e-3, "{rule}");
    }
}

/// `Hpi.diag`, `Hscv.diag` and `Hlscv.diag` without bins.
#[test]
fn diagonal_matrices_agree_with_ks() {
    let expected: [(usize, Rule, &[f64]); 8] = [
        (300, Rule::Plugin, &[0.318_396, 0.695_040]),
        (300, Rule::Scv, &[0.340_481, 0.755_337]),
        (300, Rule::Lscv, &[0.237_697, 0.725_366]),
        (120, Rule::Plugin, &[0.304_519, 0.667_006, 0.974_447]),
        (120, Rule::Scv, &[0.467_405, 0.959_977, 1.469_359]),
        (120, Rule::Lscv, &[0.476_125, 0.744_121, 0.970_590]),
        (80, Rule::Plugin, &[0.330_694, 0.718_818, 1.014_722, 1.433_503]),
        (80, Rule::Scv, &[0.468_150, 1.102_311, 1.493_030, 2.242_287]),
    ];
    for (rows, rule, deviations) in expected {
        let table = Table { diagonal: true, ..Table::clusters(rows, deviations.len()) };
        let matrix = table.select(rule).unwrap().matrix;
        assert_near(matrix.deviations(), deviations, 1e-3, rule);
        assert!(matrix.is_diagonal());
    }
}
