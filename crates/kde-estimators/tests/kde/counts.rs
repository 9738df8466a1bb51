//! Rows with counts, against the table written out.

use std::time::Duration;

use kde_estimators::{
    At, Chunks, Domain, Engine, ErrorKind, Kde, KdeBuilder, Kernel, Points, Regression,
    RegressionBuilder, Rule,
};
use kde_testkit::Random;

use crate::{assert_near, fixed, line, normal};

/// A table with counts, and the same one written out.
#[derive(Clone)]
struct Tally {
    dimensions: usize,
    rows: Vec<f64>,
    counts: Vec<f64>,
    /// For each row of the table written out, the row that it is a copy of.
    origins: Vec<usize>,
    written: Vec<f64>,
}

impl Tally {
    fn new(dimensions: usize, rows: Vec<f64>, counts: Vec<f64>) -> Self {
        let copies = |row: usize| std::iter::repeat_n(row, counts[row] as usize);
        let origins: Vec<usize> = (0..counts.len()).flat_map(copies).collect();
        let written = Points::new(&rows, dimensions).unwrap().pick(origins.iter().copied());
        Self { dimensions, rows, counts, origins, written }
    }

    /// Rows in the unit cube, with counts from 0 to 4.
    fn random(rows: usize, dimensions: usize) -> Self {
        let mut random = Random::new(5);
        let counts = random.uniforms(rows).iter().map(|u| (5.0 * u).floor()).collect();
        Self::new(dimensions, random.uniforms(rows * dimensions), counts)
    }

    /// The distinct values of normal rows that are rounded to a step.
    fn rounded(rows: usize, dimensions: usize, step: f64) -> Self {
        let normals = Random::new(6).normals(rows * dimensions);
        let values: Vec<f64> = normals.iter().map(|x| step * (x / step).round() + 0.0).collect();
        let mut sorted: Vec<&[f64]> = values.chunks(dimensions).collect();
        sorted.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let distinct = sorted.chunk_by(|a, b| a == b).flat_map(|ties| ties[0].to_vec()).collect();
        let counts = sorted.chunk_by(|a, b| a == b).map(|ties| ties.len() as f64).collect();
        Self::new(dimensions, distinct, counts)
    }

    fn points(&self) -> Points<'_> {
        Points::new(&self.rows, self.dimensions).unwrap()
    }

    fn written_points(&self) -> Points<'_> {
        Points::new(&self.written, self.dimensions).unwrap()
    }

    /// The model of the counts, and that of the table written out.
    fn fit<'a>(&'a self, builder: KdeBuilder<'a>) -> (Kde, Kde) {
        let written = builder.fit(self.written_points()).unwrap();
        (builder.counts(&self.counts[..]).fit(self.points()).unwrap(), written)
    }

    /// A value for each row, repeated for each of its copies.
    fn repeat(&self, values: &[f64]) -> Vec<f64> {
        assert_eq!(values.len(), self.counts.len());
        self.origins.iter().map(|&row| values[row]).collect()
    }

    fn chunks(&self) -> Chunks {
        let tally = self.clone();
        Chunks::new(self.dimensions, move |sink| Ok(sink(tally.points(), Some(&tally.counts))?))
            .counted()
    }
}

#[track_caller]
fn assert_all_near(found: &[f64], expected: &[f64], rtol: f64) {
    assert_eq!(found.len(), expected.len());
    for (&found, &expected) in found.iter().zip(expected) {
        assert_near(found, expected, rtol);
    }
}

