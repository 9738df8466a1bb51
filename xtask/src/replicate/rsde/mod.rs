//! Girolami and He, "Probability density estimation from optimally condensed data samples".

mod large;
mod trial;
mod truth;

use std::sync::{Arc, Mutex};

use kde::{Kde, Points, Reduction, Result, Solver};
use kde_testkit::Random;

use super::{Report, median};
use trial::{Errors, Experiment, Trial, both_estimates, distance, rank_sum};
use truth::{Truth, s_curve};

pub fn run(report: &mut Report) -> crate::Outcome {
    skewed(report)?;
    traces(report)?;
    pictures(report)?;
    heavy_tailed(report)?;
    for (section, centres) in [("§4.4", &[0.0][..]), ("§4.5", &[-1.0, 1.0])] {
        in_the_plane(report, section, centres)?;
        in_five_dimensions(report, section, centres)?;
    }
    Ok(large::run(report)?)
}

/// The paper's number of trials and 10,000 draws, or for a quick run a fifth of each.
fn experiment<'a>(report: &Report, truth: &'a Truth, rows: usize, trials: u64) -> Experiment<'a> {
    let (trials, draws) = if report.quick { (trials / 5, 2000) } else { (trials, 10_000) };
    Experiment { truth, rows, trials, draws, compares: false }
}

fn each(trials: &[Trial], figure: impl Fn(&Trial) -> f64) -> Vec<f64> {
    trials.iter().map(figure).collect()
}

fn middle(trials: &[Trial], figure: impl Fn(&Trial) -> f64) -> f64 {
    median(&each(trials, figure))
}

/// The reduced estimate's median error over the full one's.
fn ratio(trials: &[Trial], norm: fn(Errors) -> f64) -> f64 {
    middle(trials, |trial| norm(trial.reduced)) / middle(trials, |trial| norm(trial.full))
}

fn percent_kept(trials: &[Trial], rows: usize) -> f64 {
    100.0 * middle(trials, |trial| trial.kept as f64) / rows as f64
}

fn skewed(report: &mut Report) -> Result<()> {
    let trials = experiment(report, &Truth::skewed(), 200, 200).run()?;
    let full = each(&trials, |t| t.full.l2);
    let reduced = each(&trials, |t| t.reduced.l2);
    report.check("§4.1 L2, full", "0.0033", median(&full), 0.002..=0.0045);
    report.check("§4.1 L2, reduced", "0.0035", median(&reduced), 0.002..=0.0045);
    report.check("§4.1 L2, reduced / full", "1.06", ratio(&trials, |e| e.l2), ..=1.35);
    report.tell("§4.1 rank-sum p", "> 0.05", rank_sum(&full, &reduced));
    let kept = each(&trials, |trial| trial.kept as f64);
    report.check("§4.1 rows kept", "13", median(&kept), 6.0..=18.0);
    report.tell("§4.1 fewest rows kept", "5", kept.iter().copied().fold(f64::MAX, f64::min));
    report.tell("§4.1 most rows kept", "42", kept.iter().copied().fold(0.0, f64::max));
    Ok(())
}

/// Figures 2 to 4: the solvers at work on one sample.
fn traces(report: &mut Report) -> Result<()> {
    let rows = Truth::skewed().draw(200, &mut Random::new(0));
    let data = Points::from_values(&rows)?;
    let full = Kde::builder().bandwidth(both_estimates(data)?.1.bandwidth()?[0]).fit(data)?;
    let best = full.reduce_with(&Reduction::at_same_bandwidth().gap(1e-9))?;
    report.tell("Fig. 2 rows kept", "21", best.indices().len() as f64);
    for (solver, papers_steps) in [(Solver::Smo, "594"), (Solver::Multiplicative, "more than SMO")]
    {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let options = Reduction::at_same_bandwidth().solver(solver).observer(move |step| {
            log.lock().expect("no observer panics").push((step.objective, step.indices.len()));
        });
        let small = full.reduce_with(&options)?;
        let seen = seen.lock().expect("no observer panics");
        let rises = seen.windows(2).filter(|pair| pair[1].0 > pair[0].0 + 1e-14).count();
        report.tell(&format!("Fig. 4 {solver}: steps"), papers_steps, small.steps() as f64);
        report.check(
            &format!("Fig. 4 {solver}: steps at which J rises"),
            "0",
            rises as f64,
            ..=0.0,
        );
        // |J| is about half of the squared norm, of which the gap is a share.
        let excess = 0.5 * (1.0 - small.objective() / best.objective());
        report.check(
            &format!("Fig. 4 {solver}: J above the active set's"),
            "",
            excess,
            -1e-9..=small.gap(),
        );
        if solver == Solver::Smo {
            let kept = |step: usize| seen[step.min(seen.len() - 1)].1 as f64;
            report.check("Fig. 3 rows left after 50 steps", "falls", kept(50), ..=199.0);
            report.check("Fig. 3 rows left after 250 steps", "falls", kept(250), ..=kept(50) - 1.0);
        }
    }
    Ok(())
}

