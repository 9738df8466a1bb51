//! Data and options that have no self-consistent estimate.

use kde_core::{Control, Error, ErrorKind, Points};
use kde_nufft::{Edge, ModeFilter, SelfConsistent};
use kde_testkit::Random;

use super::known::*;

fn refusal(data: &[f64], dimensions: usize) -> Error {
    fit_with(data, dimensions, &options(|options| options.max_cells = 1 << 16)).unwrap_err()
}

#[track_caller]
fn assert_names(error: &Error, kind: ErrorKind, axis: Option<usize>, words: &[&str]) {
    assert_eq!((error.kind(), error.axis()), (kind, axis), "{error}");
    assert!(words.iter().all(|word| error.problem().contains(word)), "{error}");
}

#[test]
fn data_without_a_density_are_named() {
    let data = chain(200, 2, 0.0, 1);
    assert_names(&refusal(&data[..9], 1), ErrorKind::TooFewRows, None, &["9 rows", "gaussian"]);
    assert_names(&refusal(&[], 1), ErrorKind::TooFewRows, None, &["0 rows"]);
    assert_names(&refusal(&data, 5), ErrorKind::Unsupported, None, &["up to 4"]);
    let with_second = |second: fn(f64) -> f64| {
        refusal(&data.iter().flat_map(|&x| [x, second(x)]).collect::<Vec<_>>(), 2)
    };
    assert_names(&with_second(|_| 7.0), ErrorKind::NoSpread, Some(1), &["constant at 7"]);
    assert_names(&with_second(|x| 0.3 * x + 1.0), ErrorKind::NoSpread, Some(1), &["collinear"]);
    assert_names(&with_second(f64::signum), ErrorKind::NoSpread, Some(1), &["two values"]);
    assert_names(&with_second(|x| x.sin() * 1e308), ErrorKind::TooLarge, Some(1), &["rescale"]);
}

#[test]
fn a_value_that_repeats_too_often_is_named() {
    for (step, seed) in
        [1e-12, 1e-2].into_iter().flat_map(|step| (0..6).map(move |seed| (step, seed)))
    {
        let mut data = Random::new(seed).normals(10_000);
        data.iter_mut().for_each(|x| *x = (*x / step).round() * step);
        data[..1000].fill(0.0);
        assert_names(
            &refusal(&data, 1),
            ErrorKind::NoSpread,
            Some(0),
            &["value 0 is repeated", "gaussian"],
        );
    }
}

#[test]
fn a_few_scattered_whole_numbers_give_no_comb() {
    let mut random = Random::new(4);
    let routes: Vec<f64> = (0..40).map(|_| random.below(2000) as f64).collect();
    let data: Vec<f64> = (0..100_000).map(|_| routes[random.below(40)]).collect();
    let estimate = fit(&data, 1);
    assert!(has_note(&estimate, "is repeated"), "{:?}", estimate.notes());
    // A comb's teeth would each hold a fortieth of the mass within one step.
    assert!(at(&estimate, &routes).iter().all(|&density| density < 0.005));
}

#[test]
fn a_spread_past_the_limit_is_refused_and_not_cut() {
    let data: Vec<f64> = Random::new(2).normals(40_000).iter().map(|z| (4.0 * z).exp()).collect();
    assert_names(&refusal(&data, 2), ErrorKind::TooLarge, Some(0), &["`log_axis`"]);
}

#[test]
fn bad_options_and_rows_outside_bounds_are_refused() {
    let mut data = Random::new(3).uniforms(100);
    let bad = [
        options(|o| o.padding = Some(f64::NAN)),
        options(|o| o.accuracy = -1.0),
        options(|o| o.max_cells = 0),
        options(|o| o.filter = ModeFilter::NearestShare(2.0)),
        options(|o| o.edges = vec![Edge::Bounded(1.0, 0.0)]),
        options(|o| o.edges = vec![Edge::Periodic(0.0, f64::INFINITY)]),
    ];
    for options in bad {
        assert_eq!(fit_with(&data, 1, &options).unwrap_err().kind(), ErrorKind::Parameter);
    }
    let estimate = fit(&data, 2);
    let control = Control::new();
    for axes in [&[][..], &[2], &[1, 0]] {
        assert_eq!(estimate.marginal(axes, &control).unwrap_err().kind(), ErrorKind::Parameter);
    }

    data[40] = 1.5;
    let weights: Vec<f64> = (0..100).map(|row| f64::from(row > 3)).collect();
    let bounded = options(|o| o.edges = vec![Edge::Bounded(0.0, 1.0)]);
    let points = Points::from_values(&data).unwrap();
    let error = SelfConsistent::fit(points, Some(&weights), &bounded, &control).unwrap_err();
    assert_eq!((error.kind(), error.row()), (ErrorKind::OutsideDomain, Some(40)));
    control.cancel();
    let error = SelfConsistent::fit(points, None, &Default::default(), &control).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}
