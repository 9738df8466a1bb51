//! c at many points.
//!
//! The region's box is cut into tiles. In a tile that the boundary does not come near, c is 0 or 1.
//! In another it is as smooth as the kernel, so if the points outnumber the nodes of a lattice, it is
//! found at the nodes and interpolated by a polynomial of degree five along each axis. A segment is
//! within reach of a fixed number of nodes, whatever the bandwidth. So the work grows as the points
//! plus the segments, and not as their product.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use fearless_simd::{dispatch, prelude::*};
use kde_core::{Control, Result};

use super::stencil::{self, HALO, LANES, STENCIL, weighted_sum, weights};
use super::{BLOCK, EdgeMass, bounded};
use crate::ring::{Bounds, Point};

/// The cells along a tile, unless that would make more than [`MOST_TILES`] along an axis.
const TILE_CELLS: f64 = 32.0;
const MOST_TILES: f64 = 512.0;
/// The fewest cells across a region. Under a kernel that is wider than the region c is small, and
/// this keeps its relative error small too.
const FEWEST_CELLS: f64 = 32.0;
/// Nodes are found only where a point needs them, so a lattice pays with this many for each point.
const NODES_PER_POINT: f64 = 2.0;
/// With this many points for each node, all the nodes are found first. They are then plain floats,
/// which are read a vector at a time.
const POINTS_PER_DENSE_NODE: f64 = 4.0;
/// One point in so many is counted, to judge the tiles. It is a prime, so that it meets every column
/// of most grids.
const CENSUS_STRIDE: usize = 7;
/// The bits of a node that has no value yet, which are those of a NaN.
const UNKNOWN: u64 = u64::MAX;

pub(super) struct Tiling<'a> {
    edge: &'a EdgeMass,
    bounds: Bounds,
    /// The spacing of the nodes along each axis.
    steps: [f64; 2],
    tiles_per_unit: [f64; 2],
    /// The cells along each side of a tile.
    cells: [f64; 2],
    tiles: [usize; 2],
}

/// How the points of a tile get their c.
enum Tile {
    OneByOne,
    /// The boundary is out of reach, so all have this one.
    Even(f64),
    Interpolated(Box<Lattice>),
    /// Its corner, and all its nodes as a [`Lattice`] has them, padded for a last vector.
    Dense(Box<(Point, Vec<f64>)>),
}

/// The nodes of a tile and of its halo, last axis fastest. Whichever thread first needs a node finds
/// it. Two may do so at once, and get the same bits.
struct Lattice {
    corner: Point,
    cells: [usize; 2],
    nodes: Vec<AtomicU64>,
    /// For each cell, whether all the nodes of its stencil are known.
    is_ready: Vec<AtomicBool>,
}

