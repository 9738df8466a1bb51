use kde_estimators::{
    Bandwidth, Domain, ErrorKind, Kde, KdeBuilder, Kernel, Regression, Rule, Shape,
};
use kde_testkit::Random;

use crate::{assert_near, fixed, line, normal, plane};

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
    let (rows, weights) = (Random::new(1).uniforms(2 * 800), Random::new(2).uniforms(800));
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
