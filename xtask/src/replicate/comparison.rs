//! The size and the power of the permutation tests of groups.
//!
//! The yardstick of power is the energy test of Székely and Rizzo, "Testing for equal distributions
//! in high dimension", with as many permutations.

use std::ops::RangeInclusive;

use kde::{Control, Domain, GroupBy, Groups, Kde, Points, Result};
use kde_testkit::Random;

use super::Report;
use crate::Outcome;

const LEVEL: f64 = 0.05;
/// The percentages of true nulls that a test at that level may reject.
const SIZES: RangeInclusive<f64> = 3.0..=7.0;
/// With 99 or 199 permutations, a p-value of at most 0.05 has exactly that chance.
const PERMUTATIONS: usize = 199;
/// The autocorrelation of serial rows, of which 9 are then worth one.
const MEMORY: f64 = 0.8;

/// Draws one value.
type Law = fn(&mut Random) -> f64;

fn normal(random: &mut Random) -> f64 {
    random.normal()
}

fn lognormal(random: &mut Random) -> f64 {
    random.normal().exp()
}

/// Two modes, with the mean and the variance of [`normal`].
fn bimodal(random: &mut Random) -> f64 {
    [-0.9, 0.9][random.below(2)] + 0.19f64.sqrt() * random.normal()
}

fn exponential(random: &mut Random) -> f64 {
    -(1.0 - random.uniform()).ln()
}

/// What is special about a scenario's rows.
#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Plain,
    Weighted,
    Bounded,
    Serial,
}

/// Two groups, which are fitted with no options but their weights or their bound.
#[derive(Clone, Copy)]
struct Scenario {
    name: &'static str,
    /// The law of each group's first axis. All other axes have that of the first group.
    laws: [Law; 2],
    sizes: [usize; 2],
    dimensions: usize,
    rows: Rows,
}

const fn null(
    name: &'static str,
    law: Law,
    sizes: [usize; 2],
    dimensions: usize,
    rows: Rows,
) -> Scenario {
    Scenario { name, laws: [law; 2], sizes, dimensions, rows }
}

/// The quick study takes the first few.
const NULLS: [Scenario; 9] = [
    null("normal", normal, [30, 30], 1, Rows::Plain),
    null("lognormal", lognormal, [40, 200], 1, Rows::Plain),
    null("weighted normal", normal, [100, 100], 1, Rows::Weighted),
    null("serial normal", normal, [1000, 1000], 1, Rows::Serial),
    null("bimodal", bimodal, [1000, 1000], 1, Rows::Plain),
    null("exponential with a bound", exponential, [100, 100], 1, Rows::Bounded),
    null("serial normal", normal, [600, 3000], 1, Rows::Serial),
    null("normal in 2-D", normal, [50, 200], 2, Rows::Plain),
    null("weighted bimodal in 2-D", bimodal, [100, 100], 2, Rows::Weighted),
];
const QUICK_NULLS: usize = 4;

const fn against_normal(name: &'static str, law: Law, dimensions: usize) -> Scenario {
    Scenario { name, laws: [normal, law], sizes: [100, 100], dimensions, rows: Rows::Plain }
}

const ALTERNATIVES: [Scenario; 5] = [
    against_normal("two modes", bimodal, 1),
    against_normal("a shift of 0.4", |random| 0.4 + random.normal(), 1),
    against_normal("a deviation of 1.5", |random| 1.5 * random.normal(), 1),
    against_normal("two modes in 2-D", bimodal, 2),
    against_normal("a shift of 0.4 in 2-D", |random| 0.4 + random.normal(), 2),
];

pub fn run(report: &mut Report) -> Outcome {
    let is_quick = report.quick;
    let (nulls, trials) = if is_quick { (&NULLS[..QUICK_NULLS], 125) } else { (&NULLS[..], 1000) };
    let mut mean = [0.0; 2];
    for (number, scenario) in nulls.iter().enumerate() {
        let sizes = rejections(trials, number, |random| scenario.p_values_of_null(random))?;
        mean = std::array::from_fn(|test| mean[test] + sizes[test] / nulls.len() as f64);
        // One scenario's share of 125 trials has a standard error of 2 points.
        for (test, size) in ["compare", "ratio"].into_iter().zip(sizes).filter(|_| !is_quick) {
            let [first, second] = scenario.sizes;
            let item = format!("{test}, size in %: {}, {first} and {second} rows", scenario.name);
            report.check(&item, "5", size, SIZES);
        }
    }
    report.check("compare, size in %: all scenarios", "5", mean[0], SIZES);
    report.check("ratio, size in %: all scenarios", "5", mean[1], SIZES);

    let (count, trials) = if is_quick { (1, 40) } else { (ALTERNATIVES.len(), 300) };
    for (number, scenario) in ALTERNATIVES[..count].iter().enumerate() {
        let [ours, energy] =
            rejections(trials, NULLS.len() + number, |random| scenario.beside_energy(random))?;
        let item = format!("compare, power in %: {}", scenario.name);
        report.tell(&item, &format!("energy test: {energy:.0}"), ours);
    }
    Ok(())
}

