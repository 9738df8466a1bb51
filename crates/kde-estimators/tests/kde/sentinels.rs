//! A repeated value far from the rest gets a note, and honest data get none.

use kde_estimators::{Chunks, Kde, Points, Regression, Rule};

/// A thousand quantiles of the logistic distribution, rounded to a tenth.
fn readings(centre: f64, scale: f64) -> Vec<f64> {
    let quantile = |share: f64| centre + scale * (share / (1.0 - share)).ln();
    // Stepping by a number prime to 1000 shuffles them.
    (0..1000).map(|row| quantile(f64::from(row * 387 % 1000) / 1000.0 + 5e-4)).map(tenths).collect()
}

fn tenths(value: f64) -> f64 {
    (10.0 * value).round() / 10.0
}

fn with(values: &[f64], added: &[(f64, usize)]) -> Vec<f64> {
    let added = added.iter().flat_map(|&(value, count)| std::iter::repeat_n(value, count));
    values.iter().copied().chain(added).collect()
}

/// The codes that the notes propose.
fn proposed(notes: &[String]) -> Vec<&str> {
    notes.iter().filter_map(|note| note.split_once("`missing=")?.1.strip_suffix('`')).collect()
}

fn codes_in(values: &[f64]) -> String {
    let model = Kde::builder().bandwidth(1.0).fit(Points::from_values(values).unwrap()).unwrap();
    proposed(model.notes()).concat()
}

#[test]
fn a_code_is_named_whatever_its_side_and_share() {
    let degrees = readings(12.0, 4.0);
    assert_eq!(codes_in(&with(&degrees, &[(-200.0, 2)])), "-200");
    assert_eq!(codes_in(&with(&degrees, &[(-999.0, 9000), (9999.0, 5)])), "-999,9999");
    assert_eq!(codes_in(&with(&degrees, &[(f64::from(-99.9f32), 20)])), "-99.9");
    assert_eq!(codes_in(&with(&degrees, &[(f64::from(1e37f32), 20)])), "1e+37");
    assert_eq!(codes_in(&with(&degrees, &[(777.0, 20)])), "777");
    // The gap is narrow beside the long tail at the other end.
    let skewed: Vec<_> = readings(5.0, 0.4).iter().map(|log| log.exp()).collect();
    assert_eq!(codes_in(&with(&skewed, &[(-200.0, 50)])), "-200");
    let answers = [(1.0, 9), (2.0, 30), (3.0, 40), (4.0, 20), (98.0, 3), (99.0, 4)];
    assert_eq!(codes_in(&with(&[], &answers)), "99,98");
}

#[test]
fn honest_repeats_get_no_note() {
    let amounts = readings(500.0, 5.0);
    let capped: Vec<_> = readings(80.0, 9.0).iter().map(|age| age.min(99.0)).collect();
    for values in [
        amounts.clone(),
        with(&amounts, &[(0.0, 300)]),
        with(&amounts, &[(-999.0, 1)]),
        with(&amounts, &[(560.0, 40)]),
        capped,
        with(&[], &[(-1.0, 50), (0.0, 50), (1.0, 50)]),
        with(&[], &[(1.0, 50), (2.0, 50), (64.0, 20)]),
    ] {
        assert_eq!(codes_in(&values), "");
    }
}

#[test]
fn a_row_counts_as_often_as_the_estimate_counts_it() {
    let values = with(&readings(12.0, 4.0), &[(-999.0, 1)]);
    let points = Points::from_values(&values).unwrap();
    let counts = with(&[1.0; 1000], &[(30.0, 1)]);
    let counted = Kde::builder().bandwidth(Rule::Scott).counts(&counts[..]).fit(points).unwrap();
    assert_eq!(proposed(counted.notes()), ["-999"]);
    let values = with(&values, &[(-999.0, 1)]);
    let weights = with(&[1.0; 1000], &[(0.0, 2)]);
    let weighted = Kde::builder().weights(&weights[..]).fit(Points::from_values(&values).unwrap());
    assert!(proposed(weighted.unwrap().notes()).is_empty());
}

#[test]
fn regressions_and_chunks_name_codes_too() {
    let predictor = with(&readings(12.0, 4.0), &[(-999.0, 5)]);
    let response = with(&readings(3.0, 1.0), &[(9999.0, 5)]);
    let points = Points::from_values(&predictor).unwrap();
    let model = Regression::builder().bandwidth(2.0).fit(points, &response).unwrap();
    assert_eq!(proposed(model.notes()), ["-999", "9999"]);
    let chunks = Chunks::new(1, move |sink| {
        for chunk in predictor.chunks(300) {
            sink(Points::from_values(chunk)?, None)?;
        }
        Ok(())
    });
    let model = Kde::builder().bandwidth(2.0).fit_chunks(&chunks).unwrap();
    assert_eq!(proposed(model.notes()), ["-999"]);
}
