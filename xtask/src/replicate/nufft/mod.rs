//! O'Brien, Kashinath, Cavanaugh, Collins and O'Brien, "A fast and objective multidimensional
//! kernel density estimation method: fastKDE". `study.py` compares with the authors' package.

mod densities;

use std::ops::RangeInclusive;

use kde::{Kde, Rule};
use kde_core::{Control, Grid, Points, Tolerance};
use kde_nufft::{CharacteristicFunction, ModeFilter, Modes, SelfConsistent, SelfConsistentOptions};
use kde_testkit::Random;

use super::Report;
use super::report::{log_log_slope, median, seconds};
use crate::Outcome;
use densities::{Density, squared_error};

pub fn run(report: &mut Report) -> Outcome {
    convergence(report)?;
    conditionals(report)?;
    mixture(report)?;
    selectors(report)?;
    if report.timings {
        times(report)?;
    }
    Ok(())
}

/// The paper's filter, on a box of twice the range, with negative values kept.
fn papers_options() -> SelfConsistentOptions {
    let mut options = SelfConsistentOptions::default();
    options.filter = ModeFilter::Central;
    options.padding = Some(2.0);
    options.remove_negatives = false;
    options
}

fn fit(
    density: Density,
    rows: usize,
    seed: u64,
    options: &SelfConsistentOptions,
) -> Outcome<SelfConsistent> {
    let data = density.sample(rows, &mut Random::new(seed + 100 * rows as u64));
    let points = Points::new(&data, density.dimensions())?;
    Ok(SelfConsistent::fit(points, None, options, &Control::new().threads(1))?)
}

fn median_of(trials: u64, trial: impl Fn(u64) -> Outcome<f64>) -> Outcome<f64> {
    Ok(median(&(0..trials).map(trial).collect::<Outcome<Vec<f64>>>()?))
}

/// Figure 2a. The curves bend, so the slope depends on the sizes that it is fitted to.
fn convergence(report: &mut Report) -> Outcome {
    type Band = RangeInclusive<f64>;
    let rows: [(Density, &str, &str, Band, Band, Band); 4] = [
        (
            Density::Normal(1),
            "normal, 1-D",
            "−0.92 ± 0.03",
            -0.99..=-0.86,
            -1.0..=-0.89,
            0.8e-5..=1.7e-5,
        ),
        (
            Density::Normal(2),
            "normal, 2-D",
            "−0.91 ± 0.01",
            -0.91..=-0.83,
            -0.94..=-0.88,
            1.3e-5..=2.1e-5,
        ),
        (
            Density::Normal(3),
            "normal, 3-D",
            "−0.89 ± 0.01",
            -0.84..=-0.78,
            -0.91..=-0.86,
            1.1e-5..=1.6e-5,
        ),
        (
            Density::Transition,
            "transition",
            "−0.803 ± 0.004",
            -0.81..=-0.76,
            -0.83..=-0.77,
            6.3e-7..=8.6e-7,
        ),
    ];
    let (powers, sizes) =
        if report.quick { (4..=16, "2⁴…2¹⁶") } else { (10..=21, "2¹⁰…2²¹") };
    // The paper's 30 repeats leave a slope uncertain by 0.01, a third of the long run's leeway.
    let repeats = if report.quick { 30 } else { 90 };
    // The central region seldom needs the margin kept for islands, which takes most of the time.
    let mut narrow = papers_options();
    narrow.max_cells = 1 << 18;
    for (density, name, paper, quick_slope, full_slope, at_65536) in rows {
        let mut errors = Vec::new();
        for rows in powers.clone().map(|power| 1usize << power) {
            let error = median_of(repeats, |seed| {
                let again = |_| fit(density, rows, seed, &papers_options());
                density.error_of(&fit(density, rows, seed, &narrow).or_else(again)?)
            })?;
            errors.push((rows as f64, error));
            if rows == 1 << 16 {
                report.check(
                    &format!("Fig. 2a, {name}: median ISE at 2¹⁶"),
                    "plotted",
                    error,
                    at_65536.clone(),
                );
            }
        }
        let band = if report.quick { quick_slope } else { full_slope };
        report.check(
            &format!("Fig. 2a, {name}: slope over {sizes}"),
            paper,
            log_log_slope(&errors),
            band,
        );
    }
    Ok(())
}

