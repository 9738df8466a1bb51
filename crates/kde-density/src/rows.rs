//! A sum of kernels over rows in memory:
//!
//! ```text
//! f(u) = Σ wᵢ·λᵢ⁻ᵈ·K((u − uᵢ)/λᵢ) / Σ wᵢ
//! ```
//!
//! Here uᵢ is row i in the kernel's coordinates, wᵢ its weight, λᵢ its factor on the bandwidth, and K
//! the normalised kernel with that bandwidth. Rows of weight 0 are not in the sum, but results at the
//! data still have a value for them.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::{Answer, At, Engine, Estimate, Request, RowSums, Scales, Sources, Sums};
use kde_kernels::{Metric, ScaledKernel};
use kde_planner::Planner;
use kde_space::Space;
use kde_statistics::Serial;

use crate::grid::widened;
use crate::unit_mass::UnitMass;

/// A sum of kernels over rows in memory, in the kernel's coordinates.
#[derive(Debug)]
pub struct RowDensity {
    /// Holds the rows, and whatever the engines have built on them.
    pub planner: Planner,
    /// The kernel that is summed.
    pub kernel: ScaledKernel,
    /// A factor on the bandwidth for each row of the sample.
    pub scales: Option<Vec<f64>>,
    /// Whether the user gave the bandwidth in numbers, and no rule chose it.
    pub is_bandwidth_given: bool,
    /// What the user stated about the dependence of successive rows.
    pub serial: Serial,
    /// The rows as the user gave them, if the kernel's coordinates differ. Mapping back would round.
    pub given_rows: Option<Vec<f64>>,
    /// Built by the first call of [`Self::unit_mass`]. Few models have one, so it is boxed.
    reweighted: OnceLock<Box<UnitMass>>,
}

impl RowDensity {
    /// One bandwidth for all rows. `engine` is the one that is forced, or [`Engine::Auto`].
    pub fn new(sample: Arc<Sample>, kernel: ScaledKernel, engine: Engine) -> Self {
        Self {
            planner: Planner::new(sample, engine),
            kernel,
            scales: None,
            is_bandwidth_given: false,
            serial: Serial::Auto,
            given_rows: None,
            reweighted: OnceLock::new(),
        }
    }

    /// The same weights and options, with other `coordinates` for the rows of weight above 0 and
    /// another kernel.
    pub fn moved_to(&self, coordinates: &[f64], kernel: ScaledKernel) -> Result<Self> {
        let sample = self.sample().moved_to(Points::new(coordinates, kernel.dimensions())?)?;
        Ok(Self {
            scales: self.scales.clone(),
            serial: self.serial,
            is_bandwidth_given: self.is_bandwidth_given,
            ..Self::new(Arc::new(sample), kernel, self.planner.forced())
        })
    }

    /// The rows and their weights.
    pub fn sample(&self) -> &Arc<Sample> {
        self.planner.sample()
    }

    /// The sums over the rows, without the images across bounds and periods.
    pub fn sums(&self) -> &dyn Sums {
        self
    }

    /// Whether the rows have bandwidths of their own on the sphere, where a kernel's mass does not
    /// grow as the square of its bandwidth.
    pub fn has_scales_on_sphere(&self) -> bool {
        self.scales.is_some() && self.kernel.metric() == Metric::Haversine
    }

    /// If [that is so](Self::has_scales_on_sphere), the rows reweighted so that each kernel has a
    /// mass of 1.
    pub fn unit_mass(&self, control: &Control) -> Result<Option<&UnitMass>> {
        let Some(scales) = self.scales.as_deref().filter(|_| self.has_scales_on_sphere()) else {
            return Ok(None);
        };
        if let Some(known) = self.reweighted.get() {
            return Ok(Some(known));
        }
        let built =
            UnitMass::new(self.sample(), &self.kernel, scales, self.planner.forced(), control)?;
        Ok(Some(self.reweighted.get_or_init(|| Box::new(built))))
    }

