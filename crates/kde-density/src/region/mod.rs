//! A sum of kernels within a study region, which bounds the first two axes.
//!
//! Let c(u) be the mass inside the region of a kernel centred on u. The density is 0 outside, and
//! inside it is one of
//!
//! ```text
//! row      Σ wᵢ·K(x − xᵢ)/c(xᵢ) / Σ wᵢ      Jones, "Simple boundary correction for kernel density estimation"
//! target   Σ wᵢ·K(x − xᵢ)/c(x)  / Σ wᵢ      Diggle, "A kernel method for smoothing point process data"
//! none     Σ wᵢ·K(x − xᵢ)       / Σ wᵢ
//! ```
//!
//! Each is a plain sum of kernels with other weights or another factor, so every engine serves it.
//! It offers no [`rows`](Density::rows), since whatever works on those would ignore the region.
//!
//! | Module | Its job |
//! |---|---|
//! | `options` | The options of a map, and the checks of a fit |
//! | `places` | Rows, points and nodes as the region's x and y |
//! | `boxes` | The mass of a box |
//! | `bandwidth` | How `auto` and cross-validation allow for the correction |

mod bandwidth;
mod boxes;
mod options;
mod places;

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Points, Result, Scale, Tolerance};
use kde_engine::{At, Boxes};
use kde_kernels::{Metric, ScaledKernel};
use kde_region::{EdgeMass, Region, TailTable};

use crate::context::Context;
use crate::density::{Density, TermFactors};
use crate::rows::RowDensity;
pub use options::{EdgeCorrection, MapOptions};
pub use places::RegionChart;

/// A sum of kernels over rows in memory, cut off at a region and corrected for its edge.
#[derive(Debug)]
pub struct RegionDensity {
    plain: Arc<RowDensity>,
    region: Region,
    edge: EdgeCorrection,
    /// `None` where there is no correction.
    edge_mass: Option<EdgeMass>,
    /// Built by the first call of [`Self::weighted`].
    weighted: OnceLock<Weighted>,
}

/// The rows that are summed.
#[derive(Debug)]
struct Weighted {
    rows: Arc<RowDensity>,
    /// Their total weight over that of the rows as they were given.
    gain: f64,
}

impl RegionDensity {
    /// Fails if the correction cannot be had for this kernel. The rows must lie in the region.
    pub fn new(plain: Arc<RowDensity>, region: Region, edge: EdgeCorrection) -> Result<Self> {
        if edge == EdgeCorrection::Target && plain.scales.is_some() {
            return Err(Error::unsupported(
                "`edge=target` needs one bandwidth for all rows; use `edge=row`, or a fixed bandwidth",
            ));
        }
        let is_corrected = edge != EdgeCorrection::None;
        let edge_mass = is_corrected.then(|| edge_mass_of(&plain, &region)).transpose()?;
        Ok(Self { plain, region, edge, edge_mass, weighted: OnceLock::new() })
    }

    /// The study region.
    pub fn region(&self) -> &Region {
        &self.region
    }

    /// How the edge is corrected for.
    pub fn edge(&self) -> EdgeCorrection {
        self.edge
    }

