//! c at many points.
//!
//! The region's box is cut into tiles. In a tile that the boundary does not come near, c is 0 or 1.
//! In another it is as smooth as the kernel, so if the points outnumber the nodes of a lattice, it is
//! found at the nodes and interpolated by a polynomial of degree five along each axis. A segment is
//! within reach of a fixed number of nodes, whatever the bandwidth. So the work grows as the points
//! plus the segments, and not as their product.

use kde_core::{Control, Result};

use super::{BLOCK, EdgeMass, bounded};
use crate::ring::{Bounds, Point};

/// The nodes along each axis from which a point is interpolated.
const STENCIL: usize = 6;
/// Of those, the ones before the point's own cell.
const HALO: usize = STENCIL / 2 - 1;
/// 1/Π(j − k) over the other nodes k, for Lagrange's polynomial of each node j.
const LAGRANGE: [f64; STENCIL] =
    [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0];
/// The cells along a tile, unless that would make more than [`MOST_TILES`] along an axis.
const TILE_CELLS: f64 = 32.0;
const MOST_TILES: f64 = 512.0;
/// The fewest cells across a region. Under a kernel that is wider than the region c is small, and
/// this keeps its relative error small too.
const FEWEST_CELLS: f64 = 32.0;
/// Nodes are found only where a point needs them, so a lattice pays with this many for each point.
const NODES_PER_POINT: f64 = 2.0;

pub(super) struct Tiling<'a> {
    edge: &'a EdgeMass,
    bounds: Bounds,
    /// The spacing of the nodes along each axis.
    steps: [f64; 2],
    /// The cells along each side of a tile.
    cells: [f64; 2],
    tiles: [usize; 2],
}

#[derive(Clone, Copy)]
enum Tile {
    Unseen,
    /// The boundary is out of reach.
    Far {
        is_inside: bool,
    },
    /// Its place in the list of groups.
    Near(u32),
}

/// Points that are worked out together.
struct Group {
    /// The corner of their tile, unless they are to be taken one by one.
    corner: Option<Point>,
    members: Vec<usize>,
}

impl<'a> Tiling<'a> {
    /// `None` if the kernel is too rough to interpolate.
    pub fn new(edge: &'a EdgeMass) -> Option<Self> {
        let spacing = edge.tail.spacing?;
        let bounds = edge.region.outline().bounds();
        let [along_x, _, shear, along_y] = edge.tail.whitening;
        let mut steps = [spacing / along_x.hypot(shear), spacing / along_y];
        if edge.tail.is_on_sphere() {
            let widest_parallel = 0f64.clamp(bounds.low[1], bounds.high[1]).to_radians().cos();
            steps = [steps[0].to_degrees() / widest_parallel, steps[1].to_degrees()];
        }
        let sides = bounds.sides();
        let steps = [0, 1].map(|axis| steps[axis].min(sides[axis] / FEWEST_CELLS));
        let all_cells = [0, 1].map(|axis| sides[axis] / steps[axis]);
        let cells = all_cells.map(|all| (all / MOST_TILES).ceil().max(TILE_CELLS));
        let tiles = [0, 1].map(|axis| (all_cells[axis] / cells[axis]) as usize + 1);
        Some(Self { edge, bounds, steps, cells, tiles })
    }

    pub fn masses(
        &self,
        count: usize,
        place: impl Fn(usize) -> Option<Point> + Sync,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut masses = vec![1.0; count];
        let groups = self.group(&place, &mut masses);
        let jobs = groups.iter().flat_map(|group| {
            let corner = group.corner.filter(|&corner| self.pays(corner, group.members.len()));
            let size = if corner.is_some() { usize::MAX } else { BLOCK };
            group.members.chunks(size).map(move |members| (corner, members))
        });
        let found = control.map("edge", jobs, |(corner, members)| {
            let points: Vec<Point> = members.iter().filter_map(|&index| place(index)).collect();
            let own = match corner {
                Some(corner) => self.interpolate(corner, &points, control)?,
                None => self.one_by_one(&points, control)?,
            };
            Ok((members, own))
        })?;
        for (members, own) in found {
            members.iter().zip(own).for_each(|(&index, mass)| masses[index] = bounded(mass));
        }
        Ok(masses)
    }

