//! The density of the axes that one panel shows.
//!
//! That is the model's marginal, unless the model was fitted only to be drawn. Then a [`PanelFit`] may
//! give each panel an estimate of its own columns, for two reasons. A rule's bandwidth grows with the
//! number of axes, so that the marginals of 20 are a third wider than the rows. And a correction must
//! be integrated over all the axes, which is slow for three and out of reach for more.
//!
//! A flat model with a study region has no marginals, so its map is an estimate of the first two axes.

use kde_core::{Control, Error, Points, Result};
use kde_estimators::{Bandwidth, Boundary, Domain, Kde, Shape};

use crate::extent::AxisExtent;
use crate::sampling::lengths_in_bandwidths;
use crate::scene::{Group, Scene};

/// Up to so many axes, the bandwidth of the whole is about that which gives a pair smooth contours.
pub(crate) const MOST_SHARED_AXES: usize = 4;
/// With its bias corrected, an estimate of k axes wants a bandwidth of the order n^(−1/(k + 8)), as
/// a plain one of so many more axes does.
const BIAS_CORRECTION_AXES: usize = 4;
/// It is wider by this factor too. On normal, exponential, beta and gamma axes that smooths the
/// contours, and leaves their distance from the true ones about the same.
const BIAS_CORRECTION_WIDENING: f64 = 1.2;
/// Panels are corrected unasked up to so many rows. With more, the corrections would take seconds.
const MOST_CORRECTED_ROWS: usize = 100_000;
/// And only if their rows span at most so many of the kernel's narrowest widths. A corrected estimate
/// is integrated over that span, which heavy tails or nearly collinear axes put out of reach.
const LONGEST_CORRECTED: f64 = 120.0;
/// And at least so many. The wider kernel would merge the two values of a flag into one peak between
/// them, and a handful of rows cannot tell the slope at a bound.
const SHORTEST_CORRECTED: f64 = 4.0;

/// How the panels of a corner plot are estimated, where the model was fitted only to be drawn. By
/// default they are its marginals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PanelFit {
    /// Whether a rule chose the model's bandwidth, so that a panel may scale it to its own axes.
    pub has_rule: bool,
    /// How each panel treats its bounds. The model itself must have no corrections.
    pub boundary: Boundary,
    /// Whether each panel's bias is corrected.
    pub correct_bias: bool,
    /// Whether the user chose no bandwidth and no correction, so that the picture may choose.
    pub is_automatic: bool,
}

impl PanelFit {
    /// The fit of a corner plot of these `models`. An automatic one gets both corrections where they
    /// apply, since regions that a kernel has widened, or bent at a bound, overstate an uncertainty.
    pub(crate) fn for_corner_plot(self, models: &[Kde]) -> Self {
        let takes_corrections = |model: &Kde| {
            model.kernel().is_ok_and(|kernel| kernel.is_gaussian())
                && model.scales().is_ok_and(|scales| scales.iter().all(|&scale| scale == 1.0))
                && model.region().is_none()
                && !model.domain().is_sphere()
                && model.row_count().is_some_and(|rows| rows <= MOST_CORRECTED_ROWS)
        };
        if self.is_automatic && models.iter().all(takes_corrections) {
            Self { has_rule: true, boundary: Boundary::Linear, correct_bias: true, ..self }
        } else {
            self
        }
    }

    pub(crate) fn has_corrections(self) -> bool {
        self.correct_bias || self.boundary != Boundary::default()
    }

    /// Whether the panels take another bandwidth than that of the `model`.
    pub(crate) fn rescales(self, model: &Kde) -> bool {
        let is_plain_sum = model.row_count().is_some() && model.kernel().is_ok();
        let is_unsuited = self.correct_bias || model.dimensions() > MOST_SHARED_AXES;
        self.has_rule && is_plain_sum && is_unsuited
    }

    /// The factor on the `model`'s bandwidth for a panel of so many `axes`.
    fn bandwidth_factor(self, model: &Kde, axes: usize) -> Result<f64> {
        if !self.rescales(model) {
            return Ok(1.0);
        }
        let rows = model.effective_size()?;
        let wanted = match self.correct_bias {
            true => BIAS_CORRECTION_WIDENING * normal_reference(axes + BIAS_CORRECTION_AXES, rows),
            false => normal_reference(axes, rows),
        };
        Ok(wanted / normal_reference(model.dimensions(), rows))
    }
}

/// The best bandwidth for so many `rows` of a standard normal density.
fn normal_reference(axes: usize, rows: f64) -> f64 {
    let axes = axes as f64;
    (4.0 / ((axes + 2.0) * rows)).powf(1.0 / (axes + 4.0))
}