    /// Takes points in the kernel's coordinates to the region's.
    pub fn chart(&self) -> RegionChart<'_> {
        RegionChart::of_placed(&self.region, self.plain.kernel.metric() == Metric::Haversine)
    }

    /// The plain sum of kernels to which the density is proportional inside the region, but for the
    /// factor 1/c(x) of the correction by target.
    pub fn summed(&self, control: &Control) -> Result<&Arc<RowDensity>> {
        Ok(&self.weighted(control)?.rows)
    }

    /// c at each place that `chart` reads, under the bandwidth before any row's own factor.
    pub fn edge_masses(
        &self,
        chart: RegionChart<'_>,
        at: At<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let built;
        let edge_mass = match &self.edge_mass {
            Some(own) => own,
            None => {
                built = edge_mass_of(&self.plain, &self.region)?;
                &built
            }
        };
        chart.edge_masses(edge_mass, at, control)
    }

    /// Cuts off and corrects what `sum` gives at the tolerance that it is handed: the density of the
    /// [`summed`](Self::summed) rows, or one of those rows and weights that has further axes.
    pub fn corrected(
        &self,
        at: At<'_>,
        scale: Scale,
        context: Context<'_>,
        sum: impl FnOnce(Tolerance) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Context { mut tolerance, control, .. } = context;
        let weighted = self.weighted(control)?;
        if let Some(atol) = tolerance.atol().filter(|_| self.edge != EdgeCorrection::None) {
            // A factor that differs from place to place leaves no atol that is known to be enough.
            let is_constant = self.edge == EdgeCorrection::Row && !matches!(at, At::LeaveOneOut);
            let atol = if is_constant { atol / weighted.gain } else { 0.0 };
            tolerance = Tolerance::new(tolerance.rtol(), Some(atol))?;
        }
        let mut values = sum(tolerance)?;

        let rows = matches!(at, At::Data | At::LeaveOneOut).then(|| self.plain.data());
        let places = rows
            .as_ref()
            .map_or(at, |rows| Points::trusted(rows, self.plain.sample().dimensions()).into());
        let inside = self.chart().inside(places);
        match (self.edge, &self.edge_mass, at) {
            (EdgeCorrection::Target, Some(edge_mass), _) => {
                cut_and_scale(&mut values, scale, &inside, |_| 1.0);
                let divide =
                    || self.divide_at_targets(edge_mass, places, &mut values, scale, control);
                control.timed("edge correction", divide)?;
            }
            (EdgeCorrection::Row, _, At::LeaveOneOut) => {
                let gains = self.gains_of_others(weighted);
                cut_and_scale(&mut values, scale, &inside, |index| gains[index]);
            }
            _ => cut_and_scale(&mut values, scale, &inside, |_| weighted.gain),
        }
        Ok(values)
    }

    /// Divides each density by c at its place. The `values` are on the given `scale`.
    fn divide_at_targets(
        &self,
        edge_mass: &EdgeMass,
        at: At<'_>,
        values: &mut [f64],
        scale: Scale,
        control: &Control,
    ) -> Result<()> {
        let nothing = if scale == Scale::Log { f64::NEG_INFINITY } else { 0.0 };
        let divide = |value: f64, mass: f64| match scale {
            Scale::Plain => value / mass,
            Scale::Log => value - mass.ln(),
        };
        self.chart().apply_masses(edge_mass, at, values, nothing, divide, control)
    }

    fn weighted(&self, control: &Control) -> Result<&Weighted> {
        if let Some(known) = self.weighted.get() {
            return Ok(known);
        }
        let built = match (self.edge, &self.edge_mass) {
            (EdgeCorrection::Row, Some(edge_mass)) => {
                control.timed("edge correction", || self.divided_by_masses(edge_mass, control))?
            }
            _ => Weighted { rows: self.plain.clone(), gain: 1.0 },
        };
        Ok(self.weighted.get_or_init(|| built))
    }

    fn divided_by_masses(&self, edge_mass: &EdgeMass, control: &Control) -> Result<Weighted> {
        let plain = &self.plain;
        let sample = plain.sample();
        let mut weights = self.masses_of_rows(edge_mass, control)?;
        weights.iter_mut().enumerate().for_each(|(row, own)| *own = sample.weight(row) / *own);
        let divided = sample.reweighted(weights)?;
        let gain = divided.total_weight() * divided.weight_unit() / sample.total_weight();
        let mut rows =
            RowDensity::new(Arc::new(divided), plain.kernel.clone(), plain.planner.forced());
        rows.scales.clone_from(&plain.scales);
        Ok(Weighted { rows: Arc::new(rows), gain })
    }

    /// The mass of each row's own kernel inside the region of `edge_mass`.
    fn masses_of_rows(&self, edge_mass: &EdgeMass, control: &Control) -> Result<Vec<f64>> {
        let points = self.plain.sample().points();
        let chart = self.chart();
        match &self.plain.scales {
            None => chart.edge_masses(edge_mass, points.into(), control),
            Some(scales) => {
                let place = |row: usize| Some((chart.point(points.row(row)), scales[row]));
                edge_mass.with_scales(points.len(), &place, control)
            }
        }
    }

    /// With a row left out, the gain is that of the other rows.
    fn gains_of_others(&self, weighted: &Weighted) -> Vec<f64> {
        let given = self.plain.sample();
        let divided = weighted.rows.sample();
        let pairs = divided.weights_of_others().into_iter().zip(given.weights_of_others());
        let gains = pairs.map(|(ours, theirs)| ours * divided.weight_unit() / theirs).collect();
        given.in_input_order(gains, &vec![weighted.gain; given.weightless().0.len()])
    }
}

