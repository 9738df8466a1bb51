//! The estimate against its definition, and on each kind of data that breaks the plain method.

use std::f64::consts::{PI, TAU};

use kde_core::{Control, Points, Tolerance};
use kde_nufft::{CharacteristicFunction, Complex64, Edge, ModeFilter, Modes, SelfConsistent};
use kde_testkit::{Random, Seed, check_law};

use super::known::*;

#[test]
fn the_papers_filter_gives_the_papers_formula() {
    let n = 500.0;
    let data = Random::new(1).normals(500);
    let control = Control::new();
    let plain = options(|options| {
        options.filter = ModeFilter::Central;
        options.remove_negatives = false;
        options.accuracy = 0.0;
    });
    let estimate = fit_with(&data, 1, &plain).unwrap();
    let (low, high) = Points::from_values(&data).unwrap().ranges()[0];
    let period = 2.0 * (high - low);
    let threshold = 4.0 * (n - 1.0) / (n * n);
    let mut terms = Vec::new();
    for t in (1..).map(|k| TAU * f64::from(k) / period) {
        let c = data.iter().map(|x| Complex64::cis(t * x)).sum::<Complex64>() / n;
        if c.norm_sqr() < threshold {
            break;
        }
        terms.push((t, c, n / (2.0 * (n - 1.0)) * (1.0 + (1.0 - threshold / c.norm_sqr()).sqrt())));
    }
    let mut sums = CharacteristicFunction::new(
        Modes::new(&[0.5 * (low + high)], &[period], &[64]).unwrap(),
        1e-13,
    )
    .unwrap();
    data.chunks(200)
        .for_each(|part| sums.add(Points::from_values(part).unwrap(), None, &control).unwrap());
    let merged = SelfConsistent::from_characteristic(&sums, &plain, &control).unwrap();
    for x in [-4.0, -1.0, 0.0, 0.3, 2.5] {
        let waves: f64 = terms.iter().map(|(t, c, k)| k * (c * Complex64::cis(-t * x)).re).sum();
        assert_close(at(&estimate, &[x])[0], (1.0 + 2.0 * waves) / period, 1e-12);
        assert_close(at(&merged, &[x])[0], (1.0 + 2.0 * waves) / period, 1e-11);
        let waves: f64 = terms.iter().map(|(t, _, k)| k * (t * x).cos()).sum();
        let kernel =
            estimate.kernel(Points::from_values(&[x]).unwrap(), Tolerance::EXACT, &control);
        assert_close(kernel.unwrap()[0], (1.0 + 2.0 * waves) / period, 1e-12);
    }
    let modes = estimate.accepted_modes().unwrap();
    assert_eq!(modes.len(), terms.len() + 1);
    for (mode, (t, c, k)) in modes[1..].iter().zip(terms) {
        let errors = [mode.frequency[0] - t, (mode.characteristic - c).norm(), mode.kernel - k];
        assert!(errors.iter().all(|error| error.abs() < 1e-12), "{mode:?}");
    }
}

#[test]
fn normal_data_give_a_close_density_of_mass_1_in_each_dimension() {
    for (d, allowed) in [(1, 5e-4), (2, 4e-4), (3, 3e-4), (4, 2e-4)] {
        let estimate = fit(&chain(5000, d, 0.0, 2), d);
        assert_close(squared_error(&estimate, (-5.0, 5.0), standard), 0.0, allowed);
        let mass = |ranges: &[(f64, f64)]| integral(&estimate, ranges, |_, f| f);
        assert_close(mass(&estimate.support()), 1.0, [1e-6, 1e-4, 1e-3, 5e-3][d - 1]);
        assert_close(mass(estimate.range()), 1.0, [1e-4, 2e-4, 1e-3, 5e-3][d - 1]);
        assert_eq!(estimate.notes(), [""; 0]);
    }
}

#[test]
fn two_equal_clusters_stay_apart() {
    let truth = |x: &[f64]| {
        let across: f64 = x[1..].iter().map(|&y| normal(y, 0.0, 0.5)).product();
        0.5 * (normal(x[0], -1.5, 0.5) + normal(x[0], 1.5, 0.5)) * across
    };
    let mut merged_by_the_paper = 0;
    for (d, seed) in (0..24).map(|seed| (1 + seed as usize % 2, seed)) {
        let mut data: Vec<f64> =
            Random::new(seed).normals(1000 * d).iter().map(|z| 0.5 * z).collect();
        (0..1000).for_each(|row| data[row * d] += [-1.5, 1.5][row % 2]);
        assert_close(squared_error(&fit(&data, d), (-5.0, 5.0), truth), 0.0, 8e-3);
        let central = fit_with(&data, d, &options(|o| o.filter = ModeFilter::Central)).unwrap();
        if squared_error(&central, (-5.0, 5.0), truth) > 0.03 {
            merged_by_the_paper += 1;
            for filter in [ModeFilter::Nearest(3), ModeFilter::NearestShare(0.5)] {
                let more = fit_with(&data, d, &options(|o| o.filter = filter)).unwrap();
                assert!(
                    more.accepted_modes().unwrap().len() > central.accepted_modes().unwrap().len()
                );
            }
        }
    }
    assert!(merged_by_the_paper >= 4, "{merged_by_the_paper}");
}

