//! The split rule of a [`KdTree`](crate::KdTree): at the median of the longest side of the box, or
//! in a ball tree of the direction between two far points.

use fearless_simd::{Level, prelude::*};

use crate::ball::Ball;
use crate::binary::SplitRule;
use crate::geometry::{TreeGeometry, TreeKind, enclose};
use crate::lanes::{GROUPS, LEAF, LeafArray, load, vectorise};
use crate::partition::{MedianPartition, SplitKeys};

/// What a node of a [`KdTree`](crate::KdTree) records beside its box.
#[derive(Debug, Clone, Copy)]
pub struct NodeShape {
    /// The number of leaves under it.
    pub leaves: u32,
    /// log₂ of its longest side or its radius. The length itself may not fit an `f32`.
    pub log_size: f32,
    /// Whether all its points are equal.
    pub is_point: bool,
}

/// What all the splits of one tree share.
pub(crate) struct SplitSettings<'a> {
    pub geometry: TreeGeometry<'a>,
    pub kind: TreeKind,
    aspect: Vec<f64>,
    level: Level,
}

impl<'a> SplitSettings<'a> {
    pub fn new(geometry: TreeGeometry<'a>, kind: TreeKind, level: Level) -> Self {
        Self { geometry, kind, aspect: geometry.aspect(), level }
    }
}

/// One subtree's share of the tree's arrays. Its root's box and radius come first.
pub(crate) struct MedianSplit<'a> {
    pub settings: &'a SplitSettings<'a>,
    pub coordinates: &'a mut [LeafArray],
    pub order: &'a mut [u32],
    pub boxes: &'a mut [[f64; 2]],
    pub radii: &'a mut [f64],
}

impl SplitRule for MedianSplit<'_> {
    type Summary = NodeShape;
    type Scratch = MedianPartition;

    fn count(&self) -> usize {
        self.order.len()
    }

    fn split(self, partition: &mut MedianPartition) -> (NodeShape, Option<[Self; 2]>) {
        let Self { settings, coordinates, order, boxes, radii } = self;
        let &SplitSettings { geometry, level, .. } = settings;
        let TreeGeometry { axes, width, .. } = geometry;
        let count = order.len();
        let leaves = count.div_ceil(LEAF);
        let (sides, boxes) = boxes.split_at_mut(axes);
        let (radius, radii) = radii.split_at_mut(radii.len().min(1));
        // The parent's partition may have moved the point that the padding copied.
        if let filled @ 1.. = count % LEAF {
            for array in &mut coordinates[(leaves - 1) * width..] {
                let first = array[0];
                array[filled..].fill(first);
            }
        }
        let is_point = coordinates.chunks(width).all(|leaf| {
            let mut arrays = leaf.iter().zip(&*coordinates);
            arrays.all(|(array, first)| array.iter().all(|&x| x == first[0]))
        });
        vectorise!(level, simd => find_tight_box(simd, geometry, coordinates, sides));
        let length = |axis: usize| (sides[axis][1] - sides[axis][0]) * settings.aspect[axis];
        let longest = (0..axes).fold(0, |a, b| if length(b) > length(a) { b } else { a });
        let mut size = length(longest);
        let mut ball_keys = None;
        if settings.kind == TreeKind::Ball {
            let ball = Ball::around(geometry, level, coordinates, sides);
            size = ball.radius;
            radius[0] = ball.radius;
            ball_keys = Some(ball.split_keys);
        }
        let shape = NodeShape { leaves: leaves as u32, log_size: size.log2() as f32, is_point };
        if leaves == 1 {
            return (shape, None);
        }
        let left_leaves = leaves.div_ceil(2);
        if !is_point {
            let keys = match &ball_keys {
                Some(keys) => SplitKeys { arrays: keys, stride: 1, count },
                None => SplitKeys { arrays: &coordinates[longest..], stride: width, count },
            };
            partition.plan(level, keys, left_leaves);
            partition.apply(coordinates, width, order);
        }
        let left_nodes = 2 * left_leaves - 1;
        let mut right = Self { settings, coordinates, order, boxes, radii };
        let left = Self {
            settings,
            coordinates: take_front(&mut right.coordinates, left_leaves * width),
            order: take_front(&mut right.order, left_leaves * LEAF),
            boxes: take_front(&mut right.boxes, left_nodes * axes),
            radii: take_front(&mut right.radii, left_nodes),
        };
        (shape, Some([left, right]))
    }
}

/// Splits off the first `count` items, or none of an array that this kind of tree leaves empty.
fn take_front<'a, T>(items: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    items.split_off_mut(..count).unwrap_or_default()
}

#[inline(always)]
fn find_tight_box<S: Simd>(
    simd: S,
    geometry: TreeGeometry<'_>,
    coordinates: &[LeafArray],
    sides: &mut [[f64; 2]],
) {
    for (axis, side) in sides.iter_mut().enumerate() {
        let mut least = load(simd, &coordinates[axis], 0);
        let mut most = least;
        let mut low_part = least * 0.0;
        for leaf in coordinates.chunks_exact(geometry.width) {
            for group in 0..GROUPS {
                let x = load(simd, &leaf[axis], group);
                least = least.min(x);
                most = most.max(x);
                if geometry.has_low_parts {
                    low_part = low_part.max(load(simd, &leaf[geometry.axes + axis], group).abs());
                }
            }
        }
        let low_part = low_part.reduce_max();
        let [low, _] = enclose(least.reduce_min(), -low_part);
        let [_, high] = enclose(most.reduce_max(), low_part);
        *side = [low, high];
    }
}
