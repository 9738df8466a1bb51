//! What can be asked of an estimate, against sums over its own density.

use kde_core::{Control, ErrorKind, Grid, Points, Tolerance};
use kde_nufft::{Edge, SelfConsistent};
use kde_testkit::{Hard, Random, controls};

use super::known::*;

/// Along the data's axes, sheared, with gaps, and with a bound and a period.
fn estimates() -> Vec<SelfConsistent> {
    let mut edged = chain(3000, 3, 0.6, 1);
    edged.iter_mut().step_by(3).for_each(|x| *x = x.abs());
    let edges = vec![Edge::Bounded(0.0, f64::INFINITY), Edge::Periodic(-3.0, 3.0), Edge::Open];
    let mut gapped = chain(3000, 2, 0.0, 2);
    gapped[..1000].iter_mut().step_by(2).for_each(|x| *x += 45.0);
    vec![
        fit(&Hard::HeavyTails.scene(300, 1, 3).data, 1),
        fit(&chain(3000, 2, 0.5, 4), 2),
        fit(&chain(3000, 2, 0.95, 5), 2),
        fit(&gapped, 2),
        fit(&chain(3000, 3, 0.8, 6), 3),
        fit_with(&edged, 3, &options(|options| options.edges = edges)).unwrap(),
    ]
}

#[test]
fn grids_and_points_keep_the_tolerance_at_every_value() {
    for estimate in estimates() {
        let d = estimate.dimensions();
        let control = Control::new();
        let wide: Vec<_> =
            estimate.support().iter().map(|(low, high)| (low - 1.0, high + 1.0)).collect();
        let grid = Grid::even(&wide, &vec![[3000, 50, 14][d - 1]; d]).unwrap();
        let coordinates = grid.coordinates();
        let points = Points::new(&coordinates, d).unwrap();
        let exact = estimate.density(points, Tolerance::EXACT, &control).unwrap();
        assert!(exact[0] == 0.0 && exact.iter().all(|&f| f >= 0.0));
        let rounding = 1e-12 * exact.iter().copied().fold(0.0, f64::max);
        for (rtol, (level, control)) in
            [1e-2, 1e-6, 1e-10, 0.0].into_iter().zip(controls().collect::<Vec<_>>().iter().cycle())
        {
            let tolerance = Tolerance::new(rtol, None).unwrap();
            let on_grid = estimate.density_on_grid(&grid, tolerance, control).unwrap();
            let at_points = estimate.density(points, tolerance, control).unwrap();
            for (found, exact) in on_grid.iter().chain(&at_points).zip(exact.iter().cycle()) {
                let allowed = rtol * exact + rounding;
                assert!(
                    (found - exact).abs() <= allowed,
                    "{d}-D, {level}, {rtol}: {found}, not {exact}"
                );
            }
        }
    }
}

#[test]
fn a_conditional_is_a_slice_and_a_marginal_is_its_mass() {
    let control = Control::new();
    for estimate in &estimates()[1..] {
        let d = estimate.dimensions();
        for held in [0, d - 1] {
            let conditional = estimate.given(&[(held, 0.7)], &control).unwrap();
            let allowed = [1e-5, 2e-3][d - 2];
            assert_close(integral(&conditional, &conditional.support(), |_, f| f), 1.0, allowed);
            let mut point = vec![0.4; d];
            point[held] = 0.7;
            let slice_mass = at(estimate, &point)[0] / at(&conditional, &vec![0.4; d - 1])[0];
            let marginal = estimate.marginal(&[held], &control).unwrap();
            assert_close(at(&marginal, &[0.7])[0] / slice_mass, 1.0, 2e-3);
        }
        if d == 3 {
            let line = estimate.given(&[(2, 0.2), (0, 0.7)], &control).unwrap();
            let slice_mass = at(estimate, &[0.7, 0.4, 0.2])[0] / at(&line, &[0.4])[0];
            let plane = estimate.marginal(&[0, 2], &control).unwrap();
            assert_close(at(&plane, &[0.7, 0.2])[0] / slice_mass, 1.0, 3e-3);
            let through = estimate.given(&[(2, 0.2)], &control).unwrap();
            let expected = slice_mass / at(&plane.marginal(&[1], &control).unwrap(), &[0.2])[0];
            assert_close(
                at(&through.marginal(&[0], &control).unwrap(), &[0.7])[0] / expected,
                1.0,
                5e-3,
            );
        }
    }
}

