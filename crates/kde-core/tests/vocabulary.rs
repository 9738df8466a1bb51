//! Checks at the door, vector maths and control.

use std::sync::{Arc, Mutex};

use kde_core::{Control, ErrorKind, Event, Grid, Points, Sample, Tolerance, quadrature, simd};

#[test]
fn vector_exp_and_ln_agree_with_the_scalar_ones_at_every_level() {
    let arguments: Vec<f64> = (0..20_001).map(|i| f64::from(i) * 0.070_312_3 - 699.9).collect();
    for (name, level) in simd::available() {
        let mut values = arguments.clone();
        simd::exp_in_place(level, &mut values);
        for (x, got) in arguments.iter().zip(&values) {
            assert!((got / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "{name}: exp({x}) = {got}");
        }
        values.extend([1.0, 1.0 + 1e-12, 0.999, 1e-310]);
        let mut logs = values.clone();
        simd::ln_in_place(level, &mut logs);
        for (x, got) in values.iter().zip(&logs) {
            let allowed = 3.0 * f64::EPSILON * x.ln().abs();
            assert!((got - x.ln()).abs() <= allowed, "{name}: ln({x}) = {got}");
        }
        let mut far = [-701.0, f64::NEG_INFINITY, -1e300];
        let mut zero = [0.0];
        simd::exp_in_place(level, &mut far);
        simd::ln_in_place(level, &mut zero);
        assert_eq!((far, zero), ([0.0; 3], [f64::NEG_INFINITY]), "{name}");
    }
}

#[test]
fn a_value_that_is_not_finite_is_named_by_row_and_axis() {
    let mut values = vec![1.0; 6000];
    values[4001] = f64::INFINITY;
    let error = Points::new(&values, 3).unwrap_err();
    assert_eq!(
        (error.kind(), error.row(), error.axis()),
        (ErrorKind::NotFinite, Some(1333), Some(2))
    );
    assert!(error.to_string().starts_with("row 1333, axis 2: the value is inf"));
    assert_eq!(Points::new(&values[..5], 2).unwrap_err().kind(), ErrorKind::Dimension);
    assert_eq!(Points::new(&[], 0).unwrap_err().kind(), ErrorKind::Dimension);
}

#[test]
fn weights_are_checked_and_zeros_are_set_aside() {
    let points = Points::from_values(&[1.0, 2.0, 3.0]).unwrap();
    let error = |weights: &[f64]| Sample::new(points, Some(weights)).unwrap_err();
    assert_eq!(error(&[1.0, -1.0, 1.0]).row(), Some(1));
    assert_eq!(error(&[1.0, 1.0, f64::NAN]).row(), Some(2));
    assert_eq!(error(&[0.0; 3]).kind(), ErrorKind::Weight);
    assert_eq!(error(&[1.0]).kind(), ErrorKind::Dimension);

    let sample = Sample::new(points, Some(&[1e308, 0.0, 1e288])).unwrap();
    assert_eq!(sample.points().coordinates(), [1.0, 3.0]);
    assert_eq!(sample.weights_of_others()[0] * sample.weight_unit(), 1e288);
    assert_eq!(sample.in_input_order(vec![10.0, 30.0], &[20.0]), [10.0, 20.0, 30.0]);
}

#[test]
fn a_grid_includes_both_ends_and_has_its_last_axis_fastest() {
    let grid = Grid::even(&[(0.0, 1.0), (0.1, 0.7)], &[2, 3]).unwrap();
    assert_eq!(grid.axes()[1][2], 0.7);
    assert_eq!(grid.coordinates()[4..8], [0.0, 0.7, 1.0, 0.1]);
    assert_eq!(grid.nearest(&[0.8, 0.45]), 4);
    assert_eq!(
        Grid::even(&[(0.0, 1.0); 3], &[usize::MAX; 3]).unwrap_err().kind(),
        ErrorKind::TooLarge
    );
    assert_eq!(Grid::even(&[(0.0, 1.0), (1.0, 1.0)], &[2, 2]).unwrap_err().axis(), Some(1));
}

#[test]
fn tolerances_reject_nan_and_negative_values() {
    for (rtol, atol) in [(f64::NAN, None), (-1.0, None), (1.0, None), (0.1, Some(f64::NAN))] {
        assert_eq!(Tolerance::new(rtol, atol).unwrap_err().kind(), ErrorKind::Parameter);
    }
}

#[test]
fn quadrature_finds_a_kink() {
    let integral = quadrature::integrate(&|x| (x - 0.3f64).abs().sqrt(), 0.0, 1.0);
    assert!((integral - (0.3f64.powf(1.5) + 0.7f64.powf(1.5)) / 1.5).abs() < 1e-14);
}

#[test]
fn jobs_come_back_in_order_report_progress_and_stop_when_cancelled() {
    let shares = Arc::new(Mutex::new(Vec::new()));
    let heard = shares.clone();
    let control = Control::new().threads(3).observer(move |event| {
        if let Event::Progress { share, .. } = event {
            heard.lock().unwrap().push(share);
        }
    });
    assert_eq!(control.map("squares", 0..5, |i| Ok(i * i)).unwrap(), [0, 1, 4, 9, 16]);
    assert!(shares.lock().unwrap().contains(&1.0));
    control.clone().cancel();
    assert_eq!(control.map("squares", 0..5, Ok).unwrap_err().kind(), ErrorKind::Cancelled);
}
