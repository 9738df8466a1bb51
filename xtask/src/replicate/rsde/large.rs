//! Beyond the paper: its §4.5 mixture at a size that it could not reach.

use std::f64::consts::SQRT_2;

use kde::{At, Kde, Points, Reduction, Result};
use kde_testkit::Random;

use super::super::Report;
use super::truth::{Normal, Truth};

const CENTRES: [f64; 2] = [-1.0, 1.0];

pub fn run(report: &mut Report) -> Result<()> {
    let (count, label) = if report.quick { (100_000, "10⁵") } else { (1_000_000, "10⁶") };
    let rows = Truth::correlated(&CENTRES, 2).draw(count, &mut Random::new(1));
    let data = Points::new(&rows, 2)?;
    let fit = |bandwidth: f64| Kde::builder().bandwidth(bandwidth).fit(data);

    let given = fit(0.4)?.reduce_with(&Reduction::at_same_bandwidth())?;
    report.check(
        &format!("{label} rows, h = 0.4: rows kept"),
        "",
        given.indices().len() as f64,
        ..=400.0,
    );
    report.check(&format!("{label} rows, h = 0.4: gap"), "", given.gap(), ..=1e-4);

    let usual = (count as f64).powf(-1.0 / 6.0);
    let mut least = f64::INFINITY;
    for rung in -4..=2 {
        least = least.min(squared_error(&fit(usual * 1.08f64.powi(rung))?)?);
    }
    let chosen = fit(usual)?.reduce_with(&Reduction::by_held_out_rows())?;
    report.tell(&format!("{label} rows, full estimate at its best h: ISE"), "", least);
    report.check(&format!("{label} rows, chosen h: ISE"), "", squared_error(&chosen)?, ..=least);
    report.tell(&format!("{label} rows, chosen h"), "", chosen.bandwidth()?[0]);
    report.tell(&format!("{label} rows, chosen h: rows kept"), "", chosen.indices().len() as f64);
    Ok(())
}

/// ∫(estimate − truth)² for an isotropic estimate. The integral of a product of two normal
/// densities is a third, with the sum of their covariances, at the difference of their means.
fn squared_error(estimate: &Kde) -> Result<f64> {
    let rows = estimate.data()?;
    let weights = estimate.weights()?;
    let h = estimate.bandwidth()?[0];
    let data = Points::new(&rows, 2)?;
    let mean = |values: Vec<f64>| {
        values.iter().zip(&weights).map(|(x, w)| x * w).sum::<f64>() / weights.iter().sum::<f64>()
    };
    let widened = |variance: f64, covariance: f64| {
        Truth::Normals(
            CENTRES.map(|centre| Normal { mean: vec![centre; 2], variance, covariance }).into(),
        )
    };
    let doubled =
        Kde::builder().bandwidth(SQRT_2 * h).weights(&weights[..]).rtol(1e-8).fit(data)?;
    let smoothed = widened(1.0 + h * h, 0.5);
    let shared = mean(data.rows().map(|x| smoothed.density(x)).collect());
    Ok(mean(doubled.density(At::Data)?) - 2.0 * shared + widened(2.0, 1.0).density(&[1.0, 1.0]))
}
