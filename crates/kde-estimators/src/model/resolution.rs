//! Grids whose step is wider than the kernel.
//!
//! Every value on such a grid is right, but peaks fall between the nodes, so a sum or a picture of
//! the values misleads. The test is the trapezoidal mass of the values against the estimate's own
//! mass within the grid's box.

use std::f64::consts::TAU;
use std::sync::Arc;

use kde_core::{Grid, Result};
use kde_engine::Scale;
use kde_kernels::{BandwidthMatrix, ScaledKernel};

use super::{Body, Kde, Model, Rows};
use kde_space::{EARTH_RADIUS, Edge, Space, axis_name};

/// The share of the whole mass by which a grid's may be off without a note.
const MASS_ERROR: f64 = 0.02;
/// The draws that measure the mass in a cropped box. Their standard error is at most 0.0035.
const DRAWS: usize = 20_000;
/// A picture's kernel is widened once a step spans this many bandwidths, where the mass of a
/// Gaussian on the nodes is off by 1.4%.
const WIDEST_STEP: f64 = 2.0;
/// The deviation, in steps, that is then added to the kernel's.
const BLUR: f64 = 0.75;

/// A grid, seen from the kernel that is evaluated on it.
pub(crate) struct Resolution<'a> {
    space: &'a Space,
    grid: &'a Grid,
    /// The axis whose step is the most bandwidths, and their number.
    coarsest: (usize, f64),
}

impl<'a> Resolution<'a> {
    /// For a kernel whose narrowest copy has this `scale`. Without one, no step is known to be fine.
    /// `None` if an axis has a single node.
    pub fn new(
        space: &'a Space,
        grid: &'a Grid,
        kernel: Option<(&ScaledKernel, f64)>,
    ) -> Option<Self> {
        let steps = first_steps(space, grid)?;
        let in_bandwidths = |(axis, step): (usize, f64)| match kernel {
            Some((kernel, scale)) => {
                let bandwidth = kernel.bandwidth();
                // A tilted kernel is narrower across its ridge than along any axis.
                let thinness = bandwidth.least_free_share().0.sqrt();
                (axis, step / (bandwidth.deviations()[axis] * scale * thinness))
            }
            None => (axis, f64::INFINITY),
        };
        let coarsest =
            steps.into_iter().enumerate().map(in_bandwidths).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Self { space, grid, coarsest })
    }

    /// The note on a coarse, even grid whose `values` miss the mass. `covered` gives the default
    /// ranges, and `mass_within` the estimate's mass in the grid's box if that crops them.
    pub fn note(
        &self,
        values: &[f64],
        scale: Scale,
        names: &[String],
        covered: impl FnOnce() -> Vec<(f64, f64)>,
        mass_within: impl FnOnce() -> Option<f64>,
    ) -> Option<String> {
        let (axis, bandwidths) = self.coarsest;
        if bandwidths <= 1.0 || !self.is_even() || self.laps_a_period() {
            return None;
        }
        let holds = |(nodes, range): (&Vec<f64>, (f64, f64))| {
            nodes[0] <= range.0 && range.1 <= nodes[nodes.len() - 1]
        };
        let is_whole = self.grid.axes().iter().zip(covered()).all(holds);
        let expected = if is_whole { 1.0 } else { mass_within()? };
        let found = self.trapezoidal_mass(values, scale);
        if !((found - expected).abs() > MASS_ERROR) {
            return None;
        }
        let cause = match bandwidths.is_finite() {
            true => format!(
                "the grid's step along {} is {bandwidths:.1} times the kernel's width",
                axis_name(names, axis)
            ),
            false => "the grid is too coarse for the estimate".to_owned(),
        };
        Some(format!(
            "{cause}, so its values add up to a mass of {found:.2} in place of {expected:.2}; \
             ask for more points (`size`) or a narrower range (`range`)"
        ))
    }

    /// Nodes of the user's own spacing are places to evaluate at, and may stand for no area.
    fn is_even(&self) -> bool {
        self.grid.axes().iter().all(|nodes| {
            let step = (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64;
            nodes.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.01 * step)
        })
    }

    /// Such a grid counts some of the mass twice.
    fn laps_a_period(&self) -> bool {
        (0..self.grid.dimensions()).any(|axis| {
            let (low, high) = self.placed_ends(axis);
            period(self.space, axis).is_some_and(|period| high - low > period * (1.0 + 1e-9))
        })
    }

    fn placed_ends(&self, axis: usize) -> (f64, f64) {
        let nodes = &self.grid.axes()[axis];
        (self.space.to_kernel(axis, nodes[0]), self.space.to_kernel(axis, nodes[nodes.len() - 1]))
    }

    fn trapezoidal_mass(&self, values: &[f64], scale: Scale) -> f64 {
        let density = |value: &f64| if scale == Scale::Log { value.exp() } else { *value };
        let mut sums: Vec<f64> = Vec::new();
        // The last axis is the fastest, so it is integrated out first.
        for axis in (0..self.grid.dimensions()).rev() {
            let widths = self.cell_widths(axis);
            sums = match sums.is_empty() {
                true => values
                    .chunks(widths.len())
                    .map(|line| dot(line.iter().map(density), &widths))
                    .collect(),
                false => sums
                    .chunks(widths.len())
                    .map(|line| dot(line.iter().copied(), &widths))
                    .collect(),
            };
        }
        sums[0]
    }

    /// The trapezoidal weight of each node of an axis. On the sphere their products are in km².
    fn cell_widths(&self, axis: usize) -> Vec<f64> {
        let nodes = &self.grid.axes()[axis];
        let width = |node: usize| {
            let width =
                0.5 * (nodes[(node + 1).min(nodes.len() - 1)] - nodes[node.saturating_sub(1)]);
            match (self.space.is_sphere(), axis) {
                (false, _) => width,
                (true, 0) => EARTH_RADIUS * width.to_radians() * nodes[node].to_radians().cos(),
                (true, _) => EARTH_RADIUS * width.to_radians(),
            }
        };
        (0..nodes.len()).map(width).collect()
    }

    /// The share of some points, in the kernel's coordinates, that lie in the grid's box.
    fn share_within(&self, placed: &[f64]) -> f64 {
        let ends: Vec<_> = (0..self.grid.dimensions()).map(|axis| self.placed_ends(axis)).collect();
        let is_within = |(axis, &x): (usize, &f64)| {
            let (low, high) = ends[axis];
            match period(self.space, axis) {
                Some(period) => (x - low).rem_euclid(period) <= high - low,
                None => (low..=high).contains(&x),
            }
        };
        let points = placed.chunks_exact(ends.len());
        let count = points.len() as f64;
        points.filter(|point| point.iter().enumerate().all(is_within)).count() as f64 / count
    }
}

