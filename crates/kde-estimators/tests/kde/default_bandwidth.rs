//! The default bandwidth on rows as they really come: serial, heaped, repeated and bounded.

use kde_estimators::{Chunks, Domain, Kde, KdeBuilder, Points, Serial};
use kde_testkit::Random;

fn fit(builder: KdeBuilder<'_>, values: &[f64], d: usize) -> Kde {
    builder.rtol(1e-3).fit(Points::new(values, d).unwrap()).unwrap()
}

fn bandwidth(values: &[f64], d: usize) -> Vec<f64> {
    fit(Kde::builder(), values, d).bandwidth().unwrap().to_vec()
}

/// The bandwidth with the least squared error for so many standard normal rows.
fn normal_bandwidth(rows: f64, d: usize) -> f64 {
    (rows * (d as f64 + 2.0) / 4.0).powf(-1.0 / (d as f64 + 4.0))
}

#[track_caller]
fn assert_within(found: &[f64], expected: f64, factor: f64) {
    for value in found {
        let is_near = (expected / factor..=expected * factor).contains(value);
        assert!(is_near, "{value} is not within {factor} times {expected}");
    }
}

fn rounded(value: f64, step: f64) -> f64 {
    (value / step).round() * step
}

/// An autoregression of standard normal rows, whose correlation time is (1 + ρ)/(1 − ρ).
fn walk(rows: usize, d: usize, correlation: f64) -> Vec<f64> {
    let mut values = Random::new(11).normals(rows * d);
    let innovation = (1.0 - correlation * correlation).sqrt();
    (d..rows * d).for_each(|k| values[k] = correlation * values[k - d] + innovation * values[k]);
    values
}

/// The share of the `fresh` rows in the region that holds 95% of the estimate.
fn share_held(model: &Kde, fresh: &[f64]) -> f64 {
    let level = model.contours(&[0.95]).unwrap()[0].level;
    let densities = model.density(Points::new(fresh, 2).unwrap()).unwrap();
    densities.iter().filter(|&&density| density >= level).count() as f64 / densities.len() as f64
}

#[test]
fn the_effective_size_is_that_of_an_autoregression() {
    for (d, correlation) in [(1, 0.7), (2, 0.9), (5, 0.98)] {
        let values = walk(40_000, d, correlation);
        let expected = 40_000.0 * (1.0 - correlation) / (1.0 + correlation);
        let given = || Kde::builder().bandwidth(0.3);
        assert_within(&[fit(given(), &values, d).effective_size().unwrap()], expected, 1.25);
        assert_eq!(fit(given().serial(Serial::No), &values, d).effective_size().unwrap(), 40_000.0);
    }
}

#[test]
fn a_weak_dependence_is_measured_only_on_request() {
    let values = walk(20_000, 1, 0.2);
    let size = |serial| fit(Kde::builder().serial(serial), &values, 1).effective_size().unwrap();
    assert_eq!(size(Serial::Auto), 20_000.0);
    assert_within(&[size(Serial::Yes)], 20_000.0 / 1.5, 1.12);
}

#[test]
fn a_track_gets_a_range_that_holds_new_fixes_and_a_note() {
    let track = walk(4000, 2, 0.99);
    let model = fit(Kde::builder(), &track, 2);
    assert!(share_held(&model, &Random::new(2).normals(4000)) > 0.9);
    assert!(model.notes().concat().contains("`serial=no`"));
    let independent = fit(Kde::builder().serial(Serial::No), &track, 2);
    assert!(independent.bandwidth().unwrap()[0] < 0.6 * model.bandwidth().unwrap()[0]);
}

#[test]
fn a_track_in_chunks_gets_the_bandwidth_that_it_has_in_memory() {
    let track = walk(100_000, 2, 0.998);
    let expected = bandwidth(&track, 2)[0];
    let chunks = Chunks::new(2, move |sink| {
        Ok(track.chunks(20_000).try_for_each(|chunk| sink(Points::new(chunk, 2)?, None))?)
    });
    let model = Kde::builder().fit_chunks(&chunks).unwrap();
    assert_within(&model.kernel().unwrap().bandwidth().deviations()[..1], expected, 1.15);
}

#[test]
fn sorting_and_grouping_change_nothing() {
    let mut random = Random::new(3);
    let centres = random.normals(2 * 300);
    let grouped: Vec<[f64; 2]> = (0..9000)
        .map(|row| [0, 1].map(|a| rounded(8.0 * centres[row / 30 * 2 + a] + random.normal(), 0.1)))
        .collect();
    let mut sorted = grouped.clone();
    sorted.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut shuffled = grouped.clone();
    (1..shuffled.len()).for_each(|row| shuffled.swap(row, random.below(row + 1)));
    let expected = bandwidth(shuffled.as_flattened(), 2)[0];
    for rows in [grouped, sorted] {
        let model = fit(Kde::builder(), rows.as_flattened(), 2);
        assert_within(&model.bandwidth().unwrap()[..1], expected, 1.0001);
        assert_eq!(model.effective_size().unwrap(), 9000.0);
    }
}

