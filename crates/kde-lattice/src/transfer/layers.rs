//! The plain sums at the sources themselves, in three dimensions, without holding the whole field.
//!
//! The tiles with the same first plane are a *layer*, and the sort goes layer by layer. A layer of
//! targets can be read once the sources within a stencil's width of it are spread, and no later
//! target needs the nodes behind it. So the field is held only for a few layers at a time.
//!
//! Every node gets the same additions in the same order as in a whole field, and so the same bits.

use kde_core::{Control, Result};

use super::runs::{RunTransfer, SourceMasses};
use super::{AnswerSlots, SortablePoints};
use crate::field::{SourceField, TiledLattice};
use crate::layout::{TILE_SIDE, bin_of};
use crate::omitted::{OmittedTiles, TILE_BYTES};

/// A field of this size may always be held whole, and kept for the next request.
const SMALL_FIELD_BYTES: usize = 8 << 20;
/// The stored tiles for each occupied one, where the rows have tails. It is empirical.
const STORED_PER_OCCUPIED_TILE: usize = 2;

/// Whether the whole field of these sources would be large, and outweigh their coordinates.
pub(crate) fn has_large_field(
    lattice: &TiledLattice,
    sources: &mut SortablePoints<'_>,
    control: &Control,
) -> Result<bool> {
    if lattice.design.dimensions < 3 {
        return Ok(false);
    }
    let most = size_of_val(sources.points.coordinates()).max(SMALL_FIELD_BYTES);
    let occupied = sources.sorted(lattice, control)?.tile_count();
    Ok(occupied > most / (STORED_PER_OCCUPIED_TILE * TILE_BYTES))
}

/// Writes the plain sum at each source, with its bound. Returns whether the field kept its limit on
/// memory.
pub(crate) fn sum_by_layers(
    lattice: &TiledLattice,
    sources: &mut SortablePoints<'_>,
    masses: Option<&[f64]>,
    mut slots: AnswerSlots<'_>,
    control: &Control,
) -> Result<bool> {
    let design = &lattice.design;
    // A stencil, and the certificate's tables, reach at most this many cells, in whole tiles.
    let reach = design.width.next_multiple_of(TILE_SIDE) as i64;
    let order = sources.sorted(lattice, control)?;
    let runs: Vec<_> = order.runs(design.run_length).collect();
    let task = control.task("spreading and reading", 2 * runs.len());
    let transfer = RunTransfer::new(lattice, order, task, control);
    let mut field = SourceField::empty(design.dimensions);
    field.omitted = OmittedTiles::choose(design, order);
    slots.bounds.fill(f64::INFINITY);

    let mut spread = 0;
    // Threads share a whole layer. A lone one takes a row of its tiles at a time, and holds less.
    let shared_axes = if control.is_parallel() { 1 } else { 2 };
    for turn in runs.chunk_by(|a, b| a.corner[..shared_axes] == b.corner[..shared_axes]) {
        let first = turn[0].corner;
        field.nodes.forget_before(first);
        // Bounds look behind a target too, so later layers need all of this layer's bins.
        let [first_bin, ..] = bin_of([first[0] - reach, 0, 0]);
        field.histogram.forget_before([first_bin, i64::MIN, i64::MIN]);
        let last_in_reach = turn[turn.len() - 1].corner.map(|index| index + reach);
        let needed = runs.partition_point(|run| run.corner <= last_in_reach);
        let masses = SourceMasses { masses, stretches: None };
        if !transfer.spread(&runs[spread..needed], masses, &mut field)? {
            return Ok(false);
        }
        spread = needed;
        transfer.read(turn, &field, &[lattice.plain_sum(&field)], &mut slots)?;
    }
    Ok(true)
}
