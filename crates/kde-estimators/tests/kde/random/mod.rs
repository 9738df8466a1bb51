//! Random combinations of options and calls, at sizes where the fast paths run, against brute force.
//!
//! `cargo xtask combinations` runs many more of them.

mod case;
mod truth;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use kde_core::Event;
use kde_estimators::{At, Control, Engine, ErrorKind, Grid, Kde, Points};
use kde_testkit::Random;

use case::{Axis, Case, pick, to_local};
use truth::{Density, Edge, Truth};

/// The cases of a test run, unless `KDE_COMBINATIONS` gives a range such as `0..5000`.
const QUICK_CASES: u64 = 64;
const TARGETS: usize = 1500;
/// The values of a call that are checked: so many at random, and so many of the lowest.
const CHECKED: (usize, usize) = (16, 4);
/// What the brute force itself may be off by, since it rounds its local coordinates and images.
const OWN_ERROR: f64 = 2e-12;
/// The same at a compact kernel's edge, as a share of the peaks of the terms.
const EDGE_ERROR: f64 = 1e-13;
/// For the moments in 1, 2 and 3 dimensions: the nodes a side of the brute force's lattice, and the
/// error that they leave as a share of the deviations.
const LATTICES: [(usize, f64); 3] = [(2000, 2e-6), (256, 3e-4), (48, 3e-3)];

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Call {
    Points,
    Grid,
    Data,
    LeaveOneOut,
    Given,
    Marginal,
    Cdf,
    Moments,
}

impl Call {
    const ALL: [Self; 8] = [
        Self::Points,
        Self::Grid,
        Self::Data,
        Self::LeaveOneOut,
        Self::Given,
        Self::Marginal,
        Self::Cdf,
        Self::Moments,
    ];

    fn suits(self, case: &Case) -> bool {
        let d = case.axes.len();
        match self {
            Self::Given => d > 1 && case.is_separable() && case.kernel.kernel().is_decreasing(),
            Self::Marginal => d > 1 && case.is_separable(),
            Self::Cdf => case.is_separable(),
            Self::Moments => d <= LATTICES.len(),
            _ => true,
        }
    }
}

/// How often each thing happened.
#[derive(Clone, Default)]
struct Tally(Arc<Mutex<BTreeMap<String, usize>>>);

impl Tally {
    fn add(&self, name: String, count: usize) {
        *self.0.lock().unwrap().entry(name).or_default() += count;
    }

    fn of(&self, name: &str) -> usize {
        self.0.lock().unwrap().get(name).copied().unwrap_or(0)
    }

    /// A control that counts the sums that each engine certifies.
    fn control(&self) -> Control {
        let tally = self.clone();
        Control::new().threads(1).observer(move |event| {
            if let Event::Certification(outcome) = event {
                tally.add(format!("sums certified by {}", outcome.engine), outcome.certified);
            }
        })
    }
}

#[test]
fn every_combination_keeps_the_promise() {
    let setting = |name: &str| std::env::var(name).ok();
    let seed: u64 = setting("KDE_COMBINATIONS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let numbers = setting("KDE_COMBINATIONS").map_or(0..QUICK_CASES, |range| {
        let (first, end) = range.split_once("..").unwrap();
        first.parse().unwrap()..end.parse().unwrap()
    });
    let tally = Tally::default();
    let mut failures = 0;
    for number in numbers.clone() {
        let mut random = Random::new(seed << 32 | number);
        let mut case = Case::draw(&mut random);
        let calls: Vec<Call> = Call::ALL.into_iter().filter(|call| call.suits(&case)).collect();
        let call = pick(&mut random, &calls);
        if call == Call::Moments {
            // The brute force is a lattice for each row.
            case.rows = 400;
        }
        let mut outcome = run(&case, call, random.clone(), &tally);
        if outcome.as_ref().is_err_and(|error| is_declined(&**error, case.engine)) {
            tally.add("forced engines that declined, and gave way to auto".into(), 1);
            case.engine = Engine::Auto;
            outcome = run(&case, call, random, &tally);
        }
        tally.add(format!("cases of {call:?}"), 1);
        if let Err(error) = outcome {
            println!("case {number} of seed {seed}, {call:?}: {error}\n  {case:?}");
            failures += 1;
        }
    }
    tally.0.lock().unwrap().iter().for_each(|(name, count)| println!("{count:>12} {name}"));
    assert_eq!(failures, 0, "of the cases {numbers:?}");
    if numbers.end - numbers.start >= QUICK_CASES {
        for engine in [Engine::DualTree, Engine::Multipole, Engine::Nufft, Engine::Sweep] {
            assert!(
                tally.of(&format!("sums certified by {engine}")) >= TARGETS,
                "{engine} hardly ran"
            );
        }
        assert!(Call::ALL.iter().all(|call| tally.of(&format!("cases of {call:?}")) > 0));
    }
}

