//! An estimate on a domain by brute force: every row, at every image.

use kde_core::quadrature::panel;
use kde_estimators::{Domain, ScaledKernel};

/// Each holds the values from 1 to 2.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Axis {
    Open,
    Above,
    Between,
    Periodic,
    Log,
    LogBetween,
}

impl Axis {
    pub const ALL: [Self; 6] =
        [Self::Open, Self::Above, Self::Between, Self::Periodic, Self::Log, Self::LogBetween];
    /// Every kind on each of the two axes, but for the open one.
    pub const PAIRS: [[Self; 2]; 3] = [
        [Self::Between, Self::Periodic],
        [Self::LogBetween, Self::Above],
        [Self::Periodic, Self::Log],
    ];

    pub fn ends(self) -> (f64, f64) {
        match self {
            Self::Open => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Above => (1.0, f64::INFINITY),
            Self::Between => (1.0, 2.0),
            Self::Periodic => (0.9, 2.0),
            Self::Log => (0.0, f64::INFINITY),
            Self::LogBetween => (0.5, 2.5),
        }
    }

    fn is_log(self) -> bool {
        matches!(self, Self::Log | Self::LogBetween)
    }

    /// Where the kernel acts.
    pub fn place(self, x: f64) -> f64 {
        if self.is_log() { x.ln() } else { x }
    }

    /// The place and its images, out to 6 beyond the domain or more.
    fn images(self, x: f64, mirrors: bool) -> Vec<f64> {
        let low = self.place(self.ends().0);
        let high = self.place(self.ends().1);
        let copies = |x: f64, cycle: f64, turns: i32| {
            (-turns..=turns).map(move |turn| x + f64::from(turn) * cycle)
        };
        match self {
            Self::Periodic => copies(x, high - low, 6).collect(),
            Self::Above if mirrors => vec![x, 2.0 * low - x],
            Self::Between | Self::LogBetween if mirrors => [x, 2.0 * low - x]
                .into_iter()
                .flat_map(|x| copies(x, 2.0 * (high - low), 4))
                .collect(),
            _ => vec![x],
        }
    }
}

pub fn domain(axes: &[Axis]) -> Domain {
    axes.iter().enumerate().fold(Domain::new(), |domain, (index, &axis)| {
        let (low, high) = axis.ends();
        match axis {
            Axis::Open => domain,
            Axis::Above | Axis::Between => domain.bounds(index, low, high),
            Axis::Periodic => domain.periodic(index, low, high),
            Axis::Log => domain.log_axis(index),
            Axis::LogBetween => domain.log_axis(index).bounds(index, low, high),
        }
    })
}

/// In one or two dimensions.
pub struct Reference<'a> {
    pub axes: &'a [Axis],
    pub rows: &'a [f64],
    pub weights: &'a [f64],
    pub scales: &'a [f64],
    pub kernel: &'a ScaledKernel,
}

impl Reference<'_> {
    /// Shows each row's weighted term at each image, with the row's offset from it.
    pub fn terms(&self, point: &[f64], mirrors: bool, mut visit: impl FnMut(usize, f64, &[f64])) {
        let d = self.axes.len();
        let along =
            |axis: usize| self.axes[axis].images(self.axes[axis].place(point[axis]), mirrors);
        let across = along(0);
        let down = if d == 2 { along(1) } else { vec![0.0] };
        let z = &mut [0.0; 2];
        for (row, own) in self.rows.chunks(d).enumerate() {
            let own = [0, d - 1].map(|axis| self.axes[axis].place(own[axis]));
            let scale = self.scales[row];
            let z = &mut z[..d];
            for image in across.iter().flat_map(|&x| down.iter().map(move |&y| [x, y])) {
                self.kernel.offset(&own[..d], &image[..d], z);
                z.iter_mut().for_each(|z| *z /= scale);
                visit(row, self.weights[row] * self.kernel.at_offset(z) / scale.powi(d as i32), z);
            }
        }
    }

    /// The density in the kernel's coordinates, and the same from its terms' absolute values.
    pub fn placed_density(&self, point: &[f64]) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.terms(point, true, |_, term, _| sums = [sums[0] + term, sums[1] + term.abs()]);
        sums.map(|sum| sum * self.kernel.log_peak().exp() / self.weights.iter().sum::<f64>())
    }

    fn stretch(&self, point: &[f64]) -> f64 {
        self.axes.iter().zip(point).filter(|(axis, _)| axis.is_log()).map(|(_, x)| x).product()
    }

    pub fn density(&self, point: &[f64]) -> f64 {
        self.placed_density(point)[0] / self.stretch(point)
    }

    /// In one dimension, the integral of the density, taken apart at each kernel's centre and edges.
    pub fn mass(&self, (low, high): (f64, f64)) -> f64 {
        let axis = self.axes[0];
        let radius = self.kernel.bandwidth().deviations()[0] * self.kernel.radius();
        let (low, high) = (axis.place(low), axis.place(high));
        let mut cuts: Vec<f64> =
            (0..=24).map(|step| low + (high - low) * f64::from(step) / 24.0).collect();
        for (row, scale) in self.rows.iter().zip(self.scales) {
            let kinks = [-1.0, 0.0, 1.0].map(|side| axis.place(*row) + side * scale * radius);
            let images = kinks.into_iter().flat_map(|kink| axis.images(kink, true));
            cuts.extend(images.filter(|cut| (low..high).contains(cut)));
        }
        cuts.sort_by(f64::total_cmp);
        let density = |u: f64| self.placed_density(&[if axis.is_log() { u.exp() } else { u }])[0];
        cuts.windows(2).map(|ends| panel(&density, ends[0], ends[1])).sum()
    }

    /// The density and its yardstick at each point.
    pub fn densities(&self, points: &[f64]) -> Vec<[f64; 2]> {
        let at = |point| self.placed_density(point).map(|sum| sum / self.stretch(point));
        points.chunks(self.axes.len()).map(at).collect()
    }
}

#[track_caller]
pub fn assert_promise(found: &[f64], exact: &[[f64; 2]], rtol: f64, context: &str) {
    assert_eq!(found.len(), exact.len(), "{context}");
    for (index, (found, [exact, size])) in found.iter().zip(exact).enumerate() {
        assert!(
            (found - exact).abs() <= rtol * size,
            "{context}, {index}: {found:e}, not {exact:e}"
        );
    }
}
