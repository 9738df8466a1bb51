//! What the coordinates of a [`KdTree`](crate::KdTree) mean, and what bounds its nodes.

use kde_kernels::Metric;

/// What bounds the points of a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum TreeKind {
    /// Tight boxes, cut across their longest side. The better choice in few dimensions.
    #[default]
    Kd,
    /// Balls, cut between two far points. They suit data near a surface in many dimensions, and
    /// serve only the radial shape.
    Ball,
}

/// A point has `width` coordinates. Nodes bound the first `axes`; the others are carried along.
#[derive(Debug, Clone, Copy)]
pub struct TreeGeometry<'a> {
    /// The number of coordinates that nodes bound.
    pub axes: usize,
    /// The number of coordinates in all.
    pub width: usize,
    /// Whether each axis is a double-double, whose low part is the coordinate `axes` further on.
    pub has_low_parts: bool,
    /// The factor that turns a difference along each axis into a length.
    pub scales: &'a [f64],
    /// How the radius of a ball is measured.
    pub metric: Metric,
}

impl TreeGeometry<'_> {
    /// The axes' scales relative to the first, rounded to a power of √2. A k-d tree depends on the
    /// scales only through these, so one tree serves a whole search over bandwidths.
    pub fn aspect(&self) -> Vec<f64> {
        // Keeps every ratio within the range of a float.
        const MOST_OCTAVES: f64 = 1e3;
        // Just under ½, so that a ratio of exactly 2^¼ does not round by chance.
        const NEARLY_HALF: f64 = 0.49;
        let rounded = |scale: &f64| {
            let octaves = (scale.log2() - self.scales[0].log2()).clamp(-MOST_OCTAVES, MOST_OCTAVES);
            (0.5 * (2.0 * octaves + NEARLY_HALF).floor()).exp2()
        };
        self.scales.iter().map(rounded).collect()
    }
}

/// A float that is at most, and one that is at least, the exact sum `high` + `low`.
#[inline]
pub fn enclose(high: f64, low: f64) -> [f64; 2] {
    if low == 0.0 { [high; 2] } else { [(high + low).next_down(), (high + low).next_up()] }
}

/// What a chord between two rounded unit vectors can be off by. Trees on the sphere hold those,
/// since a box of them has no seam or pole, and chords bound arcs.
pub const CHORD_ROUNDING: f64 = 16.0 * f64::EPSILON;
