//! How near each rule comes to the best fixed bandwidth, on densities that are known.
//!
//! `auto` was tuned on the first, third, fifth and so on of each family, with seeds under 100.
//! This study uses other seeds, and also judges the other densities apart.

mod artefacts;
mod trial;

use kde_bandwidth::Rule;
use kde_core::{Control, Points};
use kde_testkit::{Mixture, Random};

use super::{Report, median};
use crate::Outcome;

/// `auto`, then its three rivals, then the rest.
const RULES: [Rule; 7] =
    [Rule::Auto, Rule::Scott, Rule::SheatherJones, Rule::Isj, Rule::Plugin, Rule::Scv, Rule::Lscv];
const FIRST_SEED: u64 = 1_000_000;

/// The samples of one density, size and rounding.
struct Cell<'a> {
    mixture: &'a Mixture,
    is_held_out: bool,
    rows: usize,
    is_rounded: bool,
    /// For each sample, each rule's ratio.
    ratios: Vec<Vec<f64>>,
}

pub fn run(report: &mut Report) -> Outcome {
    let families = [Mixture::marron_wand(), Mixture::bivariate()];
    check_the_yardstick(report, [&families[0][9], &families[1][5]])?;
    let (sizes, rules): (&[(usize, u64)], _) = match report.quick {
        true => (&[(100, 16), (1000, 8), (100_000, 1)], &RULES[..4]),
        false => (&[(100, 60), (1000, 30), (100_000, 5)], &RULES[..]),
    };
    let mut plan = Vec::new();
    for (index, mixture) in families.iter().flat_map(|family| family.iter().enumerate()) {
        for (&size, is_rounded) in sizes.iter().flat_map(|size| [(size, false), (size, true)]) {
            plan.push((mixture, index % 2 == 1, size, is_rounded, plan.len() as u64));
        }
    }
    let cells = Control::new().map("study", plan, |job| {
        let (mixture, is_held_out, (rows, samples), is_rounded, number) = job;
        let seeds = (0..samples).map(|sample| FIRST_SEED + 1000 * number + sample);
        let ratios = seeds.map(|seed| trial::ratios(mixture, rows, is_rounded, seed, rules));
        let ratios = ratios.collect::<kde_core::Result<_>>()?;
        Ok(Cell { mixture, is_held_out, rows, is_rounded, ratios })
    })?;
    judge(report, "all densities", &cells.iter().collect::<Vec<_>>());
    judge(report, "held out", &cells.iter().filter(|cell| cell.is_held_out).collect::<Vec<_>>());
    if !report.quick {
        tabulate(&cells);
    }
    // Artefacts wipe out fine structure, so they are tried on densities that have none.
    let [line, plane] = &families;
    artefacts::run(report, &[&line[0], &line[1], &line[5], &line[7], &plane[1]])
}

impl Cell<'_> {
    fn of(&self, rule: usize) -> Vec<f64> {
        self.ratios.iter().map(|ratios| ratios[rule]).collect()
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean over the cells, so that each size counts alike whatever its number of samples.
fn mean_ratio(cells: &[&Cell<'_>], rule: usize) -> f64 {
    mean(&cells.iter().map(|cell| mean(&cell.of(rule))).collect::<Vec<_>>())
}

fn judge(report: &mut Report, part: &str, cells: &[&Cell<'_>]) {
    let all: Vec<f64> = cells.iter().flat_map(|cell| cell.of(0)).collect();
    report.check(&format!("auto, {part}: median ratio"), "", median(&all), ..=1.25);
    let large = cells.iter().filter(|cell| cell.rows >= 1000);
    let worst = large.map(|cell| median(&cell.of(0))).fold(0.0, f64::max);
    report.check(&format!("auto, {part}: worst density's median, n ≥ 1000"), "", worst, ..=2.0);
    let plain: Vec<&Cell<'_>> = cells.iter().copied().filter(|cell| !cell.is_rounded).collect();
    for rival in 1..4 {
        let item = format!("auto, {part}: mean ratio over that of {}", RULES[rival]);
        report.check(&item, "", mean_ratio(cells, 0) / mean_ratio(cells, rival), ..1.0);
        let unrounded = mean_ratio(&plain, 0) / mean_ratio(&plain, rival);
        report.tell(&format!("{item}, without rounding"), "", unrounded);
    }
}

fn tabulate(cells: &[Cell<'_>]) {
    let names = RULES.map(|rule| rule.to_string()).join(" | ");
    println!("\n| Mean (median) ratio | {names} |\n|---|{}", "---|".repeat(RULES.len()));
    let group = |cell: &Cell<'_>| (cell.mixture.dimensions(), cell.is_rounded, cell.rows);
    let mut sorted: Vec<&Cell<'_>> = cells.iter().collect();
    sorted.sort_by_key(|cell| group(cell));
    for cells in sorted.chunk_by(|a, b| group(a) == group(b)) {
        let (d, is_rounded, rows) = group(cells[0]);
        let entry = |rule: usize| {
            let all: Vec<f64> = cells.iter().flat_map(|cell| cell.of(rule)).collect();
            let [mean, median] = [mean(&all), median(&all)]
                .map(|ratio| format!("{ratio:.*}", if ratio < 10.0 { 2 } else { 0 }));
            format!("{mean} ({median})")
        };
        let entries: Vec<String> = (0..RULES.len()).map(entry).collect();
        let kind = if is_rounded { ", rounded" } else { "" };
        println!("| {d}-D, n = {rows}{kind} | {} |", entries.join(" | "));
    }
}

/// The study's errors come from a Fourier sum, which must agree with the closed form.
fn check_the_yardstick(report: &mut Report, mixtures: [&Mixture; 2]) -> Outcome {
    for (mixture, covariance) in mixtures.into_iter().zip([&[0.01][..], &[0.05, 0.02, 0.02, 0.09]])
    {
        let rows = mixture.sample(300, &mut Random::new(FIRST_SEED));
        let data = Points::new(&rows, mixture.dimensions())?;
        let found = trial::Errors::new(mixture, data, 0.06)?.at(trial::shape(covariance));
        let miss = (found / mixture.squared_error(data, covariance) - 1.0).abs();
        report.check(
            &format!("squared error against its closed form, {}", mixture.name),
            "",
            miss,
            ..1e-3,
        );
    }
    Ok(())
}
