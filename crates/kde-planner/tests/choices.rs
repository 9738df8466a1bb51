//! The planner's choices, checked as data and without a clock.

use std::sync::{Arc, Mutex};

use kde_core::{
    Certification, Control, Engine, ErrorKind, Event, Grid, Plan, Points, Role, Sample,
};
use kde_engine::{Request, RowSums, Skipped, Sums, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_planner::{Planner, warn_if_long};
use kde_testkit::Hard;

#[derive(Debug, Clone, Copy)]
enum Place {
    Rows,
    OnePoint,
    Grid,
}

fn planner(rows: usize, d: usize, forced: Engine) -> Planner {
    let scene = Hard::Normal.scene(rows, d, 1);
    Planner::new(Arc::new(Sample::new(scene.points(), None).unwrap()), forced)
}

fn kernel(profile: Kernel, shape: Shape, bandwidth: f64, d: usize) -> ScaledKernel {
    let bandwidth = BandwidthMatrix::from_deviations(&vec![bandwidth; d]).unwrap();
    ScaledKernel::new(profile, shape, Metric::Euclidean, bandwidth).unwrap()
}

#[test]
fn each_kind_of_request_goes_to_the_engine_that_suits_it() {
    use Kernel::{Biweight, Epanechnikov, Exponential, Gaussian, Logistic};
    use Shape::{Product, Radial};
    #[rustfmt::skip]
    let table = [
        // Rows, axes, kernel, shape, bandwidth, targets, rtol, and the engine.
        (100,     2,  Gaussian,     Radial,  0.3,  Place::Rows,     1e-6, Engine::Direct),
        (100_000, 2,  Gaussian,     Radial,  0.1,  Place::OnePoint, 1e-6, Engine::Direct),
        (5_000,   32, Gaussian,     Radial,  1.0,  Place::Rows,     0.0,  Engine::Direct),
        (50_000,  32, Gaussian,     Radial,  1.0,  Place::OnePoint, 1e-6, Engine::Direct),
        (5_000,   32, Gaussian,     Radial,  1.0,  Place::Rows,     1e-6, Engine::Wide),
        (30_000,  8,  Gaussian,     Radial,  0.4,  Place::Rows,     1e-6, Engine::Wide),
        (30_000,  10, Gaussian,     Radial,  1.1,  Place::Rows,     1e-3, Engine::Wide),
        (25_000,  5,  Gaussian,     Radial,  0.08, Place::Rows,     1e-6, Engine::Wide),
        (25_000,  8,  Gaussian,     Radial,  0.06, Place::Rows,     1e-6, Engine::Wide),
        (25_000,  12, Gaussian,     Radial,  0.08, Place::Rows,     1e-6, Engine::Wide),
        (20_000,  2,  Gaussian,     Radial,  0.3,  Place::Rows,     0.0,  Engine::Direct),
        (100_000, 1,  Gaussian,     Radial,  0.1,  Place::Rows,     1e-6, Engine::Nufft),
        (100_000, 2,  Gaussian,     Radial,  0.1,  Place::Grid,     1e-6, Engine::Nufft),
        (100_000, 3,  Gaussian,     Radial,  0.2,  Place::Rows,     1e-6, Engine::Nufft),
        (100_000, 1,  Epanechnikov, Radial,  0.1,  Place::Rows,     1e-6, Engine::Sweep),
        (100_000, 1,  Exponential,  Radial,  0.1,  Place::Rows,     1e-6, Engine::Sweep),
        (100_000, 2,  Biweight,     Product, 0.1,  Place::Grid,     1e-6, Engine::Sweep),
        (100_000, 2,  Biweight,     Radial,  0.1,  Place::Grid,     1e-6, Engine::Sweep),
        (100_000, 2,  Epanechnikov, Radial,  0.02, Place::Rows,     1e-6, Engine::DualTree),
        (100_000, 8,  Gaussian,     Radial,  0.02, Place::Rows,     1e-6, Engine::DualTree),
        (100_000, 5,  Gaussian,     Radial,  0.08, Place::Rows,     1e-10, Engine::DualTree),
        (100_000, 1,  Logistic,     Radial,  0.3,  Place::Rows,     1e-6, Engine::Multipole),
    ];
    for (row, (rows, d, profile, shape, bandwidth, place, rtol, expected)) in
        table.into_iter().enumerate()
    {
        let planner = planner(rows, d, Engine::Auto);
        let points = planner.sample().points();
        let grid = matches!(place, Place::Grid)
            .then(|| Grid::even(&points.ranges(), &vec![256; d]).unwrap());
        let targets = match (place, &grid) {
            (_, Some(grid)) => Targets::Grid(grid),
            (Place::OnePoint, _) => Targets::Points(points.slice(0..1)),
            _ => Targets::Sources(points),
        };
        let kernel = kernel(profile, shape, bandwidth, d);
        let plan = planner.plan(&Request::new(&kernel, targets, rtol)).unwrap();
        assert_eq!(plan.engine, expected, "row {row} of the table: {plan}");
        let is_no_cheaper =
            |offer: &Result<f64, _>| !offer.as_ref().is_ok_and(|&cost| cost < plan.cost());
        assert!(plan.offers.iter().all(|(_, offer)| is_no_cheaper(offer)), "{plan}");
    }
}

#[test]
fn a_forced_engine_goes_first_or_says_why_it_cannot() {
    let planner = planner(100, 2, Engine::Nufft);
    let plan = |profile| {
        let kernel = kernel(profile, Shape::Radial, 0.3, 2);
        planner.plan(&Request::new(&kernel, Targets::Sources(planner.sample().points()), 1e-6))
    };
    assert_eq!(plan(Kernel::Gaussian).unwrap().engine, Engine::Nufft);
    assert_eq!(plan(Kernel::Tricube).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn the_observer_hears_the_plan_the_certification_and_the_refiner() {
    let plans: Arc<Mutex<Vec<Plan>>> = Arc::default();
    let certifications: Arc<Mutex<Vec<Certification>>> = Arc::default();
    let heard = (plans.clone(), certifications.clone());
    let control = Control::new().observer(move |event| match event {
        Event::Plan(plan) => heard.0.lock().unwrap().push(plan.clone()),
        Event::Certification(certification) => heard.1.lock().unwrap().push(certification),
        _ => {}
    });
    // Some of the queries lie so far out that no lattice can certify them.
    let scene = Hard::Normal.scene(2000, 2, 1);
    let kernel = kernel(Kernel::Gaussian, Shape::Radial, 0.3, 2);
    let request = Request::new(&kernel, Targets::Points(scene.query_points()), 1e-6);
    planner(2000, 2, Engine::Nufft).sums(&request, &control).unwrap();

    let plans = plans.lock().unwrap();
    let steps: Vec<_> = plans.iter().map(|plan| (plan.engine, plan.role)).collect();
    assert_eq!(steps, [(Engine::Nufft, Role::First), (Engine::Direct, Role::Refiner)]);
    let first = certifications.lock().unwrap()[0];
    assert_eq!((first.engine, first.targets), (Engine::Nufft, 60));
    assert!((20..60).contains(&first.certified), "{first}");
}

#[test]
fn a_long_plan_gives_one_note_even_from_inner_work() {
    let notes: Arc<Mutex<Vec<String>>> = Arc::default();
    let heard = notes.clone();
    let control = Control::new().threads(1).observer(move |event| {
        if let Event::Note(note) = event {
            heard.lock().unwrap().push(note.to_owned());
        }
    });
    let scene = Hard::Normal.scene(1, 2, 1);
    let kernel = kernel(Kernel::Tricube, Shape::Radial, 0.3, 2);
    let request = Request::new(&kernel, Targets::Points(scene.points()), 1e-6);
    let inner = control.relayed(|_| {}).quiet().repeated(10.0);
    for seconds in [5.0, 18.0, 20.0, 1800.0] {
        warn_if_long(1e9 * seconds, &request, Engine::Auto, &inner);
    }
    let notes = notes.lock().unwrap();
    assert_eq!(notes.len(), 2, "{notes:?}");
    assert!(notes[0].contains("3 minutes") && notes[0].contains("gaussian"), "{notes:?}");
    assert!(notes[1].contains("5 hours"), "{notes:?}");
    assert!(!notes[0].contains("rtol"), "inner work has its own tolerance: {notes:?}");
}

#[test]
fn a_gradient_that_leaves_out_a_row_keeps_its_ties() {
    let rows: Vec<f64> = (0..2000).map(|row| f64::from(row % 5)).collect();
    let sample = Arc::new(Sample::new(Points::from_values(&rows).unwrap(), None).unwrap());
    let kernel = kernel(Kernel::Logistic, Shape::Radial, 1.0, 1);
    let mut request = Request::new(&kernel, Targets::Sources(sample.points()), 1e-6);
    request.term = Term::Gradient;
    request.skipped = Skipped::Own;
    let answer =
        Planner::new(sample.clone(), Engine::Auto).sums(&request, &Control::new()).unwrap();
    let term = |x: &f64| kernel.kernel().at_squared((x / kernel.radius()).powi(2));
    let exact: f64 = rows[1..].iter().map(term).sum();
    let found = answer.values[0] * answer.log_scale(0).exp();
    assert!((found - exact).abs() <= 1e-6 * exact, "{found}, not {exact}");
}
