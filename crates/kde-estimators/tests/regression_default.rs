//! The default bandwidth of a regression, where the noise is correlated or is all there is.

use std::f64::consts::TAU;

use kde_estimators::{At, Points, Regression, Rule};
use kde_testkit::Random;

const ROWS: usize = 1000;

/// An autoregression of order 1 with a variance of 1.
fn noise(correlation: f64, seed: u64) -> Vec<f64> {
    let mut value = 0.0;
    let next = |shock: f64| {
        value = correlation * value + (1.0 - correlation * correlation).sqrt() * shock;
        value
    };
    Random::new(seed).normals(ROWS).into_iter().map(next).collect()
}

fn times() -> Vec<f64> {
    (0..ROWS).map(|row| row as f64).collect()
}

fn cycle(period: f64) -> Vec<f64> {
    times().iter().map(|time| 3.0 * (TAU * time / period).sin()).collect()
}

fn fit(rule: Rule, predictors: &[f64], signal: &[f64], noise: &[f64]) -> Regression {
    let response: Vec<f64> = signal.iter().zip(noise).map(|(a, b)| a + b).collect();
    let points = Points::new(predictors, predictors.len() / ROWS).unwrap();
    Regression::builder().bandwidth(rule).fit(points, &response).unwrap()
}

fn error(model: &Regression, signal: &[f64]) -> f64 {
    let estimates = model.predict(At::Data).unwrap();
    let squares = estimates.iter().zip(signal).map(|(a, b)| (a - b) * (a - b));
    (squares.sum::<f64>() / ROWS as f64).sqrt()
}

#[test]
fn correlated_noise_is_not_followed() {
    let signal = cycle(400.0);
    for (correlation, most) in [(0.4, 0.35), (0.7, 0.45), (0.9, 0.7)] {
        let noise = noise(correlation, 1);
        let model = fit(Rule::Auto, &times(), &signal, &noise);
        assert!(error(&model, &signal) < most, "{correlation}: {}", error(&model, &signal));
        assert!(model.notes().concat().contains("serially correlated"));
        assert!(error(&fit(Rule::Lscv, &times(), &signal, &noise), &signal) > most);
    }
}

#[test]
fn a_shuffled_series_gets_the_same_bandwidth() {
    let columns = [times(), cycle(400.0), noise(0.7, 2)];
    let shuffle = |column: &Vec<f64>| (0..ROWS).map(|row| column[row * 387 % ROWS]).collect();
    let shuffled: [Vec<f64>; 3] = columns.each_ref().map(shuffle);
    let [ordered, shuffled] = [columns, shuffled]
        .map(|[times, signal, noise]| fit(Rule::Auto, &times, &signal, &noise).bandwidth()[0]);
    assert!((shuffled / ordered - 1.0).abs() < 0.01, "{shuffled}, not {ordered}");
}

#[test]
fn correlated_noise_is_found_beside_another_predictor() {
    let other = noise(0.0, 3);
    let predictors: Vec<f64> = times().into_iter().zip(&other).flat_map(|(t, &x)| [t, x]).collect();
    let signal: Vec<f64> = cycle(400.0).iter().zip(&other).map(|(a, x)| a + 2.0 * x).collect();
    let model = fit(Rule::Auto, &predictors, &signal, &noise(0.7, 4));
    assert!(error(&model, &signal) < 0.6, "{}", error(&model, &signal));
}

#[test]
fn independent_noise_gets_plain_cross_validation_and_no_note() {
    let of_time = |shape: fn(f64) -> f64| times().into_iter().map(shape).collect::<Vec<_>>();
    let steps = of_time(|time| 8.0 * (time / 60.0).sin().signum());
    let peaks = of_time(|time| 60.0 * (1.0 + (time % 90.0 - 45.0).abs() / 5.0).powi(-4));
    for signal in [cycle(400.0), cycle(30.0), cycle(7.0), steps, peaks] {
        let [auto, plain] =
            [Rule::Auto, Rule::Lscv].map(|rule| fit(rule, &times(), &signal, &noise(0.0, 5)));
        assert_eq!(auto.bandwidth(), plain.bandwidth());
        assert_eq!(auto.notes(), [""; 0]);
    }
}

#[test]
fn a_regression_that_explains_nothing_says_so() {
    for correlation in [0.0, 0.7] {
        let model = fit(Rule::Auto, &times(), &[0.0; ROWS], &noise(correlation, 6));
        assert!(model.notes().concat().contains("explains nothing"), "{correlation}");
    }
}
