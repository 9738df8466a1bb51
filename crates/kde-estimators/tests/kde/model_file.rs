use kde_estimators::{
    At, Bandwidth, Domain, ErrorKind, Kde, KdeBuilder, Kernel, OnlineKde, OnlineRegression,
    Regression, Rule, Shape,
};
use kde_testkit::Random;

use crate::{assert_near, fixed, line, normal, plane};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/kde/version-1/");

fn kinds(weights: &[f64]) -> [KdeBuilder<'_>; 6] {
    [
        Kde::builder().bandwidth(Rule::Scott).weights(weights).names(["a", "b"]),
        Kde::builder().bandwidth(Bandwidth::Covariance(vec![0.09, 0.01, 0.01, 0.3])).adaptive(0.5),
        fixed(0.2).kernel(Kernel::Cosine).shape(Shape::Additive).rtol(1e-3).atol(1e-9),
        fixed(0.2).domain(Domain::new().log_axis(0).bounds(0, 0.0, 1.0).periodic(1, 0.0, 0.5)),
        fixed(30.0).domain(Domain::sphere()),
        Kde::builder().self_consistent(Default::default()),
    ]
}

#[test]
fn a_reloaded_model_gives_the_same_bits() {
    let rows = Random::new(1).uniforms(2 * 800);
    let weights = Random::new(2).uniforms(800);
    for builder in kinds(&weights) {
        let model = builder.fit(plane(&rows)).unwrap().with_metadata("unit", "km");
        let reloaded = Kde::from_bytes(&model.to_bytes().unwrap()).unwrap();
        assert_eq!(reloaded.density(plane(&rows)), model.density(plane(&rows)));
        assert_eq!(reloaded.sample(5, 1), model.sample(5, 1));
        assert_eq!((reloaded.data(), reloaded.covariance()), (model.data(), model.covariance()));
        assert_eq!((reloaded.names(), reloaded.metadata("unit")), (model.names(), Some("km")));
    }
}

#[test]
fn scales_on_the_sphere_are_a_feature_that_older_releases_refuse() {
    let rows: Vec<f64> = Random::new(3).normals(2 * 200).iter().map(|x| 10.0 * x).collect();
    let names_feature = |bytes: &[u8]| String::from_utf8_lossy(bytes).contains("sphere-scales");
    let builder = fixed(900.0).domain(Domain::sphere());
    assert!(!names_feature(&builder.fit(plane(&rows)).unwrap().to_bytes().unwrap()));
    let model = builder.adaptive(0.5).fit(plane(&rows)).unwrap();
    let bytes = model.to_bytes().unwrap();
    assert!(names_feature(&bytes));
    assert_eq!(Kde::from_bytes(&bytes).unwrap().density(At::Data), model.density(At::Data));
}

#[test]
fn a_file_that_is_cut_altered_or_newer_is_refused_as_such() {
    let bytes = fixed(1.0).fit(plane(&[1.0, 2.0])).unwrap().to_bytes().unwrap();
    let problem = |bytes: &[u8]| {
        let error = Kde::from_bytes(bytes).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Format);
        error.to_string()
    };
    let flipped = |index: usize| {
        let mut altered = bytes.clone();
        altered[index] ^= 0x40;
        problem(&altered)
    };
    for index in 0..bytes.len() {
        assert!(problem(&bytes[..index]).contains("cut short"), "{index}");
        flipped(index);
    }
    assert!(flipped(0).contains("not a model") && flipped(8).contains("newer"));
    assert!(flipped(bytes.len() - 6).contains("altered"));
}

#[test]
fn a_failed_save_leaves_nothing_behind() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("failed-save");
    std::fs::create_dir_all(folder.join("taken")).unwrap();
    let model = fixed(1.0).fit(plane(&[1.0, 2.0])).unwrap();
    assert_eq!(model.save(folder.join("taken")).unwrap_err().kind(), ErrorKind::Io);
    model.save(folder.join("model.kde")).unwrap();
    assert_eq!(folder.read_dir().unwrap().count(), 2);
    assert_near(Kde::load(folder.join("model.kde")).unwrap().bandwidth().unwrap()[1], 1.0, 0.0);
}

