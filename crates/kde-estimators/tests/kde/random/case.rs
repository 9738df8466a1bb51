//! One random combination of options, with its data.
//!
//! Rows are drawn about the unit cube, in *local* coordinates, and then moved to the user's by an
//! offset and a unit. The way back loses nothing, so the truth is worked out where no digits are
//! at stake.

use kde_estimators::{
    Bandwidth, BandwidthMatrix, Control, Domain, Engine, Kde, Kernel, Metric, Points, Result,
    ScaledKernel, Shape,
};
use kde_testkit::Random;

use super::truth::{Edge, Truth};

/// What netCDF writes for a missing value.
const FILL: f64 = 9.969_21e36;
/// A lower or an upper end of the cube falls where the spacing of floats doubles.
const OFFSETS: [f64; 6] = [0.0, 0.0, -7.0, 1.7e9, 1_099_511_627_775.0, -1_099_511_627_776.0];

/// The exact sum comes first. It would take too long on the large samples.
const TOLERANCES: [f64; 6] = [0.0, 1e-9, 1e-6, 1e-6, 1e-4, 1e-2];

pub fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len())].clone()
}

#[derive(Debug, Clone, Copy)]
pub struct Axis {
    pub edge: Edge,
    pub is_log: bool,
    /// The user's value at the local 0.
    pub base: f64,
    /// The length of the local unit, which on a log axis is in logs. It is a power of two.
    pub unit: f64,
}

impl Axis {
    fn draw(random: &mut Random, may_have_edge: bool) -> Self {
        let edges = [Edge::Open, Edge::Open, Edge::Above, Edge::Below, Edge::Between, Edge::Wraps];
        let edge = if may_have_edge { pick(random, &edges) } else { Edge::Open };
        let is_log = matches!(edge, Edge::Open | Edge::Above) && random.below(3) == 0;
        if is_log {
            let base = pick(random, &[1e-3, 1.0, 1.7e12]);
            return Self { edge, is_log, base, unit: 2f64.powi(pick(random, &[1, 0, -30])) };
        }
        let unit = 2f64.powi(pick(random, &[0, 0, -60, 60]));
        Self { edge, is_log, base: unit * pick(random, &OFFSETS), unit }
    }

    /// The user's value less the base.
    pub fn shown(self, local: f64) -> f64 {
        if self.is_log { self.base * (self.unit * local).exp_m1() } else { self.unit * local }
    }

    pub fn to_user(self, local: f64) -> f64 {
        if self.is_log {
            self.base * (self.unit * local).exp()
        } else {
            self.base + self.shown(local)
        }
    }

    pub fn to_local(self, user: f64) -> f64 {
        let along = match self.is_log {
            true if user < 0.5 * self.base => (user / self.base).ln(),
            true => ((user - self.base) / self.base).ln_1p(),
            false => user - self.base,
        };
        along / self.unit
    }

    /// ln of the user's length for each local unit.
    pub fn log_stretch(self, user: f64) -> f64 {
        self.unit.ln() + if self.is_log { user.ln() } else { 0.0 }
    }

    /// A value within the edge: spread out, crowded at an end, in a cluster, or tied.
    pub fn draw_value(self, random: &mut Random) -> f64 {
        let local = match random.below(8) {
            0 => random.uniform().powi(4),
            1 => 1.0 - random.uniform().powi(4),
            2 | 3 => 0.3 + 0.03 * random.normal(),
            4 => (10.0 * random.uniform()).round() / 10.0,
            _ => random.uniform(),
        };
        let turns =
            if self.edge == Edge::Wraps { pick(random, &[0.0, 0.0, -3.0, 1e6]) } else { 0.0 };
        self.to_user(local.clamp(0.0, 1.0) + turns)
    }

    /// The local range that targets are taken from. It runs into the tails where there are any.
    pub fn span(self) -> (f64, f64) {
        let (low, high) = self.edge.ends();
        (low.max(-0.6), high.min(1.6))
    }
}

#[derive(Debug)]
pub struct Case {
    pub axes: Vec<Axis>,
    /// In local coordinates.
    pub kernel: ScaledKernel,
    pub rows: usize,
    /// The weights span so many powers of ten.
    decades: f64,
    widths: Widths,
    has_fill: bool,
    pub rtol: f64,
    pub engine: Engine,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Widths {
    Fixed,
    Given,
    Adaptive,
}

impl Case {
    pub fn draw(random: &mut Random) -> Self {
        let d = pick(random, &[1, 1, 1, 2, 2, 2, 2, 3, 3, 4]);
        let mut axes: Vec<Axis> =
            (0..d).map(|axis| Axis::draw(random, d < 4 || axis < 2)).collect();
        let kernel = draw_kernel(random, d);
        let has_fill = d > 1 && random.below(10) == 0;
        if has_fill {
            axes[d - 1] = Axis { edge: Edge::Open, is_log: false, base: 0.0, unit: 1.0 };
        }
        // The lattice takes other routes from 50,000 rows.
        let is_large = kernel.is_gaussian() && d <= 2 && random.below(20) == 0;
        let decades = pick(random, &[0.0, 0.0, 1.0, 12.0]);
        let widths =
            match pick(random, &[Widths::Fixed, Widths::Fixed, Widths::Given, Widths::Adaptive]) {
                // Light rows would get kernels that wrap hundreds of times.
                Widths::Adaptive if decades > 1.0 => Widths::Fixed,
                widths => widths,
            };
        let forced =
            [Engine::Direct, Engine::DualTree, Engine::Multipole, Engine::Nufft, Engine::Sweep];
        Self {
            axes,
            kernel,
            rows: if is_large { 52_000 } else { 1000 + random.below(1500) },
            decades,
            widths,
            has_fill,
            rtol: pick(random, &TOLERANCES[usize::from(is_large)..]),
            engine: if is_large || random.below(3) == 0 {
                Engine::Auto
            } else {
                pick(random, &forced)
            },
        }
    }