fn is_declined(error: &(dyn std::error::Error + 'static), engine: Engine) -> bool {
    error.downcast_ref::<kde_estimators::Error>().is_some_and(|error| {
        error.kind() == ErrorKind::Unsupported
            && error.problem().contains(&format!("the {engine} engine"))
    })
}

fn run(case: &Case, call: Call, mut random: Random, tally: &Tally) -> Outcome {
    let control = tally.control();
    let (model, truth) = case.fit(&mut random, &control)?;
    let d = case.axes.len();
    let mut trial = Trial { model, axes: case.axes.clone(), truth, random, tally, control };
    match call {
        Call::Points | Call::Grid | Call::Data | Call::LeaveOneOut => trial.densities(call, None),
        Call::Given => {
            let axis = trial.random.below(d);
            let value = trial.model.data()?[(1 + trial.random.below(30)) * d + axis];
            trial.model = trial.model.given(&[(axis, value)])?;
            let local = to_local(&[trial.axes.remove(axis)], &[value])[0];
            trial.densities(Call::Points, Some((axis, local)))
        }
        Call::Marginal => {
            let gone = trial.random.below(d);
            trial.keep_axes(&(0..d).rev().filter(|&axis| axis != gone).collect::<Vec<_>>())?;
            let call = pick(&mut trial.random, &[Call::Points, Call::Grid]);
            trial.densities(call, None)
        }
        Call::Cdf => {
            if !case.kernel.bandwidth().is_diagonal() {
                trial.keep_axes(&[0])?;
            }
            trial.cdf()
        }
        Call::Moments => trial.moments(),
    }
}

struct Trial<'a> {
    model: Kde,
    axes: Vec<Axis>,
    truth: Truth,
    random: Random,
    tally: &'a Tally,
    control: Control,
}

