//! The tiles whose sources are left off a lattice, to bound its memory.
//!
//! In three dimensions a tile takes 32 kB, and the stencil of one isolated source meets up to
//! eight. Heavy tails would thus take gigabytes, for the very targets that a tree sums fastest. So
//! past a budget the lattice serves only the most crowded tiles and their surroundings.
//!
//! # Why the certificate still holds
//!
//! An omitted source is in neither the field nor the histogram, but it is in the total weight W.
//! The certificate's tables reach m + margin cells, which is at most `reach` tiles. For a target:
//!
//! - If no omitted tile is within `reach` of its own, each omitted source is beyond the tables. Had
//!   it been spread, it would have added nothing to Ŝ, and the term W·exp(−ρ²/2) of the bound
//!   already covers it.
//! - Otherwise the target is not read. It keeps an infinite bound, and another engine refines it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::design::LatticeDesign;
use crate::layout::{LatticeIndex, MAX_FIELD_BYTES, TILE_SIDE, TileOrder, TileRun};

/// The memory that a field may always take, whatever its tiles hold, for a reach of one tile.
const FREE_BYTES: usize = 24 << 20;
/// Past that, a tile is served only with this many sources. For fewer, a tree is faster.
const FEWEST_SOURCES: usize = 32;
/// The least budget for such tiles.
const MIN_BUDGET_BYTES: usize = 128 << 20;
/// This is a tile for every 64 sources. With fewer in a tile, a tree is about as fast.
const BUDGET_BYTES_PER_SOURCE: usize = 512;
/// The memory of a tile in three dimensions.
pub(crate) const TILE_BYTES: usize = TILE_SIDE.pow(3) * size_of::<f64>();

/// The tiles whose sources a field lacks.
#[derive(Debug, Default)]
pub(crate) struct OmittedTiles {
    corners: FxHashSet<LatticeIndex>,
    /// The reach of the certificate's tables along each axis, in tiles.
    reach: i64,
}

impl OmittedTiles {
    /// Admits tiles from the most crowded down, each with all in its reach so that its own targets
    /// are served, until they are too sparse or the budget is spent. The rest are omitted.
    pub fn choose(design: &LatticeDesign, sources: &TileOrder<'_>) -> Self {
        if design.dimensions < 3 {
            return Self::default();
        }
        let mut tiles: Vec<TileRun<'_>> = sources.runs(usize::MAX).collect();
        let budget_bytes = BUDGET_BYTES_PER_SOURCE
            .saturating_mul(sources.len())
            .clamp(MIN_BUDGET_BYTES, MAX_FIELD_BYTES);
        let budget_tiles = budget_bytes / TILE_BYTES;
        let reach = (design.width + design.margin()).div_ceil(TILE_SIDE) as i64;
        let free_tiles = budget_tiles.min(FREE_BYTES / TILE_BYTES * (reach as usize).pow(3));
        // A tile's stencils stay within its reach, and its bins fall in one tile of the histogram.
        let most_stored_per_tile = (2 * reach as usize + 1).pow(3) + 1;
        if tiles.len() * most_stored_per_tile <= free_tiles {
            return Self::default();
        }
        tiles.sort_by_key(|tile| std::cmp::Reverse(tile.keys.len()));
        let mut waiting: FxHashMap<LatticeIndex, TileRun<'_>> =
            tiles.iter().map(|tile| (tile.corner, *tile)).collect();
        let mut node_tiles = FxHashSet::default();
        let mut bin_tiles = FxHashSet::default();
        let candidates = tiles.iter().flat_map(|tile| {
            let is_crowded = tile.keys.len() >= FEWEST_SOURCES;
            let most_tiles = if is_crowded { budget_tiles } else { free_tiles };
            neighbourhood(tile.corner, reach).map(move |corner| (corner, most_tiles))
        });
        for (corner, most_tiles) in candidates {
            let Some(tile) = waiting.get(&corner) else { continue };
            let patches = tile.patches(design, design.margin());
            node_tiles.extend(patches.nodes.tile_corners());
            bin_tiles.extend(patches.bins.tile_corners());
            if node_tiles.len() + bin_tiles.len() > most_tiles {
                break;
            }
            waiting.remove(&corner);
            if waiting.is_empty() {
                break;
            }
        }
        Self { corners: waiting.into_keys().collect(), reach }
    }

    /// Whether the sources of the tile with this corner are left out.
    pub fn contains(&self, corner: LatticeIndex) -> bool {
        self.corners.contains(&corner)
    }

    /// Whether the targets of the tile with this corner have an omitted source in reach.
    pub fn is_near(&self, corner: LatticeIndex) -> bool {
        !self.corners.is_empty()
            && neighbourhood(corner, self.reach).any(|other| self.contains(other))
    }
}

/// The corners of the tiles that are at most `reach` tiles from this one along each axis.
fn neighbourhood(corner: LatticeIndex, reach: i64) -> impl Iterator<Item = LatticeIndex> {
    let along =
        move |axis: usize| (-reach..=reach).map(move |step| corner[axis] + step * TILE_SIDE as i64);
    along(0).flat_map(move |a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c])))
}
