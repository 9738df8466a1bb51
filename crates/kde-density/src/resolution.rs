//! Grids whose step is wider than the kernel.
//!
//! Every value on such a grid is right, but peaks fall between the nodes, so a sum or a picture of
//! the values misleads. The test compares the trapezoidal integral of the values with the
//! estimate's own mass within the grid's box. The remedy for a picture is a wider kernel.

use std::sync::Arc;

use kde_core::{Grid, Result, Scale};
use kde_kernels::{BandwidthMatrix, Metric, ScaledKernel};
use kde_space::{Space, axis_name};

use crate::model::Model;
use crate::rows::RowDensity;

/// The share of the whole mass by which a grid's integral may be off without a note.
const MASS_ERROR: f64 = 0.02;
/// The draws that measure the mass in a cropped box. Their standard error is at most 0.0035.
const DRAWS: usize = 20_000;
/// A picture's kernel is widened once a step spans this many bandwidths, where the mass of a
/// Gaussian on the nodes is off by 1.4%.
const WIDEST_STEP: f64 = 2.0;
/// The standard deviation, in steps, of the blur that is then added to the kernel.
const BLUR: f64 = 0.75;
/// A grid is evenly spaced if each step is within this share of the mean step.
const STEP_SLACK: f64 = 0.01;
/// A grid may span this share more than a period, since its ends are rounded.
const PERIOD_SLACK: f64 = 1e-9;

impl Model {
    /// Gives the observer a note if `grid` is so coarse that the `values` on it miss the mass.
    ///
    /// `draw` gives so many random points of the model, in the kernel's coordinates. They measure
    /// the mass in the grid's box if that crops the estimate.
    pub fn check_resolution(
        &self,
        grid: &Grid,
        values: &[f64],
        scale: Scale,
        draw: &dyn Fn(usize) -> Result<Vec<f64>>,
    ) {
        if !self.density().has_unit_mass() {
            return;
        }
        let rows = self.density().source_rows();
        let placed = PlacedGrid { space: self.space(), grid };
        let narrowest = rows.map_or(1.0, |rows| rows.scale_range().0);
        let Some(step) = placed.coarsest_step(self.density().kernel(), narrowest) else { return };
        if step.bandwidths <= 1.0 || !placed.is_even() || placed.exceeds_a_period() {
            return;
        }
        let expected = if placed.covers(&self.default_ranges()) {
            1.0
        } else if let Some(draws) = rows.and_then(|_| draw(DRAWS).ok()) {
            placed.share_within(&draws)
        } else {
            // Chunks give no draws. With no kernel, every crop would need them, however fine.
            return;
        };
        let found = placed.trapezoidal_mass(values, scale);
        if (found - expected).abs() > MASS_ERROR {
            self.control.note(&format!(
                "{}, so its values add up to a mass of {found:.2} in place of {expected:.2}; \
                 ask for more points (`size`, or a smaller `cell`) or a narrower range (`range`)",
                step.describe(&self.names)
            ));
        }
    }

    /// For a picture on `grid`, the estimate with its kernel widened until no peak can fall between
    /// the nodes. `None` if it is wide enough as it is, or has no rows in memory.
    pub fn widened_for(&self, grid: &Grid) -> Result<Option<Self>> {
        let space = self.space();
        let placed = PlacedGrid { space, grid };
        let (Some(rows), Some(mut steps)) = (self.density().rows(), placed.first_steps()) else {
            return Ok(None);
        };
        // On a log axis, a grid that reaches 0 has a step that no kernel could span.
        if !steps.iter().all(|step| step.is_finite()) {
            return Ok(None);
        }
        let coarsest = placed.coarsest_step(Some(&rows.kernel), 1.0);
        if coarsest.is_none_or(|step| step.bandwidths <= WIDEST_STEP) {
            return Ok(None);
        }
        // A kernel of great-circle distances must stay round.
        if rows.kernel.metric() == Metric::Haversine {
            steps = vec![steps[0].max(steps[1]); 2];
        }
        let matrix = blurred(rows.kernel.bandwidth(), &steps)?;
        let kernel = rows.kernel.with_bandwidth(matrix)?;
        let user_kernel = space.to_user_units(&kernel)?;
        let mut wider = RowDensity::new(rows.sample().clone(), kernel, rows.planner.forced());
        wider.scales.clone_from(&rows.scales);
        let mut model = self.with_density(Arc::new(wider), space.clone());
        model.notes.clone_from(&self.notes);
        Ok(Some(model.with_user_kernel(user_kernel)))
    }
}

/// A grid's step along one axis, measured by the kernel.
#[derive(Clone, Copy)]
struct RelativeStep {
    axis: usize,
    /// Infinite if the density has no kernel, since then no step is known to be fine enough.
    bandwidths: f64,
}

impl RelativeStep {
    fn describe(self, names: &[String]) -> String {
        let Self { axis, bandwidths } = self;
        if !bandwidths.is_finite() {
            return "the grid is too coarse for the estimate".to_owned();
        }
        let name = axis_name(names, axis);
        format!("the grid's step along {name} is {bandwidths:.1} times the kernel's width")
    }
}

/// A grid in the user's coordinates, with the space that maps it into the kernel's.
struct PlacedGrid<'a> {
    space: &'a Space,
    grid: &'a Grid,
}