fn dot(values: impl Iterator<Item = f64>, weights: &[f64]) -> f64 {
    values.zip(weights).map(|(value, weight)| value * weight).sum()
}

/// The period of an axis in the kernel's coordinates, if it has one.
fn period(space: &Space, axis: usize) -> Option<f64> {
    match space.edges()[axis] {
        edge @ Edge::Periodic(..) => Some(edge.cycle()),
        _ => (space.is_sphere() && axis == 1).then_some(TAU),
    }
}

/// The first step of each axis in the kernel's coordinates, which on a log axis is the widest.
fn first_steps(space: &Space, grid: &Grid) -> Option<Vec<f64>> {
    let step = |(axis, nodes): (usize, &Vec<f64>)| {
        Some(space.to_kernel(axis, *nodes.get(1)?) - space.to_kernel(axis, nodes[0]))
    };
    grid.axes().iter().enumerate().map(step).collect()
}

impl Kde {
    /// Gives a note if the `values` that were found on `grid` miss the mass.
    pub(super) fn check_resolution(&self, grid: &Grid, values: &[f64], scale: Scale) {
        let rows = self.rows("a bandwidth").ok();
        let kernel = rows.map(|rows| (&rows.kernel, rows.scale_range().0));
        let Some(resolution) = Resolution::new(&self.model.space, grid, kernel) else { return };
        // Without a kernel every crop would have to be measured, however fine its grid.
        let mass_within = || {
            let draws = rows.and_then(|_| {
                self.with_control(self.control.quiet()).sample_placed(DRAWS, 0).ok()
            })?;
            Some(resolution.share_within(&draws))
        };
        let covered = || self.default_ranges();
        if let Some(note) = resolution.note(values, scale, &self.names, covered, mass_within) {
            self.control.note(&note);
        }
    }

    /// For a picture on `grid`, the estimate with its kernel widened until no peak can fall
    /// between the nodes. `None` if it is wide enough as it is, or has no kernel.
    #[doc(hidden)]
    pub fn widened_for(&self, grid: &Grid) -> Result<Option<Self>> {
        let space = &self.model.space;
        let (Ok(rows), Some(mut steps)) = (self.rows("a bandwidth"), first_steps(space, grid))
        else {
            return Ok(None);
        };
        // On a log axis, a grid that reaches 0 has a step that no kernel could span.
        if !steps.iter().all(|step| step.is_finite()) {
            return Ok(None);
        }
        let resolution = Resolution::new(space, grid, Some((&rows.kernel, 1.0)));
        if resolution.is_none_or(|resolution| resolution.coarsest.1 <= WIDEST_STEP) {
            return Ok(None);
        }
        if rows.kernel.metric() == kde_kernels::Metric::Haversine {
            steps = vec![steps[0].max(steps[1]); 2];
        }
        let matrix = blurred(rows.kernel.bandwidth(), &steps)?;
        let shown = |shown: &ScaledKernel| shown.with_bandwidth(matrix.scaled(EARTH_RADIUS)?);
        let shown_kernel = self.model.shown_kernel.as_ref().map(shown).transpose()?;
        let kernel = rows.kernel.with_bandwidth(matrix)?;
        let wider = Rows::new(rows.sample().clone(), kernel, rows.planner.forced());
        let body = Body::Rows(Rows { scales: rows.scales.clone(), ..wider });
        let model = Arc::new(Model { shown_kernel, ..Model::new(body, space.clone()) });
        Ok(Some(Self { model, ..self.clone() }))
    }
}

/// H + diag(BLUR·step)².
fn blurred(matrix: &BandwidthMatrix, steps: &[f64]) -> Result<BandwidthMatrix> {
    let old = matrix.deviations();
    let new: Vec<f64> = old.iter().zip(steps).map(|(h, step)| h.hypot(BLUR * step)).collect();
    let Some(correlation) = matrix.correlation() else {
        return BandwidthMatrix::from_deviations(&new);
    };
    let d = old.len();
    let shrinkage = |axis: usize| old[axis] / new[axis];
    let entry = |k: usize| correlation[k] * (shrinkage(k / d) * shrinkage(k % d));
    BandwidthMatrix::from_correlation(&new, &(0..d * d).map(entry).collect::<Vec<_>>())
}
