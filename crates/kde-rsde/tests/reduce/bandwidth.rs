use kde_rsde::{Grid, Points, ReducedSet, Reduction, ScaledKernel};
use kde_testkit::{Exact, Hard, Random};

use crate::{gaussian, reduced, scene_of};

/// Equal parts of N(−2, 0.5²) and N(2, 0.5²).
fn two_modes(rows: usize, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    (0..rows).map(|_| [-2.0, 2.0][random.below(2)] + 0.5 * random.normal()).collect()
}

fn squared_error(data: Points<'_>, weights: Option<&[f64]>, kernel: &ScaledKernel) -> f64 {
    let centres = Points::from_values(&[-2.0, 2.0]).unwrap();
    let component = gaussian(0.5, 1);
    let truth = Exact { data: centres, weights: None, kernel: &component };
    let estimate = Exact { data, weights, kernel };
    let apart = |x: &[f64]| truth.log_density(x, None).exp() - estimate.log_density(x, None).exp();
    let nodes = Grid::even(&[(-5.0, 5.0)], &[101]).unwrap().pick(0..101);
    nodes.chunks(1).map(|x| 0.1 * apart(x).powi(2)).sum()
}

#[test]
fn a_chosen_bandwidth_beats_the_full_estimate_at_its_best() {
    let mut ours = 0.0;
    let mut full = 0.0;
    for seed in 0..6 {
        let scene = scene_of(two_modes(2000, seed), 1);
        let set = reduced(&scene, &gaussian(0.14, 1), &Reduction::by_held_out_rows());
        assert!(set.indices().len() < 40 && set.kernel().bandwidth().deviations()[0] > 0.14);
        ours += squared_error(set.points(), Some(set.weights()), set.kernel());
        let at = |h: f64| squared_error(scene.points(), None, &gaussian(h, 1));
        full += [0.1, 0.12, 0.14, 0.17, 0.2].map(at).into_iter().fold(f64::MAX, f64::min);
    }
    assert!(ours < full, "{ours}, against {full}");
}

#[test]
fn the_papers_choice_has_nearly_the_least_cross_entropy_by_quadrature() {
    let scene = scene_of(two_modes(300, 1), 1);
    let kernel = gaussian(0.2, 1);
    let grid = Grid::even(&[(-6.0, 6.0)], &[241]).unwrap();
    let full = Exact { data: scene.points(), weights: None, kernel: &kernel };
    let full = full.log_densities(Points::from_values(&grid.pick(0..241)).unwrap());
    let entropy = |set: ReducedSet| -> f64 {
        let logs = set.log_density(&grid).unwrap();
        full.iter().zip(logs).map(|(full, log)| -0.05 * full.exp() * log).sum()
    };
    let at = |h: f64| entropy(reduced(&scene, &gaussian(h, 1), &Reduction::at_same_bandwidth()));
    let ladder: Vec<f64> = (-4..12).map(|rung| at(0.2 * (0.25 * f64::from(rung)).exp2())).collect();
    let chosen = entropy(reduced(&scene, &kernel, &Reduction::by_cross_entropy()));
    let least = ladder.iter().copied().fold(f64::MAX, f64::min);
    assert!(chosen <= least + 2e-3, "{chosen}, among {ladder:?}");
}

#[test]
fn held_out_rows_correct_a_start_that_is_too_wide_or_too_narrow() {
    let scene = scene_of(two_modes(3000, 7), 1);
    for start in [0.02, 1.2] {
        let set = reduced(&scene, &gaussian(start, 1), &Reduction::by_held_out_rows());
        let chosen = set.kernel().bandwidth().deviations()[0];
        assert!((0.25..0.56).contains(&chosen), "from {start}: {chosen}");
    }
}

#[test]
fn weights_count_in_the_choice() {
    let mut random = Random::new(3);
    let mut scene = scene_of((0..3000).map(|_| 8.0 * random.uniform() - 4.0).collect(), 1);
    let bumps = |x: &f64| (-(x.abs() - 2.0).powi(2) / (2.0 * 0.2 * 0.2)).exp();
    scene.weights = Some(scene.data.iter().map(bumps).collect());
    let set = reduced(&scene, &gaussian(0.2, 1), &Reduction::by_held_out_rows());
    assert!((0.09..0.23).contains(&set.kernel().bandwidth().deviations()[0]));
}

#[test]
fn ties_do_not_drive_the_bandwidth_to_spikes() {
    let set =
        reduced(&Hard::Ties.scene(2000, 1, 1), &gaussian(0.2, 1), &Reduction::by_held_out_rows());
    assert!(set.kernel().bandwidth().deviations()[0] >= 0.2);
}