#[test]
fn every_rule_gives_the_bandwidth_of_the_table_written_out() {
    let names = "auto scott silverman nrd0 sheather-jones isj plugin lscv scv likelihood-cv";
    let mut few_copies = Tally::random(150, 4);
    few_copies.counts.iter_mut().for_each(|count| *count = if *count == 4.0 { 2.0 } else { 1.0 });
    let few_copies = Tally::new(4, few_copies.rows, few_copies.counts);
    for tally in [Tally::rounded(3000, 1, 0.02), Tally::rounded(400, 2, 0.1), few_copies] {
        for name in names.split(' ') {
            let (counted, written) =
                tally.fit(Kde::builder().bandwidth(name.parse::<Rule>().unwrap()));
            let pairs = counted.bandwidth().unwrap().iter().zip(written.bandwidth().unwrap());
            for (found, expected) in pairs {
                let d = tally.dimensions;
                assert!((found / expected - 1.0).abs() < 1e-3, "{name}, {d}: {found} {expected}");
            }
        }
    }
}

#[test]
fn leaving_one_out_drops_one_copy() {
    let tally = Tally::random(120, 2);
    for builder in [
        fixed(0.1).engine(Engine::Direct),
        fixed(0.1).engine(Engine::Nufft),
        fixed(0.1).engine(Engine::Multipole),
        fixed(0.1).engine(Engine::DualTree).kernel(Kernel::Epanechnikov),
        fixed(0.1).adaptive(0.5),
        fixed(0.3).domain(Domain::new().bounds(0, 0.0, 1.0).periodic(1, 0.0, 1.0)),
        fixed(20.0).domain(Domain::sphere()),
        // The terms of all other rows underflow.
        fixed(1e-4),
    ] {
        let (counted, written) = tally.fit(builder);
        let found = tally.repeat(&counted.log_density(At::LeaveOneOut).unwrap());
        for (found, expected) in found.iter().zip(written.log_density(At::LeaveOneOut).unwrap()) {
            assert!(*found == expected || (found - expected).abs() < 3e-6, "{found} {expected}");
        }
        assert_near(counted.score(At::Data).unwrap(), written.score(At::Data).unwrap(), 1e-4);
    }
}

#[test]
fn one_row_with_a_count_has_its_other_copies() {
    let model = fixed(1.0).counts(&[3.0, 0.0][..]).fit(line(&[0.0, 1.0])).unwrap();
    let expected = [normal(0.0), normal(1.0)];
    assert_all_near(&model.density(At::LeaveOneOut).unwrap(), &expected, 1e-12);
    let bounds = model.density_bounds(At::LeaveOneOut, Duration::MAX).unwrap();
    assert_near(bounds.log_lower()[0], expected[0].ln(), 1e-5);
}

#[test]
fn what_derives_from_a_model_is_that_of_the_table_written_out() {
    let tally = Tally::random(80, 2);
    let (counted, written) = tally.fit(fixed(0.1));
    assert_eq!(counted.sample(50, 3), written.sample(50, 3));

    let left_out = |model: Kde| model.density(At::LeaveOneOut).unwrap();
    let found = tally.repeat(&left_out(counted.marginal(&[1]).unwrap()));
    assert_all_near(&found, &left_out(written.marginal(&[1]).unwrap()), 2e-6);

    let score = |model: &Kde| model.given(&[(0, 0.5)]).unwrap().score(At::LeaveOneOut).unwrap();
    assert_near(score(&counted), score(&written), 1e-4);

    let found = tally.repeat(&counted.neighbour_density(7, At::LeaveOneOut).unwrap());
    assert_all_near(&found, &written.neighbour_density(7, At::LeaveOneOut).unwrap(), 2e-6);

    let (counted, written) =
        Tally::rounded(2000, 1, 0.1).fit(Kde::builder().bandwidth(Rule::Scott));
    let counted = counted.reduce().unwrap();
    let written = written.reduce().unwrap();
    assert_all_near(counted.bandwidth().unwrap(), written.bandwidth().unwrap(), 1e-9);
    assert_near(counted.objective(), written.objective(), 1e-4);
}