#[test]
fn heaps_and_a_second_rounding_leave_no_ripples() {
    for rows in [2000, 60_000] {
        let mut random = Random::new(4);
        let values = random.normals(rows);
        let mut step = || if random.below(5) < 2 { 0.3 } else { 0.06 };
        let heaped: Vec<f64> = values.iter().map(|&x| rounded(x, step())).collect();
        let twice: Vec<f64> = values.iter().map(|&x| rounded(rounded(x, 0.3), 0.118)).collect();
        let expected = normal_bandwidth(rows as f64, 1).max(0.55 * 0.3);
        assert_within(&bandwidth(&heaped, 1), expected, 1.3);
        // The two roundings beat at wavelengths of some steps, so the kernel spans more than one.
        assert_within(&bandwidth(&twice, 1), 1.2 * 0.3, 1.2);
    }
}

#[test]
fn a_table_just_longer_than_the_probe_may_have_two_sizes_of_weight() {
    let values = Random::new(6).normals(5000);
    let weights: Vec<f64> = (0..5000).map(|row| if row % 2 == 0 { 1.0 } else { 0.01 }).collect();
    let model = fit(Kde::builder().weights(&weights[..]), &values, 1);
    assert_within(model.bandwidth().unwrap(), normal_bandwidth(2550.0, 1), 1.3);
}

#[test]
fn fine_structure_survives_fine_rounding() {
    let mut random = Random::new(5);
    let claw = |k: usize| match k % 2 {
        0 => random.normal(),
        _ => 0.5 * (k / 2 % 5) as f64 - 1.0 + 0.1 * random.normal(),
    };
    let values: Vec<f64> = (0..20_000).map(claw).collect();
    // The asymptotic optimum for the claw density, whose ∫f″² is 1149.
    let best = (0.282 / 1149.0 / 20_000.0f64).powf(0.2);
    for step in [1e-4, 1e-3, 1e-2] {
        let recorded: Vec<f64> = values.iter().map(|&x| rounded(x, step)).collect();
        assert_within(&bandwidth(&recorded, 1), best, 1.2);
    }
}

#[test]
fn near_copies_count_once() {
    for d in [1, 2, 3] {
        let mut random = Random::new(6);
        let values = random.normals(500 * d).repeat(6);
        let noisy: Vec<f64> = values.iter().map(|x| x + 1e-4 * random.normal()).collect();
        assert_within(&bandwidth(&noisy, d), normal_bandwidth(500.0, d), 1.25);
    }
}

#[test]
fn streets_on_the_sphere_do_not_show() {
    let mut rows = Random::new(7).normals(2 * 30_000);
    for (row, place) in rows.chunks_exact_mut(2).enumerate() {
        place[row % 2] = rounded(place[row % 2], 0.5);
        place[0] = 40.0 + 0.02 * place[0];
        place[1] = -75.0 + 0.02 * place[1];
    }
    let model = fit(Kde::builder().domain(Domain::sphere()), &rows, 2);
    // Streets are 0.01° apart, which is 1.11 km from north to south.
    assert_within(model.bandwidth().unwrap(), 0.5 * 1.11, 1.25);
}

#[test]
fn an_edge_that_is_folded_away_does_not_narrow_the_kernel() {
    let mut random = Random::new(8);
    let half_normal: Vec<f64> = random.normals(5000).iter().map(|x| x.abs()).collect();
    let bounded = Kde::builder().domain(Domain::new().bounds(0, 0.0, f64::INFINITY));
    let model = fit(bounded, &half_normal, 1);
    assert_within(model.bandwidth().unwrap(), normal_bandwidth(10_000.0, 1), 1.3);
    let domains = [
        (1, Domain::new().bounds(0, 0.0, 1.0)),
        (1, Domain::new().periodic(0, 0.0, 1.0)),
        (2, Domain::new().bounds(0, 0.0, 1.0).bounds(1, 0.0, 1.0)),
        (2, Domain::new().bounds(0, 0.0, 1.0).periodic(1, 0.0, 1.0)),
    ];
    for (d, domain) in domains {
        let model = fit(Kde::builder().domain(domain), &random.uniforms(3000 * d), d);
        let densities = model.density(&model.grid(&[30], &[]).unwrap()).unwrap();
        assert_within(&densities, 1.0, 1.2);
    }
}

#[test]
fn a_nest_does_not_hide_the_trips_from_it() {
    let draw = |seed: u64| -> Vec<f64> {
        let values = Random::new(seed).normals(2 * 2000).into_iter().enumerate();
        values.map(|(k, x)| if k / 2 % 3 == 0 { x } else { 1e-3 * x }).collect()
    };
    assert!(share_held(&fit(Kde::builder(), &draw(9), 2), &draw(10)) > 0.88);
}
