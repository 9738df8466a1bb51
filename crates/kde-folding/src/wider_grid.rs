//! The images of a grid, as a grid.
//!
//! Mirrors act axis by axis, so the nodes and their images within one cutoff form a rectilinear
//! grid again. Engines that need a grid, such as the sweep, can then serve them all at once.

use kde_core::{Control, Grid, Result};
use kde_engine::{Answer, Request, Scales, Sums, Targets};
use kde_space::Edge;

use crate::batch::{harmless_shifts, loses_digits};
use crate::cutoffs::{Cutoff, Cutoffs};
use crate::outputs::{MirroredOutputs, negate};

/// The most nodes along one axis of the wider grid.
const MOST_NODES_PER_AXIS: usize = Grid::MAX_NODES / 8;

/// A grid that holds the nodes of another, and their images.
pub(crate) struct WiderGrid<'a> {
    original: &'a Grid,
    cutoff: &'a Cutoff,
    grid: Grid,
    /// The nodes of each axis, rising.
    axes: Vec<Vec<NodeImage>>,
}

/// A node of one axis of the wider grid.
#[derive(Clone, Copy)]
struct NodeImage {
    place: f64,
    /// The node of the original axis whose image it is.
    owner: usize,
    is_reflected: bool,
}

impl<'a> WiderGrid<'a> {
    /// `None` unless the request is for a grid with one bandwidth, whose images within `cutoff` are
    /// few enough and keep their digits.
    pub fn new(
        request: &Request<'a>,
        edges: &[Edge],
        cutoffs: &Cutoffs,
        cutoff: &'a Cutoff,
    ) -> Result<Option<Self>> {
        let (Targets::Grid(original), Scales::Fixed) = (request.targets, request.scales) else {
            return Ok(None);
        };
        let shifts = harmless_shifts(request);
        let mut axes = Vec::new();
        for (axis, nodes) in original.axes().iter().enumerate() {
            let region = cutoffs.region(axis, cutoff.radius);
            let mut images = Vec::new();
            for (owner, &x) in nodes.iter().enumerate() {
                images.push(NodeImage { place: x, owner, is_reflected: false });
                let mut is_rounded = false;
                edges[axis].mirrors((x, x), region, |mirror| {
                    is_rounded |= loses_digits(mirror, [x], shifts[axis]);
                    images.push(NodeImage {
                        place: mirror.of(x),
                        owner,
                        is_reflected: mirror.reflects(),
                    });
                })?;
                if is_rounded || images.len() > MOST_NODES_PER_AXIS {
                    return Ok(None);
                }
            }
            images.sort_by(|a, b| a.place.total_cmp(&b.place));
            axes.push(images);
        }
        let places = axes.iter().map(|images| images.iter().map(|image| image.place).collect());
        Ok(Grid::from_axes(places.collect()).ok().map(|grid| Self { original, cutoff, grid, axes }))
    }

    /// The folded sums on the original grid.
    pub fn sums(
        &self,
        sums: &dyn Sums,
        request: &Request<'_>,
        outputs: &MirroredOutputs,
        control: &Control,
    ) -> Result<Answer> {
        let mut wider =
            Request::new(request.kernel, Targets::Grid(&self.grid), request.accuracy.rtol);
        wider.term = request.term;
        let mut found = sums.sums(&wider, control)?;
        if outputs.degree > 0 {
            for node in 0..self.grid.len() {
                let negated = outputs.negated_by(|axis| self.along(axis, node).is_reflected);
                negate(&mut found, node, &negated);
            }
        }
        let mut answer = Answer::zeros(self.original.len(), request.outputs());
        answer.add_at((0..self.grid.len()).map(|node| self.owner(node)), &found);
        (0..self.original.len()).for_each(|node| outputs.add_tail(self.cutoff, &mut answer, node));
        Ok(answer)
    }

    /// Where a node of the wider grid lies along one axis. The last axis runs fastest.
    fn along(&self, axis: usize, node: usize) -> NodeImage {
        let stride: usize = self.axes[axis + 1..].iter().map(Vec::len).product();
        self.axes[axis][node / stride % self.axes[axis].len()]
    }

    /// The node of the original grid of which a node of the wider grid is an image.
    #[inline]
    fn owner(&self, mut node: usize) -> usize {
        let mut owner = 0;
        let mut stride = 1;
        for (images, nodes) in self.axes.iter().zip(self.original.axes()).rev() {
            owner += stride * images[node % images.len()].owner;
            node /= images.len();
            stride *= nodes.len();
        }
        owner
    }
}
