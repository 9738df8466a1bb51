//! Data that break selectors: ties, outliers, far clusters, and too little of anything.

use kde_bandwidth::Rule;
use kde_core::ErrorKind;
use kde_testkit::{Random, Seed, check_law};

use crate::common::{SELECTORS, Table, assert_near};

fn assert_auto_near(found: &Table, plain: &Table, tolerance: f64, what: &str) {
    let what = (what, found.points().len(), found.dimensions);
    assert_near(&found.deviations(Rule::Auto), &plain.deviations(Rule::Auto), tolerance, what);
}

#[test]
fn auto_is_near_the_best_bandwidth_for_normal_data() {
    for d in [1, 2, 3] {
        let table = Table::normal(20_000, d);
        assert_near(&table.deviations(Rule::Auto), &table.deviations(Rule::Silverman), 0.12, d);
        assert_eq!(table.notes(Rule::Auto), "");
    }
}

#[test]
fn auto_is_not_fooled() {
    for (rows, d) in [(300, 1), (30_000, 1), (300, 2), (10_000, 2), (2000, 3), (600, 5)] {
        let plain = Table::normal(rows, d);
        for far in [1e3, 1e12, 1e300] {
            let outlier = plain.map(|row, _, x| if row == 7 { far } else { x });
            assert_auto_near(&outlier, &plain, 0.15, "an outlier");
        }
        let apart = plain.map(|row, axis, x| x + 1e7 * (row % 2 * (axis + 1)) as f64);
        assert_auto_near(&apart, &plain, 0.35, "two clusters");
        assert_auto_near(&plain.map(|_, _, x| (8.0 * x).round() / 8.0), &plain, 0.15, "rounding");
        let spiked = plain.map(|row, axis, x| if row % 3 == 0 && axis == 0 { 0.5 } else { x });
        // Above three axes the tied one may narrow, as the likelihood asks, but no other.
        let free = usize::from(d > 3);
        let [found, expected] = [&spiked, &plain].map(|table| table.deviations(Rule::Auto));
        assert_near(&found[free..], &expected[free..], 0.3, ("a spike", rows, d));
        assert_auto_near(&Table::new(plain.values.repeat(3), d), &plain, 0.1, "copies");
        let side_by_side = plain.points().rows().flat_map(|row| row.repeat(3)).collect();
        assert_auto_near(&Table::new(side_by_side, d), &plain, 0.1, "copies side by side");
    }
}

#[test]
fn auto_resolves_each_of_many_clusters() {
    for d in [1, 2, 3] {
        let table = Table::normal(4000, d);
        let row_of_twenty =
            table.map(|row, axis, x| x + 1e3 * (row % 20 * usize::from(axis == 0)) as f64);
        assert_auto_near(&row_of_twenty, &Table::normal(200, d), 0.4, "twenty clusters");
    }
}

#[test]
fn auto_spans_a_coarse_step() {
    for d in [1, 2, 3, 4] {
        let table = Table::normal(50_000, d).map(|_, _, x| x.round());
        assert_near(&table.deviations(Rule::Auto), &vec![0.48; d], 0.2, d);
    }
}

#[test]
fn auto_spans_the_diagonal_of_a_rounded_ridge() {
    let plain = Table::normal(100_000, 2);
    let ridge = plain.map(|row, axis, x| [x, 0.9 * plain.values[2 * row] + 0.436 * x][axis]);
    let h = ridge.map(|_, _, x| (5.0 * x).round()).select(Rule::Auto).unwrap().matrix.covariance();
    let across = (h[0] - 2.0 * h[1] + h[3]).sqrt();
    assert!((0.42..0.7).contains(&across), "{across}");
}

#[test]
fn rounding_is_cured_or_told() {
    let plain = Table::normal(100_000, 1);
    let rounded = plain.map(|_, _, x| (x / 0.3).round() * 0.3);
    for rule in [Rule::Isj, Rule::Lscv] {
        assert_near(&rounded.deviations(rule), &[0.106], 0.2, rule);
        assert!(rounded.notes(rule).contains("ties"), "{rule}");
    }
    for rule in [Rule::SheatherJones, Rule::Plugin, Rule::Scv] {
        assert!(rounded.notes(rule).contains("rounded to 0.3,"), "{rule}");
    }
    assert!(rounded.notes(Rule::LikelihoodCv).contains("no solution"));
}

#[test]
fn auto_names_the_option_that_helps() {
    let normal = Table::normal(5000, 1);
    let mut random = Random::new(1);
    let cauchy =
        Table::new(random.uniforms(5000), 1).map(|_, _, u| (u * std::f64::consts::PI).tan());
    let exponential = Table::new(random.uniforms(5000), 1).map(|_, _, u| -u.ln());
    assert!(normal.map(|_, _, x| (1.5 * x).exp()).notes(Rule::Auto).contains("`log_axis`"));
    assert!(exponential.notes(Rule::Auto).contains("`bounds`"));
    assert!(cauchy.notes(Rule::Auto).contains("`adaptive`"));
    // The best bandwidth in the limit, from ∫f″² = 3/(4π).
    assert_near(&cauchy.deviations(Rule::Auto), &[0.188], 0.2, "Cauchy");
}

