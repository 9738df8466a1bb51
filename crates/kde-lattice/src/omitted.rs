//! The tiles whose sources are left off a lattice, to bound its memory.
//!
//! In three dimensions a tile takes 32 kB, and the window of one lonely source meets up to eight.
//! Heavy tails would so take gigabytes, for the very targets that a tree sums fastest. Past a
//! budget, the lattice therefore serves only the most crowded tiles and their surroundings.
//!
//! A target with an omitted source in reach of its certificate gets no answer, and is refined.
//! For every other target an omitted source is a far one, which the certificate's bound covers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::field::Lattice;
use super::order::{Order, Run};
use super::{Index, SIDE};

/// The memory that a field may always take.
const LEAST_BUDGET: usize = 128 << 20;
/// This is a tile for every 64 sources. With fewer, a tree is about as fast as the lattice.
const BUDGET_PER_SOURCE: usize = 512;
/// It stays under the size at which a field is given up.
const MOST_BUDGET: usize = super::field::MOST_BYTES;
const TILE_BYTES: usize = SIDE.pow(3) * size_of::<f64>();

/// The corners of the tiles whose sources a field lacks.
#[derive(Debug, Default)]
pub(super) struct Omitted {
    corners: FxHashSet<Index>,
    /// The tiles along each axis over which a certificate counts the sources one by one.
    reach: i64,
}

impl Omitted {
    /// Takes tiles from the most crowded down, each with all in its reach, until the budget is spent.
    pub fn choose(lattice: &Lattice, order: &Order) -> Self {
        let design = &lattice.design;
        if design.dimensions < 3 {
            return Self::default();
        }
        let mut tiles: Vec<Run<'_>> = order.runs(usize::MAX).collect();
        let sources: usize = tiles.iter().map(|tile| tile.entries.len()).sum();
        let budget = BUDGET_PER_SOURCE.saturating_mul(sources).clamp(LEAST_BUDGET, MOST_BUDGET);
        let reach = (design.width + design.margin()).div_ceil(SIDE) as i64;
        // A tile's windows stay within its reach, and its bins fall in one tile of the histogram.
        let most_per_tile = (2 * reach as usize + 1).pow(3) + 1;
        if tiles.len() * most_per_tile <= budget / TILE_BYTES {
            return Self::default();
        }
        tiles.sort_by_key(|tile| std::cmp::Reverse(tile.entries.len()));
        let mut waiting: FxHashMap<Index, Run<'_>> =
            tiles.iter().map(|tile| (tile.corner, *tile)).collect();
        let mut node_tiles = FxHashSet::default();
        let mut bin_tiles = FxHashSet::default();
        for corner in tiles.iter().flat_map(|tile| around(tile.corner, reach)) {
            let Some(tile) = waiting.get(&corner) else { continue };
            let [nodes, bins] = lattice.patches(tile, design.margin());
            node_tiles.extend(nodes.tile_corners());
            bin_tiles.extend(bins.tile_corners());
            if node_tiles.len() + bin_tiles.len() > budget / TILE_BYTES {
                break;
            }
            waiting.remove(&corner);
            if waiting.is_empty() {
                break;
            }
        }
        Self { corners: waiting.into_keys().collect(), reach }
    }

    /// Whether the sources of this tile are left out.
    pub fn contains(&self, corner: Index) -> bool {
        self.corners.contains(&corner)
    }

    /// Whether the targets of this tile have an omitted source in reach.
    pub fn is_near(&self, corner: Index) -> bool {
        !self.corners.is_empty() && around(corner, self.reach).any(|other| self.contains(other))
    }
}

/// The corners of the tiles that are at most `reach` tiles from this one along each axis.
fn around(corner: Index, reach: i64) -> impl Iterator<Item = Index> {
    let along =
        move |axis: usize| (-reach..=reach).map(move |step| corner[axis] + step * SIDE as i64);
    along(0).flat_map(move |a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c])))
}