impl PlacedGrid<'_> {
    /// The first step of each axis in the kernel's coordinates, which on a log axis is the widest.
    /// `None` if an axis has a single node.
    fn first_steps(&self) -> Option<Vec<f64>> {
        let space = self.space;
        let step = |(axis, nodes): (usize, &Vec<f64>)| {
            Some(space.to_kernel(axis, *nodes.get(1)?) - space.to_kernel(axis, nodes[0]))
        };
        self.grid.axes().iter().enumerate().map(step).collect()
    }

    /// The step that spans the most bandwidths, when those are multiplied by `factor`.
    fn coarsest_step(&self, kernel: Option<&ScaledKernel>, factor: f64) -> Option<RelativeStep> {
        let relative = |(axis, step): (usize, f64)| {
            let bandwidths = kernel.map_or(f64::INFINITY, |kernel| {
                let bandwidth = kernel.bandwidth();
                // A tilted kernel is narrower across its ridge than along any axis.
                let thinness = bandwidth.least_free_share().0.sqrt();
                step / (bandwidth.deviations()[axis] * factor * thinness)
            });
            RelativeStep { axis, bandwidths }
        };
        let steps = self.first_steps()?.into_iter().enumerate().map(relative);
        steps.max_by(|a, b| a.bandwidths.total_cmp(&b.bandwidths))
    }

    /// Uneven nodes are places that the user wants values at, and may stand for no area.
    fn is_even(&self) -> bool {
        self.grid.axes().iter().all(|nodes| {
            let step = (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64;
            nodes.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < STEP_SLACK * step)
        })
    }

    /// Such a grid counts some of the mass twice.
    fn exceeds_a_period(&self) -> bool {
        (0..self.grid.dimensions()).any(|axis| {
            let (low, high) = self.placed_ends(axis);
            self.space.period(axis).is_some_and(|period| high - low > period * (1.0 + PERIOD_SLACK))
        })
    }

    /// Whether the grid's box contains the one with these `ranges`, in the user's coordinates.
    fn covers(&self, ranges: &[(f64, f64)]) -> bool {
        let mut axes = self.grid.axes().iter().zip(ranges);
        axes.all(|(nodes, &(low, high))| nodes[0] <= low && high <= nodes[nodes.len() - 1])
    }

    /// The first and the last node of an axis, in the kernel's coordinates.
    fn placed_ends(&self, axis: usize) -> (f64, f64) {
        let nodes = &self.grid.axes()[axis];
        (self.space.to_kernel(axis, nodes[0]), self.space.to_kernel(axis, nodes[nodes.len() - 1]))
    }

    /// The integral of the densities at the nodes, by the trapezoidal rule along each axis.
    fn trapezoidal_mass(&self, values: &[f64], scale: Scale) -> f64 {
        // The last axis is the fastest, so it is integrated out first.
        let last = self.grid.dimensions() - 1;
        let density = |value: f64| if scale == Scale::Log { value.exp() } else { value };
        let mut sums = integrate_lines(values, &self.trapezoidal_weights(last), density);
        for axis in (0..last).rev() {
            sums = integrate_lines(&sums, &self.trapezoidal_weights(axis), |sum| sum);
        }
        sums[0]
    }

    /// The weight of each node of an axis. On the sphere their products are in km².
    fn trapezoidal_weights(&self, axis: usize) -> Vec<f64> {
        let nodes = &self.grid.axes()[axis];
        let weight = |node: usize| {
            let width =
                0.5 * (nodes[(node + 1).min(nodes.len() - 1)] - nodes[node.saturating_sub(1)]);
            self.space.cell_width(axis, nodes[node], width)
        };
        (0..nodes.len()).map(weight).collect()
    }

    /// The share of some points, in the kernel's coordinates, that lie in the grid's box.
    fn share_within(&self, placed: &[f64]) -> f64 {
        let ends: Vec<_> = (0..self.grid.dimensions()).map(|axis| self.placed_ends(axis)).collect();
        let is_within = |(axis, &x): (usize, &f64)| {
            let (low, high) = ends[axis];
            match self.space.period(axis) {
                Some(period) => (x - low).rem_euclid(period) <= high - low,
                None => (low..=high).contains(&x),
            }
        };
        let points = placed.chunks_exact(ends.len());
        let count = points.len() as f64;
        points.filter(|point| point.iter().enumerate().all(is_within)).count() as f64 / count
    }
}

/// Σⱼ weightⱼ·integrand(valueⱼ) over each run of as many values as there are weights.
fn integrate_lines(values: &[f64], weights: &[f64], integrand: impl Fn(f64) -> f64) -> Vec<f64> {
    let integrate = |line: &[f64]| -> f64 {
        line.iter().zip(weights).map(|(&value, weight)| integrand(value) * weight).sum()
    };
    values.chunks(weights.len()).map(integrate).collect()
}

/// The bandwidth matrix H + diag(BLUR·step)².
fn blurred(matrix: &BandwidthMatrix, steps: &[f64]) -> Result<BandwidthMatrix> {
    let old = matrix.deviations();
    let new: Vec<f64> = old.iter().zip(steps).map(|(h, step)| h.hypot(BLUR * step)).collect();
    let Some(correlation) = matrix.correlation() else {
        return BandwidthMatrix::from_deviations(&new);
    };
    // The covariances stay, so each correlation shrinks as its two deviations grow.
    let d = old.len();
    let shrinkage = |axis: usize| old[axis] / new[axis];
    let entry = |k: usize| correlation[k] * (shrinkage(k / d) * shrinkage(k % d));
    BandwidthMatrix::from_correlation(&new, &(0..d * d).map(entry).collect::<Vec<_>>())
}