#[test]
fn rounded_data_give_no_comb() {
    let exact = Random::new(3).normals(100_000);
    let round = |step: f64| move |x: &f64| (x / step).round() * step;
    let mut filled: Vec<f64> = exact.iter().map(round(0.5)).collect();
    filled.iter_mut().step_by(400).for_each(|x| *x = 0.013);
    let columns: [Vec<f64>; 5] = [
        exact.iter().map(round(1.0)).collect(),
        exact.iter().map(round(0.01)).collect(),
        exact.iter().map(|x| f64::from(round(0.3)(x) as f32)).collect(),
        exact.iter().map(|x| round(1e-2)(&round(1.0 / 3.0)(x))).collect(),
        filled,
    ];
    for column in columns {
        assert_close(squared_error(&fit(&column, 1), (-6.0, 6.0), standard), 0.0, 5e-4);
    }
    let mut ridge = chain(20_000, 2, 0.9, 4);
    ridge.iter_mut().skip(1).step_by(2).for_each(|y| *y = round(0.25)(y));
    let truth = |x: &[f64]| standard(&x[..1]) * normal(x[1], 0.9 * x[0], 0.19f64.sqrt());
    assert_close(squared_error(&fit(&ridge, 2), (-5.0, 5.0), truth), 0.0, 5e-4);
    assert!(has_note(&fit(&exact.iter().map(round(1.5)).collect::<Vec<_>>(), 1), "steps of 1.5"));
}

#[test]
fn rounded_clusters_stay_apart() {
    let data = Random::new(5).normals(4000);
    let data: Vec<f64> =
        data.iter().zip([-3.0, 3.0].iter().cycle()).map(|(z, m)| (z + m).round()).collect();
    let truth = |x: &[f64]| 0.5 * (normal(x[0], -3.0, 1.0) + normal(x[0], 3.0, 1.0));
    assert_close(squared_error(&fit(&data, 1), (-9.0, 9.0), truth), 0.0, 1e-3);
}

#[test]
fn heaps_are_smoothed_over_with_a_note() {
    let small = options(|options| options.max_cells = 1 << 16);
    for fine in [1e-12, 0.01] {
        let mut data = Random::new(6).normals(20_000);
        for (row, x) in data.iter_mut().enumerate() {
            let step = if row % 3 == 0 { 0.25 } else { fine };
            *x = (*x / step).round() * step;
        }
        let estimate = fit_with(&data, 1, &small).unwrap();
        assert_close(squared_error(&estimate, (-6.0, 6.0), standard), 0.0, 3e-4);
        assert!(has_note(&estimate, "heaped"), "{:?}", estimate.notes());
    }
}

#[test]
fn duplicated_rows_raise_no_false_islands() {
    for seed in 0..10 {
        let mut random = Random::new(seed);
        let rows = random.normals(1000);
        let drawn: Vec<f64> = (0..1000).map(|_| rows[random.below(1000)]).collect();
        assert_close(squared_error(&fit(&drawn, 1), (-6.0, 6.0), standard), 0.0, 0.02);
    }
    assert!(has_note(&fit(&Random::new(1).normals(1000).repeat(3), 1), "repeated in 3 rows"));
}

#[test]
fn heavy_tails_are_packed_tighter_before_they_are_refused() {
    let data: Vec<f64> = Random::new(2).uniforms(4000).iter().map(|u| (PI * u).tan()).collect();
    let estimate = fit_with(&data, 2, &options(|options| options.max_cells = 1 << 19)).unwrap();
    assert_close(at(&estimate, &[0.0, 0.0])[0] * PI * PI, 0.9, 0.2);
}

#[test]
fn outliers_and_heavy_tails_leave_the_bulk_alone() {
    for (d, far) in [(1, 100.0), (1, 1e4), (1, -1e300), (2, 1e4), (3, 1e9)] {
        let mut data = chain(5000, d, 0.0, 7);
        data[..d].fill(far);
        let estimate = fit(&data, d);
        assert_close(squared_error(&estimate, (-5.0, 5.0), standard), 0.0, 6e-4);
        assert_eq!(has_note(&estimate, "outliers"), far != 100.0);
    }
    let mut random = Random::new(8);
    let cauchy: Vec<f64> = (0..10_000).map(|_| (PI * random.uniform()).tan()).collect();
    assert_close(at(&fit(&cauchy, 1), &[0.0])[0], 1.0 / PI, 0.02);
}

#[test]
fn far_clusters_each_keep_their_shape_and_mass() {
    let mut data = chain(8000, 2, 0.0, 9);
    data[..4000].iter_mut().for_each(|x| *x += 1e9);
    let estimate = fit(&data, 2);
    let found = at(&estimate, &[0.0, 0.0, 1e9, 1e9, 5e8, 5e8]);
    assert_close(found[0], 0.75 / TAU, 0.012);
    assert_close(found[1], 0.25 / TAU, 0.008);
    assert_eq!(found[2], 0.0);
    assert_close(estimate.mass(&[(5e8, 2e9); 2], &Control::new()).unwrap(), 0.25, 0.02);
}

