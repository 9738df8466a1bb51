//! The tiles of an on-line lattice, and how rows and queries use them.

use fearless_simd::{Level, dispatch};
use kde_core::Points;
use kde_engine::online::{Centring, OnlineAnswer, OnlineRow, WindowSummary};
use rustc_hash::FxHashMap;

use super::plan::{OnlineLatticePlan, TILE_SIDE};
use super::stencil::{NodeLine, OnlineStencil, TileKey};

/// The nodes of one cube of the lattice. It exists only while some row touches it.
#[derive(Debug, Clone)]
pub(super) struct OnlineTile {
    /// The nodes of the weights, and then those of the responses.
    pub lines: Box<[NodeLine]>,
    /// The number of rows whose stencils touch it.
    rows: usize,
    /// The weight of those rows, which no node exceeds.
    pub mass: f64,
    /// The sum of the mass at each change. Rounding has moved no node by more than ε times this.
    pub churn: f64,
}

/// A lattice that follows the rows of a window.
#[derive(Debug, Clone)]
pub struct OnlineLattice {
    pub(super) plan: OnlineLatticePlan,
    pub(super) origin: Vec<f64>,
    pub(super) tiles: FxHashMap<TileKey, OnlineTile>,
    /// 2 with responses, and else 1.
    pub(super) channels: usize,
    pub(super) centring: Centring,
    pub(super) most_tiles: usize,
    is_full: bool,
    level: Level,
    stencil: Box<OnlineStencil>,
}

impl OnlineLattice {
    /// A lattice without rows, about the middle of `typical`. It has responses if it has a
    /// centring.
    pub fn new(
        plan: OnlineLatticePlan,
        typical: Points<'_>,
        centring: Option<Centring>,
        level: Level,
    ) -> Self {
        Self {
            plan,
            origin: typical.middle(),
            tiles: FxHashMap::default(),
            channels: 1 + usize::from(centring.is_some()),
            centring: centring.unwrap_or_default(),
            most_tiles: usize::MAX,
            is_full: false,
            level,
            stencil: Box::default(),
        }
    }

    /// What it subtracts from each response.
    pub fn centring(&self) -> Centring {
        self.centring
    }

    /// The memory of its tiles.
    pub fn bytes(&self) -> usize {
        self.tiles.len() * self.tile_bytes()
    }

    /// Limits its memory. Beyond that it is full for good, and follows no more changes.
    pub fn set_most_bytes(&mut self, bytes: usize) {
        self.most_tiles = bytes / self.tile_bytes();
    }

    /// Whether it has met its limit, and so can no longer be read.
    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// The sums at `target`, among rows of this total weight. The flag says whether building the
    /// lattice again might make the bound much smaller, because accumulated rounding dominates it
    /// or the target lies too far from the origin.
    pub fn read(&mut self, target: &[f64], total_weight: f64) -> (OnlineAnswer, bool) {
        let position =
            self.plan.position(&self.origin, target, self.plan.reach()).filter(|_| !self.is_full);
        let Some(position) = position else {
            return (OnlineAnswer { bound: f64::INFINITY, ..OnlineAnswer::default() }, true);
        };
        let mut sums = [0.0; 2];
        let mut mass = 0.0;
        let mut churn = 0.0f64;
        dispatch!(self.level, simd => {
            self.stencil.place(simd, &self.plan, position);
            for (key, pieces) in self.stencil.tiles() {
                let Some(tile) = self.tiles.get(&key) else { continue };
                let of_tile = match self.channels {
                    1 => self.stencil.read::<_, 1>(simd, pieces, &tile.lines),
                    _ => self.stencil.read::<_, 2>(simd, pieces, &tile.lines),
                };
                sums = [sums[0] + of_tile[0], sums[1] + of_tile[1]];
                mass += tile.mass + f64::EPSILON * tile.churn;
                churn = churn.max(tile.churn);
            }
        });
        let [sum, weighted] = sums.map(|sum| sum * self.plan.node_factor);
        let truncation = self.plan.truncation(mass.min(total_weight), total_weight);
        let rounding = self.plan.rounding(churn);
        let bound = self.plan.bound(sum, truncation + rounding);
        (OnlineAnswer { sum, weighted, bound, log_scale: 0.0 }, rounding > truncation)
    }

    fn tile_bytes(&self) -> usize {
        self.channels * self.plan.lines() * size_of::<NodeLine>()
            + 2 * size_of::<(TileKey, OnlineTile)>()
    }

    /// Adds a row's stencil to the nodes, or subtracts it.
    fn change(&mut self, row: OnlineRow<'_>, is_insertion: bool) {
        let response = self.centring.take(row.response);
        // A row too far out to be placed exactly is too far from every target that is answered.
        let position = self.plan.position(&self.origin, row.point, 0.0).filter(|_| !self.is_full);
        let Some(position) = position else { return };
        let weight = if is_insertion { row.weight } else { -row.weight };
        let weights = [weight, weight * response];
        let lines = self.plan.lines();
        dispatch!(self.level, simd => {
            self.stencil.place(simd, &self.plan, position);
            for (key, pieces) in self.stencil.tiles() {
                let tile = match self.tiles.get_mut(&key) {
                    Some(tile) => tile,
                    None => add_tile(&mut self.tiles, key, self.channels * lines),
                };
                // The last row takes the tile with it, and so the tile's accumulated rounding.
                if !is_insertion && tile.rows == 1 {
                    drop_tile(&mut self.tiles, key);
                    continue;
                }
                tile.rows = if is_insertion { tile.rows + 1 } else { tile.rows - 1 };
                tile.churn += tile.mass.abs() + row.weight;
                tile.mass += weight;
                match self.channels {
                    1 => self.stencil.spread(simd, pieces, [weight], &mut tile.lines),
                    _ => self.stencil.spread(simd, pieces, weights, &mut tile.lines),
                }
            }
        });
        self.is_full = is_insertion && self.tiles.len() > self.most_tiles;
    }
}

#[cold]
fn add_tile(
    tiles: &mut FxHashMap<TileKey, OnlineTile>,
    key: TileKey,
    lines: usize,
) -> &mut OnlineTile {
    let lines = vec![NodeLine([0.0; TILE_SIDE]); lines].into();
    tiles.entry(key).or_insert(OnlineTile { lines, rows: 0, mass: 0.0, churn: 0.0 })
}

/// Also gives memory back once the map is mostly empty.
#[cold]
fn drop_tile(tiles: &mut FxHashMap<TileKey, OnlineTile>, key: TileKey) {
    tiles.remove(&key);
    if tiles.capacity() > 8 * tiles.len() + 64 {
        tiles.shrink_to(2 * tiles.len());
    }
}

impl WindowSummary for OnlineLattice {
    fn insert(&mut self, row: OnlineRow<'_>) {
        self.change(row, true);
    }

    fn remove(&mut self, row: OnlineRow<'_>) {
        self.change(row, false);
    }

    fn scale_weights(&mut self, factor: f64) {
        for tile in self.tiles.values_mut() {
            // The nodes are rounded once here, and so is each weight that will be taken away.
            tile.churn += 2.0 * tile.mass.abs();
            let nodes = tile.lines.iter_mut().flat_map(|line| &mut line.0);
            nodes.chain([&mut tile.mass, &mut tile.churn]).for_each(|value| *value *= factor);
        }
    }
}
