//! The gradient and the modes, against exact sums.

use kde_estimators::{Bandwidth, Control, Engine, Kde, Kernel, Points, ScaledKernel};
use kde_testkit::Hard;

/// Each derivative of the density, and the sum of its terms' sizes, by central differences.
fn exact_gradient(data: Points<'_>, kernel: &ScaledKernel, target: &[f64]) -> Vec<(f64, f64)> {
    let d = target.len();
    let whitening = kernel.whitening();
    let along = |axis: usize| {
        let terms = data.rows().map(|row| {
            let mut z = vec![0.0; d];
            kernel.offset(row, target, &mut z);
            let moved = |step: f64| {
                kernel.at_offset(
                    &(0..d).map(|i| z[i] - step * whitening[i * d + axis]).collect::<Vec<_>>(),
                )
            };
            (moved(1e-6) - moved(-1e-6)) / 2e-6 * kernel.log_peak().exp() / data.len() as f64
        });
        terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + f64::abs(term)))
    };
    (0..d).map(along).collect()
}

#[test]
fn the_gradient_keeps_the_promise() {
    let engines = [
        (Kernel::Gaussian, Engine::Nufft),
        (Kernel::Gaussian, Engine::Multipole),
        (Kernel::Gaussian, Engine::Auto),
        (Kernel::Triweight, Engine::Auto),
    ];
    for ((kernel, engine), (hard, d)) in engines.iter().flat_map(|one| {
        [(Hard::Normal, 3), (Hard::Ties, 1), (Hard::FarApart, 2)].map(|data| (one, data))
    }) {
        let scene = hard.scene(1500, d, 7);
        let builder = Kde::builder()
            .bandwidth(Bandwidth::Covariance(scene.tilted(0.4)))
            .kernel(kernel.clone());
        let model = builder.rtol(1e-4).engine(*engine).fit(scene.points()).unwrap();
        let found = model.gradient(scene.query_points().slice(0..20)).unwrap();
        for (target, found) in scene.query_points().rows().zip(found.chunks(d)) {
            for (found, (wanted, size)) in
                found.iter().zip(exact_gradient(scene.points(), model.kernel().unwrap(), target))
            {
                assert!(
                    (found - wanted).abs() <= 1e-4 * size + 1e-290,
                    "{kernel}, {engine}, {hard:?}: {found:e} for {wanted:e}"
                );
            }
        }
    }
}

#[test]
fn a_fast_engine_certifies_nearly_every_gradient() {
    let scene = Hard::Normal.scene(20_000, 2, 8);
    let heard = std::sync::mpsc::channel();
    let control = Control::new().observer(move |event| {
        if let kde_estimators::Event::Certification(certification) = event {
            heard.0.send(certification).unwrap();
        }
    });
    Kde::builder()
        .bandwidth(0.3)
        .control(control)
        .fit(scene.points())
        .unwrap()
        .gradient(scene.points())
        .unwrap();
    // The moments are certified first, and the gradients last.
    let refined = heard.1.try_iter().last().map(|last| last.targets - last.certified);
    assert!(refined.unwrap() < 100, "{refined:?}");
}

#[test]
fn two_rows_have_the_modes_of_their_closed_form() {
    let modes = |rows: &[f64]| {
        Kde::builder().bandwidth(1.0).fit(Points::trusted(rows, 1)).unwrap().modes().unwrap()
    };
    // Rows at ±a have modes where x = a·tanh(a·x).
    let wanted = (0..500).fold(1.0, |x: f64, _| 1.2 * (1.2 * x).tanh());
    let apart = modes(&[1e6 - 1.2, 1e6 + 1.2]);
    assert!(
        apart.len() == 2 && apart.iter().all(|x| ((x - 1e6).abs() - wanted).abs() < 1e-5),
        "{apart:?}"
    );
    let close = modes(&[-0.99, 0.99]);
    assert!(close.len() == 1 && close[0].abs() < 1e-4, "{close:?}");
    // The middle row lies exactly in a dip.
    assert_eq!(modes(&[-2.0, -2.0, -2.0, -2.0, 0.0, 2.0, 2.0, 2.0, 2.0]).len(), 2);
}

#[test]
fn the_modes_are_the_peaks_of_a_fine_grid() {
    let scene = Hard::Clusters.scene(400, 2, 9);
    for kernel in [Kernel::Gaussian, Kernel::Logistic, Kernel::Triweight] {
        let builder = Kde::builder()
            .bandwidth(Bandwidth::Covariance(scene.tilted(0.4)))
            .kernel(kernel.clone());
        let model = builder.rtol(0.0).fit(scene.points()).unwrap();
        let modes = model.modes().unwrap();
        let modes = Points::trusted(&modes, 2);
        let grid = model.grid(&[200], &[]).unwrap();
        let heights = model.density(modes).unwrap();
        let surface = model.density(&grid).unwrap();
        assert!(
            heights.is_sorted_by(|a, b| a >= b) && surface.iter().all(|&value| value <= heights[0])
        );
        for (mode, height) in modes.rows().zip(&heights) {
            let around: Vec<f64> = (0..16)
                .map(f64::from)
                .flat_map(|turn| [mode[0] + 1e-4 * turn.cos(), mode[1] + 1e-4 * turn.sin()])
                .collect();
            assert!(
                model
                    .density(Points::trusted(&around, 2))
                    .unwrap()
                    .iter()
                    .all(|near| near < height),
                "{kernel}: {mode:?}"
            );
        }
        // A node that is above all others within three steps has a mode near it.
        let around = |node: usize| {
            (0..49).filter_map(move |k| (node + 200 * (k / 7) + k % 7).checked_sub(603))
        };
        let is_peak = |&node: &usize| {
            around(node).all(|other| {
                other == node || surface.get(other).is_none_or(|&value| value < surface[node])
            })
        };
        for peak in
            grid.pick((0..surface.len()).filter(is_peak).collect::<Vec<_>>().into_iter()).chunks(2)
        {
            assert!(
                modes.rows().any(|mode| (mode[0] - peak[0]).hypot(mode[1] - peak[1]) < 0.3),
                "{kernel}: {peak:?}"
            );
        }
    }
}
