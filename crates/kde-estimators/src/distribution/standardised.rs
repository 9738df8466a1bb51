//! A model moved to coordinates in which cells and draws can resolve its kernels.
//!
//! Floats near 1e18 are 128 apart, so no grid there resolves a bandwidth of 10, and the volume of a
//! cell can leave the range of a float. Entropy, shares of mass and areas do not change when groups
//! of rows that no kernel bridges are moved, and they follow a change of units. So along each axis
//! such gaps are closed, and lengths are counted in bandwidths.

use kde_core::Result;
use kde_kernels::{BandwidthMatrix, Metric};

use crate::Kde;
use crate::model::{Body, Rows};
use kde_space::{Axis, Space};

/// Within this many bandwidths of 0, rounding moves a cell by under 1e-6 of a bandwidth.
const FARTHEST: f64 = 1e9;
/// Within e to the ± this, a cell's volume and the density are both far inside the range of a float.
const LARGEST_LOG_VOLUME: f64 = 200.0;
/// The share of a kernel's mass that may reach into a gap that is closed.
const LOST: f64 = 1e-12;

pub(super) struct Standardised<'a> {
    original: &'a Kde,
    pub kde: Kde,
    /// Empty if the model is as it was.
    maps: Vec<AxisMap>,
}

/// One axis, as runs of rows that are each moved as a whole.
struct AxisMap {
    unit: f64,
    /// The length in units that a closed gap keeps.
    gap: f64,
    /// The first value of each run, and where it is moved to. Both rise.
    starts: Vec<(f64, f64)>,
}

impl<'a> Standardised<'a> {
    pub fn as_it_is(kde: &'a Kde) -> Self {
        Self { original: kde, kde: kde.clone(), maps: Vec::new() }
    }

    /// Moves the model only if it needs that.
    pub fn new(kde: &'a Kde) -> Result<Self> {
        let rows = match &kde.model().body {
            Body::Rows(rows) if needs_moving(rows) => rows,
            _ => return Ok(Self::as_it_is(kde)),
        };
        let points = rows.sample().points();
        let bandwidth = rows.kernel.bandwidth();
        let edges = kde.model().space.edges();
        let gap = 2.0 * rows.scale_range().1 * rows.kernel.reach(LOST);
        let map_of = |axis: usize| {
            kde.control().check()?;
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
        let axes = edges
            .iter()
            .zip(&maps)
            .map(|(edge, map)| Axis { edge: edge.with_ends(|end| map.moved(end)), ..Axis::OPEN });
        let space = Space::new(axes.collect(), false)?;
        Ok(Self { original: kde, kde: kde.with_rows_in(moved_rows, space), maps })
    }

    /// A standardised value in the user's coordinates.
    pub fn to_user(&self, axis: usize, value: f64) -> f64 {
        let placed = self.maps.get(axis).map_or(value, |map| map.restored(value));
        self.original.model().space.to_user(axis, placed)
    }

    /// ln of the user's volume for each standardised unit, at a standardised point.
    pub fn log_stretch(&self, point: &[f64]) -> f64 {
        let space = &self.original.model().space;
        if self.maps.is_empty() {
            return space.log_stretch(point);
        }
        let placed: Vec<f64> =
            point.iter().zip(&self.maps).map(|(&x, map)| map.restored(x)).collect();
        space.log_stretch(&placed) + self.maps.iter().map(|map| map.unit.ln()).sum::<f64>()
    }
}

fn needs_moving(rows: &Rows) -> bool {
    let bandwidth = rows.kernel.bandwidth();
    let narrowest = rows.scale_range().0;
    let is_far = |(&(low, high), deviation): (&(f64, f64), &f64)| {
        low.abs().max(high.abs()) > FARTHEST * deviation * narrowest
    };
    let log_volume: f64 = bandwidth.deviations().iter().map(|deviation| deviation.ln().abs()).sum();
    rows.kernel.metric() != Metric::Haversine
        && (log_volume > LARGEST_LOG_VOLUME
            || rows.sample().points().ranges().iter().zip(bandwidth.deviations()).any(is_far))
}

impl AxisMap {
    fn new(mut values: Vec<f64>, unit: f64, gap: f64) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let mut starts = Vec::new();
        let mut next = 0.0;
        for run in values.chunk_by(|low, high| (high - low) / unit <= gap) {
            starts.push((run[0], next));
            next += (run[run.len() - 1] - run[0]) / unit + gap;
        }
        Self { unit, gap, starts }
    }

    /// For a value that the map was made from, or an infinite one.
    fn moved(&self, value: f64) -> f64 {
        let run = self.starts.partition_point(|start| start.0 <= value).saturating_sub(1);
        let (first, place) = self.starts[run];
        place + (value - first) / self.unit
    }

    /// Half of each closed gap belongs to the run on either side.
    fn restored(&self, moved: f64) -> f64 {
        let run = self.starts.partition_point(|start| start.1 - 0.5 * self.gap <= moved);
        let (first, place) = self.starts[run.saturating_sub(1)];
        first + (moved - place) * self.unit
    }
}
