//! Rows whose covariance is singular: `auto` answers, and named rules say what would.

use kde_bandwidth::Rule;
use kde_core::ErrorKind;
use kde_testkit::{Random, Seed, check_law};

use crate::common::{Table, assert_near};

/// The table with one more column, made from each row's index and values.
fn with_column(table: &Table, column: impl Fn(usize, &[f64]) -> f64) -> Table {
    let longer = |(index, row): (usize, &[f64])| [row, &[column(index, row)]].concat();
    Table::new(table.points().rows().enumerate().flat_map(longer).collect(), table.dimensions + 1)
}

#[test]
fn a_constant_column_leaves_the_others_their_bandwidth() {
    for d in [1, 2, 3, 6] {
        let table = Table::clusters(400, d);
        let wider = with_column(&table, |_, _| 0.1);
        assert_eq!(wider.deviations(Rule::Auto)[..d], table.deviations(Rule::Auto));
        assert!(wider.notes(Rule::Auto).contains(&format!("axis {d} are constant")));
    }
}

#[test]
fn the_kernel_lies_along_collinear_columns() {
    for d in [1, 2, 6] {
        let table = Table::clusters(400, d);
        let wider = with_column(&table, |_, row| 32.0 - 1.8 * row[0]);
        let matrix = wider.select(Rule::Auto).unwrap().matrix;
        let deviations = matrix.deviations();
        assert_near(&deviations[..d], &table.deviations(Rule::Auto), 0.25, d);
        assert_near(&deviations[d..], &[1.8 * deviations[0]], 0.15, d);
        assert!(matrix.correlation().unwrap()[d] < -0.85, "{d}");
        assert!(wider.notes(Rule::Auto).contains(&format!("axis {d} are collinear")));
    }
}

#[test]
fn the_kernel_has_a_width_across_one_hot_columns() {
    for continuous in [0, 3] {
        let d = continuous + 3;
        let table = Table::normal(600, d).map(|row, axis, x| match axis {
            0..3 => f64::from(row % 3 == axis),
            _ => x,
        });
        let selection = table.select(Rule::Auto).unwrap();
        let covariance = selection.matrix.covariance();
        let of_their_sum: f64 = (0..9).map(|k| covariance[k / 3 * d + k % 3]).sum();
        assert!(of_their_sum > 0.01, "{d}: {of_their_sum}");
        assert!(selection.notes.concat().contains("collinear"));
    }
}

#[test]
fn auto_answers_whenever_two_rows_differ() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + random.below(3) * random.below(6);
        let rows = 2 + random.below(4) * random.below(12);
        let kinds: Vec<usize> = (0..d).map(|_| random.below(8)).collect();
        let normal = Table::new(random.normals(d * rows), d);
        let mut table = normal.map(|row, axis, x| {
            let first = normal.values[row * d];
            let outlier = if row == 0 { 1e9 } else { x };
            let rare = f64::from(row == 1);
            [x, 7.0, 3.0 * first, first.signum(), x.round(), outlier, rare, 1e-200 * x][kinds[axis]]
        });
        table.diagonal = random.below(4) == 0;
        if random.below(3) == 0 {
            table.weights = Some(random.normals(rows).iter().map(|x| (3.0 * x).exp()).collect());
        }
        let two_differ = table.points().rows().any(|row| row != table.points().row(0));
        let found = table.select(Rule::Auto).map(|selection| selection.matrix);
        assert_eq!(found.is_ok(), two_differ, "seed {seed}, {rows} rows of {kinds:?}: {found:?}");
    }
    check_law(400, law as fn(Seed));
}

#[test]
fn a_refusal_names_only_the_cures_that_work() {
    let table = Table::normal(50, 2);
    let cases = [
        (with_column(&table, |_, row| row[0] + row[1]), ErrorKind::NoSpread, true, true),
        (Table::normal(3, 5), ErrorKind::TooFewRows, true, true),
        (with_column(&table, |_, _| 1.0), ErrorKind::NoSpread, true, false),
        (table.map(|_, _, _| 1.0), ErrorKind::NoSpread, false, false),
    ];
    for (table, kind, names_auto, names_diagonal) in cases {
        let error = table.select(Rule::Scott).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_eq!(error.problem().contains("auto"), names_auto, "{error}");
        assert_eq!(error.problem().contains("`diagonal`"), names_diagonal, "{error}");
        assert_eq!(table.select(Rule::Auto).is_ok(), names_auto);
        assert_eq!(Table { diagonal: true, ..table }.select(Rule::Scott).is_ok(), names_diagonal);
    }
}

#[test]
fn one_row_may_have_nearly_all_the_weight() {
    for d in [1, 3, 5] {
        for heavy in 0..20 {
            let table = Table::normal(50, d);
            let with = |weight: f64| table.weighted(|row| if row == heavy { weight } else { 1.0 });
            let expected = with(1e12).deviations(Rule::Auto);
            assert_near(&with(1e200).deviations(Rule::Auto), &expected, 1e-6, (d, heavy));
        }
    }
}

#[test]
fn a_spike_with_few_other_rows_is_not_said_to_be_allowed_for() {
    for others in [vec![5.0], vec![5.0, 1.0, 2.0, 3.3]] {
        let table = Table::new([vec![0.0; 9000], others].concat(), 1);
        assert!(table.notes(Rule::Auto).contains("far too narrow"));
    }
}