#[test]
fn copies_of_normal_rows_show_no_edge() {
    for seed in 0..8 {
        for (rows, copies) in [(30, 100), (150, 20)] {
            let table = Table::new(Random::new(seed).normals(rows).repeat(copies), 1);
            let notes = table.notes(Rule::Auto);
            assert!(!notes.contains("sharply"), "{rows} rows, seed {seed}: {notes}");
        }
    }
}

#[test]
fn an_edge_is_told_as_a_round_bound() {
    let exponential = Table::new(Random::new(1).uniforms(2000), 1).map(|_, _, u| -u.ln());
    for (limit, inwards) in [(0.0, 1.0), (0.3, 1.0), (-2.5, 1.0), (100.0, -1.0)] {
        let table = exponential.map(|_, _, x| limit + inwards * x);
        for table in [Table::new(table.values.repeat(3), 1), table] {
            let notes = table.notes(Rule::Auto);
            assert!(notes.contains(&format!("stop sharply at {limit},")), "{notes}");
        }
    }
}

#[test]
fn dense_values_far_from_zero_are_no_spike() {
    // Microseconds since 1970, where neighbouring whole numbers are four floats apart.
    let plain = Table::normal(5000, 1).map(|_, _, x| (50.0 * x).round());
    let far = plain.map(|_, _, x| 1.7e15 + x);
    assert_eq!(far.notes(Rule::Auto), "");
    assert_auto_near(&far, &plain, 0.1, "an offset");
}

#[test]
fn too_little_to_go_on_gives_a_usable_bandwidth_and_a_note() {
    let two_rows = Table::new(vec![1.0, 3.0], 1);
    let one_weight = Table::normal(100, 1).weighted(|row| if row == 3 { 1e18 } else { 1.0 });
    let mostly_tied = Table::normal(300, 1).map(|row, _, x| if row % 5 == 0 { x } else { 0.0 });
    for rule in SELECTORS {
        for table in [&two_rows, &one_weight, &mostly_tied] {
            let h = table.deviations(rule)[0];
            assert!((1e-3..3.0).contains(&h) && !table.notes(rule).is_empty(), "{rule}: {h}");
        }
    }
}

#[test]
fn data_without_a_spread_are_refused_by_axis() {
    let table = Table::normal(100, 2);
    let constant = table.map(|_, axis, x| if axis == 1 { 0.1 } else { x });
    let collinear = table.map(|row, axis, _| 32.0 + table.values[2 * row] * [1.0, 1.8][axis]);
    for rule in SELECTORS {
        let refused = match rule {
            Rule::Auto => 0,
            Rule::SheatherJones | Rule::Isj => 1,
            _ => 2,
        };
        for table in [&constant, &collinear].into_iter().take(refused) {
            let error = table.select(rule).unwrap_err();
            assert_eq!((error.kind(), error.axis()), (ErrorKind::NoSpread, Some(1)), "{rule}");
        }
        assert_eq!(Table::normal(1, 1).select(rule).unwrap_err().kind(), ErrorKind::TooFewRows);
    }
    let error = Table::normal(100, 7).select(Rule::Plugin).unwrap_err();
    assert!(error.problem().contains("up to 6 dimensions"));
}

#[test]
fn many_rows_in_many_dimensions_are_thinned_with_a_note() {
    let table = Table::normal(40_000, 4);
    let selection = table.select(Rule::Plugin).unwrap();
    let expected = Table::normal(2500, 4).select(Rule::Plugin).unwrap().matrix;
    let expected = expected.scaled(16f64.powf(-1.0 / 8.0)).unwrap();
    assert_near(selection.matrix.deviations(), expected.deviations(), 0.08, "plugin");
    assert!(selection.notes[0].contains("of the rows"));
}

#[test]
fn every_rule_answers_wherever_scott_does() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + random.below(4);
        let rows = 2 + random.below(8) * random.below(12);
        let kinds: Vec<usize> = (0..d).map(|_| random.below(7)).collect();
        let mut table = Table::new(random.normals(d * rows), d).map(|row, axis, x| {
            let outlier = if row == 0 { 1e9 } else { x };
            [x, x.round(), x.max(1.0), x.signum(), x.powi(-3), outlier, 1e-200 * x][kinds[axis]]
        });
        table.diagonal = random.below(3) == 0;
        if random.below(3) == 0 {
            table.weights = Some(random.normals(rows).iter().map(|x| (3.0 * x).exp()).collect());
        }
        if table.select(Rule::Scott).is_ok() {
            for rule in SELECTORS {
                let found = table.select(rule).map(|selection| selection.matrix);
                assert!(found.is_ok(), "{rule}, seed {seed}, {rows} rows of {kinds:?}: {found:?}");
            }
        }
    }
    check_law(150, law as fn(Seed));
}