#[test]
fn a_regression_is_that_of_the_table_written_out() {
    let tally = Tally::random(90, 1);
    let noise = Random::new(8).normals(90);
    let y: Vec<f64> = tally.rows.iter().zip(noise).map(|(x, e)| 5.0 + x + 0.2 * e).collect();
    let given = || Regression::builder().bandwidth(0.05);
    let builders: [RegressionBuilder<'_>; 5] = [
        given(),
        given().kernel(Kernel::Tricube).degree(2),
        given().domain(Domain::new().periodic(0, 0.0, 1.0)),
        Regression::builder().neighbours(30),
        Regression::builder().degree(0),
    ];
    for builder in builders {
        let written = builder.fit(tally.written_points(), &tally.repeat(&y)).unwrap();
        let counted = builder.counts(&tally.counts[..]).fit(tally.points(), &y).unwrap();
        let counted = Regression::from_bytes(&counted.to_bytes().unwrap()).unwrap();
        assert_all_near(counted.bandwidth(), written.bandwidth(), 1e-3);
        let found = tally.repeat(&counted.predict(At::LeaveOneOut).unwrap());
        assert_all_near(&found, &written.predict(At::LeaveOneOut).unwrap(), 1e-5);
        let errors = |model: &Regression| model.standard_errors(line(&[0.2, 0.5, 0.9])).unwrap();
        assert_all_near(&errors(&counted), &errors(&written), 1e-2);
    }
}

#[test]
fn a_tally_in_chunks_is_the_table_written_out() {
    // The second is too long to be held whole by the rule, which then sees a draw of its copies.
    for tally in [Tally::rounded(50_000, 1, 0.01), Tally::random(40_000, 1)] {
        for rule in [Rule::Scott, Rule::Nrd0, Rule::SheatherJones] {
            let builder = Kde::builder().bandwidth(rule);
            let written = builder.fit(tally.written_points()).unwrap();
            let chunked = builder.fit_chunks(&tally.chunks()).unwrap();
            let found = chunked.kernel().unwrap().bandwidth().deviations();
            assert_all_near(found, written.bandwidth().unwrap(), 1e-3);
        }
        let written = fixed(0.02).fit(tally.written_points()).unwrap();
        let chunked = fixed(0.02).fit_chunks(&tally.chunks()).unwrap();
        let found = tally.repeat(&chunked.density(At::LeaveOneOut).unwrap());
        assert_all_near(&found, &written.density(At::LeaveOneOut).unwrap(), 2e-6);
        assert_near(chunked.score(At::Data).unwrap(), written.score(At::Data).unwrap(), 1e-3);
    }
}

#[test]
fn only_weights_that_look_like_counts_get_a_note() {
    let Tally { rows, counts, .. } = Tally::rounded(2000, 1, 0.2);
    let is_noted = |builder: KdeBuilder<'_>, rows: &[f64]| {
        builder.fit(line(rows)).unwrap().notes().iter().any(|note| note.contains("count"))
    };
    let scott = || Kde::builder().bandwidth(Rule::Scott);
    assert!(is_noted(scott().weights(&counts[..]), &rows));
    assert!(!is_noted(scott().counts(&counts[..]), &rows));
    assert!(!is_noted(fixed(0.3).weights(&counts[..]), &rows));
    let shares: Vec<f64> = counts.iter().map(|count| count / 2000.0).collect();
    assert!(!is_noted(scott().weights(&shares[..]), &rows));
    let repeated: Vec<f64> = rows.iter().map(|x| x.round()).collect();
    assert!(!is_noted(scott().weights(&counts[..]), &repeated));
}

#[test]
fn bad_counts_are_refused_with_their_row() {
    let rows = line(&[1.0, 2.0, 4.0]);
    for bad in [2.5, -1.0, f64::NAN, f64::INFINITY] {
        let error = fixed(1.0).counts(&[1.0, bad, 1.0][..]).fit(rows).unwrap_err();
        assert_eq!((error.kind(), error.row()), (ErrorKind::Weight, Some(1)));
    }
    let ones: &[f64] = &[1.0; 3];
    let error = fixed(1.0).counts(ones).weights(ones).fit(rows).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}
