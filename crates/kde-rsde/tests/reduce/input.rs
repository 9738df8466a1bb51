use kde_rsde::{
    BandwidthMatrix, Control, ErrorKind, Kernel, Metric, Reduction, ScaledKernel, Shape, Solver,
    reduce,
};
use kde_testkit::Hard;

use crate::oracle::{compression_error, measure};
use crate::{gaussian, reduced, scene_of};

fn every_kind() -> [Reduction; 7] {
    let same = Reduction::at_same_bandwidth;
    [
        Reduction::by_held_out_rows(),
        Reduction::by_cross_entropy(),
        same(),
        same().solver(Solver::Smo),
        same().solver(Solver::Multiplicative),
        Reduction::to_error(0.01),
        Reduction::to_size(3),
    ]
}

#[test]
fn one_row_however_often_repeated_is_kept_once() {
    for copies in [1, 2, 500] {
        for options in every_kind() {
            let set =
                reduced(&scene_of([3.0, -1.0].repeat(copies), 2), &gaussian(0.5, 2), &options);
            assert_eq!((set.indices(), set.weights()), (&[0][..], &[1.0][..]), "{options:?}");
            assert!(set.is_converged() && set.error() < Some(1e-7), "{options:?}");
            assert_eq!(set.kernel(), &gaussian(0.5, 2), "{options:?}");
        }
    }
}

#[test]
fn a_bandwidth_that_makes_the_matrix_singular_gives_a_right_answer() {
    let scene = Hard::Normal.scene(200, 2, 5);
    for bandwidth in [10.0, 1e3, 1e6, 1e100] {
        for options in every_kind() {
            let set = reduced(&scene, &gaussian(bandwidth, 2), &options);
            assert!(set.is_converged(), "{bandwidth}, {options:?}");
            match set.error() {
                None => assert!(measure(&scene, &set).gap <= 1e-4),
                Some(_) => assert!(compression_error(&scene, &set) <= 0.01),
            }
        }
    }
}

#[test]
fn rows_at_the_ends_of_the_floats_are_served_or_refused() {
    let scene = scene_of(vec![-1.7e308, 0.0, 1.7e308, 0.0, 0.0, 1e308, 0.0, 0.0], 2);
    let options = Reduction::at_same_bandwidth();
    let set = reduced(&scene, &gaussian(1e-5, 2), &options);
    assert_eq!(set.indices().len(), 4);
    assert!(set.weights().iter().all(|weight| (weight - 0.25).abs() < 1e-9));
    let tilted = crate::tilted(&scene, 1e-5);
    let refused = reduce(scene.points(), None, &tilted, &options, &Control::new());
    assert_eq!(refused.unwrap_err().axis(), Some(0));
}

#[test]
fn it_says_so_when_little_can_be_removed() {
    // More rows than the dense factor takes, none within reach of another.
    let scene = scene_of((0..4096).map(f64::from).collect(), 1);
    let set = reduced(&scene, &gaussian(0.01, 1), &Reduction::to_error(0.2));
    assert!(set.is_converged() && set.notes()[0].contains("little was removed"));
    // Weights γ on such rows have a squared error of n·Σγ² − 1.
    let exact = (4096.0 * set.weights().iter().map(|w| w * w).sum::<f64>() - 1.0).sqrt();
    assert!(exact <= 0.2 && (set.error().unwrap() - exact).abs() < 1e-9);
}

#[test]
fn it_says_so_with_the_true_gap_when_the_steps_run_out() {
    let scene = Hard::Normal.scene(300, 2, 5);
    for solver in [Solver::ActiveSet, Solver::Smo, Solver::Multiplicative] {
        let options = Reduction::at_same_bandwidth().solver(solver).max_steps(2);
        let set = reduced(&scene, &gaussian(0.3, 2), &options);
        assert!(!set.is_converged() && set.steps() == 2);
        assert!((set.gap() / measure(&scene, &set).gap - 1.0).abs() < 1e-4);
        assert!(set.notes()[0].contains(&format!("a gap of {:.1e}", set.gap())));
    }
}

#[test]
fn bad_options_and_kernels_are_refused_by_name() {
    let scene = Hard::Normal.scene(30, 2, 5);
    let refusal = |kernel: &ScaledKernel, options: Reduction| {
        reduce(scene.points(), None, kernel, &options, &Control::new()).unwrap_err().to_string()
    };
    for (options, word) in [
        (Reduction::to_error(0.0), "error is 0"),
        (Reduction::to_error(f64::NAN), "error is NaN"),
        (Reduction::to_error(1.0), "below 1"),
        (Reduction::to_size(0), "size is 0"),
        (Reduction::by_held_out_rows().gap(-1.0), "gap is -1"),
        (Reduction::to_size(5).solver(Solver::Smo), "active-set"),
    ] {
        assert!(refusal(&gaussian(1.0, 2), options).contains(word), "{word}");
    }
    assert!(refusal(&gaussian(1.0, 3), Reduction::by_held_out_rows()).contains("dimension"));
    for (kernel, shape, metric, word) in [
        (Kernel::Tricube, Shape::Radial, Metric::Euclidean, "product shape"),
        (Kernel::Uniform, Shape::Additive, Metric::Euclidean, "additive"),
        (Kernel::Gaussian, Shape::Radial, Metric::Manhattan, "manhattan"),
        (Kernel::Silverman, Shape::Product, Metric::Euclidean, "negative"),
        (Kernel::Biweight, Shape::Radial, Metric::Euclidean, "cross-entropy"),
    ] {
        let bandwidth = BandwidthMatrix::from_deviations(&[1.0, 1.0]).unwrap();
        let kernel = ScaledKernel::new(kernel, shape, metric, bandwidth).unwrap();
        assert!(refusal(&kernel, Reduction::by_cross_entropy()).contains(word), "{word}");
    }
}

#[test]
fn every_solver_stops_when_it_is_cancelled() {
    let scene = Hard::Normal.scene(100, 2, 5);
    let kernel = gaussian(0.3, 2);
    for solver in [Solver::ActiveSet, Solver::Smo, Solver::Multiplicative] {
        let control = Control::new();
        let switch = control.clone();
        let options = Reduction::at_same_bandwidth().solver(solver).observer(move |step| {
            assert_eq!(step.number, 0);
            switch.cancel();
        });
        let error = reduce(scene.points(), None, &kernel, &options, &control).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
    }
}
