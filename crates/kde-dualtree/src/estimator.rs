//! [`DualTree`]: densities, log-likelihoods and anytime bounds by this engine alone.

use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample, Tolerance};
use kde_engine::{
    At, Engine, Estimate, RowSums, Scale, Skipped, Standalone, Sums, Targets, refine,
};
use kde_kernels::ScaledKernel;
use kde_tree::TreeKind;

use crate::anytime::{Anytime, LOOSEST_RTOL};
use crate::bounds::ScoreTolerance;
use crate::counts::Counts;
use crate::engine::{DualTreeEngine, WIDEST_SCALE, unknown};
use crate::problem::Limits;
use crate::traversal::dual::Traversal;
use crate::traversal::multi_bandwidth::{MOST_BANDWIDTHS, traverse_bandwidths};

/// A kernel density estimate that is evaluated by trees. Every value keeps its [`Tolerance`].
///
/// The tree of the data is built at the first call, and kept for the next.
#[derive(Debug)]
pub struct DualTree {
    sums: Standalone<DualTreeEngine>,
    kernel: ScaledKernel,
    tolerance: Tolerance,
    control: Control,
}

impl DualTree {
    /// Copies the rows. Fails if there are none, if a weight is negative or not finite, or if the
    /// kernel has another dimension.
    pub fn new(data: Points<'_>, weights: Option<&[f64]>, kernel: ScaledKernel) -> Result<Self> {
        let sample = Arc::new(Sample::new(data.expect_dimensions(kernel.dimensions())?, weights)?);
        let sums = Standalone::new(
            DualTreeEngine::with(sample.clone(), TreeKind::default(), Traversal::default()),
            sample,
        );
        Ok(Self { sums, kernel, tolerance: Tolerance::default(), control: Control::new() })
    }

    /// Sets the promise. The default is an rtol of 1e-6.
    #[must_use]
    pub fn with_tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the threads, the observer and the flag that cancels.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Sets the tree and how it is searched. The default is a dual traversal of kd-trees.
    #[must_use]
    pub fn with_method(self, tree: TreeKind, traversal: Traversal) -> Self {
        let sample = self.sums.sample().clone();
        let engine = DualTreeEngine::with(sample.clone(), tree, traversal);
        Self { sums: Standalone::new(engine, sample), ..self }
    }