    /// Settles the points that are far from the boundary, and groups the others by tile.
    fn group(&self, place: &impl Fn(usize) -> Option<Point>, masses: &mut [f64]) -> Vec<Group> {
        let sides = [0, 1].map(|axis| self.cells[axis] * self.steps[axis]);
        let tiles_per_unit = sides.map(f64::recip);
        let mut tiles = vec![Tile::Unseen; self.tiles[0] * self.tiles[1]];
        // The first group has the points beyond the region's box.
        let mut groups = vec![Group { corner: None, members: Vec::new() }];
        for (index, mass) in masses.iter_mut().enumerate() {
            let Some(point) = place(index) else { continue };
            if !self.bounds.meets(&Bounds::at(point)) {
                groups[0].members.push(index);
                continue;
            }
            let position = |axis: usize| {
                let in_tiles = (point[axis] - self.bounds.low[axis]) * tiles_per_unit[axis];
                (in_tiles as u32 as usize).min(self.tiles[axis] - 1)
            };
            let tile = &mut tiles[position(0) * self.tiles[1] + position(1)];
            if let Tile::Unseen = tile {
                let low =
                    [0, 1].map(|axis| self.bounds.low[axis] + position(axis) as f64 * sides[axis]);
                let high = [low[0] + sides[0], low[1] + sides[1]];
                *tile = if self.edge.is_near(Bounds { low, high }) {
                    groups.push(Group { corner: Some(low), members: Vec::new() });
                    Tile::Near(groups.len() as u32 - 1)
                } else {
                    Tile::Far { is_inside: self.edge.region.contains(point) }
                };
            }
            match *tile {
                Tile::Near(group) => groups[group as usize].members.push(index),
                Tile::Far { is_inside: false } => *mass = bounded(0.0),
                _ => {}
            }
        }
        groups
    }

    /// Whether a tile's lattice is worth building for so many points, and stays short of the poles.
    fn pays(&self, corner: Point, points: usize) -> bool {
        let [columns, rows] = self.cells.map(|cells| cells + STENCIL as f64);
        let south = corner[1] - HALO as f64 * self.steps[1];
        let passes_pole = south < -90.0 || south + rows * self.steps[1] > 90.0;
        columns * rows <= NODES_PER_POINT * points as f64
            && !(self.edge.tail.is_on_sphere() && passes_pole)
    }

    fn one_by_one(&self, points: &[Point], control: &Control) -> Result<Vec<f64>> {
        points.iter().map(|&point| control.check().map(|()| self.edge.at(point, 1.0))).collect()
    }

    fn interpolate(&self, corner: Point, points: &[Point], control: &Control) -> Result<Vec<f64>> {
        let cells = self.cells.map(|cells| cells as usize);
        let stride = cells[1] + STENCIL - 1;
        let mut nodes = vec![f64::NAN; (cells[0] + STENCIL - 1) * stride];
        let mut has_stencil = vec![false; cells[0] * cells[1]];
        let cells_per_unit = self.steps.map(f64::recip);
        let mut masses = Vec::with_capacity(points.len());
        for point in points {
            let locate = |axis: usize| {
                let in_cells = (point[axis] - corner[axis]) * cells_per_unit[axis];
                let cell = (in_cells as u32).min(cells[axis] as u32 - 1);
                (cell as usize, weights(in_cells - f64::from(cell)))
            };
            let (column, along_x) = locate(0);
            let (row, along_y) = locate(1);
            if !std::mem::replace(&mut has_stencil[column * cells[1] + row], true) {
                control.check()?;
                self.complete_stencil(corner, [column, row], &mut nodes, stride);
            }
            let mut across = [0.0; STENCIL];
            for (offset, weight) in along_x.iter().enumerate() {
                let line = &nodes[(column + offset) * stride + row..][..STENCIL];
                across.iter_mut().zip(line).for_each(|(sum, node)| *sum += weight * node);
            }
            masses.push(across.iter().zip(along_y).map(|(sum, weight)| sum * weight).sum());
        }
        Ok(masses)
    }

    /// Finds c at those nodes of a cell's stencil that are still NaN.
    fn complete_stencil(&self, corner: Point, cell: [usize; 2], nodes: &mut [f64], stride: usize) {
        let at = |axis: usize, node: usize| {
            corner[axis] + (node as f64 - HALO as f64) * self.steps[axis]
        };
        for column in cell[0]..cell[0] + STENCIL {
            for row in cell[1]..cell[1] + STENCIL {
                let node = &mut nodes[column * stride + row];
                if node.is_nan() {
                    *node = self.edge.at([at(0, column), at(1, row)], 1.0);
                }
            }
        }
    }
}

/// Lagrange's weight of each node of a stencil, at this share of the way across its middle cell.
#[inline]
fn weights(share: f64) -> [f64; STENCIL] {
    let gap = |node: usize| share + HALO as f64 - node as f64;
    let mut weights = LAGRANGE;
    let mut before = 1.0;
    let mut after = 1.0;
    for node in 0..STENCIL {
        weights[node] *= before;
        weights[STENCIL - 1 - node] *= after;
        before *= gap(node);
        after *= gap(STENCIL - 1 - node);
    }
    weights
}
