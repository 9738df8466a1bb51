//! A regression in the coordinates where its kernel acts.

use std::sync::OnceLock;

use kde_core::{Control, Error, Points, Result, Sample, Tolerance};
use kde_engine::{At, Engine, Skipped, Targets};
use kde_local_fit::{
    Design, Fits, Responses, RowIndex, Smoother, Wanted, Widths, check_neighbours, neighbour_scales,
};
use kde_planner::Planner;
use serde::{Deserialize, Serialize};

use super::periods::Unrolled;
use crate::model::Rows;
use kde_space::Space;

/// The share of the kernel's mass that may fall on periods that are left out.
const MASS_LEFT_OUT: f64 = 1e-15;

/// What a model file keeps.
#[derive(Debug)]
pub(super) struct Definition {
    pub space: Space,
    /// The rows, in the kernel's coordinates.
    pub rows: Rows,
    /// The responses as they were given.
    pub responses: Vec<f64>,
    pub design: Design,
    pub neighbours: Option<Neighbours>,
    pub tolerance: Tolerance,
    pub notes: Vec<String>,
}

/// Windows that hold `count` rows, and are then widened by `adjust`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Neighbours {
    pub count: usize,
    pub adjust: f64,
}

#[derive(Debug)]
pub(super) struct Fitted {
    pub definition: Definition,
    pub unrolled: Unrolled,
    planner: Planner,
    index: RowIndex,
    residuals: OnceLock<Vec<Vec<f64>>>,
}

impl Fitted {
    pub fn new(definition: Definition, responses: &Responses) -> Result<Self> {
        let Definition { space, rows, neighbours, .. } = &definition;
        if space.is_sphere() {
            return Err(Error::unsupported("a regression needs flat axes, so not the sphere"));
        }
        if let Some(Neighbours { count, adjust }) = *neighbours {
            check_neighbours(count, rows.sample().written_len())?;
            if !(1e-6..=1e6).contains(&adjust) {
                return Err(Error::parameter("adjust", adjust, "from 1e-6 to 1e6 with neighbours"));
            }
        }
        // Half a period has the nearest copy of every row, however far that is in bandwidths.
        let kernel = &rows.kernel;
        let half = |period: f64| 0.5 * period;
        let margin = |axis: usize, period: f64| match neighbours {
            Some(windows) => {
                half(period)
                    * (1.0 + windows.adjust * kernel.reach(MASS_LEFT_OUT) / kernel.radius())
            }
            None => {
                half(period) + kernel.bandwidth().deviations()[axis] * kernel.reach(MASS_LEFT_OUT)
            }
        };
        let unrolled = Unrolled::new(rows.sample(), responses, space, margin)?;
        let planner = Planner::new(unrolled.sample.clone(), rows.planner.forced());
        Ok(Self {
            definition,
            unrolled,
            planner,
            index: RowIndex::default(),
            residuals: OnceLock::new(),
        })
    }

    fn own(&self) -> &std::sync::Arc<Sample> {
        self.definition.rows.sample()
    }

    /// The ranges of the default grid, in the user's coordinates.
    pub fn ranges(&self) -> Vec<(f64, f64)> {
        let Definition { space, rows, neighbours, .. } = &self.definition;
        let ranges =
            if neighbours.is_some() { self.own().points().ranges() } else { rows.ranges() };
        space.shown_ranges(ranges)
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
        let nodes;
        let (points, grid) = match at {
            At::Points(points) if !space.is_open() => (points.expect_dimensions(d)?, None),
            At::Grid(grid) if !space.is_open() && grid.dimensions() == d => {
                nodes = grid.coordinates();
                (Points::trusted(&nodes, d), space.place_grid(grid))
            }
            _ => return fit(at),
        };
        let mut values = match &grid {
            Some(grid) => fit(At::Grid(grid))?,
            None => fit(At::Points(Points::trusted(&space.place_all(points), d)))?,
        };
        let record = self.unrolled.responses.count() * wanted.width(d);
        let mut outside = 0;
        for (point, values) in points.rows().zip(values.chunks_exact_mut(record)) {
            if !point.iter().enumerate().all(|(axis, &x)| space.contains(axis, x)) {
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

    fn fit(&self, targets: Targets<'_>, wanted: Wanted<'_>, control: &Control) -> Result<Fits> {
        let mut fits = self.smooth(targets, wanted.skipped, control, |smoother, targets| {
            smoother.fit(targets, wanted)
        })?;
        let space = &self.definition.space;
        let d = self.own().dimensions();
        // A slope by ln x becomes one by x.
        for axis in (0..d).filter(|&axis| wanted.slopes && space.axes()[axis].is_log) {
            let placed = targets.coordinates();
            let width = wanted.width(d);
            for (index, values) in fits.values.chunks_exact_mut(width).enumerate() {
                let log = placed[index / self.unrolled.responses.count() * d + axis];
                values[1 + axis] /= space.to_user(axis, log);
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

    /// Calls `work` with a smoother whose windows suit the targets, and with them as it knows them.
    fn smooth<T>(
        &self,
        targets: Targets<'_>,
        skipped: Skipped<'_>,
        control: &Control,
        work: impl FnOnce(Smoother<'_>, Targets<'_>) -> Result<T>,
    ) -> Result<T> {
        let Definition { rows: Rows { kernel, .. }, design, neighbours, tolerance, .. } =
            &self.definition;
        let Unrolled { sample, responses, origins } = &self.unrolled;
        let index = &self.index;
        let targets = match targets {
            Targets::Sources(_) if !origins.is_empty() => Targets::Points(self.own().points()),
            others => others,
        };
        let widen = |Neighbours { count, adjust }| {
            let scales =
                neighbour_scales((sample, index), kernel, (targets, skipped), count, control)?;
            Ok(scales.into_iter().map(|scale| scale * adjust).collect())
        };
        let scales: Option<Vec<f64>> = neighbours.map(widen).transpose()?;
        let widths = scales.as_deref().map_or(Widths::Fixed, Widths::PerTarget);
        let sums = &self.planner;
        let rtol = tolerance.rtol();
        work(Smoother { sums, index, responses, design, kernel, widths, rtol, control }, targets)
    }
}
