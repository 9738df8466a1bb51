//! Contours, entropy, moments and shares of mass.

use std::f64::consts::{E, PI, TAU};

use kde_estimators::{Bandwidth, Domain, Kde, Kernel, Points};
use kde_testkit::{Hard, Random};

use crate::{assert_near, fixed, line, plane};

fn signed_area(ring: &[[f64; 2]]) -> f64 {
    ring.windows(2).map(|side| 0.5 * (side[0][0] * side[1][1] - side[1][0] * side[0][1])).sum()
}

#[test]
fn one_gaussian_has_its_closed_forms() {
    let covariance = vec![4.0, 1.2, 1.2, 1.0];
    let model = Kde::builder().bandwidth(Bandwidth::Covariance(covariance.clone()));
    let model = model.fit(plane(&[3.0, -1.0])).unwrap();
    let volume = TAU * 1.6;
    for contour in model.contours(&[0.05, 0.5, 0.999]).unwrap() {
        assert_near(contour.level, (1.0 - contour.mass) / volume, 0.01);
        assert_near(contour.area, -volume * (1.0 - contour.mass).ln(), 0.01);
        assert_near(signed_area(&contour.polygons[0].exterior), contour.area, 0.01);
    }
    assert_near(model.entropy().unwrap(), (volume * E).ln(), 1e-3);
    let moments = model.moments().unwrap();
    assert_eq!((moments.mean, moments.covariance), (vec![3.0, -1.0], covariance));
    // Along the first axis the squared distance is (x − 3)²/2.56.
    assert_near(model.mass_below(plane(&[6.2, -1.0])).unwrap()[0], (-2f64).exp(), 0.01);
}

#[test]
fn a_ring_of_rows_gives_a_polygon_with_a_hole() {
    let rows: Vec<f64> =
        (0..200).map(|i| f64::from(i) * TAU / 200.0).flat_map(|t| [t.cos(), t.sin()]).collect();
    let contour = fixed(0.05).fit(plane(&rows)).unwrap().contours(&[0.8]).unwrap().remove(0);
    let [polygon] = &contour.polygons[..] else { panic!("{} polygons", contour.polygons.len()) };
    assert_eq!((polygon.holes.len(), polygon.exterior.first()), (1, polygon.exterior.last()));
    assert_near(
        signed_area(&polygon.exterior) + signed_area(&polygon.holes[0]),
        contour.area,
        0.01,
    );
}

#[test]
fn a_contour_holds_its_mass_of_samples() {
    let tails = Hard::HeavyTails.scene(3000, 2, 1).data;
    let square = Random::new(2).uniforms(2 * 300);
    let strip = Domain::new().log_axis(0).periodic(1, 0.0, 1.0);
    for (builder, rows) in [
        (fixed(0.2), &tails),
        (fixed(0.1).kernel(Kernel::Epanechnikov).domain(strip), &square),
        (fixed(2.0).domain(Domain::sphere()), &square),
        (Kde::builder().self_consistent(Default::default()), &square),
    ] {
        let model = builder.fit(plane(rows)).unwrap();
        let level = model.contours(&[0.7]).unwrap()[0].level;
        let densities = model.density(plane(&model.sample(20_000, 3).unwrap())).unwrap();
        assert_near(densities.iter().filter(|&&f| f >= level).count() as f64 / 20_000.0, 0.7, 0.02);
    }
}

#[test]
fn moments_and_entropy_respect_the_domain() {
    let half =
        fixed(1.0).domain(Domain::new().bounds(0, 0.0, f64::INFINITY)).fit(line(&[0.0])).unwrap();
    let moments = half.moments().unwrap();
    assert_near(moments.mean[0], (2.0 / PI).sqrt(), 1e-4);
    assert_near(moments.covariance[0], 1.0 - 2.0 / PI, 1e-4);

    let log_normal = fixed(0.5).domain(Domain::new().log_axis(0)).fit(line(&[E])).unwrap();
    assert_near(log_normal.moments().unwrap().mean[0], 1.125f64.exp(), 1e-4);
    assert_near(log_normal.entropy().unwrap(), 1.0 + 0.5 * (TAU * E * 0.25).ln(), 1e-4);

    let by_draws = fixed(1.0).fit(Points::from_rows(&[[0.0; 4]]).unwrap()).unwrap();
    assert_near(by_draws.entropy().unwrap(), 2.0 * (TAU * E).ln(), 3e-3);
}
