//! Regressions, on-line models and chunks keep their digits far from 0, or say that they do not.

use std::sync::{Arc, Mutex};

use kde_core::{Control, ErrorKind, Event};
use kde_estimators::{Chunks, Domain, OnlineKde, Regression};

use crate::{assert_near, fixed, line, normal};

const MILLISECONDS: f64 = 1.7e12;
const RESPONSES: [f64; 4] = [1.0, 4.0, 2.0, 3.0];

/// The local mean of the responses, whose rows lie so many bandwidths away.
fn local_mean(gaps: [f64; 4]) -> f64 {
    let weights = gaps.map(normal);
    weights.iter().zip(RESPONSES).map(|(w, y)| w * y).sum::<f64>() / weights.iter().sum::<f64>()
}

fn local_means(domain: Domain, bandwidth: f64, rows: &[f64]) -> Regression {
    let builder = Regression::builder().degree(0).bandwidth(bandwidth).domain(domain);
    builder.fit(line(rows), &RESPONSES).unwrap()
}

#[test]
fn a_regression_on_a_log_axis_keeps_its_digits() {
    let rows = [0.0, 1.0, 2.5, 4.0].map(|x| MILLISECONDS + x);
    let bandwidth = MILLISECONDS.recip();
    let model = local_means(Domain::new().log_axis(0), bandwidth, &rows);
    let model = Regression::from_bytes(&model.to_bytes().unwrap()).unwrap();
    let at = MILLISECONDS + 1.5;
    let exact = local_mean(rows.map(|row| ((row - at) / at).ln_1p() / bandwidth));
    assert_near(model.predict(line(&[at])).unwrap()[0], exact, 1e-6);

    let builder = Regression::builder().bandwidth(bandwidth).domain(Domain::new().log_axis(0));
    let rising = builder.fit(line(&rows), &rows.map(|row| row - MILLISECONDS)).unwrap();
    assert_near(rising.slopes(line(&[at])).unwrap()[0], 1.0, 1e-4);
}

#[test]
fn periodic_copies_keep_their_digits_where_floats_get_coarser() {
    let high = 2f64.powi(41);
    let low = high - 100.0;
    let rows = [1.0, 3.0, 5.0, 7.0].map(|k| low + k * (0.25 + 2f64.powi(-12)));
    let model = local_means(Domain::new().periodic(0, low, high), 1.0, &rows);
    let exact = local_mean(rows.map(|row| (row - low) + 0.5));
    assert_near(model.predict(line(&[high - 0.5])).unwrap()[0], exact, 1e-6);
}

#[test]
fn a_regression_tells_of_a_period_too_long_for_its_copies() {
    let rows = [0.1, 0.7, 1.3, 2.9];
    let model = local_means(Domain::new().periodic(0, 0.0, MILLISECONDS), 1.0, &rows);
    assert!(model.notes().concat().contains("may miss `rtol`"));
    let longer = Regression::builder().bandwidth(1.0).domain(Domain::new().periodic(0, 0.0, 1e16));
    assert_eq!(longer.fit(line(&rows), &RESPONSES).unwrap_err().kind(), ErrorKind::Bandwidth);
}

/// The density of one row at one point, and the notes of two such calls.
fn online(domain: Domain, bandwidth: f64, row: f64, at: f64) -> (Option<f64>, Vec<String>) {
    let notes = Arc::new(Mutex::new(Vec::new()));
    let heard = notes.clone();
    let control = Control::new().observer(move |event| {
        if let Event::Note(note) = event {
            heard.lock().unwrap().push(note.to_string());
        }
    });
    let builder = OnlineKde::builder().bandwidth(bandwidth).domain(domain).control(control);
    let mut model = builder.build(1).unwrap();
    model.insert(line(&[row]), None).unwrap();
    let density = model.density(line(&[at, at])).ok().map(|values| values[0]);
    let notes = notes.lock().unwrap().clone();
    (density, notes)
}

#[test]
fn an_online_model_is_exact_or_tells_once_or_refuses() {
    let bounded = Domain::new().bounds(0, MILLISECONDS, f64::INFINITY);
    let row = MILLISECONDS + 0.3;
    let at = MILLISECONDS + 0.9;
    let (density, notes) = online(bounded, 1.0, row, at);
    let exact = normal(at - row) + normal((at - MILLISECONDS) + (row - MILLISECONDS));
    assert_near(density.unwrap(), exact, 1e-6);
    assert!(notes.is_empty(), "{notes:?}");

    let period = |length: f64| Domain::new().periodic(0, 0.0, length);
    assert_eq!(online(period(MILLISECONDS), 1.0, MILLISECONDS - 0.5, 0.3).1.len(), 1);
    assert_eq!(online(period(1e16), 1.0, 1e16 - 2.0, 0.3).0, None);
    // No row is near the image that is rounded.
    assert_near(online(period(1e16), 1.0, 0.5, 0.3).0.unwrap(), normal(0.2), 1e-6);

    let logs = || Domain::new().log_axis(0);
    assert_eq!(online(logs(), 1e-11, row, at).1.len(), 1);
    assert_eq!(online(logs(), 1e-14, row, at).0, None);
}

#[test]
fn chunks_tell_of_logs_that_are_too_close() {
    let chunks = Chunks::new(1, |sink| Ok(sink(line(&[MILLISECONDS, MILLISECONDS + 9.0]), None)?));
    let fit = |bandwidth| fixed(bandwidth).domain(Domain::new().log_axis(0)).fit_chunks(&chunks);
    assert!(fit(1e-3).unwrap().notes().is_empty());
    assert!(fit(1e-11).unwrap().notes().concat().contains("may miss `rtol`"));
    assert_eq!(fit(1e-14).unwrap_err().kind(), ErrorKind::Bandwidth);
}
