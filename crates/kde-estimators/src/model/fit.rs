//! From options and rows to a model.

use std::borrow::Cow;
use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Problem, Rule, Selection, Whole, abramson_factors};
use kde_core::{Error, Points, Result, Sample, Tolerance};
use kde_kernels::{BandwidthMatrix, Metric, ScaledKernel, Shape};

use super::{Kde, KdeBuilder};
use kde_density::{Model, RowDensity, SentinelScan, check_names, check_scales, checked_adjust};
use kde_folding::Folded;
use kde_space::{EARTH_RADIUS, Edge, Space};

/// With bounds or periods on more axes, `auto` gives no tilt. A tilted kernel is summed at each of up
/// to 2ᵈ images, and a diagonal one axis by axis.
const MOST_TILTED_EDGES: usize = 10;

impl KdeBuilder<'_> {
    /// Checks the options, copies the rows and chooses the bandwidth.
    pub fn fit(&self, data: Points<'_>) -> Result<Kde> {
        self.tolerance()?;
        let d = data.dimensions();
        let space = self.space(d)?;
        space.check_rows(data, self.weights.or(self.counts))?;
        let placed = space.place_all(data);
        let mut model = match () {
            #[cfg(feature = "nufft")]
            () if self.self_consistent.is_some() => self.fit_series(
                Points::trusted(&placed, d),
                space,
                self.self_consistent.as_ref().unwrap(),
            )?,
            () => self.fit_rows(data, placed, space)?,
        };
        let Self { weights, counts, ref names, .. } = *self;
        let kinds = &model.space().kinds();
        for note in (SentinelScan { points: data, weights, counts, names, kinds }).notes("axis") {
            self.control.note(&note);
            model.notes.push(note);
        }
        self.holding(model)
    }

    pub(crate) fn tolerance(&self) -> Result<Tolerance> {
        Tolerance::new(self.rtol.unwrap_or(Tolerance::default().rtol()), self.atol)
    }

    pub(crate) fn checked_adjust(&self) -> Result<f64> {
        checked_adjust(self.adjust.unwrap_or(1.0))
    }

    pub(crate) fn space(&self, dimensions: usize) -> Result<Space> {
        check_names(&self.names, dimensions)?;
        self.domain.checked(dimensions)
    }

    /// Whether a rule must give a matrix with no tilt.
    pub(crate) fn is_diagonal(&self) -> bool {
        self.diagonal || self.shape != Shape::Radial || self.metric != Metric::Euclidean
    }

    /// The kernel that is summed, and on the sphere the one that is shown.
    pub(crate) fn kernels(
        &self,
        matrix: BandwidthMatrix,
        space: &Space,
    ) -> Result<(ScaledKernel, Option<ScaledKernel>)> {
        let kernel = ScaledKernel::new(self.kernel.clone(), self.shape, self.metric, matrix)?;
        Ok(if space.is_sphere() {
            (on_unit_sphere(&kernel)?, Some(kernel))
        } else {
            (kernel, None)
        })
    }

    pub(crate) fn holding(&self, mut model: Model) -> Result<Kde> {
        let rows = model.density().rows();
        let ranges = || rows.map(|rows| rows.sample().points().ranges());
        let slips = model.space().likely_slips(&self.names, rows.map(|rows| &rows.kernel), ranges);
        slips.iter().for_each(|note| self.control.note(note));
        model.notes.extend(slips);
        model.tolerance = self.tolerance()?;
        model.control = self.control.clone();
        model.names = self.names.clone();
        Ok(Kde::from_model(model))
    }

    fn fit_rows(
        &self,
        data: Points<'_>,
        placed: Cow<'_, [f64]>,
        mut space: Space,
    ) -> Result<Model> {
        let points = Points::trusted(&placed, data.dimensions());
        let sample_of =
            |points: Points<'_>| Sample::weighted_or_counted(points, self.weights, self.counts);
        let mut sample = Arc::new(sample_of(points)?);
        let Selection { matrix, mut notes } = self.select(&sample, None, &space)?;
        notes.extend(self.tally_note(&sample, 1.0));
        let (kernel, shown_kernel) = self.kernels(matrix, &space)?;
        let rtol = self.tolerance()?.rtol();
        if let Some(origins) = space.log_origins(sample.points(), kernel.bandwidth(), rtol)? {
            space = space.with_origins(origins)?;
            sample =
                Arc::new(sample_of(Points::trusted(&space.place_all(data), data.dimensions()))?);
        }
        let mut rows = RowDensity::new(sample, kernel, self.engine);
        rows.is_bandwidth_given = !matches!(self.bandwidth, None | Some(Bandwidth::Rule(_)));
        rows.serial = self.serial;
        rows.scales = self.row_scales(&rows, &space, points.len())?;
        notes.iter().for_each(|note| self.control.note(note));
        rows.given_rows = matches!(placed, Cow::Owned(_)).then(|| data.coordinates().to_vec());
        let mut model = Model::new(Arc::new(rows), space).with_user_kernel(shown_kernel);
        model.notes = notes;
        Ok(model)
    }

    /// With a `whole`, the sample is a draw of it, and both are charted already.
    pub(crate) fn select(
        &self,
        sample: &Arc<Sample>,
        whole: Option<&dyn Whole>,
        space: &Space,
    ) -> Result<Selection> {
        self.select_for(sample, whole, None, space)
    }

    /// With `drawn_from`, `auto` chooses for so many rows, of which the sample is a draw.
    pub(crate) fn select_for(
        &self,
        sample: &Arc<Sample>,
        whole: Option<&dyn Whole>,
        drawn_from: Option<f64>,
        space: &Space,
    ) -> Result<Selection> {
        let control = &self.control;
        let adjust = self.checked_adjust()?;
        let bandwidth = self.bandwidth.clone().unwrap_or_default();
        let chart = match (&bandwidth, whole) {
            (Bandwidth::Rule(Rule::Auto), None) => space.local_chart(sample)?,
            (Bandwidth::Rule(_), None) => space.chart(sample)?,
            _ => sample.clone(),
        };
        let foldings = kde_bandwidth::Folding::of(&space);
        let has_domain = |&axis: &usize| {
            space.is_sphere() || space.axes()[axis].is_log || space.edges()[axis] != Edge::Open
        };
        let axes_with_domain: Vec<usize> = (0..space.dimensions()).filter(has_domain).collect();
        let kinds = space.kernel_kinds();
        let mut problem = Problem::new(&chart, &self.kernel, control);
        problem.kinds = &kinds;
        problem.advises = true;
        problem.axes_with_domain = &axes_with_domain;
        problem.names = &self.names;
        problem.whole = whole;
        problem.is_adaptive = self.adaptive.is_some() || self.scales.is_some();
        problem.foldings = &foldings;
        problem.serial = self.serial;
        problem.drawn_from = drawn_from;
        let edges = space.edges().iter().filter(|edge| **edge != Edge::Open).count();
        let is_auto = matches!(bandwidth, Bandwidth::Rule(Rule::Auto));
        problem.diagonal = self.is_diagonal() || is_auto && edges > MOST_TILTED_EDGES;
        problem.isotropic = self.isotropic || space.is_sphere() || self.metric == Metric::Haversine;
        let mut selection = control.timed("bandwidth", || problem.select(&bandwidth))?;
        selection.matrix = selection.matrix.scaled(adjust)?;
        control.explain(|| match &bandwidth {
            Bandwidth::Rule(rule) => {
                format!("bandwidth: {:?}, by {rule}", selection.matrix.deviations())
            }
            _ => format!("bandwidth: {:?}, as given", selection.matrix.deviations()),
        });
        Ok(selection)
    }

    fn row_scales(
        &self,
        rows: &RowDensity,
        space: &Space,
        count: usize,
    ) -> Result<Option<Vec<f64>>> {
        let refuse = |problem: &str| Err(Error::unsupported(problem));
        match (self.adaptive, self.scales) {
            (None, None) => Ok(None),
            (Some(_), Some(_)) => {
                refuse("give either a sensitivity or a scale for each row, not both")
            }
            _ if rows.kernel.metric() == Metric::Haversine => {
                refuse("a bandwidth for each row cannot be had on the sphere")
            }
            (Some(sensitivity), _) => {
                let folded = Folded { sums: &rows.planner, edges: space.edges() };
                let factors =
                    || abramson_factors(&folded, &rows.kernel, sensitivity, &self.control);
                self.control.timed("pilot", factors).map(Some)
            }
            (_, Some(scales)) => {
                check_scales(scales, count)?;
                Ok(Some(rows.sample().input_rows().map(|row| scales[row]).collect()))
            }
        }
    }
}

/// The kernel of great-circle angles, from one whose bandwidth is in kilometres.
pub(super) fn on_unit_sphere(flat: &ScaledKernel) -> Result<ScaledKernel> {
    let deviations = flat.bandwidth().deviations();
    let is_round = flat.bandwidth().is_diagonal() && deviations.iter().all(|h| *h == deviations[0]);
    if !is_round || (flat.shape(), flat.metric()) != (Shape::Radial, Metric::Euclidean) {
        let problem = "the sphere takes a radial kernel and one bandwidth, in kilometres";
        return Err(Error::unsupported(problem));
    }
    let angle = flat.bandwidth().scaled(EARTH_RADIUS.recip())?;
    ScaledKernel::new(flat.kernel().clone(), Shape::Radial, Metric::Haversine, angle)
}