    /// The density at [`Points`], on a [`Grid`](kde_core::Grid), or at another [`At`].
    pub fn density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.estimate(&self.kernel).evaluate(at.into(), Scale::Plain)
    }

    /// The log of the density. It is finite wherever the exact log is.
    pub fn log_density<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.estimate(&self.kernel).evaluate(at.into(), Scale::Log)
    }

    /// A lower and an upper bound on the log-likelihood, whose middle is within `tolerance`.
    /// That takes the place of the tolerance on each point.
    pub fn score_bounds<'a>(
        &self,
        at: impl Into<At<'a>>,
        tolerance: ScoreTolerance,
    ) -> Result<(f64, f64)> {
        let (ScoreTolerance::PerPoint(size) | ScoreTolerance::Relative(size)) = tolerance;
        if !(size >= 0.0 && size.is_finite()) {
            return Err(Error::parameter(
                "the log-likelihood's tolerance",
                size,
                "finite and at least 0",
            ));
        }
        let tightest_rtol = if matches!(tolerance, ScoreTolerance::PerPoint(_)) {
            0.5 * size.min(LOOSEST_RTOL)
        } else {
            0.0
        };
        let estimate = Estimate {
            tolerance: Tolerance::new(tightest_rtol, None)?,
            ..self.estimate(&self.kernel)
        };
        let mut anytime = Anytime::new(self.sums.engine(), estimate, at.into())?;
        anytime.refine_score(tolerance)?;
        Ok(anytime.bounds().score())
    }

    /// Starts a search whose bounds tighten until they meet the tolerance, and that can stop at
    /// any time before. Fails for a kernel that can be negative.
    pub fn anytime<'a>(&'a self, at: impl Into<At<'a>>) -> Result<Anytime<'a>> {
        Anytime::new(self.sums.engine(), self.estimate(&self.kernel), at.into())
    }

    /// The log densities for the bandwidth times each of `factors`, from one traversal for every
    /// 32 of them. With [`At::LeaveOneOut`], their sums are what likelihood cross-validation
    /// compares.
    pub fn log_densities_by_bandwidth<'a>(
        &self,
        at: impl Into<At<'a>>,
        factors: &[f64],
    ) -> Result<Vec<Vec<f64>>> {
        let rescale =
            |&factor: &f64| self.kernel.with_bandwidth(self.kernel.bandwidth().scaled(factor)?);
        let kernels = factors.iter().map(rescale).collect::<Result<Vec<_>>>()?;
        let mut order: Vec<usize> = (0..factors.len()).collect();
        order.sort_by(|&a, &b| factors[b].total_cmp(&factors[a]));
        let at = at.into();
        let mut results = vec![Vec::new(); factors.len()];
        let mut rest = &order[..];
        while let Some(&widest) = rest.first() {
            let inverse_scales =
                rest.iter().take(MOST_BANDWIDTHS).map(|&index| factors[widest] / factors[index]);
            let inverse_scales: Vec<f64> =
                inverse_scales.take_while(|&inverse_scale| inverse_scale < WIDEST_SCALE).collect();
            let (together, later) = rest.split_at(inverse_scales.len());
            let kernels: Vec<&ScaledKernel> =
                together.iter().map(|&index| &kernels[index]).collect();
            let table = at.evaluate(self.sums.sources(), |targets, skipped| {
                self.log_density_table(&kernels, &inverse_scales, targets, skipped)
            })?;
            for (column, &index) in together.iter().enumerate() {
                results[index] =
                    table.iter().skip(column).step_by(together.len()).copied().collect();
            }
            rest = later;
        }
        Ok(results)
    }

    /// The work of all calls so far.
    pub fn counts(&self) -> Counts {
        self.sums.engine().counts()
    }

    /// For each target, its log density under each kernel. The first kernel is the widest.
    fn log_density_table(
        &self,
        kernels: &[&ScaledKernel],
        inverse_scales: &[f64],
        targets: Targets<'_>,
        skipped: Skipped<'_>,
    ) -> Result<Vec<f64>> {
        let control = &self.control;
        let widest = self.estimate(kernels[0]);
        let count = targets.count();
        let request = widest.request(targets, skipped, Scale::Log)?;
        let mut answers = vec![unknown(count, 1); kernels.len()];
        // The frame must keep its digits at the narrowest bandwidth.
        let final_rtol = Some(request.accuracy.rtol / inverse_scales[inverse_scales.len() - 1]);
        self.sums.engine().each_batch(
            &request,
            Limits { final_rtol, ..Limits::default() },
            control,
            &mut |problem, batch| traverse_bandwidths(problem, batch, inverse_scales, &mut answers),
        )?;
        let mut table = vec![0.0; count * kernels.len()];
        for (column, (mut answer, &kernel)) in answers.into_iter().zip(kernels).enumerate() {
            let open = answer.uncertified(&request.accuracy);
            if !open.is_empty() {
                let mut request = request;
                request.kernel = kernel;
                refine(Engine::DualTree, &mut answer, &open, &request, control, |rest, _| {
                    self.sums.sums(rest, control)
                })?;
            }
            let logs = self.estimate(kernel).finish(answer, skipped, Scale::Log);
            table
                .iter_mut()
                .skip(column)
                .step_by(kernels.len())
                .zip(logs)
                .for_each(|(slot, log)| *slot = log);
        }
        Ok(table)
    }

    fn estimate<'a>(&'a self, kernel: &'a ScaledKernel) -> Estimate<'a> {
        Estimate::new(&self.sums, kernel, self.tolerance, &self.control)
    }
}
