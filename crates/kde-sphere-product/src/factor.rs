//! One factor of the product: the rows on the sphere alone, or on the further axes alone.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Scale, Tolerance};
use kde_density::{Context, Density, RowDensity};
use kde_engine::{At, Engine};
use kde_kernels::ScaledKernel;
use kde_space::Space;

/// The marginal density of some of the axes. Its sample has the same rows as the product's.
#[derive(Debug, Clone)]
pub(crate) struct Factor {
    /// Their numbers among all the axes.
    pub axes: Vec<usize>,
    pub space: Space,
    /// The kernel in the user's units.
    pub user_kernel: ScaledKernel,
    pub rows: Arc<RowDensity>,
}

/// The rows of a factor, weighted by the other factor's kernel about one point.
pub(crate) struct Slice {
    pub rows: RowDensity,
    /// ln of the other factor's density at that point.
    pub log_density: f64,
    /// The rows whose weights underflow are left out. This bounds ln of what they would add to the
    /// density of the `rows`.
    pub log_left_out: f64,
}

impl Factor {
    /// The given `axes` of `all` the rows, which lie in the space `whole`.
    pub fn new(
        all: &RowDensity,
        whole: &Space,
        axes: Vec<usize>,
        user_kernel: ScaledKernel,
    ) -> Result<Self> {
        let space = whole.of_axes(&axes);
        let of_axes = |coordinates: &[f64]| -> Vec<f64> {
            let rows = coordinates.chunks_exact(whole.dimensions());
            rows.flat_map(|row| axes.iter().map(|&axis| row[axis])).collect()
        };
        let placed = of_axes(&all.data());
        let sample = Sample::new(Points::trusted(&placed, axes.len()), Some(&all.weights()))?
            .with_counts(all.sample().input_counts().as_deref())?;
        let kernel = space.to_kernel_units(&user_kernel)?;
        let mut rows = RowDensity::new(Arc::new(sample), kernel, Engine::Auto);
        rows.given_rows = all.given_rows.as_deref().map(of_axes);
        rows.is_bandwidth_given = all.is_bandwidth_given;
        rows.serial = all.serial;
        Ok(Self { axes, space, user_kernel, rows: Arc::new(rows) })
    }

    /// The same factor, with other `weights` for the rows of positive weight.
    pub fn reweighted(&self, weights: &[f64]) -> Result<Self> {
        let sample = Arc::new(self.rows.sample().reweighted(weights.to_vec())?);
        let mut rows = RowDensity::new(sample, self.rows.kernel.clone(), Engine::Auto);
        rows.is_bandwidth_given = self.rows.is_bandwidth_given;
        rows.serial = self.rows.serial;
        Ok(Self { rows: Arc::new(rows), ..self.clone() })
    }

    pub fn context<'a>(&'a self, tolerance: Tolerance, control: &'a Control) -> Context<'a> {
        Context { space: &self.space, tolerance, control }
    }

    /// This factor's kernel about one placed `point`, as a density of one row.
    pub fn kernel_about(&self, point: &[f64]) -> Result<RowDensity> {
        let sample = Sample::new(Points::trusted(point, point.len()), None)?;
        Ok(RowDensity::new(Arc::new(sample), self.rows.kernel.clone(), Engine::Direct))
    }

    /// This factor where the `other` one is at a placed `point`. `None` if no row reaches that.
    pub fn given(&self, other: &Self, point: &[f64], control: &Control) -> Result<Option<Slice>> {
        let sample = self.rows.sample();
        // A kernel is symmetric in its two points, folded or not, so one call gives every row's.
        let exact = other.context(Tolerance::new(0.0, None)?, control);
        let at_rows = At::Points(other.rows.sample().points());
        let mut logs = other.kernel_about(point)?.evaluate(at_rows, Scale::Log, exact)?;
        for (row, log) in logs.iter_mut().enumerate() {
            *log += sample.log_weight(row);
        }
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if largest == f64::NEG_INFINITY {
            return Ok(None);
        }
        let weight_of = |row: usize| (logs[row] - largest).exp();
        let kept: Vec<usize> = (0..logs.len()).filter(|&row| weight_of(row).is_normal()).collect();
        let weights: Vec<f64> = kept.iter().map(|&row| weight_of(row)).collect();
        let counts: Option<Vec<f64>> =
            sample.counts().map(|all| kept.iter().map(|&row| all[row]).collect());
        let coordinates = sample.points().pick(kept.iter().copied());
        let total = kde_core::summation::sum(&weights);
        let reached = Sample::new(Points::trusted(&coordinates, self.axes.len()), Some(&weights))?
            .with_counts(counts.as_deref())?;
        let mut rows = RowDensity::new(Arc::new(reached), self.rows.kernel.clone(), Engine::Auto);
        rows.is_bandwidth_given = self.rows.is_bandwidth_given;
        rows.serial = self.rows.serial;
        let log_density = largest + (total / sample.total_weight()).ln();
        let left_out = logs.iter().filter(|log| log.is_finite()).count() - kept.len();
        let log_share = (left_out as f64 / total).ln() + f64::MIN_POSITIVE.ln();
        Ok(Some(Slice { rows, log_density, log_left_out: log_share + self.rows.kernel.log_peak() }))
    }
}
