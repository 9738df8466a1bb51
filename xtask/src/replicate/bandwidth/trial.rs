//! One sample, and each rule's integrated squared error over that of the best fixed bandwidth.
//!
//! With φ the density's characteristic function, φₙ the sample's, and k = exp(−tᵀHt/2), Parseval's
//! identity on a periodic box of volume V gives
//!
//! ```text
//! ISE(H) = ∫f² + (1/V)·Σₜ (k²·|φₙ|² − 2·k·Re(φₙ·conj φ)).
//! ```

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_bandwidth::{BandwidthProblem, Rule, SampleCovariance};
use kde_core::{Control, Points, Result, Sample};
use kde_kernels::Kernel;
use kde_nufft::{Modes, Nufft};
use kde_testkit::{Mixture, Random};

/// Rounded samples have steps of this many standard deviations.
const STEP: f64 = 0.2;
/// The squared transform of a kernel is under 1e-7 beyond this many reciprocal deviations.
const CUTOFF: f64 = 4.0;

/// The logs of a kernel's two deviations, and the inverse tanh of its correlation.
type Shape = [f64; 3];

/// The term of one frequency t = (x, y) in the ISE.
struct Mode {
    xx: f64,
    twice_xy: f64,
    yy: f64,
    /// The coefficient of k.
    linear: f64,
    /// The coefficient of k².
    quadratic: f64,
}

impl Mode {
    fn squared_frequency(&self) -> f64 {
        self.xx + self.yy
    }
}

/// A sample's squared error at any bandwidth, by Parseval's identity.
pub struct Errors {
    /// In rising order of frequency.
    modes: Vec<Mode>,
    roughness: f64,
    dimensions: usize,
    narrowest: f64,
}

/// The ratio of each rule on a new sample.
pub fn ratios(
    mixture: &Mixture,
    rows: usize,
    is_rounded: bool,
    seed: u64,
    rules: &[Rule],
) -> Result<Vec<f64>> {
    let d = mixture.dimensions();
    let control = Control::new().threads(1);
    let mut data = mixture.sample(rows, &mut Random::new(seed));
    if is_rounded {
        let spread =
            SampleCovariance::new(&Sample::new(Points::new(&data, d)?, None)?, true, &control)?;
        for (k, value) in data.iter_mut().enumerate() {
            let step = STEP * spread.deviations[k % d];
            *value = (*value / step).round() * step;
        }
    }
    ratios_of(mixture, &data, rules)
}

/// The ratio of each rule on these rows. The first must be one that does not collapse.
pub fn ratios_of(mixture: &Mixture, data: &[f64], rules: &[Rule]) -> Result<Vec<f64>> {
    let control = Control::new().threads(1);
    let d = mixture.dimensions();
    let sample = Arc::new(Sample::new(Points::new(data, d)?, None)?);
    let problem = BandwidthProblem::new(&sample, &Kernel::Gaussian, &control);
    let choose = |&rule: &Rule| Ok(shape(&problem.select(&rule.into())?.matrix.covariance()));
    let chosen: Vec<Shape> = rules.iter().map(choose).collect::<Result<_>>()?;
    // The frequencies go only as high as `narrowest` needs. For a rule whose kernel is narrower
    // still, the error above them is left out.
    let first = least_deviation(chosen[0]);
    let least = chosen.iter().map(|&shape| least_deviation(shape)).fold(first, f64::min);
    let narrowest = if d == 1 { (0.05 * first).min(least.max(2e-4)) } else { 0.45 * first };
    let errors = Errors::new(mixture, sample.points(), narrowest)?;
    let best = errors.least(&chosen);
    Ok(chosen.iter().map(|&shape| errors.at(shape) / best).collect())
}

