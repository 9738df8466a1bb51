//! Langrené and Warin, *Fast and Stable Multivariate Kernel Density Estimation by Fast Sum
//! Updating*: Tables 1 to 3, Figures 3 and 4, and the data on which the printed method fails.

mod efficiency;
mod experiment;
mod stability;

use std::ops::RangeBounds;

use kde_sweep::Shape;

use super::{Report, log_log_slope};
use crate::Outcome;
use experiment::{Experiment, Figures};

/// The default tolerance, under which sums are plain floats, and one that needs pairs of them.
const PLAIN: f64 = 1e-6;
const COMPENSATED: f64 = 1e-13;

pub fn run(report: &mut Report) -> Outcome {
    efficiency::run(report)?;
    two_dimensions(report)?;
    (3..=6).try_for_each(|dimensions| more_dimensions(report, dimensions))?;
    stability::run(report)
}

/// The largest of one figure over some runs.
fn worst(runs: &[Figures], figure: fn(&Figures) -> f64) -> f64 {
    runs.iter().map(figure).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// Judges growth by the count of visits. An exponent of the time also measures the caches, and
/// the noise of runs that last milliseconds, so it is only reported.
fn growth(
    report: &mut Report,
    item: &str,
    paper: &str,
    runs: &[Figures],
    band: impl RangeBounds<f64>,
) {
    let exponent = |figure: fn(&Figures) -> f64| {
        log_log_slope(&runs.iter().map(|run| (run.rows as f64, figure(run))).collect::<Vec<_>>())
    };
    report.check(
        &format!("{item}, exponent of the rows and nodes visited"),
        &format!("{paper} (time)"),
        exponent(|run| run.visits as f64),
        band,
    );
    if report.timings {
        report.tell(&format!("{item}, exponent of time"), paper, exponent(|run| run.seconds));
    }
}

fn two_dimensions(report: &mut Report) -> Outcome {
    let mut densities = Vec::new();
    let mut compensated = Vec::new();
    let mut fits = Vec::new();
    for rows in (0..if report.quick { 3 } else { 7 }).map(|doublings| 20_000 << doublings) {
        let experiment = Experiment::new(rows, 2, report.timings)?;
        densities.push(experiment.density(Shape::Additive, PLAIN)?);
        compensated.push(experiment.density(Shape::Additive, COMPENSATED)?);
        fits.push(experiment.regression(PLAIN)?);
    }
    let [most, mean]: [fn(&Figures) -> f64; 2] = [|run| run.worst, |run| run.mean];
    report.check("Table 2, worst error", "7.2e-8", worst(&densities, most), ..=1e-12);
    report.check("Table 2, mean error", "2e-13", worst(&densities, mean), ..=1e-14);
    report.check(
        "Table 2, worst error, compensated",
        "1.1e-10",
        worst(&compensated, most),
        ..=1e-12,
    );
    report.check("Table 2, mean error, compensated", "6e-16", worst(&compensated, mean), ..=1e-14);
    report.check("Table 3, worst error over sd(y)", "4.9e-9", worst(&fits, most), ..=1e-10);
    report.tell("Table 3, mean error over sd(y)", "1.3e-13", worst(&fits, mean));
    growth(report, "Table 2", "0.99", &densities, 0.85..=1.25);
    growth(report, "Table 3", "1.04", &fits, 0.85..=1.25);
    if !report.timings {
        return Ok(());
    }
    let tables = [
        ("Table 2", &densities, ["0.89", "30,000"], 1e4),
        ("Table 3", &fits, ["2.22", "18,000"], 5e3),
    ];
    for (table, runs, [time, gain], least) in tables {
        let last = &runs[runs.len() - 1];
        let speed_up = last.direct_seconds / last.seconds;
        if report.quick {
            report.tell(
                &format!("{table}, speed over a scalar loop, {} rows", last.rows),
                "",
                speed_up,
            );
        } else {
            report.tell(&format!("{table}, seconds, 1,280,000 rows"), time, last.seconds);
            report.check(&format!("{table}, speed over a scalar loop"), gain, speed_up, least..);
        }
    }
    let over_density =
        |runs: &[Figures]| runs[runs.len() - 1].seconds / densities[runs.len() - 1].seconds;
    report.check("Time of a regression over a density", "1.5 to 3", over_density(&fits), ..=6.0);
    report.tell("Time of compensated over plain sums", "", over_density(&compensated));
    Ok(())
}

fn more_dimensions(report: &mut Report, dimensions: usize) -> Outcome {
    let sizes: &[usize] = match (report.quick, dimensions) {
        (true, _) => &[1000, 4000],
        // A larger slab of a regression's sums would pass the engine's limit on memory.
        (_, 6) => &[1000, 4000, 16_000],
        _ => &[2500, 10_000, 40_000],
    };
    let mut densities = Vec::new();
    let mut fits = Vec::new();
    for &rows in sizes {
        let experiment = Experiment::new(rows, dimensions, report.timings)?;
        densities.push(experiment.density(Shape::Additive, PLAIN)?);
        fits.push(experiment.regression(PLAIN)?);
    }
    for (figure, runs) in [("Figure 3", &densities), ("Figure 4", &fits)] {
        let item = format!("{figure}, d = {dimensions}");
        let error = worst(runs, |run| run.worst);
        report.check(&format!("{item}, worst error"), "1e-12 to 1e-7", error, ..=1e-9);
        growth(report, &item, "about 1", runs, ..=1.3);
    }
    if report.timings && dimensions <= 4 {
        let product =
            Experiment::new(sizes[1], dimensions, true)?.density(Shape::Product, PLAIN)?;
        let paper =
            format!("{:.1} in sums", 3f64.powi(dimensions as i32) / (2 * dimensions + 1) as f64);
        let item = format!("Table 1, d = {dimensions}, time of product over additive");
        report.tell(&item, &paper, product.seconds / densities[1].seconds);
    }
    Ok(())
}