/// §4.2, on stand-ins for the paper's data.
fn pictures(report: &mut Report) -> Result<()> {
    let mut random = Random::new(0);
    let rows = Truth::three_clusters().draw(200, &mut random);
    let kept = both_estimates(Points::new(&rows, 2)?)?.1.indices().len();
    report.check("§4.2 three clusters: % kept", "9", kept as f64 / 2.0, ..=20.0);

    let noisy = |_| s_curve(random.uniform()).map(|x| x + 0.1 * random.normal());
    let rows: Vec<[f64; 2]> = (0..3000).map(noisy).collect();
    let (_, small) = both_estimates(Points::from_rows(&rows)?)?;
    report.check("§4.2 S-curve: % kept", "12", small.indices().len() as f64 / 30.0, ..=15.0);
    let curve: Vec<[f64; 2]> = (0..=1000).map(|node| s_curve(f64::from(node) / 1000.0)).collect();
    let off_curve =
        |row: &[f64; 2]| curve.iter().map(|on| distance(on, row)).fold(f64::MAX, f64::min);
    let of_all = rows.iter().map(off_curve).sum::<f64>() / 3000.0;
    let of_kept: f64 = small.indices().iter().map(|&row| off_curve(&rows[row])).sum();
    let nearness = of_kept / small.indices().len() as f64 / of_all;
    report.check("§4.2 S-curve: distance from the curve, kept / all", "< 1", nearness, ..=1.0);
    Ok(())
}

fn heavy_tailed(report: &mut Report) -> Result<()> {
    let trials = experiment(report, &Truth::NormalAndLaplace, 100, 1000).run()?;
    report.tell("§4.3 L1, full", "", middle(&trials, |trial| trial.full.l1));
    report.check("§4.3 L1, reduced / full", "about 1", ratio(&trials, |e| e.l1), ..=1.15);
    report.check("§4.3 rows kept", "4, as the SVM", middle(&trials, |t| t.kept as f64), 3.0..=9.0);
    Ok(())
}

fn in_the_plane(report: &mut Report, section: &str, centres: &[f64]) -> Result<()> {
    let truth = Truth::correlated(centres, 2);
    let [most_kept, most_l2, most_l1] =
        if centres.len() == 1 { [10.0, 1.5, 1.25] } else { [12.0, 1.8, 1.35] };
    let sizes: &[usize] = if report.quick { &[30, 400] } else { &[30, 100, 400, 700] };
    let mut before = f64::MAX;
    for &rows in sizes {
        let compares = rows == 400;
        let trials = Experiment { compares, ..experiment(report, &truth, rows, 200) }.run()?;
        let item = |what: &str| format!("{section} 2-D, n = {rows}: {what}");
        let error = middle(&trials, |trial| trial.reduced.l2);
        match rows {
            30 => report.tell(&item("L2, reduced"), "", error),
            _ => report.check(&item("L2, reduced"), "falls with n", error, ..=before),
        }
        before = error;
        if rows >= 400 {
            report.check(&item("% kept"), "about 7", percent_kept(&trials, rows), ..=most_kept);
            report.check(
                &item("L2, reduced / full"),
                "about 1",
                ratio(&trials, |e| e.l2),
                ..=most_l2,
            );
            report.check(
                &item("L1, reduced / full"),
                "about 1",
                ratio(&trials, |e| e.l1),
                ..=most_l1,
            );
        }
        if compares {
            let l2 = |errors: Option<Errors>| errors.map_or(f64::NAN, |errors| errors.l2);
            let condensed = middle(&trials, |trial| l2(trial.condensed)) / error;
            report.check(&item("L2, condensation / reduced"), "> 1", condensed, 1.0..);
            let held_out = middle(&trials, |trial| l2(trial.held_out)) / error;
            report.tell(&item("L2, h by held-out rows / by cross-entropy"), "about 1", held_out);
        }
    }
    Ok(())
}

fn in_five_dimensions(report: &mut Report, section: &str, centres: &[f64]) -> Result<()> {
    let truth = Truth::correlated(centres, 5);
    let sizes: &[usize] = if report.quick { &[30] } else { &[30, 200, 700] };
    for &rows in sizes {
        let trials = experiment(report, &truth, rows, 200).run()?;
        let item = |what: &str| format!("{section} 5-D, n = {rows}: {what}");
        let kept = percent_kept(&trials, rows);
        let l2 = ratio(&trials, |e| e.l2);
        if rows == 30 {
            report.check(
                &item("% kept"),
                if centres.len() == 1 { "58" } else { "" },
                kept,
                40.0..=95.0,
            );
            report.check(&item("L2, reduced / full"), "about 1", l2, ..=1.5);
        } else {
            report.tell(&item("% kept"), "", kept);
            report.tell(&item("L2, reduced / full"), "about 1", l2);
        }
    }
    Ok(())
}
