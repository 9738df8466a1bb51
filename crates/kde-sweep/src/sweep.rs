//! The checked entry point: densities and regressions under the promise.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, Tolerance};
use kde_engine::{At, Estimate, RowSums, Scale, Scales, Skipped, Standalone, Sums, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_local_fit::{
    Design, Fits, NOT_A_DENSITY, NeighbourSearch, Responses, RowIndex, Smoother, Wanted, Widths,
    check_neighbours,
};

use crate::balloon::{Balloon, neighbour_widths};
use crate::sums::SweepEngine;

/// How much to smooth. Each bandwidth is the kernel's standard deviation, in the data's units.
///
/// All but the first need a polynomial kernel.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Bandwidths<'a> {
    /// One for each axis.
    PerAxis(&'a [f64]),
    /// The kernel reaches this many rows: exactly, and with their ties, in one dimension. On a grid
    /// of more, each axis takes a share, so the count is near only for independent axes.
    Neighbours(usize),
    /// One for each node of each axis of the grid. In one dimension, one for each point.
    PerNode(&'a [Vec<f64>]),
    /// One for each row, for a density in one dimension.
    PerRow(&'a [f64]),
}

/// Rows that are ready to be swept. In one dimension it keeps them sorted, once a call needs that.
#[derive(Debug)]
pub struct Sweep {
    sums: Standalone<SweepEngine>,
    kernel: Kernel,
    shape: Shape,
    tolerance: Tolerance,
    control: Control,
}

/// The kernel of one call, and the factors on its bandwidth.
struct ScaledBandwidths {
    kernel: ScaledKernel,
    /// One list for each axis, or none.
    of_targets: Vec<Vec<f64>>,
    /// One factor for each row.
    of_rows: Option<Vec<f64>>,
}

impl Sweep {
    /// Copies the rows and their weights. The kernel is the product Epanechnikov.
    pub fn new(data: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        let sample = Arc::new(Sample::new(data, weights)?);
        Ok(Self {
            sums: Standalone::new(SweepEngine::new(sample.clone()), sample),
            kernel: Kernel::Epanechnikov,
            shape: Shape::Product,
            tolerance: Tolerance::default(),
            control: Control::new(),
        })
    }

    /// Any built-in kernel but the Gaussian and the logistic, in the product or additive shape.
    #[must_use]
    pub fn with_kernel(self, kernel: Kernel, shape: Shape) -> Self {
        Self { kernel, shape, ..self }
    }

    /// Sets the promise. Where plain floats cannot keep it, sums are carried in pairs of them.
    #[must_use]
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the threads, cancelling and the observer.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The density. With bandwidths that follow the targets, it does not integrate to 1.
    pub fn density<'a>(
        &self,
        at: impl Into<At<'a>>,
        bandwidths: Bandwidths<'_>,
    ) -> Result<Vec<f64>> {
        if let Bandwidths::Neighbours(_) = bandwidths {
            self.control.note(NOT_A_DENSITY);
        }
        at.into().evaluate(self.sums.sources(), |targets, skipped| {
            let ScaledBandwidths { kernel, of_targets, of_rows } =
                &self.resolve(bandwidths, targets, skipped)?;
            let balloon = self.balloon(of_targets);
            let mut estimate = Estimate::new(&self.sums, kernel, self.tolerance, &self.control);
            match (&of_targets[..], of_rows) {
                ([], None) => {}
                ([], Some(scales)) => estimate.scales = Scales::PerSource(scales),
                ([scales], _) => estimate.scales = Scales::PerTarget(scales),
                _ => estimate.sums = &balloon,
            }
            let request = estimate.request(targets, skipped, Scale::Plain)?;
            Ok(estimate.finish(estimate.sums.sums(&request, &self.control)?, skipped, Scale::Plain))
        })
    }

    /// The local polynomial regression of `response`, of degree 0, 1 or 2.
    ///
    /// Each estimate is within rtol + 1e-10 of the exact fit, in units of half the response's
    /// range. It is NaN where no row is in reach, and has a lower degree where the fit is singular.
    pub fn regression<'a>(
        &self,
        response: &[f64],
        degree: usize,
        at: impl Into<At<'a>>,
        bandwidths: Bandwidths<'_>,
    ) -> Result<Vec<f64>> {
        let sample = self.sums.sample();
        let control = &self.control;
        let index = &RowIndex::default();
        let design = &Design::new(&self.kernel, sample.dimensions(), degree, 0.0)?;
        let responses = &Responses::new(sample, response, 1)?;
        if let Bandwidths::PerRow(_) = bandwidths {
            return Err(Error::unsupported("a regression takes no bandwidth for each row"));
        }
        Fits::gather(at.into(), sample, control, |targets, skipped| {
            let ScaledBandwidths { kernel, of_targets, .. } =
                &self.resolve(bandwidths, targets, skipped)?;
            let balloon = self.balloon(of_targets);
            let rtol = self.tolerance.rtol();
            let (sums, widths): (&dyn RowSums, _) = match &of_targets[..] {
                [] => (&self.sums, Widths::Fixed),
                [scales] => (&self.sums, Widths::PerTarget(scales)),
                axes => (&balloon, Widths::PerNode(axes)),
            };
            let smoother =
                Smoother { sums, index, responses, design, kernel, widths, rtol, control };
            smoother.fit(targets, Wanted { skipped, ..Wanted::ESTIMATES })
        })
    }

    fn balloon<'a>(&'a self, scales: &'a [Vec<f64>]) -> Balloon<'a> {
        Balloon { engine: self.sums.engine(), sample: self.sums.sample(), scales }
    }

    /// The kernel with these bandwidths.
    fn scaled(&self, deviations: &[f64]) -> Result<ScaledKernel> {
        expect_count(deviations.len(), self.sums.sample().dimensions(), "axes")?;
        let bandwidth = BandwidthMatrix::from_deviations(deviations)?;
        ScaledKernel::new(self.kernel.clone(), self.shape, Metric::Euclidean, bandwidth)
    }

    fn resolve(
        &self,
        bandwidths: Bandwidths<'_>,
        targets: Targets<'_>,
        skipped: Skipped<'_>,
    ) -> Result<ScaledBandwidths> {
        let sample = self.sums.sample();
        let d = self.sums.sample().dimensions();
        let mut axes: Vec<Vec<f64>> = match (bandwidths, targets) {
            (Bandwidths::PerAxis(deviations), _) => {
                return Ok(ScaledBandwidths {
                    kernel: self.scaled(deviations)?,
                    of_targets: Vec::new(),
                    of_rows: None,
                });
            }
            (Bandwidths::PerRow(all), _) if d == 1 => {
                expect_count(all.len(), sample.len() + sample.weightless().0.len(), "rows")?;
                let mut scales: Vec<f64> = sample.input_rows().map(|row| all[row]).collect();
                let kernel = self.scaled(&[factor_out(&mut scales)?])?;
                return Ok(ScaledBandwidths {
                    kernel,
                    of_targets: Vec::new(),
                    of_rows: Some(scales),
                });
            }
            (Bandwidths::Neighbours(count), _) if d == 1 => {
                check_neighbours(count, sample.len())?;
                let index = &RowIndex::default();
                let kernel = &self.scaled(&[1.0])?;
                let control = &self.control;
                let search =
                    NeighbourSearch { sample, index, kernel, images: None, count, control };
                vec![search.scales(targets, skipped)?]
            }
            (Bandwidths::Neighbours(count), Targets::Grid(grid)) => {
                check_neighbours(count, sample.len())?;
                neighbour_widths(sample, grid, count, self.scaled(&vec![1.0; d])?.radius())
            }
            (Bandwidths::PerNode(axes), Targets::Grid(grid)) => {
                expect_count(axes.len(), d, "axes")?;
                let mut pairs = axes.iter().zip(grid.axes());
                pairs.try_for_each(|(own, nodes)| expect_count(own.len(), nodes.len(), "nodes"))?;
                axes.to_vec()
            }
            (Bandwidths::PerNode(axes), _) if d == 1 => {
                expect_count(axes.len(), d, "axes")?;
                expect_count(axes[0].len(), targets.count(), "points")?;
                axes.to_vec()
            }
            _ => {
                let problem =
                    "above one dimension, bandwidths may vary only with the nodes of a grid";
                return Err(Error::unsupported(problem));
            }
        };
        let usual: Vec<f64> =
            axes.iter_mut().map(|axis| factor_out(axis)).collect::<Result<_>>()?;
        Ok(ScaledBandwidths { kernel: self.scaled(&usual)?, of_targets: axes, of_rows: None })
    }
}

fn expect_count(found: usize, wanted: usize, what: &str) -> Result<()> {
    let problem = || format!("there are bandwidths for {found} {what}, but there are {wanted}");
    if found == wanted { Ok(()) } else { Err(Error::new(ErrorKind::Dimension, problem())) }
}

/// Divides bandwidths by the geometric mean of the least and the greatest, and returns that.
fn factor_out(bandwidths: &mut [f64]) -> Result<f64> {
    if let Some(bad) = bandwidths.iter().find(|h| !(h.is_normal() && **h > 0.0)) {
        let problem = format!("a bandwidth is {bad}; each must be finite and above 0");
        return Err(Error::new(ErrorKind::Bandwidth, problem));
    }
    let (least, most) = Points::trusted(bandwidths, 1).ranges()[0];
    let usual = if bandwidths.is_empty() { 1.0 } else { least.sqrt() * most.sqrt() };
    bandwidths.iter_mut().for_each(|bandwidth| *bandwidth /= usual);
    Ok(usual)
}
