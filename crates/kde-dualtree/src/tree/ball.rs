//! The ball around a node's points, and the direction in which to cut it.

use fearless_simd::Level;
use kde_kernels::lanes::squared_norms;

use crate::row::{LEAF, Row, vectorise};
use crate::space::Space;

/// Shrinks the box `sides` to the points' mean. Returns the radius about it, and for each point
/// how much nearer it is to one anchor than to the other: the point farthest from the centre, and
/// the point farthest from that.
pub(super) fn enclose(
    space: &Space,
    level: Level,
    rows: &[Row],
    sides: &mut [[f64; 2]],
) -> (f64, Vec<Row>) {
    let count = (rows.len() / space.width * LEAF) as f64;
    for (axis, side) in sides.iter_mut().enumerate() {
        let column = rows[axis..].iter().step_by(space.width);
        let mean: f64 = column.map(|row| row.iter().map(|x| x / count).sum::<f64>()).sum();
        *side = [mean.clamp(side[0], side[1]); 2];
    }
    let distances = |point: &[f64]| vectorise!(level, _simd => measure(space, level, rows, point));
    let farthest = |squared: &[Row]| {
        let squared = squared.as_flattened();
        let at = (0..squared.len()).fold(0, |a, b| if squared[b] > squared[a] { b } else { a });
        let leaf = &rows[at / LEAF * space.width..][..space.axes];
        (squared[at], leaf.iter().map(|row| row[at % LEAF]).collect::<Vec<f64>>())
    };
    let centre: Vec<f64> = sides.iter().map(|side| side[0]).collect();
    let (squared_radius, anchor) = farthest(&distances(&centre));
    if rows.len() == space.width {
        return (squared_radius.sqrt(), Vec::new());
    }
    let mut keys = distances(&anchor);
    let others = distances(&farthest(&keys).1);
    for (key, other) in keys.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
        *key = key.min(f64::MAX) - other.min(f64::MAX);
    }
    (squared_radius.sqrt(), keys)
}

/// The squared distance of each point from `point`.
#[inline(always)]
fn measure(space: &Space, level: Level, rows: &[Row], point: &[f64]) -> Vec<Row> {
    let mut offsets = vec![[0.0; LEAF]; space.axes];
    let mut squared = vec![[0.0; LEAF]; rows.len() / space.width];
    for (leaf, squared) in rows.chunks_exact(space.width).zip(&mut squared) {
        for (axis, offsets) in offsets.iter_mut().enumerate() {
            let lost = if space.is_split() { &leaf[space.axes + axis] } else { &[0.0; LEAF] };
            for lane in 0..LEAF {
                offsets[lane] = (leaf[axis][lane] - point[axis] + lost[lane]) * space.scales[axis];
            }
        }
        squared_norms(level, space.metric, offsets.as_flattened(), squared);
    }
    squared
}
