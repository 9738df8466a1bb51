//! An estimate by brute force, in local coordinates: every row at every image.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use kde_core::quadrature::panel;
use kde_core::summation::{log_add, sum};
use kde_estimators::{Kernel, ScaledKernel};

/// The images that are left out each hold less than e⁻⁴⁰ of the sum.
const NEGLIGIBLE: f64 = 40.0;

/// How an axis ends, at 0 and at 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Edge {
    Open,
    Above,
    Below,
    Between,
    Wraps,
}

impl Edge {
    pub fn ends(self) -> (f64, f64) {
        let low = if matches!(self, Self::Open | Self::Below) { f64::NEG_INFINITY } else { 0.0 };
        (low, if matches!(self, Self::Open | Self::Above) { f64::INFINITY } else { 1.0 })
    }

    pub fn fold(self, x: f64) -> f64 {
        match self {
            _ if (0.0..=1.0).contains(&x) => x,
            Self::Open => x,
            Self::Above => x.abs(),
            Self::Below => x.min(2.0 - x),
            Self::Between => 1.0 - (x.rem_euclid(2.0) - 1.0).abs(),
            Self::Wraps => x.rem_euclid(1.0),
        }
    }

    /// The sign and the shift of each map to an image, out to `reach` beyond the ends.
    fn mirrors(self, reach: f64) -> Vec<(f64, f64)> {
        let turns = reach.ceil() as i32 + 1;
        let shifts = (-turns..=turns).map(f64::from);
        match self {
            Self::Open => vec![(1.0, 0.0)],
            Self::Above => vec![(1.0, 0.0), (-1.0, 0.0)],
            Self::Below => vec![(1.0, 0.0), (-1.0, 2.0)],
            Self::Between => shifts.flat_map(|k| [(1.0, 2.0 * k), (-1.0, 2.0 * k)]).collect(),
            Self::Wraps => shifts.map(|k| (1.0, k)).collect(),
        }
    }
}

#[derive(Clone)]
pub struct Truth {
    pub edges: Vec<Edge>,
    pub rows: Vec<f64>,
    pub weights: Vec<f64>,
    pub scales: Vec<f64>,
    pub kernel: ScaledKernel,
}

/// A density, which may underflow or be negative.
#[derive(Debug, Clone, Copy)]
pub struct Density {
    /// ln of the sum of its terms' absolute values.
    pub log_size: f64,
    /// The density over that sum.
    pub ratio: f64,
    /// ln of the sum of the peaks of a compact kernel's terms, by which rounding shows at its edge.
    pub log_peaks: f64,
}

impl Truth {
    pub fn marginal(&self, axes: &[usize]) -> Self {
        let kept = self.rows.chunks(self.edges.len()).flat_map(|row| axes.iter().map(|&i| row[i]));
        let bandwidth = self.kernel.bandwidth().of_axes(axes).unwrap();
        Self {
            edges: axes.iter().map(|&axis| self.edges[axis]).collect(),
            rows: kept.collect(),
            kernel: self.kernel.with_bandwidth(bandwidth).unwrap(),
            ..self.clone()
        }
    }

    /// The widest kernel's unit of length along an axis.
    fn widest(&self, axis: usize) -> f64 {
        let scale = self.scales.iter().copied().fold(0.0, f64::max);
        scale * self.kernel.bandwidth().deviations()[axis] * self.kernel.radius()
    }

    fn mirrors(&self, axis: usize) -> Vec<(f64, f64)> {
        let reach = if self.kernel.kernel().is_compact() { 1.0 } else { 2.0 * NEGLIGIBLE };
        self.edges[axis].mirrors(reach * self.widest(axis))
    }

    /// The images of a point, each after its gap to the rows in the widest kernel's unit.
    fn images(&self, point: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let mut images = vec![(0.0, Vec::new())];
        for (axis, &x) in point.iter().enumerate() {
            let mirrors = self.mirrors(axis);
            let unit = self.widest(axis);
            let is_open = self.edges[axis] == Edge::Open;
            let extend = |(gap, image): &(f64, Vec<f64>), (sign, shift): (f64, f64)| {
                let place: f64 = sign * x + shift;
                let own = if is_open { 0.0 } else { (-place).max(place - 1.0) / unit };
                (gap.max(own), [&image[..], &[place]].concat())
            };
            let longer = images.iter().flat_map(|image| mirrors.iter().map(|&m| extend(image, m)));
            images = longer.collect();
        }
        images.sort_by(|a, b| a.0.total_cmp(&b.0));
        images
    }