fn edge_mass_of(rows: &RowDensity, region: &Region) -> Result<EdgeMass> {
    if rows.has_scales_on_sphere() {
        return Err(Error::unsupported(
            "on the sphere, an edge correction needs one bandwidth for all rows; use a fixed \
             bandwidth, projected coordinates or `edge=none`",
        ));
    }
    let edge_mass = EdgeMass::new(region, Arc::new(TailTable::new(&rows.kernel)?))?;
    if edge_mass.is_lost_in_rounding() {
        return Err(Error::unsupported(
            "the kernel is tens of thousands of times wider than the region; give the `bandwidth` \
             or the `radius` in the region's own unit",
        ));
    }
    Ok(edge_mass)
}

/// Multiplies each density that is `inside` by its `factor`, and makes the others 0.
fn cut_and_scale(values: &mut [f64], scale: Scale, inside: &[bool], factor: impl Fn(usize) -> f64) {
    for (index, (value, is_inside)) in values.iter_mut().zip(inside).enumerate() {
        *value = match (scale, is_inside) {
            (Scale::Plain, true) => *value * factor(index),
            (Scale::Log, true) => *value + factor(index).ln(),
            (Scale::Plain, false) => 0.0,
            (Scale::Log, false) => f64::NEG_INFINITY,
        };
    }
}

impl Density for RegionDensity {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let rows = self.summed(context.control)?;
        let sum = |tolerance| rows.evaluate(at, scale, Context { tolerance, ..context });
        self.corrected(at, scale, context, sum)
    }

    /// The whole region, as a map of it would show.
    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        let mut ranges = self.chart().ranges().to_vec();
        if context.space.dimensions() > ranges.len() {
            ranges.extend(&self.plain.default_ranges(context)[2..]);
        }
        ranges
    }

    fn decline(&self, feature: &str) -> Error {
        Error::unsupported(format!(
            "{feature} cannot be had within a study region; fit without `region`"
        ))
    }

    fn source_rows(&self) -> Option<&RowDensity> {
        Some(&self.plain)
    }

    fn has_unit_mass(&self) -> bool {
        self.edge == EdgeCorrection::Row
    }

    fn kernel(&self) -> Option<&ScaledKernel> {
        Some(&self.plain.kernel)
    }

    fn at_rows(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let space = context.space;
        space.evaluate(
            at,
            &self.plain.user_data(space),
            scale,
            context.tolerance,
            |placed, tolerance| self.evaluate(placed, scale, Context { tolerance, ..context }),
        )
    }

    fn effective_size(&self, context: Context<'_>) -> Result<f64> {
        self.plain.effective_size(context)
    }

    fn term_factors(&self, at: At<'_>, control: &Control) -> Result<Option<TermFactors>> {
        let given = self.plain.sample();
        let summed = self.summed(control)?.sample();
        let of_row = |row: usize| summed.weight(row) * summed.weight_unit() / given.weight(row);
        let of_rows =
            (self.edge == EdgeCorrection::Row).then(|| (0..given.len()).map(of_row).collect());
        let inside = self.chart().inside(at);
        let mut of_targets: Vec<f64> = inside.into_iter().map(f64::from).collect();
        if let (EdgeCorrection::Target, Some(edge_mass)) = (self.edge, &self.edge_mass) {
            self.divide_at_targets(edge_mass, at, &mut of_targets, Scale::Plain, control)?;
        }
        Ok(Some(TermFactors { of_rows, of_targets: Some(of_targets) }))
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        self.masses_of_boxes(upper_corners, boxes, context.control)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        let mut ranges = self.plain.ranges();
        ranges[..2].copy_from_slice(&self.chart().own_ranges());
        Ok(ranges)
    }
}
