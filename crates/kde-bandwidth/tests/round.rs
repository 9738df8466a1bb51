//! One bandwidth for all axes: `isotropic`, and the rule `href`.

use kde_bandwidth::{CriterionCurve, Rule};
use kde_core::ErrorKind;

use crate::common::{Table, assert_near};

#[test]
fn href_pools_the_two_variances() {
    // The variances are 5/3 and 12.
    let table = Table::new(vec![1.0, 0.0, 2.0, 6.0, 3.0, 0.0, 4.0, 6.0], 2);
    let expected = (41f64 / 6.0).sqrt() / 4f64.powf(1.0 / 6.0);
    assert_near(&table.deviations(Rule::Href), &[expected; 2], 1e-14, "href");
    for d in [1, 3] {
        let error = Table::normal(20, d).select(Rule::Href).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn a_named_rule_gives_the_round_kernel_of_its_own_volume() {
    let table = Table::clusters(150, 2);
    for rule in [Rule::Scott, Rule::Nrd0, Rule::Plugin, Rule::LikelihoodCv] {
        let own = table.select(rule).unwrap().matrix.covariance();
        let expected = (own[0] * own[3] - own[1] * own[2]).powf(0.25);
        let builder = CriterionCurve::builder().rule(rule).isotropic(true);
        let curve = builder.compute(table.points()).unwrap();
        assert!(curve.bandwidth().is_diagonal());
        assert_near(curve.bandwidth().deviations(), &[expected; 2], 1e-12, rule);
    }
}