    pub fn density(&self, point: &[f64], skipped: Option<usize>) -> Density {
        let d = point.len();
        let profile = self.kernel.kernel();
        let rows: Vec<usize> =
            (0..self.weights.len()).filter(|&row| Some(row) != skipped).collect();
        let total = sum(&rows.iter().map(|&row| self.weights[row]).collect::<Vec<_>>());
        let log_peak = |&row: &usize| {
            (self.weights[row] / total / self.scales[row].powi(d as i32)).ln()
                + self.kernel.log_peak()
        };
        let log_peaks: Vec<f64> = rows.iter().map(log_peak).collect();
        let highest = log_peaks.iter().copied().fold(f64::MIN, f64::max) + (rows.len() as f64).ln();

        let mut terms = Vec::new();
        let mut largest = f64::NEG_INFINITY;
        let mut peaks = f64::NEG_INFINITY;
        let mut z = vec![0.0; d];
        for (gap, image) in self.images(point) {
            let log_envelope = match profile.is_decreasing() {
                true => profile.log_at_squared(gap * gap).0,
                false => 1.0 - FRAC_1_SQRT_2 * gap,
            };
            if highest + log_envelope <= largest - NEGLIGIBLE {
                break;
            }
            for (&row, &log_peak) in rows.iter().zip(&log_peaks) {
                self.kernel.offset(&self.rows[row * d..][..d], &image, &mut z);
                z.iter_mut().for_each(|z| *z /= self.scales[row]);
                let (log, sign) = self.kernel.log_at_offset(&z);
                if log + log_peak > largest - NEGLIGIBLE {
                    largest = largest.max(log + log_peak);
                    terms.push((log + log_peak, sign));
                    peaks = if profile.is_compact() { log_add(peaks, log_peak) } else { peaks };
                }
            }
        }
        let signed: Vec<f64> =
            terms.iter().map(|(log, sign)| sign * (log - largest).exp()).collect();
        let size = sum(&signed.iter().map(|term| term.abs()).collect::<Vec<_>>());
        let ratio = if terms.is_empty() { 1.0 } else { sum(&signed) / size };
        Density { log_size: largest + size.ln(), ratio, log_peaks: peaks }
    }

    /// The cdf of a product of axes, and the sum of its terms' absolute values.
    pub fn cdf(&self, point: &[f64]) -> (f64, f64) {
        let d = point.len();
        let profile = self.kernel.kernel();
        let mass = 2.0 * tail(profile, 0.0);
        let between = |low: f64, high: f64| match (low > 0.0, high < 0.0) {
            (true, _) => tail(profile, low) - tail(profile, high),
            (_, true) => tail(profile, -high) - tail(profile, -low),
            _ => mass - tail(profile, -low) - tail(profile, high),
        };
        let mut terms = self.weights.clone();
        for (axis, &x) in point.iter().enumerate() {
            let mirrors = self.mirrors(axis);
            let unit = self.kernel.bandwidth().deviations()[axis] * self.kernel.radius();
            for (row, term) in terms.iter_mut().enumerate() {
                let of_image = |&(sign, shift): &(f64, f64)| {
                    let centre = sign * self.rows[row * d + axis] + shift;
                    let along = |end: f64| (end - centre) / (unit * self.scales[row]);
                    between(along(self.edges[axis].ends().0), along(x))
                };
                *term *= mirrors.iter().map(of_image).sum::<f64>() / mass;
            }
        }
        let sizes: Vec<f64> = terms.iter().map(|term| term.abs()).collect();
        (sum(&terms) / sum(&self.weights), sum(&sizes) / sum(&self.weights))
    }

