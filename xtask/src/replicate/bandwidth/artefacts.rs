//! The same error ratio for rows with recording artefacts, such as heaping, or serial dependence.

use kde_bandwidth::Rule;
use kde_core::Control;
use kde_testkit::{Mixture, Random};

use super::{FIRST_SEED, trial};
use crate::Outcome;
use crate::replicate::{Report, median};

const ROWS: usize = 3000;
const RULES: [Rule; 3] = [Rule::Auto, Rule::Scott, Rule::Lscv];
/// The best bandwidth is found from the true density, so artefacts mislead only the selectors.
/// The limit for clean rows, 1.25, is therefore applied to the root of the ISE: 1.25².
const WIDEST_MEDIAN: f64 = 1.5625;

/// Draws rows with an artefact from a density whose axes have deviations near 1.
type Draw = fn(&Mixture, &mut Random) -> Vec<f64>;

const KINDS: [(&str, Draw); 6] = [
    ("heaped", heaped),
    ("rounded twice", rounded_twice),
    ("snapped on one axis", snapped),
    ("near copies", near_copies),
    ("repeated places", repeated_places),
    ("Metropolis chain", chain),
];

pub fn run(report: &mut Report, mixtures: &[&Mixture]) -> Outcome {
    let samples = if report.quick { 3 } else { 20 };
    let mut table = String::new();
    for (kind, (name, draw)) in KINDS.into_iter().enumerate() {
        let plan = mixtures.iter().flat_map(|mixture| vec![mixture; samples]).enumerate();
        let ratios =
            Control::new().map("study", plan.collect::<Vec<_>>(), |(number, mixture)| {
                let mut random = Random::new(2 * FIRST_SEED + (1000 * kind + number) as u64);
                trial::ratios_of(mixture, &draw(mixture, &mut random), &RULES)
            })?;
        let of = |rule: usize| median(&ratios.iter().map(|all| all[rule]).collect::<Vec<_>>());
        report.check(&format!("auto, {name}: median ratio"), "", of(0), ..=WIDEST_MEDIAN);
        table += &format!("| {name} | {:.2} | {:.2} | {:.2} |\n", of(0), of(1), of(2));
    }
    if !report.quick {
        let names = RULES.map(|rule| rule.to_string()).join(" | ");
        println!("\n| Median ratio | {names} |\n|---|---|---|---|\n{table}");
    }
    Ok(())
}

fn rounded(value: f64, step: f64) -> f64 {
    (value / step).round() * step
}

/// A third of the values are given to ten times the step of the others.
fn heaped(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    let values = mixture.sample(ROWS, random).into_iter();
    values.map(|x| rounded(x, if random.below(3) == 0 { 0.3 } else { 0.03 })).collect()
}

/// Whole degrees Celsius, given in whole degrees Fahrenheit.
fn rounded_twice(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    mixture.sample(ROWS, random).into_iter().map(|x| rounded(rounded(x, 0.18), 0.1)).collect()
}

/// Half of the rows are moved to the nearest of some evenly spaced lines.
fn snapped(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    let mut rows = mixture.sample(ROWS, random);
    rows.iter_mut().step_by(2 * mixture.dimensions()).for_each(|x| *x = rounded(*x, 0.25));
    rows
}

/// Each thing is measured five times, with a tiny error.
fn near_copies(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    let values = mixture.sample(ROWS / 5, random).repeat(5).into_iter();
    values.map(|x| x + 2e-4 * random.normal()).collect()
}

/// Half of the rows are at one of 200 places.
fn repeated_places(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    let d = mixture.dimensions();
    let places = mixture.sample(200, random);
    let mut rows = mixture.sample(ROWS, random);
    for row in rows.chunks_exact_mut(d).step_by(2) {
        row.copy_from_slice(&places[d * random.below(200)..][..d]);
    }
    rows
}

/// A random-walk Metropolis sampler whose steps are too short.
fn chain(mixture: &Mixture, random: &mut Random) -> Vec<f64> {
    let mut state = mixture.sample(1, random);
    let mut rows = Vec::new();
    for _ in 0..ROWS {
        let proposal: Vec<f64> = state.iter().map(|x| x + 0.4 * random.normal()).collect();
        if random.uniform() * mixture.density(&state) < mixture.density(&proposal) {
            state = proposal;
        }
        rows.extend(&state);
    }
    rows
}
