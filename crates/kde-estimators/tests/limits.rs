//! Work stops when it is cancelled, and what would not fit in memory is an error.
#![cfg(all(feature = "multipole", feature = "nufft"))]

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use kde_estimators::{
    Control, Engine, ErrorKind, Grid, Kde, Kernel, OnlineKde, Points, Profile, Regression, Result,
};
use kde_testkit::{Exact, Random, assert_logs};

fn kind<T>(outcome: Result<T>) -> Option<ErrorKind> {
    outcome.err().map(|error| error.kind())
}

fn assert_follows_its_rows(live: &mut OnlineKde, points: Points<'_>) {
    live.set_control(Control::new());
    let rows = live.data();
    let data = Points::new(&rows, points.dimensions()).unwrap();
    let exact = Exact { data, weights: None, kernel: live.kernel().unwrap() }.log_densities(points);
    assert_logs(&live.log_density(points).unwrap(), &exact, 1e-6, "after cancelling");
}

#[test]
fn a_cancelled_insert_keeps_the_rows_before_the_errors() {
    let values = Random::new(1).normals(4000);
    let points = Points::new(&values, 2).unwrap();
    let mut live = OnlineKde::builder().bandwidth(0.4).engine(Engine::Nufft).build(2).unwrap();
    live.insert(points.slice(0..1000), None).unwrap();
    let control = Control::new();
    control.cancel();
    live.set_control(control);
    let error = live.insert(points.slice(1000..2000), None).unwrap_err();
    assert_eq!((error.kind(), error.row(), live.len()), (ErrorKind::Cancelled, Some(0), 1000));

    // A removal is whole or not at all. The oldest rows need no search, so it finishes.
    assert_eq!(kind(live.remove(points.slice(500..600))), Some(ErrorKind::Cancelled));
    live.remove(points.slice(0..100)).unwrap();
    assert_eq!(live.data(), values[200..2000]);
    assert_follows_its_rows(&mut live, points.slice(0..20));
    assert!(live.usage().0.lattice > 0, "the lattice was not built again");
}

#[test]
fn a_cancelled_insert_does_not_count_towards_the_warmup() {
    let values = Random::new(2).normals(100);
    let points = Points::from_values(&values).unwrap();
    let control = Control::new();
    control.cancel();
    let mut live = OnlineKde::builder().warmup(100).control(control).build(1).unwrap();
    assert_eq!(kind(live.insert(points.slice(0..60), None)), Some(ErrorKind::Cancelled));
    live.set_control(Control::new());
    live.insert(points.slice(0..60), None).unwrap();
    assert_eq!(kind(live.bandwidth()), Some(ErrorKind::TooFewRows));
    live.insert(points.slice(60..100), None).unwrap();
    assert_follows_its_rows(&mut live, points);
}

/// A Gaussian that cancels its control when its countdown of calls passes 0.
#[derive(Debug)]
struct Fuse {
    countdown: Arc<AtomicI64>,
    control: Control,
}

impl Profile for Fuse {
    fn value(&self, distance: f64) -> f64 {
        if self.countdown.fetch_sub(1, Ordering::Relaxed) == 0 {
            self.control.cancel();
        }
        (-distance * distance).exp()
    }

    fn support(&self) -> f64 {
        f64::INFINITY
    }
}

#[test]
fn a_direct_sum_of_moments_stops_within_one_target() {
    let countdown = Arc::new(AtomicI64::new(i64::MAX));
    let control = Control::new().threads(1);
    let kernel =
        Kernel::custom(Fuse { countdown: countdown.clone(), control: control.clone() }).unwrap();
    let values = Random::new(3).normals(3000);
    let points = Points::new(&values, 3).unwrap();
    let builder = Regression::builder().kernel(kernel).bandwidth(1.0).degree(2);
    let model =
        builder.engine(Engine::Direct).control(control).fit(points, &values[..1000]).unwrap();
    countdown.store(5000, Ordering::Relaxed);
    assert_eq!(kind(model.predict(points)), Some(ErrorKind::Cancelled));
    let late = -countdown.load(Ordering::Relaxed);
    assert!(late <= 1000, "{late} terms came after the cancelling");
}

#[test]
fn the_search_for_modes_stops() {
    let values = Random::new(4).normals(200);
    let control = Control::new().threads(1);
    let kde = Kde::builder().bandwidth(0.3).control(control.clone());
    let kde = kde.fit(Points::new(&values, 2).unwrap()).unwrap();
    control.cancel();
    assert_eq!(kind(kde.modes()), Some(ErrorKind::Cancelled));
}

#[test]
fn a_matrix_of_too_many_columns_is_refused_or_never_made() {
    const COLUMNS: usize = 100_000;
    let values = Random::new(5).normals(2 * COLUMNS);
    let points = Points::new(&values, COLUMNS).unwrap();
    let kde = Kde::builder().bandwidth(1.0).fit(points).unwrap();
    assert_eq!(kind(kde.covariance()), Some(ErrorKind::TooLarge));
    assert_eq!(kind(kde.gradient(points)), Some(ErrorKind::TooLarge));
    assert_eq!(kind(kde.modes()), Some(ErrorKind::TooLarge));
    assert_eq!(kde.sample(2, 0).unwrap().len(), values.len());

    let means = Regression::builder().degree(0).bandwidth(1.0).fit(points, &[3.0, 5.0]).unwrap();
    let found = means.predict(points).unwrap();
    assert!((found[0] - 3.0).abs() < 1e-6 && (found[1] - 5.0).abs() < 1e-6, "{found:?}");
}

#[test]
fn too_many_results_are_refused_before_the_work() {
    const RESPONSES: usize = 10_000;
    let rows = Points::from_rows(&[[0.0, 0.0], [1.0, 1.0]]).unwrap();
    let responses = Random::new(6).normals(2 * RESPONSES);
    let builder = Regression::builder().degree(0).bandwidth(1.0);
    let model = builder.fit_several(rows, &responses, RESPONSES).unwrap();
    let grid = Grid::even(&[(0.0, 1.0); 2], &[2000; 2]).unwrap();
    assert_eq!(kind(model.predict(&grid)), Some(ErrorKind::TooLarge));

    let flat_axes = (0..1000).map(|axis| if axis < 24 { vec![0.0, 1.0] } else { vec![0.0] });
    assert_eq!(kind(Grid::from_axes(flat_axes.collect())), Some(ErrorKind::TooLarge));
}