#[test]
fn tiny_samples_are_not_flat() {
    for seed in 0..40 {
        let estimate = fit(&Random::new(seed).normals(10), 1);
        assert!(estimate.accepted_modes().unwrap().len() > 1 && has_note(&estimate, "below 100"));
    }
}

#[test]
fn a_thin_ridge_keeps_its_height() {
    let slope = 0.9999f64;
    let data = chain(20_000, 2, 0.9999, 10);
    let peak = 1.0 / (TAU * (1.0 - slope * slope).sqrt());
    let found = at(&fit(&data, 2), &[0.0, 0.0, 1.0, slope, 1.0, -1.0]);
    assert_close(found[0] / peak, 1.0, 0.05);
    assert_close(found[1] / peak, (-0.5f64).exp(), 0.05);
    assert_eq!(found[2], 0.0);
}

#[test]
fn weights_tilt_the_density_and_a_weight_of_0_changes_nothing() {
    let mut data = Random::new(11).normals(20_000);
    let mut weights: Vec<f64> = data.iter().map(|x| 1e200 * (0.5 * x).exp()).collect();
    let fit = |data: &[f64], weights: &[f64]| {
        let points = Points::from_values(data).unwrap();
        SelfConsistent::fit(points, Some(weights), &Default::default(), &Control::new()).unwrap()
    };
    let estimate = fit(&data, &weights);
    assert_close(squared_error(&estimate, (-6.0, 6.0), |x| normal(x[0], 0.5, 1.0)), 0.0, 3e-4);
    data.push(1e6);
    weights.push(0.0);
    assert_eq!(fit(&data, &weights).to_bytes(), estimate.to_bytes());
}

#[test]
fn bounds_keep_the_height_at_an_edge() {
    let mut random = Random::new(12);
    let far = f64::INFINITY;
    let within = |data: &[f64], edges: &[Edge]| {
        fit_with(data, edges.len(), &options(|options| options.edges = edges.to_vec())).unwrap()
    };
    let waits: Vec<f64> = random.uniforms(10_000).iter().map(|u| -u.ln()).collect();
    let error = |estimate: &SelfConsistent| squared_error(estimate, (0.0, 12.0), |x| (-x[0]).exp());
    let above = within(&waits, &[Edge::Bounded(0.0, far)]);
    assert!(error(&above) < 1e-3 && 3.0 * error(&above) < error(&fit(&waits, 1)));
    assert_eq!(at(&above, &[-1e-9]), [0.0]);
    let below =
        within(&waits.iter().map(|x| 5.0 - x).collect::<Vec<_>>(), &[Edge::Bounded(-far, 5.0)]);
    assert_close(at(&below, &[5.0])[0], at(&above, &[0.0])[0], 1e-4);

    // Even on [0, 1] across, and with density 2y up.
    let mut square = random.uniforms(40_000);
    square.iter_mut().skip(1).step_by(2).for_each(|y| *y = y.sqrt());
    let between = within(&square, &[Edge::Bounded(0.0, 1.0); 2]);
    assert_close(squared_error(&between, (0.0, 1.0), |x| 2.0 * x[1]), 0.0, 4e-3);
    assert_close(integral(&between, &[(0.0, 1.0); 2], |_, f| f), 1.0, 1e-4);
    assert_eq!(between.range(), [(0.0, 1.0); 2]);

    let distant: Vec<f64> = random.normals(1000).iter().map(|z| z + 1e9).collect();
    assert_eq!(
        within(&distant, &[Edge::Bounded(0.0, far)]).to_bytes(),
        fit(&distant, 1).to_bytes()
    );
}

#[test]
fn a_periodic_axis_wraps() {
    let data: Vec<f64> =
        Random::new(13).normals(10_000).iter().map(|z| z.rem_euclid(10.0) + 30.0).collect();
    let estimate =
        fit_with(&data, 1, &options(|o| o.edges = vec![Edge::Periodic(0.0, 10.0)])).unwrap();
    assert_close(squared_error(&estimate, (-5.0, 5.0), standard), 0.0, 3e-4);
    assert_close(estimate.mass(&[(0.0, 1.0)], &Control::new()).unwrap(), 0.3413, 0.01);
}

#[test]
fn moving_and_scaling_the_data_moves_and_scales_the_estimate() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let d = 1 + random.below(2);
        let slope = random.uniform();
        let data = chain(300, d, slope, seed);
        let scale = 10f64.powf(40.0 * random.normal().tanh());
        let moved: Vec<f64> = data.iter().map(|x| (x + 1e6) * scale).collect();
        for (plain, moved) in at(&fit(&data, d), &data).iter().zip(at(&fit(&moved, d), &moved)) {
            assert_close(moved * scale.powi(d as i32), *plain, 1e-5);
        }
    }
    check_law(20, law as fn(Seed));
}