/// A stencil, interpolated along x alone. Successive nodes of a grid's line share it.
struct CrossSection {
    /// The tile, the bits of the place along x, and the cell along y.
    key: (usize, u64, usize),
    values: [f64; STENCIL],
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
        let tiles_per_unit = [0, 1].map(|axis| (cells[axis] * steps[axis]).recip());
        Some(Self { edge, bounds, steps, tiles_per_unit, cells, tiles })
    }

    /// See [`EdgeMass::apply`].
    pub fn apply(
        &self,
        values: &mut [f64],
        place: impl Fn(usize, f64) -> Option<Point> + Sync,
        combine: impl Fn(f64, f64) -> f64 + Sync,
        control: &Control,
    ) -> Result<()> {
        let mut crowds = vec![0; self.tiles[0] * self.tiles[1]];
        let counted = values.iter().enumerate().step_by(CENSUS_STRIDE);
        for (tile, _) in counted.filter_map(|(index, &value)| self.locate(place(index, value)?)) {
            crowds[tile] += CENSUS_STRIDE;
        }
        let mut tiles: Vec<Tile> =
            crowds.into_iter().enumerate().map(|(tile, crowd)| self.plan(tile, crowd)).collect();
        let dense = tiles.iter_mut().filter_map(|tile| match tile {
            Tile::Dense(own) => Some(&mut **own),
            _ => None,
        });
        control.map("edge", dense, |(corner, nodes)| {
            let [columns, rows] = self.nodes_per_side();
            let mass = |node: usize| self.mass_at_node(*corner, [node / rows, node % rows]);
            *nodes = (0..columns * rows).map(mass).chain([0.0; LANES]).collect();
            Ok(())
        })?;
        control.map("edge", values.chunks_mut(BLOCK).enumerate(), |(block, values)| {
            // A point that is written as two floats and read back at once as a vector stalls the
            // processor, so a block's points are gathered first. A NaN stands for no point.
            let mut places = [[f64::NAN; BLOCK]; 2];
            for (at, &value) in values.iter().enumerate() {
                if let Some([x, y]) = place(block * BLOCK + at, value) {
                    places[0][at] = x;
                    places[1][at] = y;
                }
            }
            let mut masses = [1.0; BLOCK];
            self.fill_block(&tiles, &places, &mut masses[..values.len()], control);
            for ((value, mass), x) in values.iter_mut().zip(&masses).zip(&places[0]) {
                *value = if x.is_nan() { *value } else { combine(*value, *mass) };
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Writes c at a block of points, whose x and y are `places`.
    fn fill_block(
        &self,
        tiles: &[Tile],
        places: &[[f64; BLOCK]; 2],
        masses: &mut [f64],
        control: &Control,
    ) {
        dispatch!(control.level(), simd => self.fill(simd, tiles, places, masses));
    }

    #[inline(always)]
    fn fill<S: Simd>(
        &self,
        simd: S,
        tiles: &[Tile],
        [xs, ys]: &[[f64; BLOCK]; 2],
        masses: &mut [f64],
    ) {
        let mut section = CrossSection { key: (usize::MAX, 0, 0), values: [0.0; STENCIL] };
        let cells = self.cells.map(|cells| cells as usize);
        let [_, stride] = self.nodes_per_side();
        for ((&x, &y), mass) in xs.iter().zip(ys).zip(masses) {
            if x.is_nan() {
                continue;
            }
            let located = self.locate([x, y]).map(|(tile, shares)| (&tiles[tile], tile, shares));
            *mass = bounded(match located {
                Some((Tile::Even(even), ..)) => *even,
                Some((Tile::Interpolated(lattice), tile, shares)) => {
                    self.interpolate(lattice, tile, shares, &mut section)
                }
                Some((Tile::Dense(own), _, shares)) => {
                    let (_, nodes) = &**own;
                    let (column, across) = split(shares[0] * self.cells[0], cells[0]);
                    let (row, up) = split(shares[1] * self.cells[1], cells[1]);
                    stencil::interpolate(
                        simd,
                        &nodes[column * stride + row..],
                        stride,
                        [across, up],
                    )
                }
                _ => self.edge.at([x, y], 1.0),
            });
        }
    }

    /// The nodes along each side of a tile, with its halo.
    fn nodes_per_side(&self) -> [usize; 2] {
        self.cells.map(|cells| cells as usize + STENCIL - 1)
    }

    fn mass_at_node(&self, corner: Point, node: [usize; 2]) -> f64 {
        let at = |axis: usize| corner[axis] + (node[axis] as f64 - HALO as f64) * self.steps[axis];
        self.edge.at([at(0), at(1)], 1.0)
    }

    /// A point's tile, and its share of the way across that. `None` beyond the region's box.
    #[inline(always)]
    fn locate(&self, point: Point) -> Option<(usize, Point)> {
        if !self.bounds.meets(&Bounds::at(point)) {
            return None;
        }
        let x = (point[0] - self.bounds.low[0]) * self.tiles_per_unit[0];
        let y = (point[1] - self.bounds.low[1]) * self.tiles_per_unit[1];
        let (column, across) = split(x, self.tiles[0]);
        let (row, up) = split(y, self.tiles[1]);
        Some((column * self.tiles[1] + row, [across, up]))
    }

    /// What suits a tile that has about so many points.
    fn plan(&self, tile: usize, points: usize) -> Tile {
        if points == 0 {
            return Tile::OneByOne;
        }
        let position = [tile / self.tiles[1], tile % self.tiles[1]];
        let corner = |offset: usize| {
            [0, 1].map(|axis| {
                self.bounds.low[axis] + (position[axis] + offset) as f64 / self.tiles_per_unit[axis]
            })
        };
        let own = Bounds { low: corner(0), high: corner(1) };
        if !self.edge.is_near(own) {
            return Tile::Even(f64::from(self.edge.region.contains(own.low)));
        }
        let [columns, rows] = self.cells.map(|cells| cells + STENCIL as f64);
        let south = own.low[1] - HALO as f64 * self.steps[1];
        let passes_pole = south < -90.0 || south + rows * self.steps[1] > 90.0;
        if columns * rows > NODES_PER_POINT * points as f64
            || self.edge.tail.is_on_sphere() && passes_pole
        {
            return Tile::OneByOne;
        }
        let cells = self.cells.map(|cells| cells as usize);
        let nodes: usize = self.nodes_per_side().iter().product();
        if POINTS_PER_DENSE_NODE * nodes as f64 <= points as f64 {
            return Tile::Dense(Box::new((own.low, Vec::new())));
        }
        Tile::Interpolated(Box::new(Lattice {
            corner: own.low,
            cells,
            nodes: (0..nodes).map(|_| AtomicU64::new(UNKNOWN)).collect(),
            is_ready: (0..cells[0] * cells[1]).map(|_| AtomicBool::new(false)).collect(),
        }))
    }

    /// `section` is that of the last point, and becomes this one's.
    #[inline(always)]
    fn interpolate(
        &self,
        lattice: &Lattice,
        tile: usize,
        shares: Point,
        section: &mut CrossSection,
    ) -> f64 {
        let (row, up) = split(shares[1] * self.cells[1], lattice.cells[1]);
        let key = (tile, shares[0].to_bits(), row);
        if section.key != key {
            *section = CrossSection { key, values: self.cross_section(lattice, shares[0], row) };
        }
        weighted_sum(weights(up), |node| section.values[node])
    }

    /// c at the stencil's nodes along y, at this `share` of the way across the tile along x.
    #[inline(always)]
    fn cross_section(&self, lattice: &Lattice, share: f64, row: usize) -> [f64; STENCIL] {
        let (column, across) = split(share * self.cells[0], lattice.cells[0]);
        let is_ready = &lattice.is_ready[column * lattice.cells[1] + row];
        if !is_ready.load(Acquire) {
            self.complete_stencil(lattice, column, row);
            is_ready.store(true, Release);
        }
        let mut values = [0.0; STENCIL];
        for (offset, weight) in weights(across).into_iter().enumerate() {
            for (value, node) in values.iter_mut().zip(lattice.stencil_line(column + offset, row)) {
                *value += weight * f64::from_bits(node.load(Relaxed));
            }
        }
        values
    }

    /// Finds c at those nodes of a cell's stencil that have none yet.
    #[cold]
    fn complete_stencil(&self, lattice: &Lattice, first_column: usize, first_row: usize) {
        for column in first_column..first_column + STENCIL {
            for (row, node) in (first_row..).zip(lattice.stencil_line(column, first_row)) {
                if node.load(Relaxed) == UNKNOWN {
                    node.store(self.mass_at_node(lattice.corner, [column, row]).to_bits(), Relaxed);
                }
            }
        }
    }
}

impl Lattice {
    #[inline(always)]
    fn stencil_line(&self, column: usize, first_row: usize) -> &[AtomicU64] {
        &self.nodes[column * (self.cells[1] + STENCIL - 1) + first_row..][..STENCIL]
    }
}

/// The one of `count` unit intervals in which a place lies, and the share of the way across it.
#[inline(always)]
fn split(place: f64, count: usize) -> (usize, f64) {
    let whole = (place as u32).min(count as u32 - 1);
    (whole as usize, place - f64::from(whole))
}