impl Trial<'_> {
    fn keep_axes(&mut self, kept: &[usize]) -> Outcome {
        self.model = self.model.marginal(kept)?;
        self.truth = self.truth.marginal(kept);
        self.axes = kept.iter().map(|&axis| self.axes[axis]).collect();
        Ok(())
    }

    /// Half of them lie like the rows, and the others evenly and in the tails.
    fn targets(&mut self, count: usize) -> Vec<f64> {
        let d = self.axes.len();
        let value = |index: usize| {
            let axis = self.axes[index % d];
            let (low, high) = axis.span();
            match (index / d).is_multiple_of(2) {
                true => axis.draw_value(&mut self.random),
                false => axis.to_user(low + (high - low) * self.random.uniform()),
            }
        };
        (0..count * d).map(value).collect()
    }

    /// The first is among them, since its row is the one that may have a fill value.
    fn checked(&mut self, values: &[f64]) -> Vec<usize> {
        let mut rising: Vec<usize> = (0..values.len()).collect();
        rising.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let mut checked: Vec<_> = (0..CHECKED.0).map(|_| self.random.below(values.len())).collect();
        checked.extend([0].iter().chain(&rising[..CHECKED.1]));
        self.tally.add("values checked".into(), checked.len());
        checked
    }

    /// With a `condition`, the truth has that axis too, at that local value.
    fn densities(&mut self, call: Call, condition: Option<(usize, f64)>) -> Outcome {
        let d = self.axes.len();
        if self.random.below(4) == 0 {
            self.model =
                Kde::from_bytes(&self.model.to_bytes()?)?.with_control(self.control.clone());
        }
        let nodes = |axis: &Axis| {
            let count = (TARGETS as f64).powf((d as f64).recip()).ceil();
            let (low, high) = axis.span();
            let node = |k: usize| axis.to_user(high.min(low + (high - low) * k as f64 / count));
            (0..=count as usize).map(node).collect()
        };
        let grid = Grid::from_axes(self.axes.iter().map(nodes).collect())?;
        let places = match call {
            Call::Grid => grid.coordinates(),
            Call::Points => self.targets(TARGETS),
            _ => self.model.data()?.into_owned(),
        };
        let at = match call {
            Call::Grid => At::Grid(&grid),
            Call::Points => At::Points(Points::new(&places, d)?),
            Call::Data => At::Data,
            _ => At::LeaveOneOut,
        };
        // A conditional drops the rows that only its logs, far out, could show.
        let has_logs = self.truth.kernel.kernel().is_decreasing() && condition.is_none();
        let in_logs = has_logs && self.random.below(2) == 0;
        let found = if in_logs { self.model.log_density(at)? } else { self.model.density(at)? };
        let rtol = self.model.tolerance().rtol();
        let peak = found.iter().copied().fold(0.0, f64::max);
        let atol = if call == Call::Grid && rtol > 0.0 { 1e-8 * peak } else { 1e-280 * peak };
        let log_condition = condition
            .map_or(0.0, |(axis, x)| self.truth.marginal(&[axis]).density(&[x], None).log_size);

        for index in self.checked(&found) {
            let place = &places[index * d..][..d];
            let mut local = to_local(&self.axes, place);
            condition.iter().for_each(|&(axis, x)| local.insert(axis, x));
            let skipped = (call == Call::LeaveOneOut).then_some(index);
            let Density { log_size, ratio, log_peaks } = self.truth.density(&local, skipped);
            let stretches = self.axes.iter().zip(place).map(|(axis, &x)| axis.log_stretch(x));
            let log_divisor = log_condition + stretches.sum::<f64>();
            let log = log_size - log_divisor;
            let allowed = rtol
                + OWN_ERROR
                + 64.0 * f64::EPSILON * log_size.abs().max(log.abs())
                + EDGE_ERROR * (log_peaks - log_size).exp();
            let value = found[index];
            let is_right = match (in_logs, log.is_finite()) {
                (true, true) => (value - log).abs() <= allowed,
                (true, false) => value == log,
                (false, true) => {
                    let error = (value - ratio * log.exp()).abs();
                    error <= allowed * log.exp() + atol + f64::MIN_POSITIVE
                }
                (false, false) => value == 0.0,
            };
            if !is_right {
                let exact = if in_logs { log } else { ratio * log.exp() };
                return Err(
                    format!("at {local:?}, logs {in_logs}: {value:e}, not {exact:e}").into()
                );
            }
        }
        Ok(())
    }

    fn cdf(&mut self) -> Outcome {
        let d = self.axes.len();
        let places = self.targets(if d == 1 { TARGETS } else { 24 });
        let found = self.model.cdf(Points::new(&places, d)?)?;
        for index in self.checked(&found) {
            let local = to_local(&self.axes, &places[index * d..][..d]);
            let (exact, size) = self.truth.cdf(&local);
            // The brute force takes a difference of tails, which cancels close to a lower end.
            let gaps = local.iter().zip(&self.truth.edges).map(|(x, edge)| x - edge.ends().0);
            let own_error = OWN_ERROR * (1.0 + 1e-2 / gaps.fold(1.0, f64::min).max(1e-30));
            let floor = if self.truth.kernel.kernel().is_compact() { 1e-17 } else { 1e-290 };
            let allowed = (self.model.tolerance().rtol() + own_error) * size + floor;
            if !((found[index] - exact).abs() <= allowed) {
                return Err(format!("at {local:?}: {:e}, not {exact:e}", found[index]).into());
            }
        }
        Ok(())
    }

    fn moments(&mut self) -> Outcome {
        let d = self.axes.len();
        let (nodes, error) = LATTICES[d - 1];
        let found = match self.model.moments() {
            Err(error) if error.problem().contains("infinite") && self.may_diverge() => {
                self.tally.add("infinite variances refused".into(), 1);
                return Ok(());
            }
            found => found?,
        };
        let (means, covariance) = self.truth.moments(nodes, |axis, x| self.axes[axis].shown(x));
        let deviation = |axis: usize| covariance[axis * (d + 1)].sqrt();
        self.tally.add("values checked".into(), d + d * d);
        for (i, axis) in self.axes.iter().enumerate() {
            let mut gap = (found.mean[i] - axis.base - means[i]).abs();
            if axis.edge == Edge::Wraps {
                gap = gap.min(axis.unit - gap);
            }
            if !(gap <= error * deviation(i) + f64::EPSILON * axis.base.abs()) {
                let exact = axis.base + means[i];
                return Err(format!("mean {i} is {:e}, not {exact:e}", found.mean[i]).into());
            }
        }
        for (k, (found, exact)) in found.covariance.iter().zip(&covariance).enumerate() {
            if !((found - exact).abs() <= error * deviation(k / d) * deviation(k % d)) {
                return Err(format!("covariance {k} is {found:e}, not {exact:e}").into());
            }
        }
        Ok(())
    }

    /// Whether, on some log axis, x² grows as fast as an exponential tail falls.
    fn may_diverge(&self) -> bool {
        let kernel = &self.truth.kernel;
        let widest = self.truth.scales.iter().copied().fold(0.0, f64::max) * kernel.radius();
        let tail_rate = if kernel.kernel().is_decreasing() { 1.0 } else { 0.5f64.sqrt() };
        let outgrows =
            |(axis, h): (&Axis, &f64)| axis.is_log && 2.0 * axis.unit * h * widest >= tail_rate;
        !kernel.kernel().is_compact()
            && self.axes.iter().zip(kernel.bandwidth().deviations()).any(outgrows)
    }
}
