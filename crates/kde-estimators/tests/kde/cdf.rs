//! The cdf of many rows at many places, against the sum of every row's term.

use std::sync::{Arc, Mutex};

use kde_core::quadrature::integrate_within;
use kde_estimators::{At, Bandwidth, Control, Domain, Engine, Event, Kde, Kernel, Points};
use kde_testkit::{Hard, Random};

use crate::reference::{Axis, assert_promise, domain};
use crate::{assert_near, fixed, line, non_negative_kernels, normal, normal_below, plane};

/// One box at a time is summed row by row, which other tests hold to integrals.
#[track_caller]
fn assert_as_row_by_row(model: &Kde, places: &[f64], checked: usize, context: &str) {
    let found = model.cdf(line(places)).unwrap();
    let exact =
        places[..checked].iter().map(|&x| [model.mass(&[(f64::NEG_INFINITY, x)]).unwrap(); 2]);
    let exact: Vec<_> = exact.map(|[mass, _]| [mass, mass + 1e-290]).collect();
    assert_promise(&found[..checked], &exact, model.tolerance().rtol() + 2e-13, context);
}

#[test]
fn every_kernel_keeps_the_promise_on_hard_data() {
    for (hard, kernel) in
        Hard::ALL.into_iter().flat_map(|h| non_negative_kernels().map(move |k| (h, k)))
    {
        let scene = hard.scene(1200, 1, 3);
        let builder = fixed(0.2).kernel(kernel.clone()).weights(scene.weights.as_deref());
        for rtol in [1e-2, 1e-9, 0.0] {
            let model = builder.clone().rtol(rtol).fit(scene.points()).unwrap();
            let least = scene.points().ranges()[0].0;
            let reach = 0.2 * model.kernel().unwrap().radius();
            let tail = [0.5, 0.99, 0.9999, 1.0001, 5.0, 8.0].map(|share| least - share * reach);
            let places = [&tail, &scene.queries[..30], &scene.data[..220]].concat();
            assert_as_row_by_row(&model, &places, 40, &format!("{hard:?}, {kernel}, {rtol}"));
        }
    }
}

#[test]
fn every_kernel_keeps_the_promise_in_every_domain() {
    let mut random = Random::new(4);
    let spread: Vec<f64> = random.uniforms(900).iter().map(|u| 1.0 + u * u).collect();
    let apart: Vec<f64> = random.uniforms(900).iter().map(|u| 1.7 + 0.3 * u).collect();
    let scales: Vec<f64> = random.uniforms(900).iter().map(|u| 0.5 + 2.0 * u).collect();
    for (axis, kernel) in
        Axis::ALL.into_iter().flat_map(|a| non_negative_kernels().map(move |k| (a, k))).step_by(2)
    {
        let start = axis.ends().0.max(0.3);
        let near_start = [0.0, 1e-12, 1e-7, 1e-5, 1e-3, 0.05].map(|gap| start + gap);
        let places = [&near_start, &[1.9999][..], &spread[..300]].concat();
        for (rows, h, scales) in
            [(&spread, 0.3, None), (&apart, 0.03, None), (&spread, 0.05, Some(&scales[..]))]
        {
            let builder = fixed(h).kernel(kernel.clone()).domain(domain(&[axis])).scales(scales);
            let context = format!("{kernel} on {axis:?}, bandwidth {h}");
            assert_as_row_by_row(&builder.fit(line(rows)).unwrap(), &places, 14, &context);
        }
    }
}

#[test]
fn many_quantiles_invert_the_cdf_from_both_ends() {
    let rows = Random::new(5).normals(500);
    let probabilities = [1e-12, 1e-4, 0.3, 0.5, 0.8, 1.0 - 1e-4, 1.0 - 1e-12];
    for kernel in non_negative_kernels().filter(|kernel| *kernel != Kernel::Uniform) {
        let model = fixed(0.3).kernel(kernel).fit(line(&rows)).unwrap();
        for (x, p) in model.quantile(&probabilities).unwrap().into_iter().zip(probabilities) {
            let tail = if p <= 0.5 { (f64::NEG_INFINITY, x) } else { (x, f64::INFINITY) };
            assert_near(model.mass(&[tail]).unwrap(), p.min(1.0 - p), 1e-6);
        }
    }
}

