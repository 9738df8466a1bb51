//! The tree of moments on its own: a density and a regression.

use kde_core::{Control, Error, ErrorKind, Points, Result, Tolerance};
use kde_engine::Scale;
use kde_engine::online::{OnlineAccuracy, OnlineAnswer};
use kde_kernels::ScaledKernel;

use super::context::{TreeWork, Updates};
use super::integrand::{BoxMassSum, GradientSum};
use super::reader::WindowReader;
use super::tree::OnlineTree;
use super::window::{Ageing, Window};
use crate::series::Series;
use crate::vector::padded;

/// A density estimate whose rows come and go, each in about constant time.
///
/// It serves the radial Gaussian, logistic and [`sech`](crate::sech) kernels in up to five
/// dimensions. Queries take `&mut self`, since the tree grows where it is asked.
#[derive(Debug, Clone)]
pub struct MomentTree {
    pub(super) window: Window,
    tree: OnlineTree,
    reader: WindowReader,
}

impl MomentTree {
    /// An estimate without rows. Fails for a kernel without a series.
    pub fn new(kernel: &ScaledKernel, tolerance: Tolerance, updates: Updates) -> Result<Self> {
        Self::with_responses(false, kernel, tolerance, updates)
    }

    fn with_responses(
        has_responses: bool,
        kernel: &ScaledKernel,
        tolerance: Tolerance,
        updates: Updates,
    ) -> Result<Self> {
        series_of(kernel)?;
        let mut window = Window::new(kernel.dimensions(), has_responses, Ageing::default());
        let control = Control::new();
        let tree = OnlineTree::new(&mut window, kernel, updates, &control);
        Ok(Self { window, tree, reader: WindowReader::new(kernel, tolerance, &control)? })
    }

    /// Adds rows, each of weight 1 unless `weights` are given. One bad row changes nothing.
    pub fn insert(&mut self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        self.window.insert(points, weights, None, &mut self.tree)
    }

    /// Removes, for each point, the oldest row with those coordinates. If one is not there, it
    /// fails and changes nothing.
    pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
        self.window.remove(points, &mut self.tree)
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.window.len()
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.window.is_empty()
    }

    /// Changes the kernel or the bandwidth. The tree and its moments are kept, unless the
    /// bandwidth's correlations change or it moves by more than a factor of 1,000.
    pub fn set_kernel(&mut self, kernel: &ScaledKernel) -> Result<()> {
        series_of(kernel)?;
        Points::trusted(&[], kernel.dimensions()).expect_dimensions(self.window.dimensions())?;
        self.reader = WindowReader::new(kernel, self.reader.tolerance(), &Control::new())?;
        self.tree.set_kernel(kernel);
        Ok(())
    }

    /// The density at each point. Fails if there are no rows.
    pub fn density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        self.evaluate(points, Scale::Plain)
    }

    /// The log of the density, which is finite even where the density underflows.
    pub fn log_density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        self.evaluate(points, Scale::Log)
    }

    /// The density's gradient at each point, row after row. Along each whitened axis, in the
    /// profile's unit of length, the derivative errs by at most what the density may.
    pub fn gradient(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        let accuracy = self.need_at(points, Scale::Plain)?;
        let kernel = self.reader.kernel();
        let series = series_of(kernel)?;
        let whitening = kernel.whitening();
        let d = kernel.dimensions();
        let mut gradients = Vec::with_capacity(points.coordinates().len());
        for point in points.rows() {
            let mut integrand =
                GradientSum { target: padded(point), series, sum: 0.0, slopes: [0.0; _] };
            self.tree.sum(&mut integrand, accuracy);
            gradients.extend((0..d).map(|axis| {
                // The chain rule, back to the data's axes: the transpose of the lower triangular
                // whitening.
                let sum = (axis..d).map(|i| whitening[i * d + axis] * integrand.slopes[i]).sum();
                self.reader.finish(
                    &self.window,
                    OnlineAnswer { sum, ..OnlineAnswer::default() },
                    Scale::Plain,
                )
            }));
        }
        Ok(gradients)
    }

    /// The mass of a box, given by the ends of each axis, which may be infinite. It is within the
    /// relative tolerance. Fails unless the kernel is a Gaussian with a diagonal covariance.
    pub fn mass(&mut self, sides: &[(f64, f64)]) -> Result<f64> {
        let accuracy = self.need_at(Points::trusted(&[], sides.len().max(1)), Scale::Log)?;
        let kernel = self.reader.kernel();
        let Some(scales) = kernel.axis_scales().filter(|_| kernel.is_gaussian()) else {
            return Err(Error::unsupported(
                "the mass of a box needs a Gaussian with a diagonal covariance",
            ));
        };
        if let Some(axis) =
            (0..scales.len()).find(|&axis| sides.get(axis).is_none_or(|(low, high)| !(low <= high)))
        {
            return Err(Error::new(
                ErrorKind::Parameter,
                "the box needs a low end, and then a high end",
            )
            .on_axis(axis));
        }
        let mut integrand = BoxMassSum { sides, scales: scales.to_vec(), sum: 0.0 };
        self.tree.sum(&mut integrand, accuracy);
        Ok((integrand.sum / self.window.total_weight()).clamp(0.0, 1.0))
    }

    /// What its tree has done so far.
    #[doc(hidden)]
    pub fn work(&self) -> TreeWork {
        self.tree.work()
    }

    /// The memory of its rows and cells.
    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        self.window.bytes() + self.tree.bytes()
    }

    fn need_at(&self, points: Points<'_>, scale: Scale) -> Result<OnlineAccuracy> {
        points.expect_dimensions(self.window.dimensions())?;
        self.window.expect_rows()?;
        Ok(self.reader.accuracy(&self.window, scale))
    }

    fn evaluate(&mut self, points: Points<'_>, scale: Scale) -> Result<Vec<f64>> {
        let accuracy = self.need_at(points, scale)?;
        Ok(points
            .rows()
            .map(|point| self.reader.finish(&self.window, self.tree.read(point, accuracy), scale))
            .collect())
    }
}

