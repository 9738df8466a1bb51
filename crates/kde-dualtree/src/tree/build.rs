//! Builds a tree from the top down.

use fearless_simd::prelude::*;
use kde_core::{Control, Points, Result};

use super::halve::Halver;
use super::{Node, Tree, TreeKind, ball};
use crate::row::{GROUPS, LEAF, Row, get, rows_mut, vectorise};
use crate::space::{Space, enclose};

/// A subtree with fewer rows of coordinates is built on one thread.
const PARALLEL_ROWS: usize = 2048;

struct Builder<'a> {
    space: &'a Space,
    kind: TreeKind,
    aspect: Vec<f64>,
    control: &'a Control,
}

/// The share of a tree's arrays that belongs to one subtree.
struct Part<'a> {
    first_leaf: usize,
    rows: &'a mut [Row],
    order: &'a mut [u32],
    nodes: &'a mut [Node],
    boxes: &'a mut [[f64; 2]],
    radii: &'a mut [f64],
}

impl Tree {
    /// The tree of at least one point. `None` if the points overflow in this space.
    pub fn new(
        space: &Space,
        kind: TreeKind,
        points: Points<'_>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let Some(mut coordinates) = space.place(points, control)? else { return Ok(None) };
        let count = 2 * points.len().div_ceil(LEAF) - 1;
        let mut order: Vec<u32> = (0..points.len() as u32).collect();
        let mut nodes = vec![Node::default(); count];
        let mut boxes = vec![[0.0; 2]; count * space.axes];
        let mut radii = vec![0.0; if kind == TreeKind::Ball { count } else { 0 }];
        let whole = Part {
            first_leaf: 0,
            rows: rows_mut(&mut coordinates),
            order: &mut order,
            nodes: &mut nodes,
            boxes: &mut boxes,
            radii: &mut radii,
        };
        let builder = Builder { space, kind, aspect: space.aspect(), control };
        builder.build(whole, &mut Halver::default())?;
        let axes = space.axes;
        let width = space.width;
        Ok(Some(Self { axes, width, coordinates, order, nodes, boxes, radii }))
    }
}

impl Builder<'_> {
    fn build(&self, part: Part<'_>, halver: &mut Halver) -> Result<()> {
        let Part { first_leaf, rows, order, nodes, boxes, radii } = part;
        let space = self.space;
        let level = self.control.level();
        let width = space.width;
        let leaves = order.len().div_ceil(LEAF);
        let (sides, boxes) = boxes.split_at_mut(space.axes);
        let (radius, radii) = radii.split_at_mut(radii.len().min(1));
        if let filled @ 1.. = order.len() % LEAF {
            for row in &mut rows[(leaves - 1) * width..] {
                let first = row[0];
                row[filled..].fill(first);
            }
        }
        let is_point = rows.chunks(width).all(|leaf| {
            leaf.iter().zip(&*rows).all(|(row, first)| row.iter().all(|&x| x == first[0]))
        });
        vectorise!(level, simd => self.measure(simd, rows, sides));
        let length = |axis: usize| (sides[axis][1] - sides[axis][0]) * self.aspect[axis];
        let longest = (0..space.axes).fold(0, |a, b| if length(b) > length(a) { b } else { a });
        let mut size = length(longest);
        let mut keys = None;
        if self.kind == TreeKind::Ball {
            let (reach, along) = ball::enclose(space, level, rows, sides);
            size = reach;
            radius[0] = reach;
            keys = Some(along);
        }
        // A log, since a length may not fit an `f32`.
        let size = size.log2() as f32;
        nodes[0] = Node { first_leaf: first_leaf as u32, leaves: leaves as u32, size, is_point };
        if leaves == 1 {
            return Ok(());
        }
        let half = leaves.div_ceil(2);
        if !is_point {
            match &keys {
                Some(keys) => halver.choose(level, keys, 1, order.len(), half),
                None => halver.choose(level, &rows[longest..], width, order.len(), half),
            }
            halver.exchange(rows, width, order);
        }
        let is_large = rows.len() >= PARALLEL_ROWS;
        let count = 2 * half - 1;
        let rows = rows.split_at_mut(half * width);
        let order = order.split_at_mut(half * LEAF);
        let nodes = nodes[1..].split_at_mut(count);
        let boxes = boxes.split_at_mut(count * space.axes);
        let radii = radii.split_at_mut(radii.len().min(count));
        let part = |first_leaf, rows, order, nodes, boxes, radii| Part {
            first_leaf,
            rows,
            order,
            nodes,
            boxes,
            radii,
        };
        let left = part(first_leaf, rows.0, order.0, nodes.0, boxes.0, radii.0);
        let right = part(first_leaf + half, rows.1, order.1, nodes.1, boxes.1, radii.1);
        if !is_large {
            return self.build(left, halver).and_then(|()| self.build(right, halver));
        }
        self.control.check()?;
        let (left, right) = self
            .control
            .join(|| self.build(left, halver), || self.build(right, &mut Halver::default()));
        left.and(right)
    }

    /// Finds the tight box.
    #[inline(always)]
    fn measure<S: Simd>(&self, simd: S, rows: &[Row], sides: &mut [[f64; 2]]) {
        let axes = self.space.axes;
        let width = self.space.width;
        for (axis, side) in sides.iter_mut().enumerate() {
            let mut least = get(simd, &rows[axis], 0);
            let mut most = get(simd, &rows[axis], 0);
            let mut lost = least * 0.0;
            for leaf in rows.chunks_exact(width) {
                for group in 0..GROUPS {
                    let x = get(simd, &leaf[axis], group);
                    (least, most) = (least.min(x), most.max(x));
                    if self.space.is_split() {
                        lost = lost.max(get(simd, &leaf[axes + axis], group).abs());
                    }
                }
            }
            let lost = lost.reduce_max();
            *side = [enclose(least.reduce_min(), -lost).0, enclose(most.reduce_max(), lost).1];
        }
    }
}