#[test]
fn nearly_every_row_gets_its_cdf_without_a_visit_to_the_others() {
    let rows: Vec<f64> = Random::new(6).uniforms(10_000).iter().map(|u| 1.0 + u * u).collect();
    let certifications = Arc::new(Mutex::new(Vec::new()));
    let heard = certifications.clone();
    let control = Control::new().observer(move |event| {
        if let Event::Certification(certification) = event {
            heard.lock().unwrap().push(certification);
        }
    });
    for (axis, kernel) in
        Axis::ALL.into_iter().flat_map(|a| non_negative_kernels().map(move |k| (a, k))).step_by(2)
    {
        let builder = fixed(0.02).kernel(kernel.clone()).domain(domain(&[axis]));
        builder.control(control.clone()).fit(line(&rows)).unwrap().cdf(At::Data).unwrap();
        // What the last running method leaves gets a term for each row near it.
        let last = std::mem::take(&mut *certifications.lock().unwrap()).pop().unwrap();
        let is_smooth = matches!(kernel, Kernel::Gaussian | Kernel::Logistic);
        assert_eq!(last.engine, if is_smooth { Engine::Quadrature } else { Engine::Sweep });
        let visits = last.targets - last.certified;
        assert!(visits < 40, "{kernel} on {axis:?}: {visits}");
    }
}

#[test]
fn a_conditional_whose_rows_lie_beyond_its_bound_is_folded_back() {
    // The tilt moves the row from 0.5 to −3.1, far more than the deviation that is left.
    let builder = Kde::builder().bandwidth(Bandwidth::Covariance(vec![1.0, 0.9999, 0.9999, 1.0]));
    let joint = builder.domain(Domain::new().bounds(1, 0.0, f64::INFINITY)).fit(plane(&[0.0, 0.5]));
    let slice = joint.unwrap().given(&[(0, -3.6)]).unwrap();
    let deviation = 1.9999e-4f64.sqrt();
    let places: Vec<f64> = (0..40).map(|step| 3.0 + 0.005 * f64::from(step)).collect();
    let exact = places.iter().map(|x| [normal_below((x - 3.09964) / deviation); 2]);
    assert_promise(&slice.cdf(line(&places)).unwrap(), &exact.collect::<Vec<_>>(), 1e-6, "folded");
    assert_near(slice.mass(&[(3.0, 3.09964)]).unwrap(), 0.5, 1e-6);
}

#[test]
fn a_self_consistent_mass_on_a_line_is_the_integral_of_its_density() {
    let z = Random::new(7).normals(2 * 1500);
    let ridge: Vec<f64> = z.chunks(2).flat_map(|z| [z[0], z[0] + 0.2 * z[1]]).collect();
    let apart: Vec<f64> = z.iter().enumerate().map(|(row, z)| z + 1e4 * (row % 2) as f64).collect();
    let builder = Kde::builder().self_consistent(Default::default()).rtol(0.0);
    let slice = builder.fit(plane(&ridge)).unwrap().given(&[(0, 0.5)]).unwrap();
    for model in [slice, builder.fit(line(&apart)).unwrap()] {
        let density = |x: f64| model.density(line(&[x])).unwrap()[0];
        let [start, tail, low, high] = model.quantile(&[1e-14, 1e-6, 0.1, 0.2]).unwrap()[..] else {
            unreachable!()
        };
        let bulk = integrate_within(&density, (low, high), 1, 1e-13);
        assert_near(bulk, 0.1, 1e-6);
        // The ratio does not depend on how near the total is to 1.
        let ratio = model.mass(&[(start, tail)]).unwrap() / model.mass(&[(low, high)]).unwrap();
        assert_near(ratio, integrate_within(&density, (start, tail), 4, 1e-16) / bulk, 1e-8);
    }
}

#[test]
fn a_tilted_box_keeps_the_promise_far_into_its_tails() {
    for rho in [-0.9999, -0.6, 0.1, 0.95, 0.999_999_9f64] {
        let builder = Kde::builder().bandwidth(Bandwidth::Covariance(vec![1.0, rho, rho, 1.0]));
        for [x, y] in [[0.3, 0.5], [-2.0, 2.1], [-4.0, -5.0], [3.0, -14.0], [-20.0, -19.0]] {
            // The other order of integration, on very narrow panels.
            let slice = |t: f64| normal(t) * normal_below((x - rho * t) / (1.0 - rho * rho).sqrt());
            let mut exact = kde_core::summation::RunningSum::default();
            for start in (0..10_000).map(|step| y - f64::from(step) / 1000.0) {
                exact.add(kde_core::quadrature::panel(&slice, start - 1.0 / 1000.0, start));
            }
            for rtol in [1e-2, 1e-6, 1e-10] {
                let model = builder.clone().rtol(rtol).fit(plane(&[0.0, 0.0])).unwrap();
                let found = model.cdf(Points::new(&[x, y], 2).unwrap()).unwrap();
                let exact = [exact.total(), exact.total() + 1e-280];
                assert_promise(&found, &[exact], rtol, &format!("{rho} at {x}, {y}, rtol {rtol}"));
            }
        }
    }
}
