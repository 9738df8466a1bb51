//! A regression in the coordinates where its kernel acts.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Declined, Error, Result, Sample, Tolerance};
use kde_density::RowDensity;
use kde_engine::{At, Engine, Skipped, Targets};
use kde_kernels::ScaledKernel;
use kde_local_fit::{
    Design, Fits, NeighbourSearch, Responses, RowIndex, Smoother, Wanted, Widths, check_neighbours,
};
use kde_planner::Planner;
use kde_space::{Coordinate, Space, SphereExtent};
use serde::{Deserialize, Serialize};

use crate::periods::UnrolledRows;

/// The share of the kernel's mass that may fall on periods that are left out.
const MASS_LEFT_OUT: f64 = 1e-15;

const LONG_FIT_CURE: &str = "`degree=0`, a narrower bandwidth, fewer rows or points, or a fit \
    for each value of a predictor that has few";

/// The factors by which a neighbourhood may be widened.
const NEIGHBOUR_ADJUSTS: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// What a model file keeps.
#[derive(Debug)]
pub(crate) struct RegressionDefinition {
    pub space: Space,
    /// The predictors and the kernel, in the kernel's coordinates.
    pub rows: RowDensity,
    /// The kernel with its bandwidth in the user's units.
    pub user_kernel: ScaledKernel,
    /// The responses as they were given.
    pub responses: Vec<f64>,
    pub design: Design,
    pub neighbours: Option<NeighbourRule>,
    pub tolerance: Tolerance,
    pub notes: Vec<String>,
}

/// Neighbourhoods that hold `count` rows, and are then widened by `adjust`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct NeighbourRule {
    pub count: usize,
    pub adjust: f64,
}

/// A definition, with all that is built from it.
#[derive(Debug)]
pub(crate) struct FittedRegression {
    pub definition: RegressionDefinition,
    pub unrolled: UnrolledRows,
    /// The sums and the tree over the unrolled rows.
    planner: Planner,
    index: RowIndex,
    /// See [`Self::residuals`].
    residuals: OnceLock<Vec<Vec<f64>>>,
}

impl FittedRegression {
    pub fn new(definition: RegressionDefinition, responses: &Responses) -> Result<Self> {
        let RegressionDefinition { space, rows, neighbours, design, .. } = &definition;
        let forced = rows.planner.forced();
        if !space.is_flat()
            && design.degree() > 0
            && !matches!(forced, Engine::Auto | Engine::Direct)
        {
            return Err(Declined("on the sphere it gives only fits of degree 0".into()).by(forced));
        }
        if let Some(NeighbourRule { count, adjust }) = *neighbours {
            check_neighbours(count, rows.sample().written_len())?;
            if !NEIGHBOUR_ADJUSTS.contains(&adjust) {
                return Err(Error::parameter("adjust", adjust, "from 1e-6 to 1e6 with neighbours"));
            }
        }
        // Half a period has the nearest copy of every row, however far that is in bandwidths.
        let kernel = &rows.kernel;
        let margin = |axis: usize, period: f64| {
            let reach = kernel.reach(MASS_LEFT_OUT);
            match neighbours {
                Some(rule) => 0.5 * period * (1.0 + rule.adjust * reach / kernel.radius()),
                None => 0.5 * period + kernel.bandwidth().deviations()[axis] * reach,
            }
        };
        let unrolled = UnrolledRows::new(rows.sample(), responses, space, margin)?;
        let planner = Planner::new(unrolled.sample.clone(), forced);
        Ok(Self {
            definition,
            unrolled,
            planner,
            index: RowIndex::default(),
            residuals: OnceLock::new(),
        })
    }

    /// The rows without their copies.
    fn own(&self) -> &Arc<Sample> {
        self.definition.rows.sample()
    }

    /// The ranges of the default grid, in the user's coordinates.
    pub fn default_ranges(&self) -> Vec<(f64, f64)> {
        let RegressionDefinition { space, rows, neighbours, .. } = &self.definition;
        let ranges =
            if neighbours.is_some() { self.own().points().ranges() } else { rows.ranges() };
        space.default_ranges(ranges, || SphereExtent::of(self.own().points()))
    }

