//! The paper's experiment: query each new row, and then insert it.

use std::time::Instant;

use kde::{BandwidthMatrix, Engine, Kernel, OnlineKde, Points, ScaledKernel, Tolerance};
use kde_multipole::{MomentTree, Updates};
use kde_testkit::Random;

use crate::Outcome;

/// Rows in the unit cube, and a bandwidth.
pub struct Stream {
    pub d: usize,
    pub rows: Vec<f64>,
    pub bandwidth: f64,
}

/// The time of a stream, and the value of each row but the first under the rows before it.
pub struct Run {
    pub seconds: f64,
    pub values: Vec<f64>,
}

impl Stream {
    /// `kind` is 0 for uniform, 1 for normal and 2 for ill-conditioned rows.
    pub fn new(d: usize, count: usize, kind: usize, bandwidth: f64) -> Self {
        let mut random = Random::new((3 * d + kind) as u64);
        let mut row = || match kind {
            0 => random.uniforms(d),
            // Correlations of 0.5. Scaling into the cube undoes any deviations.
            1 => {
                let common = random.normal();
                random.normals(d).iter().map(|own| own + common).collect()
            }
            // Variances from 1 to 1e-6, turned by a reflection.
            _ => {
                let deviation = |axis: usize| 1e-3f64.powf(axis as f64 / (d - 1).max(1) as f64);
                let z: Vec<f64> = (0..d).map(|axis| deviation(axis) * random.normal()).collect();
                let mirror = |axis: usize| 1.0 + axis as f64;
                let along = (0..d).map(|i| mirror(i) * z[i]).sum::<f64>()
                    / (0..d).map(|i| mirror(i).powi(2)).sum::<f64>();
                (0..d).map(|axis| z[axis] - 2.0 * along * mirror(axis)).collect()
            }
        };
        let mut rows: Vec<f64> = (0..count).flat_map(|_| row()).collect();
        let ranges = Points::trusted(&rows, d).ranges();
        for (x, (low, high)) in rows.iter_mut().zip(ranges.iter().cycle()) {
            *x = (*x - low) / (high - low);
        }
        Self { d, rows, bandwidth }
    }

    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.rows, self.d)
    }

    pub fn kernel(&self) -> Outcome<ScaledKernel> {
        let bandwidth = BandwidthMatrix::from_deviations(&vec![self.bandwidth; self.d])?;
        Ok(ScaledKernel::radial(Kernel::Gaussian, bandwidth)?)
    }

    /// The paper's ε is absolute, on a kernel of peak 1.
    pub fn absolute(&self, epsilon: f64) -> Outcome<Tolerance> {
        Ok(Tolerance::new(1e-13, Some(epsilon * self.kernel()?.log_peak().exp()))?)
    }

    /// Times `step`, which gets each row and its index.
    pub fn run(
        &self,
        mut step: impl FnMut(usize, Points<'_>) -> kde::Result<Option<f64>>,
    ) -> Outcome<Run> {
        let start = Instant::now();
        let mut values = Vec::with_capacity(self.points().len());
        for row in 0..self.points().len() {
            values.extend(step(row, self.points().slice(row..row + 1))?);
        }
        Ok(Run { seconds: start.elapsed().as_secs_f64(), values })
    }

    pub fn on_the_tree(&self, tolerance: Tolerance) -> Outcome<Run> {
        let mut tree = MomentTree::new(&self.kernel()?, tolerance, Updates::Eager)?;
        self.run(|row, point| {
            let density = (row > 0).then(|| tree.density(point)).transpose()?;
            tree.insert(point, None).map(|()| density.map(|density| density[0]))
        })
    }

    pub fn on(&self, engine: Engine, rtol: f64) -> Outcome<Run> {
        let mut model = OnlineKde::builder()
            .bandwidth(self.bandwidth)
            .rtol(rtol)
            .engine(engine)
            .build(self.d)?;
        self.run(|row, point| {
            Ok(Some(model.density_then_insert(point, None)?[0]).filter(|_| row > 0))
        })
    }

    /// The mean kernel of peak 1 between a row and those before it, by a scalar loop.
    pub fn exact(&self, row: usize) -> f64 {
        let target = self.points().row(row);
        let factor = -0.5 / self.bandwidth.powi(2);
        let term = |source: &[f64]| {
            let log =
                factor * source.iter().zip(target).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            if log > -700.0 { log.exp() } else { 0.0 }
        };
        self.points().slice(0..row).rows().map(term).sum::<f64>() / row as f64
    }

    /// The worst absolute and the worst relative error of each run, on some of the steps.
    pub fn errors(&self, runs: &[&Run], steps: usize) -> Outcome<Vec<(f64, f64)>> {
        let peak = self.kernel()?.log_peak().exp();
        let count = self.points().len();
        let mut worst = vec![(0.0f64, 0.0f64); runs.len()];
        for row in (1..count).rev().step_by(count.div_ceil(steps)) {
            let exact = self.exact(row);
            for (run, worst) in runs.iter().zip(&mut worst) {
                let error = (run.values[row - 1] / peak - exact).abs();
                let error = if error.is_nan() { f64::INFINITY } else { error };
                // The scalar loop has no digits left near the end of the floats.
                *worst = (worst.0.max(error), worst.1.max(error / exact.max(1e-280)));
            }
        }
        Ok(worst)
    }
}