#[test]
fn a_thin_ridge_has_the_right_conditional_and_marginal() {
    let estimate = fit(&chain(50_000, 2, 0.9999, 7), 2);
    let control = Control::new();
    let deviation = (1.0 - 0.9999f64 * 0.9999).sqrt();
    for axis in 0..2 {
        let conditional = estimate.given(&[(axis, 1.0)], &control).unwrap();
        assert_close(at(&conditional, &[1.0])[0] / normal(0.0, 0.0, deviation), 1.0, 0.05);
        let marginal = estimate.marginal(&[axis], &control).unwrap();
        assert_close(squared_error(&marginal, (-5.0, 5.0), standard), 0.0, 2e-4);
    }
}

#[test]
fn thin_and_empty_slices_are_told() {
    let estimate = fit(&chain(50_000, 2, 0.0, 8), 2);
    let control = Control::new();
    let given = |x: f64| estimate.given(&[(0, x)], &control);
    assert!(has_note(&given(3.1).unwrap(), "thin") && !has_note(&given(2.0).unwrap(), "thin"));
    for outside in [50.0, f64::NAN] {
        assert_eq!(given(outside).unwrap_err().kind(), ErrorKind::OutsideDomain);
    }
    let points = Points::from_rows(&[[0.5, -0.5], [50.0, 0.0]]).unwrap();
    let ratios = estimate.dependence(points, Tolerance::default(), &control).unwrap();
    assert!((ratios[0] - 1.0).abs() < 0.05 && ratios[1].is_nan());
}

#[test]
fn masses_and_draws_follow_the_density() {
    for estimate in estimates() {
        let d = estimate.dimensions();
        let control = Control::new();
        let mut random = Random::new(9);
        let ranges = &[(0.1, 1.3), (-0.4, 2.0), (-1.0, 0.9)][..d];
        let mass = estimate.mass(ranges, &control).unwrap();
        assert_close(mass, integral(&estimate, ranges, |_, f| f), [1e-7, 1e-4, 2e-3][d - 1]);
        let everywhere = vec![(f64::NEG_INFINITY, f64::INFINITY); d];
        assert_close(estimate.mass(&everywhere, &control).unwrap(), 1.0, 1e-12);

        let draws = estimate.sample(20_000, &mut || random.uniform(), &control).unwrap();
        let is_inside =
            |point: &&[f64]| point.iter().zip(ranges).all(|(x, r)| (r.0..r.1).contains(x));
        assert_close(draws.chunks(d).filter(is_inside).count() as f64 / 2e4, mass, 0.012);
        assert!(at(&estimate, &draws).iter().all(|&density| density > 0.0));
    }
}

#[test]
fn bytes_and_threads_keep_every_bit() {
    let mut all = estimates();
    all.push(all[4].given(&[(1, 0.5)], &Control::new()).unwrap());
    for estimate in all {
        let bytes = estimate.to_bytes();
        let points = Random::new(10).normals(6000);
        let loaded = SelfConsistent::from_bytes(&bytes).unwrap();
        assert!(loaded.to_bytes() == bytes && at(&loaded, &points) == at(&estimate, &points));
        assert_eq!((loaded.notes(), loaded.range()), (estimate.notes(), estimate.range()));
        let error = SelfConsistent::from_bytes(&bytes[..bytes.len() - 9]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Format);
    }
    let data = chain(200_000, 2, 0.3, 11);
    let points = Points::new(&data, 2).unwrap();
    let threaded =
        SelfConsistent::fit(points, None, &Default::default(), &Control::new().threads(3));
    assert!(threaded.unwrap().to_bytes() == fit(&data, 2).to_bytes());
}