    /// The mean and the covariance of `shown(axis, x)`, with the kernel as masses on a lattice of
    /// so many `nodes` a side. A period is measured from its circular mean.
    pub fn moments(&self, nodes: usize, shown: impl Fn(usize, f64) -> f64) -> (Vec<f64>, Vec<f64>) {
        let d = self.edges.len();
        let lattice = Lattice::new(&self.kernel, nodes);
        let total = sum(&self.weights);
        let places = |row: usize, axis: usize| {
            let centre = self.rows[row * d + axis];
            lattice.steps[axis].iter().map(move |step| centre + self.scales[row] * step)
        };
        let mean_of = |axis: usize, function: &dyn Fn(f64) -> f64| {
            let masses = lattice.of_axes(axis, axis);
            let of_row = |row: usize| {
                let terms = places(row, axis).zip(&masses).map(|(x, mass)| mass * function(x));
                self.weights[row] * terms.sum::<f64>()
            };
            (0..self.weights.len()).map(of_row).sum::<f64>() / total
        };
        let mean_along = |axis: usize| match self.edges[axis] {
            Edge::Wraps => {
                let sine = mean_of(axis, &|x| (TAU * x).sin());
                (sine.atan2(mean_of(axis, &|x| (TAU * x).cos())) / TAU).rem_euclid(1.0)
            }
            edge => mean_of(axis, &|x| shown(axis, edge.fold(x))),
        };
        let mut means: Vec<f64> = (0..d).map(mean_along).collect();
        let centred = |axis: usize, x: f64| match self.edges[axis] {
            Edge::Wraps => shown(axis, (x - means[axis] + 0.5).rem_euclid(1.0) - 0.5),
            edge => shown(axis, edge.fold(x)) - means[axis],
        };
        // A cell that the cut of a period crosses is shared between the two sides.
        let cell_means = |row: usize, axis: usize| -> Vec<f64> {
            let of_cell = |(x, width): (f64, &f64)| {
                let own = centred(axis, x);
                let to_cut = 0.5 - (own / shown(axis, 1.0)).abs();
                let beyond = (0.5 - to_cut / (width * self.scales[row])).max(0.0);
                let jump = if self.edges[axis] == Edge::Wraps { shown(axis, 1.0) } else { 0.0 };
                own - (beyond * jump).copysign(own)
            };
            places(row, axis).zip(&lattice.widths[axis]).map(of_cell).collect()
        };
        let mut covariance = vec![0.0; d * d];
        for i in 0..d {
            covariance[i * d + i] = mean_of(i, &|x| centred(i, x).powi(2));
            for j in 0..i {
                let masses = lattice.of_axes(i, j);
                for (row, weight) in self.weights.iter().enumerate() {
                    let across = cell_means(row, j);
                    for (x, masses) in cell_means(row, i).iter().zip(masses.chunks(nodes)) {
                        let inner: f64 = masses.iter().zip(&across).map(|(mass, y)| mass * y).sum();
                        covariance[i * d + j] += weight / total * x * inner;
                    }
                }
                covariance[j * d + i] = covariance[i * d + j];
            }
        }
        for axis in (0..d).filter(|&axis| self.edges[axis] == Edge::Wraps) {
            means[axis] = shown(axis, means[axis]);
        }
        (means, covariance)
    }
}

/// The integral of a profile from `u` outwards.
fn tail(profile: &Kernel, u: f64) -> f64 {
    match profile {
        _ if u >= if profile.is_compact() { 1.0 } else { 1e4 } => 0.0,
        Kernel::Gaussian => TAU.sqrt() * crate::normal_below(-u),
        Kernel::Exponential => (-u).exp(),
        Kernel::Logistic => 4.0 / (1.0 + u.exp()),
        Kernel::Silverman => (-FRAC_1_SQRT_2 * u).exp() * (FRAC_1_SQRT_2 * u).cos() / FRAC_1_SQRT_2,
        _ => panel(&|r| profile.at_squared(r * r), u, 1.0),
    }
}

/// A kernel as masses at the centres of cells. They are finer near 0 if it has tails.
struct Lattice {
    steps: Vec<Vec<f64>>,
    widths: Vec<Vec<f64>>,
    /// First axis fastest.
    masses: Vec<f64>,
}

impl Lattice {
    fn new(kernel: &ScaledKernel, nodes: usize) -> Self {
        let is_compact = kernel.kernel().is_compact();
        let end = if is_compact { kernel.radius() } else { 50f64.asinh() };
        let along = |node: usize| end * ((2 * node + 1) as f64 / nodes as f64 - 1.0);
        let place = |node: usize| if is_compact { along(node) } else { along(node).sinh() };
        let size = |node: usize| if is_compact { 1.0 } else { along(node).cosh() };
        let of_axis = |h: &f64| (0..nodes).map(|node| h * place(node)).collect();
        let steps: Vec<Vec<f64>> = kernel.bandwidth().deviations().iter().map(of_axis).collect();
        let step = 2.0 * end / nodes as f64;
        let widths_of = |h: &f64| (0..nodes).map(|node| h * step * size(node)).collect();
        let widths = kernel.bandwidth().deviations().iter().map(widths_of).collect();
        let d = steps.len();
        let origin = vec![0.0; d];
        let mut z = vec![0.0; d];
        let mass = |cell: usize| {
            let node = |axis: usize| cell / nodes.pow(axis as u32) % nodes;
            let point: Vec<f64> = (0..d).map(|axis| steps[axis][node(axis)]).collect();
            kernel.offset(&point, &origin, &mut z);
            kernel.at_offset(&z) * (0..d).map(|axis| size(node(axis))).product::<f64>()
        };
        let masses: Vec<f64> = (0..nodes.pow(d as u32)).map(mass).collect();
        let total = sum(&masses);
        Self { steps, widths, masses: masses.iter().map(|mass| mass / total).collect() }
    }

    /// The masses along two axes, `j` fastest, or along one if they are the same.
    fn of_axes(&self, i: usize, j: usize) -> Vec<f64> {
        let nodes = self.steps[0].len();
        let width = if i == j { 1 } else { nodes };
        let mut masses = vec![0.0; nodes * width];
        for (cell, mass) in self.masses.iter().enumerate() {
            let node = |axis: usize| cell / nodes.pow(axis as u32) % nodes;
            masses[node(i) * width + node(j) % width] += mass;
        }
        masses
    }
}
