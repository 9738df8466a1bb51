//! The ball around a node's points, and the direction in which to split it.

use fearless_simd::Level;
use kde_kernels::lanes::squared_norms;

use crate::geometry::TreeGeometry;
use crate::lanes::{LEAF, LeafArray, vectorise};

pub(crate) struct Ball {
    /// About the points' mean.
    pub radius: f64,
    /// |x − a|² − |x − b|² for each point x, where the anchor a is the point farthest from the
    /// centre, and b is the point farthest from a. Empty for a leaf.
    pub split_keys: Vec<LeafArray>,
}

impl Ball {
    /// Also shrinks the bounding box `sides` to the ball's centre.
    pub fn around(
        geometry: TreeGeometry<'_>,
        level: Level,
        coordinates: &[LeafArray],
        sides: &mut [[f64; 2]],
    ) -> Self {
        let count = (coordinates.len() / geometry.width * LEAF) as f64;
        for (axis, side) in sides.iter_mut().enumerate() {
            let column = coordinates[axis..].iter().step_by(geometry.width);
            let mean: f64 = column.map(|array| array.iter().map(|x| x / count).sum::<f64>()).sum();
            *side = [mean.clamp(side[0], side[1]); 2];
        }
        let distances = |point: &[f64]| vectorise!(level, _simd => squared_distances(geometry, level, coordinates, point));
        let farthest = |squared: &[LeafArray]| {
            let squared = squared.as_flattened();
            let at = (0..squared.len()).fold(0, |a, b| if squared[b] > squared[a] { b } else { a });
            let leaf = &coordinates[at / LEAF * geometry.width..][..geometry.axes];
            (squared[at], leaf.iter().map(|array| array[at % LEAF]).collect::<Vec<f64>>())
        };
        let centre: Vec<f64> = sides.iter().map(|side| side[0]).collect();
        let (squared_radius, anchor) = farthest(&distances(&centre));
        if coordinates.len() == geometry.width {
            return Self { radius: squared_radius.sqrt(), split_keys: Vec::new() };
        }
        let mut keys = distances(&anchor);
        let (_, other_anchor) = farthest(&keys);
        let others = distances(&other_anchor);
        for (key, other) in keys.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
            *key = key.min(f64::MAX) - other.min(f64::MAX);
        }
        Self { radius: squared_radius.sqrt(), split_keys: keys }
    }
}

/// The squared distance of each point from `point`.
#[inline(always)]
fn squared_distances(
    geometry: TreeGeometry<'_>,
    level: Level,
    coordinates: &[LeafArray],
    point: &[f64],
) -> Vec<LeafArray> {
    let mut offsets = vec![[0.0; LEAF]; geometry.axes];
    let mut squared = vec![[0.0; LEAF]; coordinates.len() / geometry.width];
    for (leaf, squared) in coordinates.chunks_exact(geometry.width).zip(&mut squared) {
        for (axis, offsets) in offsets.iter_mut().enumerate() {
            let low =
                if geometry.has_low_parts { &leaf[geometry.axes + axis] } else { &[0.0; LEAF] };
            for lane in 0..LEAF {
                offsets[lane] =
                    (leaf[axis][lane] - point[axis] + low[lane]) * geometry.scales[axis];
            }
        }
        squared_norms(level, geometry.metric, offsets.as_flattened(), squared);
    }
    squared
}