    pub fn is_separable(&self) -> bool {
        self.axes.len() == 1 || self.kernel.is_gaussian() || self.kernel.shape() == Shape::Product
    }

    /// Draws the rows, and fits them.
    pub fn fit(&self, random: &mut Random, control: &Control) -> Result<(Kde, Truth)> {
        let d = self.axes.len();
        let value = |index: usize| match self.has_fill && index % (40 * d) == d - 1 {
            true => FILL,
            false => self.axes[index % d].draw_value(random),
        };
        let data: Vec<f64> = (0..self.rows * d).map(value).collect();
        let weight = |share: f64| 10f64.powf(self.decades * share);
        let weights: Vec<f64> = random.uniforms(self.rows).into_iter().map(weight).collect();
        let scales: Vec<f64> = random.uniforms(self.rows).iter().map(|u| 0.5 + 1.5 * u).collect();
        let model = Kde::builder()
            .kernel(self.kernel.kernel().clone())
            .shape(self.kernel.shape())
            .metric(self.kernel.metric())
            .bandwidth(self.bandwidth())
            .domain(self.domain())
            .weights(&weights[..])
            .scales((self.widths == Widths::Given).then_some(&scales[..]))
            .adaptive((self.widths == Widths::Adaptive).then_some(0.25))
            .rtol(self.rtol)
            .engine(self.engine)
            .control(control.clone())
            .fit(Points::new(&data, d)?)?;
        let truth = Truth {
            edges: self.axes.iter().map(|axis| axis.edge).collect(),
            rows: data.chunks(d).flat_map(|row| to_local(&self.axes, row)).collect(),
            weights,
            scales: model.scales()?,
            kernel: self.kernel.clone(),
        };
        Ok((model, truth))
    }

    fn bandwidth(&self) -> Bandwidth {
        let d = self.axes.len();
        let local = self.kernel.bandwidth();
        if local.is_diagonal() {
            let scaled = local.deviations().iter().zip(&self.axes).map(|(h, axis)| h * axis.unit);
            return scaled.collect::<Vec<_>>().into();
        }
        let scaled =
            |(k, entry): (usize, f64)| entry * self.axes[k / d].unit * self.axes[k % d].unit;
        Bandwidth::Covariance(local.covariance().into_iter().enumerate().map(scaled).collect())
    }

    fn domain(&self) -> Domain {
        self.axes.iter().enumerate().fold(Domain::new(), |domain, (index, axis)| {
            let domain = if axis.is_log { domain.log_axis(index) } else { domain };
            let [low, high] = <[f64; 2]>::from(axis.edge.ends()).map(|end| axis.to_user(end));
            match axis.edge {
                Edge::Open => domain,
                Edge::Wraps => domain.periodic(index, low, high),
                _ => domain.bounds(index, low, high),
            }
        })
    }
}

/// A point in local coordinates, wrapped into its periods.
pub fn to_local(axes: &[Axis], point: &[f64]) -> Vec<f64> {
    axes.iter().zip(point).map(|(axis, &x)| axis.edge.fold(axis.to_local(x))).collect()
}

/// Draws until the kernel, the shape, the metric and the tilt make a density.
fn draw_kernel(random: &mut Random, d: usize) -> ScaledKernel {
    let shapes = [Shape::Radial, Shape::Radial, Shape::Product, Shape::Additive];
    let metrics = [Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0)];
    let kernel =
        if random.below(5) < 2 { Kernel::Gaussian } else { pick(random, &Kernel::NAMED).1 };
    loop {
        let metric = if random.below(5) == 0 { pick(random, &metrics) } else { Metric::Euclidean };
        let deviations: Vec<f64> =
            random.uniforms(d).iter().map(|u| 0.015 * 4f64.powf(*u)).collect();
        let tilt: f64 = pick(random, &[0.0, 0.0, 0.5, -0.9]);
        let correlation = (0..d * d).map(|k| tilt.powi((k / d).abs_diff(k % d) as i32));
        let matrix =
            BandwidthMatrix::from_correlation(&deviations, &correlation.collect::<Vec<_>>());
        let shape = pick(random, &shapes);
        if let Ok(scaled) = ScaledKernel::new(kernel.clone(), shape, metric, matrix.unwrap()) {
            return scaled;
        }
    }
}