    /// The fits at a user's place. Outside the domain they are NaN.
    pub fn evaluate(&self, at: At<'_>, wanted: Wanted<'_>, control: &Control) -> Result<Vec<f64>> {
        let space = &self.definition.space;
        let d = self.own().dimensions();
        let fit = |at: At<'_>| {
            Fits::gather(at, self.own(), control, |targets, skipped| {
                self.fit(targets, Wanted { skipped, ..wanted }, control)
            })
        };
        if space.is_open() || matches!(at, At::Data | At::LeaveOneOut) {
            return fit(at);
        }
        let placement = space.locate(at, &[])?;
        let points = placement.points();
        let mut values = fit(placement.at())?;
        let record = self.unrolled.responses.count() * wanted.width(d);
        let mut outside = 0;
        for (point, values) in points.rows().zip(values.chunks_exact_mut(record)) {
            if !space.contains_point(point) {
                outside += 1;
                values.fill(f64::NAN);
            }
        }
        if outside > 0 {
            control.note(&format!(
                "{outside} of {} points lie outside the domain, and have no estimate",
                points.len()
            ));
        }
        Ok(values)
    }

    /// The fits at placed targets, with slopes in the user's units.
    pub fn fit(&self, targets: Targets<'_>, wanted: Wanted<'_>, control: &Control) -> Result<Fits> {
        let mut fits = self.smooth(targets, wanted.skipped, control, |smoother, targets| {
            smoother.fit(targets, wanted)
        })?;
        let space = &self.definition.space;
        let d = self.own().dimensions();
        let coordinate = |axis: usize| space.axes()[axis].coordinate;
        // A slope by ln x becomes one by x, and a slope per radian one per kilometre.
        for axis in (0..d).filter(|&axis| wanted.slopes && coordinate(axis) != Coordinate::Line) {
            let placed = targets.coordinates();
            for (index, values) in fits.values.chunks_exact_mut(wanted.width(d)).enumerate() {
                let target = index / self.unrolled.responses.count();
                let x = space.to_user(axis, placed[target * d + axis]);
                values[1 + axis] /= coordinate(axis).stretch(x);
            }
        }
        Ok(fits)
    }

    /// The leave-one-out residuals of the unrolled rows, for each response.
    pub fn residuals(&self, control: &Control) -> Result<&[Vec<f64>]> {
        if let Some(known) = self.residuals.get() {
            return Ok(known);
        }
        // A forced engine is for the user's points, and may not serve the rows.
        let sums = &Planner::new(self.unrolled.sample.clone(), Engine::Auto);
        let mut found = self.smooth(
            Targets::Sources(self.unrolled.sample.points()),
            Skipped::Own,
            control,
            |smoother, targets| Smoother { sums, ..smoother }.residuals(targets, Skipped::Own),
        )?;
        for residuals in found.iter_mut().filter(|_| !self.unrolled.origins.is_empty()) {
            *residuals = self.unrolled.origins.iter().map(|&row| residuals[row]).collect();
        }
        Ok(self.residuals.get_or_init(|| found))
    }

    /// Calls `work` with a smoother whose widths suit the targets, and with the targets as it must
    /// be given them: where rows have copies, the model's rows are not all the sources.
    pub fn smooth<T>(
        &self,
        targets: Targets<'_>,
        skipped: Skipped<'_>,
        control: &Control,
        work: impl FnOnce(Smoother<'_>, Targets<'_>) -> Result<T>,
    ) -> Result<T> {
        let RegressionDefinition {
            rows: RowDensity { kernel, .. },
            design,
            neighbours,
            tolerance,
            ..
        } = &self.definition;
        let UnrolledRows { sample, responses, origins } = &self.unrolled;
        let index = &self.index;
        let targets = match targets {
            Targets::Sources(_) if !origins.is_empty() => Targets::Points(self.own().points()),
            others => others,
        };
        let widen = |NeighbourRule { count, adjust }| {
            let search = NeighbourSearch { sample, index, kernel, images: None, count, control };
            Ok(search.scales(targets, skipped)?.into_iter().map(|scale| scale * adjust).collect())
        };
        let scales: Option<Vec<f64>> = neighbours.map(widen).transpose()?;
        let widths = scales.as_deref().map_or(Widths::Fixed, Widths::PerTarget);
        let sums = &self.planner;
        let rtol = tolerance.rtol();
        let control = &control.with_cure(LONG_FIT_CURE);
        work(Smoother { sums, index, responses, design, kernel, widths, rtol, control }, targets)
    }
}
