//! The note on a grid that steps over the kernel.

use std::sync::{Arc, Mutex};

use kde_estimators::{Control, Domain, Event, KdeBuilder, Points};

use crate::{fixed, line, normal, plane};

/// The notes that the densities and their logs on a grid give, which must be the same.
fn notes(
    builder: KdeBuilder<'_>,
    rows: Points<'_>,
    size: usize,
    ranges: &[Option<(f64, f64)>],
) -> String {
    let heard = Arc::new(Mutex::new(String::new()));
    let ear = heard.clone();
    let control = Control::new().observer(move |event| {
        if let Event::Note(note) = event {
            *ear.lock().unwrap() += note;
        }
    });
    let kde = builder.control(control).fit(rows).unwrap();
    let grid = kde.grid(&[size], ranges).unwrap();
    kde.density(&grid).unwrap();
    let plain = std::mem::take(&mut *heard.lock().unwrap());
    kde.log_density(&grid).unwrap();
    assert_eq!(plain, *heard.lock().unwrap());
    plain
}

#[test]
fn a_grid_gets_a_note_once_its_mass_is_off_by_2_percent() {
    // With a node on the row, the mass is step·Σ φ(k·step).
    for (step, is_off) in [(1.0, false), (2.0, false), (2.2, true), (10.0, true)] {
        let mass: f64 = (-5..=5).map(|k| step * normal(f64::from(k) * step)).sum();
        assert_eq!((mass - 1.0).abs() > 0.02, is_off);
        let said = notes(fixed(1.0), line(&[0.0]), 11, &[Some((-5.0 * step, 5.0 * step))]);
        assert_eq!(said.contains(&format!("{mass:.2} in place of 1.00")), is_off, "{step}: {said}");
        assert_eq!(said.contains("`size`"), is_off);
    }
}

#[test]
fn a_range_that_only_crops_gets_none() {
    let rows: Vec<f64> = (0..2000).map(|k| f64::from(k) / 20.0).collect();
    for size in [11, 501] {
        assert_eq!(notes(fixed(1.0), line(&rows), size, &[Some((20.0, 60.0))]), "");
    }
    let said = notes(fixed(0.01), line(&[21.0, 500.0]), 11, &[Some((20.0, 60.0))]);
    assert!(said.contains("0.00 in place of 0."), "{said}");
}

#[test]
fn on_the_sphere_the_mass_is_measured_in_square_kilometres() {
    let sphere = || fixed(2.0).domain(Domain::sphere());
    // A step spans more than a bandwidth here, so the mass is measured, and found right.
    assert_eq!(notes(sphere(), plane(&[60.0, 10.0, 60.05, 10.1]), 12, &[]), "");
    let said = notes(sphere(), plane(&[60.0, 10.0, 60.05, 10.1, 0.0, 0.0]), 64, &[]);
    assert!(said.contains("`range`"), "{said}");
}