/// Every later release must open these files. Never write them again.
#[test]
fn files_of_version_1_still_open() {
    // Rows (1, 0.25) and (2, 0.9), of weights 1 and 3 and scales 1 and 2, on a log axis and a period.
    let density = Kde::from_bytes(include_bytes!("version-1/density.kde")).unwrap();
    let wrapped =
        |gap: f64, h: f64| (-3..=3).map(|k| normal((gap + f64::from(k)) / h) / h).sum::<f64>();
    let exact = 0.25 * normal(2f64.ln() / 0.5) / 0.5 * wrapped(0.15, 0.1)
        + 0.75 * normal(0.0) * wrapped(0.8, 0.2);
    assert_near(density.density(plane(&[2.0, 0.1])).unwrap()[0], exact / 2.0, 1e-6);
    assert_eq!(density.names(), ["x", "y"]);
    assert_eq!(*density.data().unwrap(), [1.0, 0.25, 2.0, 0.9]);

    // The value that this model gave before it was saved.
    let series = Kde::from_bytes(include_bytes!("version-1/self-consistent.kde")).unwrap();
    assert_near(series.density(line(&[0.0])).unwrap()[0], 0.23420054009456515, 1e-6);

    // Rows on the line y = 1 + 2x.
    let regression = Regression::from_bytes(include_bytes!("version-1/regression.kde")).unwrap();
    assert_near(regression.predict(line(&[1.5])).unwrap()[0], 4.0, 1e-6);
}

/// As above: never write them again.
#[test]
fn on_line_and_reduced_files_of_version_1_still_open() {
    // Rows 0.5, 1, 2 and 3 of weights 9, 1, 7 and 3 came into a window of 4 that halves old
    // weights, at a bandwidth of 0.5 above a bound of 0. Then 2 was removed.
    let mut density = OnlineKde::load(FOLDER.to_owned() + "online-density.kde").unwrap();
    let exact = |rows: &[(f64, f64)]| {
        let term =
            |(x, weight): &(f64, f64)| weight * (normal((0.8 - x) / 0.5) + normal((0.8 + x) / 0.5));
        rows.iter().map(term).sum::<f64>() / rows.iter().map(|row| 0.5 * row.1).sum::<f64>()
    };
    let found = density.density_then_insert(line(&[0.8]), Some(&[2.0])).unwrap()[0];
    assert_near(found, exact(&[(0.5, 1.125), (1.0, 0.25), (3.0, 3.0)]), 1e-6);
    let found = density.density_then_insert(line(&[0.8]), None).unwrap()[0];
    assert_near(found, exact(&[(0.5, 0.5625), (1.0, 0.125), (3.0, 1.5), (0.8, 2.0)]), 1e-6);
    assert_eq!(density.data(), [1.0, 3.0, 0.8, 0.8]);

    // It waits for the third row of its warmup, after (0, 1) and (1, 5), to apply Scott's rule.
    let mut trend = OnlineRegression::load(FOLDER.to_owned() + "online-regression.kde").unwrap();
    trend.insert(line(&[2.0]), &[3.0], None).unwrap();
    let h = 3f64.powf(-0.2);
    assert_near(trend.bandwidth().unwrap()[0], h, 1e-12);
    let [a, b, c] = [0.0, 1.0, 2.0].map(|x| normal((0.25 - x) / h));
    assert_near(
        trend.predict(line(&[0.25])).unwrap()[0],
        (a + 5.0 * b + 3.0 * c) / (a + b + c),
        1e-6,
    );

    // Rows 0, 0, 0 and 10 at a bandwidth of 0.5. The least J has weights that differ by √2/2.
    let reduced = Kde::load(FOLDER.to_owned() + "reduced.kde").unwrap();
    assert_eq!(*reduced.data().unwrap(), [0.0, 10.0]);
    let heavier = 0.5 + 2f64.sqrt() / 4.0;
    assert_near(reduced.density(line(&[0.25])).unwrap()[0], heavier * normal(0.5) / 0.5, 1e-6);
}

#[test]
fn an_unknown_feature_is_refused_by_name() {
    let mut bytes = include_bytes!("version-2/density.kde").to_vec();
    let start = bytes.windows(6).position(|window| window == b"counts").unwrap();
    bytes[start..start + 6].copy_from_slice(b"future");
    let (contents, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(contents).to_le_bytes();
    let problem = Kde::from_bytes(&bytes).unwrap_err().to_string();
    assert!(problem.contains("\"future\"") && problem.contains("newer"), "{problem}");
}

/// As for version 1: never write them again.
#[test]
fn files_of_version_2_still_open() {
    // Rows 0, 1 and 5 with counts of 3, 1 and 0, stated not to be serial, at a bandwidth of 0.5.
    let density = Kde::from_bytes(include_bytes!("version-2/density.kde")).unwrap();
    let exact = (2.0 * normal(0.0) + normal(2.0)) / (3.0 * 0.5);
    assert_near(density.density(At::LeaveOneOut).unwrap()[0], exact, 1e-6);
    assert_near(density.effective_size().unwrap(), 4.0, 1e-12);

    // Local means of (0, 1) three times and (1, 5) once, at a bandwidth of 1.
    let regression = Regression::from_bytes(include_bytes!("version-2/regression.kde")).unwrap();
    let exact = (2.0 * normal(0.0) + 5.0 * normal(1.0)) / (2.0 * normal(0.0) + normal(1.0));
    assert_near(regression.predict(At::LeaveOneOut).unwrap()[0], exact, 1e-6);
}