    /// The estimate without the images across bounds and periods.
    pub fn estimate<'a>(&'a self, tolerance: Tolerance, control: &'a Control) -> Estimate<'a> {
        let scales = self.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        Estimate { scales, ..Estimate::new(self.sums(), &self.kernel, tolerance, control) }
    }

    /// The least and the greatest factor on the bandwidth.
    pub fn scale_range(&self) -> (f64, f64) {
        self.scales.as_ref().map_or((1.0, 1.0), |scales| Points::trusted(scales, 1).ranges()[0])
    }

    /// The factor on the bandwidth of one row of the sample.
    #[inline]
    pub fn scale(&self, row: usize) -> f64 {
        self.scales.as_ref().map_or(1.0, |scales| scales[row])
    }

    /// The data's ranges, widened by the reach of the widest kernel.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        let (_, widest) = self.scale_range();
        widened(self.sample().ranges(), &self.kernel, widest)
    }

    /// The number of rows that were given, those of weight 0 too.
    pub fn row_count(&self) -> usize {
        let (weightless, _) = self.sample().weightless();
        self.sample().len() + weightless.len()
    }

    /// Every row that was given, in the kernel's coordinates.
    pub fn data(&self) -> Cow<'_, [f64]> {
        let sample = self.sample();
        let (_, weightless) = sample.weightless();
        let weighted = sample.points().coordinates();
        match weightless.is_empty() {
            true => weighted.into(),
            false => sample.in_input_order(weighted.to_vec(), weightless.coordinates()).into(),
        }
    }

    /// Every row that was given, in the user's coordinates.
    pub fn user_data(&self, space: &Space) -> Cow<'_, [f64]> {
        if let Some(given) = &self.given_rows {
            return given.into();
        }
        let mut data = self.data();
        if space.is_rescaled() {
            let axes = (0..space.dimensions()).cycle();
            data.to_mut().iter_mut().zip(axes).for_each(|(x, axis)| *x = space.to_user(axis, *x));
        }
        data
    }

    /// The rows that [`Space::evaluate`] needs at this place: [`user_data`](Self::user_data) at the
    /// data, and none elsewhere.
    pub fn user_data_at(&self, at: At<'_>, space: &Space) -> Cow<'_, [f64]> {
        match at {
            At::Data | At::LeaveOneOut => self.user_data(space),
            _ => Cow::default(),
        }
    }

    /// The weight or the count of every row that was given, in the user's units.
    pub fn weights(&self) -> Vec<f64> {
        self.for_each_given_row(|row| self.sample().given_weight(row), 0.0)
    }

    /// The factor on the bandwidth of every row that was given.
    pub fn given_scales(&self) -> Vec<f64> {
        self.for_each_given_row(|row| self.scale(row), 1.0)
    }

    /// `value` of each row of the sample, in the user's order, with `fill` for rows of weight 0.
    fn for_each_given_row(&self, value: impl Fn(usize) -> f64, fill: f64) -> Vec<f64> {
        let sample = self.sample();
        let (weightless, _) = sample.weightless();
        let values = (0..sample.len()).map(value).collect();
        sample.in_input_order(values, &vec![fill; weightless.len()])
    }
}

impl Sums for RowDensity {
    fn sources(&self) -> Sources<'_> {
        self.planner.sources()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if matches!(request.scales, Scales::PerSource(_))
            && let Some(unit_mass) = self.unit_mass(control)?
        {
            return unit_mass.sums_by(&unit_mass.planner, request, control);
        }
        self.planner.sums(request, control)
    }

    fn predicted_cost(&self, request: &Request<'_>) -> Option<f64> {
        self.planner.predicted_cost(request)
    }

    /// Reweighted rows depend on more than the sample.
    fn over(&self, sample: Arc<Sample>) -> Option<Box<dyn RowSums>> {
        if self.has_scales_on_sphere() { None } else { self.planner.over(sample) }
    }
}
