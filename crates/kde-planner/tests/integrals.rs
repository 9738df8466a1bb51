//! Which method the planner picks for an integral, and that each gives the direct method's masses.
#![cfg(feature = "sweep")]

use std::sync::{Arc, Mutex};

use kde_core::{Control, Event, Points, Role, Sample};
use kde_engine::{BoxSequence, Boxes, Engine, Request, Scales, Skipped, Sums, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_planner::Planner;
use kde_testkit::Random;

const ROWS: usize = 2000;

struct Setting {
    planner: Planner,
    kernel: ScaledKernel,
}

impl Setting {
    fn new(kernel: Kernel, d: usize, forced: Engine) -> Self {
        let rows = Random::new(1).normals(ROWS * d);
        let sample = Sample::new(Points::new(&rows, d).unwrap(), None).unwrap();
        let bandwidth = BandwidthMatrix::from_deviations(&vec![0.2; d]).unwrap();
        let kernel = ScaledKernel::radial(kernel, bandwidth).unwrap();
        Self { planner: Planner::new(sample.into(), forced), kernel }
    }

    fn request<'a>(&'a self, corners: &'a [f64], boxes: Boxes<'a>, rtol: f64) -> Request<'a> {
        let targets = Targets::Points(Points::trusted(corners, self.kernel.dimensions()));
        let mut request = Request::new(&self.kernel, targets, rtol);
        request.term = Term::Integral(boxes);
        request
    }

    /// The masses, and the engine and the role of each plan.
    fn run(&self, request: &Request<'_>) -> (Vec<f64>, Vec<(Engine, Role)>) {
        let plans = Arc::new(Mutex::new(Vec::new()));
        let heard = plans.clone();
        let control = Control::new().observer(move |event| {
            if let Event::Plan(plan) = event {
                heard.lock().unwrap().push((plan.engine, plan.role));
            }
        });
        let masses = self.planner.sums(request, &control).unwrap().values;
        (masses, plans.lock().unwrap().clone())
    }

    /// A box alone always goes to the direct method.
    #[track_caller]
    fn assert_as_one_by_one(&self, request: &Request<'_>, masses: &[f64], context: &str) {
        for (target, mass) in masses.iter().enumerate().take(30) {
            let exact = request.for_targets(&[target], |one| self.run(one).0[0]);
            let allowed = (request.accuracy.rtol + 1e-13) * exact.abs();
            assert!((mass - exact).abs() <= allowed, "{context}: {mass:e}, not {exact:e}");
        }
    }
}

#[test]
fn each_cdf_goes_to_the_expected_method() {
    let table = [
        // The kernel, the dimension, the number of points, rtol, and the method.
        (Kernel::Gaussian, 1, 1, 1e-6, Engine::Direct),
        (Kernel::Gaussian, 1, 23, 1e-6, Engine::Direct),
        (Kernel::Gaussian, 1, 24, 1e-6, Engine::Sweep),
        (Kernel::Gaussian, 1, 131, 1e-6, Engine::Sweep),
        (Kernel::Gaussian, 1, 132, 1e-6, Engine::Quadrature),
        (Kernel::Logistic, 1, 500, 1e-6, Engine::Quadrature),
        (Kernel::Gaussian, 1, 500, 1e-12, Engine::Sweep),
        (Kernel::Epanechnikov, 1, 10, 1e-6, Engine::Direct),
        (Kernel::Epanechnikov, 1, 500, 1e-6, Engine::Sweep),
        (Kernel::Exponential, 1, 500, 0.0, Engine::Sweep),
        (Kernel::Silverman, 1, 200, 1e-6, Engine::Direct),
        (Kernel::Gaussian, 2, 15, 1e-6, Engine::Direct),
        (Kernel::Gaussian, 2, 200, 1e-6, Engine::Quadrature),
    ];
    for (kernel, d, count, rtol, expected) in table {
        let context = format!("{kernel} in {d}-D at {count} points, rtol {rtol:e}");
        let setting = Setting::new(kernel, d, Engine::Auto);
        let corners = Random::new(2).normals(count * d);
        let request = setting.request(&corners, Boxes::BELOW, rtol);
        let (masses, plans) = setting.run(&request);
        assert_eq!(plans[0], (expected, Role::First), "{context}");
        setting.assert_as_one_by_one(&request, &masses, &context);
    }
}

#[test]
fn tied_points_count_once() {
    let setting = Setting::new(Kernel::Epanechnikov, 1, Engine::Auto);
    let corners = [0.5, -1.0].repeat(100);
    let request = setting.request(&corners, Boxes::BELOW, 1e-6);
    let (masses, plans) = setting.run(&request);
    assert_eq!(plans, [(Engine::Direct, Role::First)]);
    setting.assert_as_one_by_one(&request, &masses, "ties");
}

#[test]
fn intervals_whose_running_sums_cancel_are_refined() {
    let setting = Setting::new(Kernel::Biweight, 1, Engine::Auto);
    let lower = Random::new(3).normals(30);
    let upper: Vec<f64> = (0..).zip(&lower).map(|(k, low)| low + 0.5f64.powi(k)).collect();
    let request = setting.request(&upper, Boxes::from_corners(&lower), 1e-9);
    let (masses, plans) = setting.run(&request);
    assert!(matches!(plans[..], [(Engine::Sweep, Role::First), (Engine::Sweep, Role::Retry(_))]));
    setting.assert_as_one_by_one(&request, &masses, "narrow intervals");
}

#[test]
fn a_sequence_is_planned_once_for_all_its_boxes() {
    let setting = Setting::new(Kernel::Epanechnikov, 1, Engine::Auto);
    let sequence = BoxSequence::new(100);
    let boxes = Boxes { sequence: Some(&sequence), ..Boxes::BELOW };
    let plans_of = |x: f64| setting.run(&setting.request(&[x], boxes, 1e-6)).1;
    assert_eq!(plans_of(0.0), [(Engine::Sweep, Role::First)]);
    assert_eq!(plans_of(1.0), []);
}

#[test]
fn no_forced_engine_keeps_a_cdf_from_being_had() {
    let corners = Random::new(4).normals(200);
    for forced in
        [Engine::Direct, Engine::DualTree, Engine::Multipole, Engine::Nufft, Engine::Sweep]
    {
        for kernel in [Kernel::Gaussian, Kernel::Logistic, Kernel::Triangular] {
            let context = format!("{kernel} under {forced}");
            let setting = Setting::new(kernel, 1, forced);
            let request = setting.request(&corners, Boxes::BELOW, 1e-6);
            setting.assert_as_one_by_one(&request, &setting.run(&request).0, &context);
        }
    }
}

#[test]
fn what_no_method_serves_is_an_error() {
    let setting = Setting::new(Kernel::Gaussian, 1, Engine::Auto);
    let request = setting.request(&[0.0], Boxes::BELOW, 1e-6);
    let mut skipping = request;
    skipping.skipped = Skipped::Rows(&[0]);
    let mut scaled = request;
    scaled.scales = Scales::PerTarget(&[2.0]);
    for request in [skipping, scaled] {
        assert!(setting.planner.sums(&request, &Control::new()).is_err());
    }
}
