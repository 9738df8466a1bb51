//! Where things are on the lattice, and how they are stored.
//!
//! Everything has three axes: planes, rows and columns, with the columns fastest in memory. Data of
//! fewer dimensions use the last axes, and the others have a single node. Along one axis:
//!
//! ```text
//! tiles  │               0               │               16              │  16 cells, by corner
//! bins   │ 0 │ 1 │ 2 │ 3 │ 4 │ 5 │ 6 │ 7 │ 8 │ 9 │ …                        2 cells
//! cells  │0│1│2│3│4│5│6│7│8│9│ …                                            one step δ
//! ```
//!
//! Nodes are numbered so that the stencil of cell c is the nodes c to c + m − 1. That puts node n
//! at n + 1 − m/2 steps from the origin, and saves a shift in every loop.

mod index;
mod locate;
mod order;
mod tiles;

pub(crate) use index::{CellRange, LatticeIndex, TILE_SIDE, bin_of, per_axis};
pub(crate) use locate::{BLOCK, HORIZON, LocatedBlock, Locator, TARGET_HORIZON, split_position};
pub(crate) use order::{Locals, RunPatches, SortKey, TileOrder, TileRun, group_into_jobs};
pub(crate) use tiles::{MAX_FIELD_BYTES, Patch, SparseTiles};
