//! The coordinates in which trees are built and pairs are measured.

use kde_core::simd::Aligned;
use kde_core::{Control, Points, Result};
use kde_engine::{Columns, Frame, Spelling, Targets};
use kde_kernels::{Metric, ScaledKernel};

use crate::row::{LEAF, Row, rows_mut};

/// A point has `axes` coordinates that boxes bound, and then those that only pairs need: what
/// whitening rounded away, or on the sphere the latitude and longitude behind a unit vector.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Space {
    /// `None` on the sphere.
    frame: Option<Frame>,
    spelling: Option<Spelling>,
    pub axes: usize,
    /// The number of coordinates in all.
    pub width: usize,
    /// The factor on each axis's difference.
    pub scales: Vec<f64>,
    pub metric: Metric,
}

impl Space {
    pub fn new(kernel: &ScaledKernel, sources: Points<'_>, rtol: f64) -> Self {
        let axes = kernel.dimensions();
        let metric = kernel.metric();
        if metric == Metric::Haversine {
            return Self {
                frame: None,
                spelling: None,
                axes: 3,
                width: 5,
                scales: vec![1.0; 3],
                metric,
            };
        }
        let frame = Frame::new(kernel, sources, rtol);
        let (width, scales) = match frame.spelling() {
            Spelling::Raw => (axes, frame.scales().to_vec()),
            Spelling::Whitened => (axes, vec![1.0; axes]),
            Spelling::Split => (2 * axes, vec![1.0; axes]),
        };
        Self { spelling: Some(frame.spelling()), frame: Some(frame), axes, width, scales, metric }
    }

    /// `None` on the sphere.
    #[inline(always)]
    pub fn spelling(&self) -> Option<Spelling> {
        self.spelling
    }

    #[inline(always)]
    pub fn is_split(&self) -> bool {
        self.spelling() == Some(Spelling::Split)
    }

    /// The targets whose pairs would lose digits in these coordinates.
    pub fn far_targets(&self, targets: Targets<'_>) -> Vec<usize> {
        self.frame.as_ref().map_or(Vec::new(), |frame| frame.far_targets(targets))
    }

    /// The axes' scales relative to the first, to a power of √2. A kd-tree depends on nothing
    /// finer, so one tree serves a whole search over bandwidths.
    pub fn aspect(&self) -> Vec<f64> {
        let octaves = |scale: f64| (scale.log2() - self.scales[0].log2()).clamp(-1e3, 1e3);
        // Off the half, so that a ratio of exactly 2^¼ is no tie.
        self.scales.iter().map(|&s| (0.5 * (2.0 * octaves(s) + 0.49).floor()).exp2()).collect()
    }

    /// Whether both give the same kd-tree.
    pub fn shares_boxes_with(&self, other: &Self) -> bool {
        let is_raw = |space: &Self| space.spelling() == Some(Spelling::Raw);
        self == other || is_raw(self) && is_raw(other) && self.aspect() == other.aspect()
    }

    /// The points, leaf after leaf and in each leaf coordinate after coordinate. `None` if
    /// whitening overflows.
    pub fn place(&self, points: Points<'_>, control: &Control) -> Result<Option<Aligned>> {
        const RUN: usize = 512 * LEAF;
        let mut placed = Aligned::zeros(points.len().next_multiple_of(LEAF) * self.width);
        let runs = placed.chunks_mut(RUN * self.width).zip((0..).step_by(RUN));
        let finite = control.quiet().map("", runs, |(run, start)| {
            let mut columns = Columns::default();
            for (leaf, first) in rows_mut(run).chunks_mut(self.width).zip((start..).step_by(LEAF)) {
                let points = points.slice(first..points.len().min(first + LEAF));
                self.place_leaf(points, leaf, &mut columns, control);
            }
            Ok(run.iter().fold(true, |all, x| all & (x.abs() < f64::INFINITY)))
        })?;
        Ok(finite.iter().all(|&finite| finite).then_some(placed))
    }

    fn place_leaf(
        &self,
        from: Points<'_>,
        leaf: &mut [Row],
        spare: &mut Columns,
        control: &Control,
    ) {
        let Some(frame) = &self.frame else {
            for (lane, point) in from.rows().enumerate() {
                let (z, ring) = point[0].sin_cos();
                let (y, x) = point[1].sin_cos();
                for (row, value) in leaf.iter_mut().zip([ring * x, ring * y, z, point[0], point[1]])
                {
                    row[lane] = value;
                }
            }
            return;
        };
        frame.place(control.level(), from, spare);
        let columns = spare.high.chunks(spare.stride).chain(spare.low.chunks(spare.stride));
        for (row, column) in leaf.iter_mut().zip(columns) {
            row[..column.len()].copy_from_slice(column);
        }
    }
}

/// The floats on either side of a coordinate that is held in two parts.
pub(crate) fn enclose(high: f64, low: f64) -> (f64, f64) {
    if low == 0.0 { (high, high) } else { ((high + low).next_down(), (high + low).next_up()) }
}