impl Errors {
    pub fn new(mixture: &Mixture, data: Points<'_>, narrowest: f64) -> Result<Self> {
        let d = data.dimensions();
        let periods: Vec<f64> =
            data.ranges().iter().map(|(low, high)| 1.5 * (high - low).max(7.0)).collect();
        let highest: Vec<_> =
            periods.iter().map(|p| (CUTOFF / narrowest * p / TAU) as usize).collect();
        let modes = Modes::new(&vec![0.0; d], &periods, &highest)?;
        let sums = Nufft::new(&modes, 1e-7)?.type1(data, None, &Control::new().threads(1))?;
        let volume = periods.iter().product::<f64>();
        let waves = modes.frequencies();
        let terms =
            waves.chunks(d).zip(sums).zip(modes.multiplicities()).map(|((t, sum), times)| {
                let found = sum / data.len() as f64;
                let (real, imaginary) = mixture.characteristic(t);
                let x = t[0];
                let y = t.get(1).copied().unwrap_or(0.0);
                let cross = -2.0 * (found.re * real + found.im * imaginary);
                Mode {
                    xx: x * x,
                    twice_xy: 2.0 * x * y,
                    yy: y * y,
                    linear: cross * times / volume,
                    quadratic: found.norm_sqr() * times / volume,
                }
            });
        let mut modes: Vec<Mode> = terms.collect();
        modes.sort_by(|a, b| a.squared_frequency().total_cmp(&b.squared_frequency()));
        Ok(Self { modes, roughness: mixture.roughness(), dimensions: d, narrowest })
    }

    pub fn at(&self, shape: Shape) -> f64 {
        let x = shape[0].exp();
        let y = shape[1].exp();
        let xx = x * x;
        let xy = shape[2].tanh() * x * y;
        let yy = y * y;
        let reach = (1.5 * CUTOFF / least_deviation(shape)).powi(2);
        let modes =
            &self.modes[..self.modes.partition_point(|mode| mode.squared_frequency() < reach)];
        let mut kernel: Vec<f64> = modes
            .iter()
            .map(|mode| -0.5 * (xx * mode.xx + xy * mode.twice_xy + yy * mode.yy))
            .collect();
        kernel.iter_mut().for_each(|exponent| *exponent = exponent.max(-100.0));
        kde_core::simd::exp_in_place(kde_core::simd::best(), &mut kernel);
        self.roughness
            + modes.iter().zip(kernel).map(|(m, k)| k * (m.linear + k * m.quadratic)).sum::<f64>()
    }

    /// A scan over multiples of the first start, then a compass search from the best of all.
    fn least(&self, starts: &[Shape]) -> f64 {
        let consider = |best: (Shape, f64), shape: Shape| {
            let is_in_band = least_deviation(shape) >= self.narrowest;
            let value = if is_in_band { self.at(shape) } else { f64::INFINITY };
            if value < best.1 { (shape, value) } else { best }
        };
        let moved = |from: Shape, along: Shape, by: f64| [0, 1, 2].map(|k| from[k] + by * along[k]);
        let directions = [[1.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let multiples =
            (-15..=8).map(|step| moved(starts[0], directions[0], 0.2 * f64::from(step)));
        let mut best = multiples.chain(starts.to_vec()).fold((starts[0], f64::INFINITY), consider);
        let mut stride = 0.1;
        while stride > 0.005 {
            let before = best.1;
            for &direction in &directions[..if self.dimensions == 1 { 1 } else { 4 }] {
                best = [stride, -stride]
                    .map(|by| moved(best.0, direction, by))
                    .into_iter()
                    .fold(best, consider);
            }
            stride *= if best.1 < before { 1.0 } else { 0.4 };
        }
        best.1
    }
}

/// In one dimension the second deviation repeats the first.
pub fn shape(covariance: &[f64]) -> Shape {
    match *covariance {
        [xx, xy, _, yy] => [0.5 * xx.ln(), 0.5 * yy.ln(), (xy / (xx * yy).sqrt()).atanh()],
        _ => [0.5 * covariance[0].ln(), 0.5 * covariance[0].ln(), 0.0],
    }
}

fn least_deviation([x, y, tilt]: Shape) -> f64 {
    let xx = (2.0 * x).exp();
    let yy = (2.0 * y).exp();
    (0.5 * (xx + yy) - (0.5 * (xx - yy)).hypot(tilt.tanh() * (x + y).exp())).sqrt()
}
