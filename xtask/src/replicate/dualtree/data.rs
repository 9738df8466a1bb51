//! Stand-ins for the paper's data, and the jobs that its tables share.

use std::f64::consts::TAU;
use std::hint::black_box;

use kde_dualtree::{At, BandwidthMatrix, Control, DualTree, Kernel, Points, Result, ScaledKernel};
use kde_testkit::{Exact, Random, worst_log_error};

use crate::replicate::report::seconds;

pub struct Table {
    values: Vec<f64>,
    dimensions: usize,
}

impl Table {
    /// For the sky survey: half even on the unit square, and half in small round clusters.
    pub fn sky(rows: usize) -> Self {
        let mut random = Random::new(1);
        let clusters = rows / 50;
        let centres = random.uniforms(2 * clusters);
        let spread = 0.1 / (clusters as f64).sqrt();
        let mut values = random.uniforms(2 * (rows - rows / 2));
        for _ in 0..rows / 2 {
            let centre = &centres[2 * random.below(clusters)..][..2];
            values.extend(centre.iter().map(|x| x + spread * random.normal()));
        }
        Self { values, dimensions: 2 }
    }

    /// A surface of up to four dimensions in the unit cube. The later axes are waves over the
    /// first four, with 1% of noise.
    pub fn surface(rows: usize, dimensions: usize) -> Self {
        let mut random = Random::new(2);
        let waves = random.normals(4 * dimensions);
        let mut values = Vec::with_capacity(rows * dimensions);
        for _ in 0..rows {
            let place = random.uniforms(4);
            values.extend(place.iter().take(dimensions));
            for wave in waves.chunks(4).skip(4) {
                let phase: f64 = wave.iter().zip(&place).map(|(rate, x)| rate * x).sum();
                values.push(0.5 + 0.5 * (0.25 * TAU * phase).sin() + 0.01 * random.normal());
            }
        }
        Self { values, dimensions }
    }

    /// Skewed, correlated and rounded, as measurements are.
    pub fn measurements(rows: usize, dimensions: usize) -> Self {
        let mut random = Random::new(3);
        let row = |_| {
            let common = random.normal();
            let cell = |own: &f64| (50.0 * (0.6 * common + 0.3 * own).exp()).round() / 1000.0;
            random.normals(dimensions).iter().map(cell).collect::<Vec<_>>()
        };
        Self { values: (0..rows).flat_map(row).collect(), dimensions }
    }

    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.values, self.dimensions)
    }

    /// For the sky, the radius at which the neighbours of a row do not change with the rows.
    pub fn sky_radius(&self) -> f64 {
        0.005 * (131_072.0 / self.points().len() as f64).sqrt()
    }

    /// The median distance from a row to its `rank`th neighbour, over a few rows.
    pub fn neighbour_distance(&self, rank: usize) -> f64 {
        let of_row = |row: usize| {
            let from = self.points().row(row);
            let mut all: Vec<f64> = self.points().rows().map(|to| squared(from, to)).collect();
            all.select_nth_unstable_by(rank, f64::total_cmp).1.sqrt()
        };
        crate::replicate::report::median(
            &self.points().spread_rows(9).map(of_row).collect::<Vec<_>>(),
        )
    }

    /// The paper's h is a compact kernel's radius. The Gaussian gets the variance that the
    /// Epanechnikov kernel has at that radius.
    pub fn kernel(&self, kernel: Kernel, radius: f64) -> Result<ScaledKernel> {
        let extra = if kernel == Kernel::Uniform { 2 } else { 4 };
        let deviation = radius / ((self.dimensions + extra) as f64).sqrt();
        ScaledKernel::radial(
            kernel,
            BandwidthMatrix::from_deviations(&vec![deviation; self.dimensions])?,
        )
    }

    pub fn tree(&self, kernel: Kernel, radius: f64) -> Result<DualTree> {
        let tree = DualTree::new(self.points(), None, self.kernel(kernel, radius)?)?;
        Ok(tree.with_control(Control::new().threads(1)))
    }

    /// Builds the tree, by asking about one row.
    pub fn built(&self, tree: DualTree) -> Result<DualTree> {
        tree.density(self.points().slice(0..1)).map(|_| tree)
    }

    pub fn search_seconds(&self, tree: DualTree) -> Result<f64> {
        let tree = self.built(tree)?;
        let (time, logs) = seconds(|| tree.log_density(At::LeaveOneOut));
        logs.map(|_| time)
    }

    /// The time of the paper's naive loop with the Epanechnikov kernel, from `targets` rows.
    pub fn naive_seconds(&self, radius: f64, targets: usize) -> f64 {
        let points = self.points();
        let scale = radius.powi(-2);
        let at = |row: usize| {
            let term = |other| (1.0 - scale * squared(points.row(row), other)).max(0.0);
            points.rows().map(term).sum::<f64>()
        };
        let (time, _) = seconds(|| black_box(points.spread_rows(targets).map(at).sum::<f64>()));
        time * points.len() as f64 / targets as f64
    }

    /// The worst error of leave-one-out logs, on `count` rows.
    pub fn worst_error(&self, kernel: &ScaledKernel, logs: &[f64], count: usize) -> f64 {
        let exact = Exact { data: self.points(), weights: None, kernel };
        let pair = |row: usize| (logs[row], exact.log_density(self.points().row(row), Some(row)));
        let (found, exact): (Vec<f64>, Vec<f64>) =
            self.points().spread_rows(count).map(pair).unzip();
        worst_log_error(&found, &exact)
    }
}

/// The paper's 28 radii, rising.
pub fn candidates() -> Vec<f64> {
    (-5..=1).flat_map(|power| [0.25, 0.5, 0.75, 1.0].map(|step| step * 10f64.powi(power))).collect()
}

fn squared(from: &[f64], to: &[f64]) -> f64 {
    from.iter().zip(to).map(|(a, b)| (a - b) * (a - b)).sum()
}