/// A Nadaraya–Watson regression whose rows come and go: a [`MomentTree`] with a second set of
/// moments, weighted by the response.
#[derive(Debug, Clone)]
pub struct RegressionTree(MomentTree);

impl RegressionTree {
    /// A regression without rows, whose estimates will be within `rtol` times the range of the
    /// responses. Fails for a kernel without a series.
    pub fn new(kernel: &ScaledKernel, rtol: f64, updates: Updates) -> Result<Self> {
        MomentTree::with_responses(true, kernel, Tolerance::new(rtol, None)?, updates).map(Self)
    }

    /// Adds rows, each of weight 1 unless `weights` are given. One bad row changes nothing.
    pub fn insert(
        &mut self,
        points: Points<'_>,
        responses: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.0.window.insert(points, weights, Some(responses), &mut self.0.tree)
    }

    /// As [`MomentTree::remove`].
    pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
        self.0.remove(points)
    }

    /// As [`MomentTree::set_kernel`].
    pub fn set_kernel(&mut self, kernel: &ScaledKernel) -> Result<()> {
        self.0.set_kernel(kernel)
    }

    /// The mean response at each point, weighted by the kernel. Fails if there are no rows.
    pub fn predict(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        let rtol = self.0.need_at(points, Scale::Log)?.rtol;
        let MomentTree { window, tree, reader } = &mut self.0;
        let accuracy = window.accuracy_for_mean(rtol, tree.centring()).unwrap_or_else(|| {
            *tree = OnlineTree::new(window, reader.kernel(), tree.context.updates, &Control::new());
            OnlineAccuracy { rtol: Window::TIGHTEST_SHARE * rtol, atol: 0.0 }
        });
        let centre = tree.centring().centre;
        let readings = points.rows().map(|point| tree.read(point, accuracy));
        Ok(readings.map(|answer| centre + answer.weighted / answer.sum).collect())
    }
}

fn series_of(kernel: &ScaledKernel) -> Result<Series> {
    let problem = "the tree of moments serves the radial Gaussian, logistic and sech kernels, \
                   in the Euclidean metric and in up to five dimensions";
    Series::of(kernel).ok_or_else(|| Error::unsupported(problem))
}
