//! The segments of a boundary, in a tree of boxes.
//!
//! Successive segments lie side by side, so runs of them make tight boxes with no sorting. The tree
//! is stored as a heap: node 1 is the root, and node k has the children 2k and 2k + 1.

use std::ops::Range;

use crate::ring::{Bounds, Point, Segment, along, cross, dot, minus};

/// The segments in a leaf.
const LEAF: usize = 8;

#[derive(Debug)]
pub(crate) struct Outline {
    pub segments: Vec<Segment>,
    /// The second half are the leaves.
    boxes: Vec<Bounds>,
}

impl Outline {
    pub fn new(segments: Vec<Segment>) -> Self {
        let leaves = segments.len().div_ceil(LEAF).next_power_of_two();
        let mut boxes = vec![Bounds::EMPTY; 2 * leaves];
        for (leaf, run) in boxes[leaves..].iter_mut().zip(segments.chunks(LEAF)) {
            *leaf = Bounds::of(run.iter().flatten().copied());
        }
        for node in (1..leaves).rev() {
            boxes[node] = boxes[2 * node].union(boxes[2 * node + 1]);
        }
        Self { segments, boxes }
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.boxes[1]
    }

    /// The runs of segments whose boxes are wanted, in order. A box must be wanted whenever a box
    /// within it is.
    #[inline]
    pub fn runs(&self, is_wanted: impl Fn(&Bounds) -> bool) -> impl Iterator<Item = Range<usize>> {
        let leaves = self.boxes.len() / 2;
        let count = self.segments.len();
        let mut next = Some(1usize);
        std::iter::from_fn(move || {
            loop {
                let node = next?;
                let enters = is_wanted(&self.boxes[node]);
                if enters && node < leaves {
                    next = Some(2 * node);
                    continue;
                }
                // Climb while the node is a right child, and then step to the right.
                let ancestor = node >> node.trailing_ones();
                next = (ancestor > 0).then_some(ancestor + 1);
                if enters {
                    let first = (node - leaves) * LEAF;
                    return Some(first.min(count)..count.min(first + LEAF));
                }
            }
        })
    }

    fn segments_near(&self, place: Bounds) -> impl Iterator<Item = &Segment> {
        self.runs(move |bounds| bounds.meets(&place)).flat_map(|run| &self.segments[run])
    }

    /// How often the boundary winds anticlockwise around the point, by its crossings of a ray to
    /// the east.
    pub fn winding(&self, point: Point) -> i32 {
        let crossing = |&[start, end]: &Segment| {
            let rise = i32::from(end[1] > point[1]) - i32::from(start[1] > point[1]);
            let is_east = || (cross(minus(start, point), minus(end, point)) > 0.0) == (rise > 0);
            if rise != 0 && is_east() { rise } else { 0 }
        };
        self.segments_near(Bounds { low: point, high: [f64::MAX, point[1]] }).map(crossing).sum()
    }

    /// Whether the point is inside.
    pub fn encloses(&self, point: Point) -> bool {
        self.winding(point) > 0
    }

    /// Whether the boundary comes within `distance` of the point.
    pub fn passes_within(&self, distance: f64, point: Point) -> bool {
        self.segments_near(Bounds::at(point).padded([distance; 2])).any(|segment| {
            let [start, end] = segment.map(|corner| minus(corner, point));
            let step = minus(end, start);
            let nearest =
                along([start, end], (-dot(start, step) / dot(step, step)).clamp(0.0, 1.0));
            dot(nearest, nearest) <= distance * distance
        })
    }
}