/// Figure 3: y given x steps by 4, under noise of deviation 12.
fn conditionals(report: &mut Report) -> Outcome {
    let control = Control::new().threads(1);
    let tolerance = Tolerance::default();
    let ys = Grid::even(&[(140.0, 260.0)], &[121])?;
    let trials = 9;
    for (rows, band) in [(10_000, 2.5..=6.0), (100_000, 3.4..=4.5)] {
        let step = median_of(trials, |seed| {
            let joint = fit(Density::Transition, rows, seed, &papers_options())?;
            let mean = |x: f64| -> Outcome<f64> {
                let slice =
                    joint.given(&[(0, x)], &control)?.density_on_grid(&ys, tolerance, &control)?;
                let moment: f64 = slice.iter().zip(&ys.axes()[0]).map(|(f, y)| f * y).sum();
                Ok(moment / slice.iter().sum::<f64>())
            };
            Ok(mean(309.0)? - mean(301.0)?)
        })?;
        report.check(
            &format!("Fig. 3, {rows} rows: step in the conditional mean"),
            "4",
            step,
            band,
        );
    }
    let xs = Grid::even(&[(280.0, 316.0)], &[37])?;
    for (rows, expected) in [(1000, 3.9e-3), (10_000, 4.2e-4), (100_000, 6.1e-5)] {
        let error = median_of(trials, |seed| {
            let joint = fit(Density::Transition, rows, seed, &papers_options())?;
            let marginal =
                joint.marginal(&[0], &control)?.density_on_grid(&xs, tolerance, &control)?;
            let least = 0.01 * marginal.iter().copied().fold(0.0, f64::max);
            let mut errors = Vec::new();
            for (&x, _) in xs.axes()[0].iter().zip(marginal).filter(|pair| pair.1 > least) {
                let slice =
                    joint.given(&[(0, x)], &control)?.density_on_grid(&ys, tolerance, &control)?;
                let truth: Vec<f64> =
                    ys.axes()[0].iter().map(|&y| densities::y_given_x(y, x)).collect();
                errors.push(squared_error(&ys, &slice, &truth));
            }
            Ok(errors.iter().sum::<f64>() / errors.len() as f64)
        })?;
        let item = format!("§3.2, {rows} rows: mean ISE of the conditionals");
        report.check(&item, "falls as the joint's", error, 0.5 * expected..=2.0 * expected);
    }
    Ok(())
}

/// Figures 4 and 5a, on a pattern of our own, so only the trends compare.
fn mixture(report: &mut Report) -> Outcome {
    let density = Density::Pattern;
    let error = |rows: usize, options: &SelfConsistentOptions| {
        density.error_of(&fit(density, rows, 0, options)?)
    };
    let few = error(1000, &papers_options())?;
    let many = error(1_000_000, &papers_options())?;
    report.check("Fig. 5a, mixture: ISE at 10³ over that at 10⁶", "converges", few / many, 30.0..);

    let mut islands = papers_options();
    islands.filter = ModeFilter::Islands;
    let gain = error(10_000, &papers_options())? / error(10_000, &islands)?;
    report.check(
        "Fig. 5a, mixture at 10⁴: ISE over that with islands",
        "a jump past 10⁴",
        gain,
        1.0..,
    );

    let data = density.sample(1_000_000, &mut Random::new(1));
    let control = Control::new();
    let points = Points::new(&data, 2)?;
    let periods: Vec<f64> = points.ranges().iter().map(|(low, high)| 2.0 * (high - low)).collect();
    let mut sums = CharacteristicFunction::new(Modes::new(&[0.0; 2], &periods, &[128; 2])?, 1e-5)?;
    sums.add(points, None, &control)?;
    let capped = SelfConsistent::from_characteristic(&sums, &papers_options(), &control)?;
    let item = "Fig. 2a, mixture at 10⁶: ISE with 257² modes over that with enough";
    report.check(item, "saturates", density.error_of(&capped)? / many, 1.2..);
    Ok(())
}

/// Figure 5, with our own selectors standing in for those of the R package ks.
fn selectors(report: &mut Report) -> Outcome {
    let density = Density::Transition;
    let rows = 4096;
    for (rule, name) in [(Rule::Plugin, "plug-in"), (Rule::Scv, "smoothed cross-validation")] {
        let ratio = median_of(if report.quick { 1 } else { 5 }, |seed| {
            let data = density.sample(rows, &mut Random::new(seed));
            let points = Points::new(&data, 2)?;
            let grid = density.grid()?;
            let ours = SelfConsistent::fit(points, None, &papers_options(), &Control::new())?;
            let values = Kde::builder().bandwidth(rule).fit(points)?.density(&grid)?;
            Ok(density.error_of(&ours)? / squared_error(&grid, &values, density.on_grid()))
        })?;
        report.check(
            &format!("Fig. 5, transition, {rows} rows: ISE over {name}'s"),
            "similar",
            ratio,
            0.33..=3.0,
        );
    }
    Ok(())
}

/// Figure 2b.
fn times(report: &mut Report) -> Outcome {
    let control = Control::new().threads(1);
    for (dimensions, paper) in [(1, "under 1"), (2, "10"), (3, "under 120")] {
        let data = Density::Normal(dimensions).sample(1_000_000, &mut Random::new(1));
        let points = Points::new(&data, dimensions)?;
        let time = |rows: usize| -> Outcome<f64> {
            let (time, outcome) = seconds(|| {
                SelfConsistent::fit(points.slice(0..rows), None, &papers_options(), &control)
            });
            Ok(outcome.map(|_| time)?)
        };
        let part = time(250_000)?;
        let whole = time(1_000_000)?;
        report.tell(&format!("Fig. 2b, {dimensions}-D: seconds for 10⁶ rows"), paper, whole);
        report.check(
            &format!("Fig. 2b, {dimensions}-D: time for 4 times the rows"),
            "4",
            whole / part,
            ..=5.0,
        );
    }
    Ok(())
}