/// The percentage of so many `trials` in which each of two tests rejects.
fn rejections(
    trials: usize,
    scenario: usize,
    p_values: impl Fn(&mut Random) -> Result<[f64; 2]> + Sync,
) -> Result<[f64; 2]> {
    let trial = |number: usize| p_values(&mut Random::new((scenario << 20 | number) as u64));
    let all = Control::new().map("", 0..trials, trial)?;
    let rejected = |test: usize| all.iter().filter(|own| own[test] <= LEVEL).count();
    Ok([0, 1].map(|test| 100.0 * rejected(test) as f64 / trials as f64))
}

impl Scenario {
    /// The p-values of the comparison, and of the ratio at a point amid the rows.
    fn p_values_of_null(&self, random: &mut Random) -> Result<[f64; 2]> {
        let groups = self.fit(&self.draw(random), random)?;
        let seed = random.below(usize::MAX >> 12) as u64;
        let point = vec![0.5; self.dimensions];
        let at = Points::new(&point, self.dimensions)?;
        Ok([compared(&groups, seed)?, groups.ratio_p_values("first", at, PERMUTATIONS, seed)?[0]])
    }

    /// The p-values of the comparison and of the energy test.
    fn beside_energy(&self, random: &mut Random) -> Result<[f64; 2]> {
        let rows = self.draw(random);
        let ours = compared(&self.fit(&rows, random)?, random.below(usize::MAX >> 12) as u64)?;
        Ok([ours, energy_test(Points::new(&rows, self.dimensions)?, self.sizes[0], random)])
    }

    fn draw(&self, random: &mut Random) -> Vec<f64> {
        let mut rows = Vec::new();
        for (law, size) in self.laws.into_iter().zip(self.sizes) {
            let mut last = law(random);
            for _ in 0..size {
                let kept = if self.rows == Rows::Serial { MEMORY } else { 0.0 };
                last = kept * last + (1.0 - kept * kept).sqrt() * law(random);
                rows.push(last);
                rows.extend((1..self.dimensions).map(|_| self.laws[0](random)));
            }
        }
        rows
    }

    fn fit(&self, rows: &[f64], random: &mut Random) -> Result<Groups> {
        let points = Points::new(rows, self.dimensions)?;
        let labels =
            (0..points.len()).map(|row| if row < self.sizes[0] { "first" } else { "second" });
        let weights: Option<Vec<f64>> = (self.rows == Rows::Weighted)
            .then(|| points.rows().map(|_| exponential(random)).collect());
        let mut builder = Kde::builder().weights(weights.as_deref());
        if self.rows == Rows::Bounded {
            builder = builder.domain(Domain::new().bounds(0, 0.0, f64::INFINITY));
        }
        builder.control(Control::new().threads(1)).fit_groups(points, GroupBy::new(labels))
    }
}

fn compared(groups: &Groups, seed: u64) -> Result<f64> {
    Ok(groups.compare(PERMUTATIONS, seed)?[0].p_value.unwrap_or(f64::NAN))
}

/// The p-value of the energy distance −Σ sᵢ·sⱼ·|xᵢ − xⱼ|, where sᵢ is 1/n in the `first` n rows and
/// −1/m in the other m.
fn energy_test(points: Points<'_>, first: usize, random: &mut Random) -> f64 {
    let count = points.len();
    let distance =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    let distances: Vec<f64> =
        points.rows().flat_map(|a| points.rows().map(move |b| distance(a, b))).collect();
    let energy = |signs: &[f64]| -> f64 {
        let line = |(own, sign): (&[f64], &f64)| {
            -sign * own.iter().zip(signs).map(|(a, b)| a * b).sum::<f64>()
        };
        distances.chunks(count).zip(signs).map(line).sum()
    };
    let sign =
        |row: usize| if row < first { 1.0 / first as f64 } else { -1.0 / (count - first) as f64 };
    let mut signs: Vec<f64> = (0..count).map(sign).collect();
    let observed = energy(&signs);
    let as_large = (0..PERMUTATIONS).filter(|_| {
        (1..count).for_each(|row| signs.swap(row, random.below(row + 1)));
        energy(&signs) >= observed
    });
    (1 + as_large.count()) as f64 / (1 + PERMUTATIONS) as f64
}
