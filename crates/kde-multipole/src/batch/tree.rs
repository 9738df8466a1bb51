//! A binary tree over points that do not change.

use std::ops::Range;

use kde_core::simd::MOST_LANES;
use kde_core::{Control, Points, Result};

use crate::space::{Extent, Space, Vector, norm, padded};

/// The most points in a leaf.
pub const LEAF: usize = 64;
/// A leaf that is wider than this is cut smaller, since its points share few neighbours.
const WIDE: f64 = 4.0;

#[derive(Debug)]
pub struct Node {
    /// They start at a whole vector.
    pub places: Range<usize>,
    pub extent: Extent,
    /// The longest way from the centre to a point, through the centres of the nodes below.
    pub reach: f64,
    pub children: Option<[usize; 2]>,
}

#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub point: Vector,
    pub weight: f64,
    pub row: usize,
}

#[derive(Debug)]
pub struct Tree {
    /// The root is the first.
    pub nodes: Vec<Node>,
    pub entries: Vec<Entry>,
}

impl Tree {
    /// Its extents have sizes up to `order`.
    pub fn new(
        space: &Space,
        points: Points<'_>,
        weights: Option<&[f64]>,
        order: usize,
        control: &Control,
    ) -> Result<Self> {
        let entry = |(row, point)| Entry {
            point: padded(point),
            weight: weights.map_or(1.0, |all| all[row]),
            row,
        };
        let entries = points.rows().enumerate().map(entry).collect();
        let mut tree = Self { nodes: Vec::new(), entries };
        tree.grow(space, 0..points.len(), order, control)?;
        Ok(tree)
    }

    fn grow(
        &mut self,
        space: &Space,
        places: Range<usize>,
        order: usize,
        control: &Control,
    ) -> Result<usize> {
        control.check()?;
        let index = self.nodes.len();
        let entries = &mut self.entries[places.clone()];
        let extent =
            Extent::of(space, order, entries.iter().map(|entry| (entry.point, entry.weight)));
        let centre = extent.centre;
        let reach = extent.radius;
        let widest =
            (0..space.dimensions).max_by(|&a, &b| extent.side(a).total_cmp(&extent.side(b)));
        self.nodes.push(Node { places: places.clone(), extent, reach, children: None });
        if entries.len() <= if reach > WIDE { 2 * MOST_LANES } else { LEAF } {
            return Ok(index);
        }
        let axis = widest.unwrap_or(0);
        let half = (entries.len() / 2).next_multiple_of(MOST_LANES);
        halve(entries, half, |entry| space.offset(&centre, &entry.point)[axis]);
        let middle = places.start + half;
        let first = self.grow(space, places.start..middle, order, control)?;
        let children = [first, self.grow(space, middle..places.end, order, control)?];
        let through = children.map(|child| {
            let child = &self.nodes[child];
            child.reach + norm(&space.offset(&centre, &child.extent.centre))
        });
        let node = &mut self.nodes[index];
        node.children = Some(children);
        node.reach = through[0].max(through[1]);
        Ok(index)
    }
}

/// Moves the `half` entries with the least keys to the front.
fn halve(entries: &mut [Entry], half: usize, key: impl Fn(&Entry) -> f64) {
    let mut keyed: Vec<(f64, usize)> = entries.iter().map(key).zip(0..).collect();
    keyed.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
    let entering = keyed[..half].iter().filter(|(_, place)| *place >= half);
    let leaving = keyed[half..].iter().filter(|(_, place)| *place < half);
    entering.zip(leaving).for_each(|(a, b)| entries.swap(a.1, b.1));
}
