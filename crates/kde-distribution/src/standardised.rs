//! A model moved to coordinates in which cells and draws can resolve its kernels.
//!
//! Floats near 1e18 are 128 apart, so no grid there resolves a bandwidth of 10, and the volume of a
//! cell can leave the range of a float. Entropy, shares of mass and areas do not change when
//! clusters of rows that no kernel bridges are moved, and they follow a change of units. So along
//! each axis such gaps are closed, and lengths are counted in bandwidths.

use std::sync::Arc;

use kde_core::Result;
use kde_density::{Model, RowDensity};
use kde_kernels::BandwidthMatrix;
use kde_space::{Axis, Coordinate, Space};

/// Within this many bandwidths of 0, rounding moves a cell by under 1e-6 of a bandwidth.
const FARTHEST: f64 = 1e9;
/// If |ln| of a kernel's volume is under this, a cell's volume and the density are both far inside
/// the range of a float.
const LARGEST_LOG_VOLUME: f64 = 200.0;
/// The share of a kernel's mass that may reach into a gap that is closed.
const LOST_SHARE: f64 = 1e-12;

pub(crate) struct Standardised<'a> {
    original_space: &'a Space,
    pub model: Model,
    /// Empty if the model is as it was.
    maps: Vec<AxisMap>,
}

/// One axis, as clusters of values that are each moved as a whole.
struct AxisMap {
    /// The bandwidth.
    unit: f64,
    /// The length, in bandwidths, that a closed gap keeps.
    gap: f64,
    /// In rising order.
    starts: Vec<ClusterStart>,
}

/// The least value of a cluster.
#[derive(Clone, Copy)]
struct ClusterStart {
    original: f64,
    moved: f64,
}

impl<'a> Standardised<'a> {
    pub fn unchanged(model: &'a Model) -> Self {
        Self { original_space: model.space(), model: model.clone(), maps: Vec::new() }
    }

    /// Moves the model only if it needs that.
    pub fn new(model: &'a Model) -> Result<Self> {
        let rows = match model.density().rows() {
            Some(rows) if model.space().is_flat() && needs_moving(rows) => rows,
            _ => return Ok(Self::unchanged(model)),
        };
        let points = rows.sample().points();
        let bandwidth = rows.kernel.bandwidth();
        let edges = model.space().edges();
        let (_, widest) = rows.scale_range();
        let gap = 2.0 * widest * rows.kernel.reach(LOST_SHARE);
        let map_of = |axis: usize| {
            model.control().check()?;
            let ends =
                <[f64; 2]>::from(edges[axis].ends()).into_iter().filter(|end| end.is_finite());
            let values = points.rows().map(|row| row[axis]).chain(ends).collect();
            Ok(AxisMap::new(values, bandwidth.deviations()[axis], gap))
        };
        let maps = (0..edges.len()).map(map_of).collect::<Result<Vec<_>>>()?;

        let coordinates = points.coordinates().iter().zip(maps.iter().cycle());
        let moved: Vec<f64> = coordinates.map(|(&x, map)| map.moved(x)).collect();
        let ones = vec![1.0; maps.len()];
        let unit_bandwidth = match bandwidth.correlation() {
            Some(correlation) => BandwidthMatrix::from_correlation(&ones, correlation)?,
            None => BandwidthMatrix::from_deviations(&ones)?,
        };
        let moved_rows = rows.moved_to(&moved, rows.kernel.with_bandwidth(unit_bandwidth)?)?;
        let moved_edges =
            edges.iter().zip(&maps).map(|(edge, map)| edge.with_ends(|x| map.moved(x)));
        let space =
            Space::from_axes(moved_edges.map(|edge| Axis::new(Coordinate::Line, edge)).collect())?;
        let original_space = model.space();
        Ok(Self { original_space, model: model.with_density(Arc::new(moved_rows), space), maps })
    }

    /// A standardised value in the user's coordinates.
    pub fn to_user(&self, axis: usize, value: f64) -> f64 {
        let placed = self.maps.get(axis).map_or(value, |map| map.restored(value));
        self.original_space.to_user(axis, placed)
    }

    /// ln of the user's volume for each standardised unit, at a standardised point.
    pub fn log_jacobian(&self, point: &[f64]) -> f64 {
        if self.maps.is_empty() {
            return self.original_space.log_jacobian(point);
        }
        let placed: Vec<f64> =
            point.iter().zip(&self.maps).map(|(&x, map)| map.restored(x)).collect();
        let log_units: f64 = self.maps.iter().map(|map| map.unit.ln()).sum();
        self.original_space.log_jacobian(&placed) + log_units
    }
}

fn needs_moving(rows: &RowDensity) -> bool {
    let deviations = rows.kernel.bandwidth().deviations();
    let (narrowest, _) = rows.scale_range();
    let is_far = |(&(low, high), deviation): (&(f64, f64), &f64)| {
        low.abs().max(high.abs()) > FARTHEST * deviation * narrowest
    };
    let log_volume: f64 = deviations.iter().map(|deviation| deviation.ln().abs()).sum();
    log_volume > LARGEST_LOG_VOLUME
        || rows.sample().points().ranges().iter().zip(deviations).any(is_far)
}

impl AxisMap {
    fn new(mut values: Vec<f64>, unit: f64, gap: f64) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let mut starts = Vec::new();
        let mut moved = 0.0;
        for cluster in values.chunk_by(|low, high| (high - low) / unit <= gap) {
            starts.push(ClusterStart { original: cluster[0], moved });
            moved += (cluster[cluster.len() - 1] - cluster[0]) / unit + gap;
        }
        Self { unit, gap, starts }
    }

    /// For a value that the map was made from, or an infinite one.
    fn moved(&self, value: f64) -> f64 {
        let started = self.starts.partition_point(|start| start.original <= value);
        let start = self.starts[started.saturating_sub(1)];
        start.moved + (value - start.original) / self.unit
    }

    /// The inverse. Half of each closed gap belongs to the cluster on either side.
    fn restored(&self, moved: f64) -> f64 {
        let started = self.starts.partition_point(|start| start.moved - 0.5 * self.gap <= moved);
        let start = self.starts[started.saturating_sub(1)];
        start.original + (moved - start.moved) * self.unit
    }
}