impl Scene<'_> {
    /// A group's density of the given `axes`, which must rise.
    pub fn marginal(&self, group: &Group<'_>, axes: &[usize]) -> Result<Kde> {
        let model = &group.model;
        let listener = &self.subject.control;
        let mut fit = self.options.panel_fit;
        if fit.is_automatic && fit.has_corrections() && !suits_corrections(model, axes)? {
            fit = PanelFit { has_rule: true, ..PanelFit::default() };
        }
        if axes.len() == model.dimensions() && !fit.has_corrections() {
            return Ok(model.clone());
        }
        if fit.has_corrections() || fit.rescales(model) {
            return refitted(model, axes, fit, listener.quiet());
        }
        let is_inseparable =
            model.kernel().is_ok_and(|own| !own.is_gaussian() && own.shape() != Shape::Product);
        if is_inseparable && model.row_count().is_some() && !model.domain().is_sphere() {
            // A corrected estimate has marginals with any kernel.
            return model.marginal(axes).or_else(|_| {
                listener.check()?;
                listener.note(
                    "this kernel has no exact marginals, so each panel is an estimate of its own \
                     axes, with their bandwidths",
                );
                refitted(model, axes, fit, listener.quiet())
            });
        }
        model.marginal(axes)
    }
}

/// Whether the rows span enough bandwidths along these `axes` for a correction, and few enough for a
/// quick one.
fn suits_corrections(model: &Kde, axes: &[usize]) -> Result<bool> {
    let marginal = model.marginal(axes)?;
    let rows = marginal.data()?;
    let extent = |axis: usize| {
        let values = rows.iter().skip(axis).step_by(axes.len()).copied();
        AxisExtent::around(values).logarithmic(marginal.domain().is_log_axis(axis))
    };
    let extents: Vec<_> = (0..axes.len()).map(extent).collect();
    let lengths = lengths_in_bandwidths(&marginal, &extents);
    let suitable = SHORTEST_CORRECTED..=LONGEST_CORRECTED;
    Ok(lengths.is_some_and(|all| all.iter().all(|length| suitable.contains(length))))
}

/// The estimate of the first two axes of a `model` that has further ones, within its study region.
pub(crate) fn map_in_region(model: &Kde, control: Control) -> Result<Kde> {
    if model.kernel().is_err() {
        return Err(Error::unsupported(
            "this estimate has a study region and further axes, and no map of its own; fit the \
             two columns of the place alone, and draw that",
        ));
    }
    refitted(model, &[0, 1], PanelFit::default(), control)
}

/// An estimate from the same rows on `axes` alone, with the same profile and a multiple of those
/// axes' block of the covariance.
fn refitted(model: &Kde, axes: &[usize], fit: PanelFit, control: Control) -> Result<Kde> {
    let dimensions = model.dimensions();
    let covariance = model.covariance()?;
    let squared_factor = fit.bandwidth_factor(model, axes.len())?.powi(2);
    let mut block = Vec::new();
    for row in axes {
        block.extend(axes.iter().map(|axis| squared_factor * covariance[row * dimensions + axis]));
    }
    with_covariance(model, axes, block, fit, control)
}

/// The same with a `covariance` of its own for those axes.
pub(crate) fn with_covariance(
    model: &Kde,
    axes: &[usize],
    covariance: Vec<f64>,
    fit: PanelFit,
    control: Control,
) -> Result<Kde> {
    let kernel = model.kernel()?;
    let weights = model.weights()?;
    let scales = model.scales()?;
    let data = model.data()?;
    let all_columns = data.chunks(model.dimensions());
    let rows: Vec<_> = all_columns.flat_map(|row| axes.iter().map(|&axis| row[axis])).collect();
    Kde::builder()
        .kernel(kernel.kernel().clone())
        .shape(kernel.shape())
        .bandwidth(Bandwidth::Covariance(covariance))
        .weights(&weights[..])
        .scales(scales.iter().any(|&scale| scale != 1.0).then_some(&scales[..]))
        .domain(domain_of_axes(&model.domain(), axes))
        .region(model.region().cloned())
        .edge(model.edge())
        .crs(model.region().and_then(|_| model.crs()))
        .boundary(fit.boundary)
        .correct_bias(fit.correct_bias)
        .control(control)
        .fit(Points::new(&rows, axes.len())?)
}

fn domain_of_axes(whole: &Domain, axes: &[usize]) -> Domain {
    let mut domain = Domain::new();
    for (new_axis, &axis) in axes.iter().enumerate() {
        if whole.is_log_axis(axis) {
            domain = domain.log_axis(new_axis);
        }
        let (low, high) = whole.ends(axis);
        if whole.is_periodic(axis) {
            domain = domain.periodic(new_axis, low, high);
        } else if low.is_finite() || high.is_finite() {
            domain = domain.bounds(new_axis, low, high);
        }
    }
    domain
}
