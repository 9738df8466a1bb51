//! `Kde::reduce` on the planner's fast sums, against exact ones.

use kde_estimators::{Control, Engine, Kde, Kernel, Points, Reduction, Rule};
use kde_testkit::{Exact, Hard, assert_logs};

#[test]
fn the_result_is_an_ordinary_estimate_of_rows_of_the_input() {
    let scene = Hard::Clusters.scene(600, 2, 1);
    let weights: Vec<f64> = (0..600).map(|row| f64::from(row % 3)).collect();
    let full = Kde::builder().bandwidth(Rule::Scott).weights(&weights[..]).fit(scene.points());
    let small = full.unwrap().reduce().unwrap();
    let data = small.data().unwrap();
    let weights = small.weights().unwrap();
    assert!(small.indices().len() < 100 && small.indices().iter().all(|row| row % 3 != 0));
    assert_eq!(*data, scene.points().pick(small.indices().iter().copied()));
    assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    let data = Points::new(&data, 2).unwrap();
    let kernel = small.kernel().unwrap();
    let exact = Exact { data, weights: Some(&weights), kernel }.log_densities(scene.query_points());
    assert_logs(&small.log_density(scene.query_points()).unwrap(), &exact, 1e-6, "reduced");
}

#[test]
fn fast_sums_reach_the_objective_of_exact_ones() {
    for (index, hard) in Hard::ALL.into_iter().enumerate() {
        let scene = hard.scene(6000, 1 + index % 2, 2);
        let [fast, exact] = [Engine::Auto, Engine::Direct].map(|engine| {
            let builder = Kde::builder().bandwidth(0.5).weights(scene.weights.as_deref());
            let full = builder.engine(engine).fit(scene.points()).unwrap();
            full.reduce_with(&Reduction::at_same_bandwidth().gap(1e-6)).unwrap()
        });
        assert!(fast.gap() <= 1e-6 && exact.gap() <= 1e-6, "{hard:?}: {:?}", fast.notes());
        assert!((fast.objective() / exact.objective() - 1.0).abs() < 3e-6, "{hard:?}");
    }
}

#[test]
fn a_compression_on_fast_sums_has_the_error_that_a_grid_shows() {
    for (kernel, rows, d) in [(Kernel::Gaussian, 20_000, 2), (Kernel::Biweight, 2000, 1)] {
        let scene = Hard::Clusters.scene(rows, d, 3);
        let full = Kde::builder().kernel(kernel).bandwidth(0.3).fit(scene.points()).unwrap();
        let grid = full.grid(&[[4000, 150][d - 1]], &[]).unwrap();
        let values = full.density(&grid).unwrap();
        for options in
            [Reduction::to_error(0.01), Reduction::to_error(1e-3), Reduction::to_size(20)]
        {
            let small = full.reduce_with(&options).unwrap();
            let pairs = values.iter().zip(small.density(&grid).unwrap());
            let apart: f64 = pairs.map(|(full, small)| (full - small).powi(2)).sum();
            let error = (apart / values.iter().map(|full| full * full).sum::<f64>()).sqrt();
            assert!((small.error().unwrap() / error - 1.0).abs() < 2e-3, "{options:?}: {error}");
            assert!(small.is_converged() && small.indices().len() < 400, "{options:?}");
        }
    }
}

#[test]
fn the_choice_of_bandwidth_repeats_on_any_number_of_threads() {
    let scene = Hard::Normal.scene(5000, 2, 4);
    let [one, three] = [1, 3].map(|threads| {
        let builder =
            Kde::builder().bandwidth(Rule::Scott).control(Control::new().threads(threads));
        builder.fit(scene.points()).unwrap().reduce().unwrap()
    });
    assert_eq!((one.covariance(), one.weights()), (three.covariance(), three.weights()));
    assert_eq!(one.indices(), three.indices());
}

#[test]
fn a_bandwidth_given_in_numbers_is_kept_even_through_a_file() {
    let scene = Hard::Normal.scene(300, 1, 5);
    let full = Kde::builder().bandwidth(0.4).fit(scene.points()).unwrap();
    let reloaded = Kde::from_bytes(&full.to_bytes().unwrap()).unwrap();
    assert_eq!(reloaded.reduce().unwrap().bandwidth().unwrap(), [0.4]);
}
