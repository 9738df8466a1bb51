//! Changes to a table that must change a bandwidth in a known way, or not at all.

use kde_bandwidth::Rule;
use kde_core::{Control, ErrorKind};
use kde_testkit::{Random, Seed, check_law};

use crate::common::{SELECTORS, Table, assert_near};

/// Skewed rows in 1 to 5 dimensions, which half of the time are rounded.
fn any_table(random: &mut Random) -> Table {
    let d = 1 + random.below(5);
    let rows = 20 + random.below(400);
    let table = Table::new(random.normals(d * rows), d).map(|_, _, x| x + 0.3 * x * x.max(0.0));
    if random.below(2) == 0 { table } else { table.map(|_, _, x| (4.0 * x).round()) }
}

#[test]
fn auto_follows_a_change_of_units() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let table = any_table(&mut random);
        let units: Vec<f64> = random.normals(5).iter().map(|x| (60.0 * x).exp()).collect();
        let changed = table.map(|_, axis, x| (x + 273.15) * units[axis]);
        let expected: Vec<f64> =
            table.deviations(Rule::Auto).iter().zip(&units).map(|(h, unit)| h * unit).collect();
        assert_near(&changed.deviations(Rule::Auto), &expected, 1e-9, seed);
    }
    check_law(200, law as fn(Seed));
}

#[test]
fn auto_ignores_the_order_of_a_small_table() {
    fn law(Seed(seed): Seed) {
        let table = any_table(&mut Random::new(seed));
        let reversed = table.points().rows().rev().flatten().copied().collect();
        let found = Table::new(reversed, table.dimensions).deviations(Rule::Auto);
        assert_near(&found, &table.deviations(Rule::Auto), 1e-9, seed);
    }
    check_law(60, law as fn(Seed));
}

#[test]
fn equal_weights_and_rows_of_no_weight_change_nothing() {
    let kept = Table::clusters(150, 2);
    let all = Table::clusters(200, 2);
    let weighted = all.weighted(|row| if row < 150 { 0.3 } else { 0.0 });
    let nearly = kept.weighted(|row| 1.0 + 1e-12 * row as f64);
    for rule in SELECTORS.into_iter().chain([Rule::Nrd0]) {
        assert_eq!(weighted.deviations(rule), kept.deviations(rule), "{rule}");
        assert_near(&nearly.deviations(rule), &kept.deviations(rule), 1e-6, rule);
    }
}

#[test]
fn weights_pick_the_rows_that_count() {
    let kept = Table::clusters(3000, 1);
    let all = Table::clusters(9000, 1).map(|row, _, x| if row < 3000 { x } else { 9.0 * x });
    let weighted = all.weighted(|row| if row < 3000 { 1.0 } else { 1e-9 });
    for rule in SELECTORS.into_iter().chain([Rule::Nrd0]) {
        assert_near(&weighted.deviations(rule), &kept.deviations(rule), 0.01, rule);
    }
}

#[test]
fn threads_change_no_bit() {
    for (d, rule) in [(2, Rule::Auto), (5, Rule::Auto), (4, Rule::Plugin), (4, Rule::LikelihoodCv)]
    {
        let table = Table::clusters(if d == 2 { 100_000 } else { 700 }, d);
        let on = |threads| Table { control: Control::new().threads(threads), ..table.clone() };
        assert_eq!(on(1).select(rule).unwrap().matrix, on(3).select(rule).unwrap().matrix);
    }
}

#[test]
fn cancelled_work_stops() {
    let table = Table::normal(100, 2);
    table.control.cancel();
    for rule in SELECTORS {
        assert_eq!(table.select(rule).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
