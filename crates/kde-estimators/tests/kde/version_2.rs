//! Which models are written as version 2, and the frozen files of that version.

use std::collections::BTreeMap;
use std::path::Path;

use kde_estimators::{
    At, CalendarPeriod, Crs, Domain, Engine, GroupBy, Groups, Kde, KdeBuilder, Kernel, OnlineKde,
    Points, Regression, Result, Rule, Serial,
};
use serde::Deserialize;

use crate::{fixed, plane};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/kde/version-2");
const ROWS: [f64; 8] = [1.0, 2.0, 3.0, 1.0, 2.0, 5.0, 4.0, 4.0];

fn version(file: Result<Vec<u8>>) -> u8 {
    file.unwrap()[8]
}

fn version_of_fit(builder: KdeBuilder<'_>) -> u8 {
    version(builder.fit(plane(&ROWS)).unwrap().to_bytes())
}

#[test]
fn an_option_that_only_chooses_numbers_leaves_a_file_of_version_1() {
    let weights: &[f64] = &[3.0, 1.0, 1.0, 2.0];
    for builder in [
        fixed(1.0).weights(weights).serial(Serial::Auto).engine(Engine::DualTree),
        Kde::builder().bandwidth(Rule::Href),
        Kde::builder().bandwidth(Rule::Scott).isotropic(true),
        Kde::builder().kernel(Kernel::Biweight).radius(2.0),
        fixed(0.5).domain(Domain::new().calendar(0, CalendarPeriod::Week)),
        fixed(50.0).domain(Domain::sphere()),
    ] {
        assert_eq!(version_of_fit(builder), 1);
    }
    let conditional = fixed(1.0).fit(plane(&ROWS)).unwrap().given(&[(0, 2.0)]).unwrap();
    assert_eq!(version(conditional.to_bytes()), 1);
    let regression = Regression::builder().bandwidth(1.0).fit(plane(&ROWS), weights).unwrap();
    assert_eq!(version(regression.to_bytes()), 1);
    assert_eq!(version(OnlineKde::builder().build(2).unwrap().to_bytes()), 1);
}

#[test]
fn what_the_first_release_would_misread_is_written_as_version_2() {
    let numbers: &[f64] = &[3.0, 1.0, 1.0, 2.0];
    assert_eq!(version_of_fit(fixed(1.0).counts(numbers)), 2);
    assert_eq!(version_of_fit(fixed(1.0).serial(Serial::No)), 2);
    assert_eq!(version_of_fit(fixed(1.0).engine(Engine::Wide)), 2);
    assert_eq!(version_of_fit(fixed(1.0).crs(Crs::epsg(32616).unwrap())), 2);
    let groups = fixed(1.0).fit_groups(plane(&ROWS), GroupBy::new(["a", "b", "a", "b"]));
    assert_eq!(version(groups.unwrap().to_bytes()), 2);
    let on_sphere = Regression::builder().bandwidth(300.0).domain(Domain::sphere());
    assert_eq!(version(on_sphere.fit(plane(&ROWS), numbers).unwrap().to_bytes()), 2);
    let warming_up = OnlineKde::builder().bandwidth(Rule::Href).build(2).unwrap();
    assert_eq!(version(warming_up.to_bytes()), 2);
}

/// What a model gave before it was saved.
#[derive(Deserialize)]
struct Record {
    kind: String,
    /// Row after row.
    points: Vec<f64>,
    /// The density or the prediction at the points. An on-line model first takes them in.
    values: Vec<f64>,
    leave_one_out: Option<Vec<f64>>,
    effective_size: Option<f64>,
    crs: Option<String>,
    /// Twice the bound on the values' error, since the recorded ones may err the other way.
    rtol: f64,
}

impl Record {
    fn check(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let points = |dimensions| Points::new(&self.points, dimensions);
        let expect = |found: &[f64], recorded: &[f64]| {
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= self.rtol * b.abs();
            assert!(
                found.len() == recorded.len() && found.iter().zip(recorded).all(is_near),
                "{name}: {found:?}, not {recorded:?}"
            );
        };
        let values = match self.kind.as_str() {
            "density" => {
                let model = Kde::from_bytes(bytes)?;
                if let Some(recorded) = &self.leave_one_out {
                    expect(&model.density(At::LeaveOneOut)?, recorded);
                }
                if let Some(recorded) = self.effective_size {
                    expect(&[model.effective_size()?], &[recorded]);
                }
                assert_eq!(model.crs().map(|crs| crs.to_string()), self.crs, "{name}");
                model.density(points(model.dimensions())?)?
            }
            "groups" => {
                let groups = Groups::from_bytes(bytes)?;
                if let Some(recorded) = &self.leave_one_out {
                    expect(&groups.density(At::LeaveOneOut)?, recorded);
                }
                groups.density(points(groups.dimensions())?)?
            }
            "regression" => {
                let model = Regression::from_bytes(bytes)?;
                model.predict(points(model.dimensions())?)?
            }
            "online-density" => {
                let mut model = OnlineKde::from_bytes(bytes)?;
                let points = points(model.dimensions())?;
                model.insert(points, None)?;
                model.density(points)?
            }
            other => panic!("{name} is of the unknown kind {other}"),
        };
        expect(&values, &self.values);
        Ok(())
    }
}

/// Every later release must open these files. Never write them or their records again.
#[test]
fn frozen_files_give_the_values_that_were_recorded_with_them() {
    let read = |name: &str| std::fs::read(Path::new(FOLDER).join(name)).unwrap();
    let records: BTreeMap<String, Record> = serde_json::from_slice(&read("values.json")).unwrap();
    assert!(!records.is_empty());
    for (name, record) in &records {
        let bytes = read(name);
        assert_eq!(bytes[8], 2, "{name}");
        record.check(name, &bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}
