//! Each operator against direct sums, at every order, for every kernel and dimension.

use kde_core::simd::{MOST_LANES, best};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_testkit::Random;

use super::{Series, WeightedMoments, sech};
use crate::vector::{AxisArray, norm, padded, squared_norm};

/// Sources about the origin, and a target.
struct Cluster {
    kernel: Kernel,
    series: Series,
    sources: Vec<(AxisArray, f64)>,
    target: AxisArray,
    /// Two short steps, to other centres.
    steps: [AxisArray; 2],
    name: String,
}

fn cases() -> Vec<Cluster> {
    let mut random = Random::new(5);
    let mut cases = Vec::new();
    for (kernel, radius) in [(Kernel::Gaussian, 0.5), (Kernel::Logistic, 0.5), (sech(), 0.25)] {
        for (d, distance) in (1..=5).flat_map(|d| [0.0, 1e-3, 1.3, 6.0].map(|r| (d, r))) {
            let mut of_length = |length: f64| {
                let z = padded(&random.normals(d));
                z.map(|x| x * length / norm(&z))
            };
            let bandwidth = BandwidthMatrix::from_deviations(&vec![1.0; d]).unwrap();
            let scaled = ScaledKernel::radial(kernel.clone(), bandwidth).unwrap();
            cases.push(Cluster {
                series: Series::of(&scaled).unwrap(),
                sources: [1.0, 0.9, 0.7, 0.2]
                    .map(|share| (of_length(share * radius), share))
                    .into(),
                target: of_length(distance),
                steps: [of_length(0.3 * radius), of_length(0.4 * radius)],
                name: format!("{kernel}, {d}-D, distance {distance}"),
                kernel: kernel.clone(),
            });
        }
    }
    cases
}

fn minus(a: &AxisArray, b: &AxisArray) -> AxisArray {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

impl Cluster {
    /// Σ w·k, times the first axis of source − target to a power.
    fn exact(&self, power: i32) -> f64 {
        let term = |z: AxisArray| self.kernel.at_squared(squared_norm(&z)) * z[0].powi(power);
        self.sources.iter().map(|(source, weight)| weight * term(minus(source, &self.target))).sum()
    }

    fn moments(&self, centre: &AxisArray, order: usize) -> Vec<f64> {
        let operators = self.series.operators;
        let scratch = &mut self.series.scratch();
        let mut moments = vec![0.0; operators.count(order)];
        for (source, weight) in &self.sources {
            operators.p2m(&minus(centre, source), &[*weight], order, &mut moments, scratch);
        }
        moments
    }

    fn m2p(&self, centre: &AxisArray, order: usize, moments: &[f64]) -> f64 {
        let mut sum = [0.0];
        let scratch = &mut self.series.scratch();
        self.series.m2p(&minus(&self.target, centre), order, moments, &mut sum, scratch);
        sum[0]
    }

    /// Checks `sum` at each order against the bound for a series about `centre`, whose variable
    /// is longer by `more`. Returns the largest share of its bound that an error reached.
    fn check(
        &self,
        centre: &AxisArray,
        more: f64,
        highest: usize,
        sum: impl Fn(usize) -> f64,
    ) -> f64 {
        let lengths = || self.sources.iter().map(|(at, w)| (norm(&minus(at, centre)) + more, w));
        let reach = lengths().map(|(length, _)| length).fold(0.0, f64::max);
        let bounds =
            self.series.coefficients((norm(&minus(&self.target, centre)) - reach - more).max(0.0));
        let mut tightest = 0.0f64;
        let mut bound = f64::INFINITY;
        for order in 1..=highest {
            let size: f64 = lengths().map(|(length, w)| w * length.powi(order as i32)).sum();
            bound = size * bounds[order] + 3.0 * self.series.rounding(&bounds[..order], reach, 4);
            let error = (sum(order) - self.exact(0)).abs();
            assert!(error <= bound, "{}, order {order}: {error:e} > {bound:e}", self.name);
            tightest = tightest.max(error / bound);
        }
        // Far out, the terms rise for more orders than M2L has.
        assert!(
            bound < 0.02 * bounds[0] || norm(&self.target) > 5.0,
            "{}: the last bound is {bound:e}",
            self.name
        );
        tightest
    }
}

#[test]
fn p2m_and_m2p_converge_within_their_bound_and_the_bound_is_tight() {
    let origin = [0.0; 5];
    let tightest = cases().into_iter().map(|case| {
        let highest = case.series.operators.highest_order;
        case.check(&origin, 0.0, highest, |order| {
            case.m2p(&origin, order, &case.moments(&origin, order))
        })
    });
    assert!(tightest.fold(0.0, f64::max) > 0.9);
}

#[test]
fn m2m_gives_the_moments_about_the_new_centre() {
    for case in cases().iter().filter(|case| case.kernel == Kernel::Gaussian) {
        let operators = case.series.operators;
        let centre = &case.steps[0];
        for order in 1..=operators.highest_order {
            let mut moved = vec![0.0; operators.count(order)];
            let old = case.moments(&[0.0; 5], order);
            operators.m2m(centre, order, &old, &mut moved, &mut case.series.scratch());
            let wanted = case.moments(centre, order);
            let magnified = operators.highest_order as f64;
            let largest = |degree: usize| (1..=degree).map(|k| 2.0 / k as f64).product::<f64>();
            for degree in 0..order {
                for term in operators.count(degree)..operators.count(degree + 1) {
                    let error = (moved[term] - wanted[term]).abs();
                    assert!(
                        error <= 1e-16 * magnified * largest(degree),
                        "{}, term {term}",
                        case.name
                    );
                }
            }
        }
    }
}

#[test]
fn m2l_l2l_and_l2p_converge_within_their_bound() {
    for case in cases() {
        let operators = case.series.operators;
        let origin = [0.0; 5];
        let parent = minus(&case.target, &case.steps[0]);
        let child = minus(&case.target, &case.steps[1]);
        case.check(&origin, norm(&case.steps[0]), operators.highest_local_order, |order| {
            let scratch = &mut case.series.scratch();
            let mut local = vec![0.0; operators.count(order)];
            let mut moved = vec![0.0; operators.count(order)];
            let derivatives = case.series.derivatives(&parent, order, scratch);
            operators.m2l(derivatives, order, &case.moments(&origin, order), &mut local);
            operators.l2l(&minus(&child, &parent), order, &local, &mut moved, scratch);
            let there = operators.l2p(&case.steps[0], order, &local, scratch);
            let here = operators.l2p(&case.steps[1], order, &moved, scratch);
            assert!(
                (there - here).abs() <= 1e-14 * there.abs().max(case.exact(0)),
                "{}: L2L lost digits",
                case.name
            );
            here
        });
    }
}

#[test]
fn m2p_side_by_side_gives_the_sum_and_its_moments() {
    for case in cases() {
        let order = case.series.operators.highest_order;
        let moments = case.moments(&[0.0; 5], order);
        let outputs =
            [&[][..], &[1], &[2]].map(|powers| WeightedMoments { moments: &moments, powers });
        let mut sums = [[0.0; MOST_LANES]; 3];
        let scratch = &mut case.series.scratch();
        let targets = case.target.map(|t| [t; MOST_LANES]);
        case.series.m2p_side_by_side(best(), &targets, order, &outputs, &mut sums, scratch);
        for (power, sums) in (0..).zip(sums) {
            let error = (sums[MOST_LANES - 1] - case.exact(power)).abs();
            assert!(error < 2e-5, "{}, power {power}: {error:e}", case.name);
        }
    }
}
