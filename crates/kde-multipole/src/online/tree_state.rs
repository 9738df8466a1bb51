//! Saves what a tree owes to its history. With that and the rows, a copy goes on bit for bit.
//!
//! The rows themselves are not part of it. They are routed through the saved cuts again, so that
//! no damaged state can make a tree that disagrees with them. Cells are written in pre-order.

use kde_core::bytes::{Reader, Writer, damaged, require};
use kde_core::{Control, Result};
use kde_engine::online::Centring;
use kde_kernels::ScaledKernel;

use super::cell::{AxisCut, CellBody, Expansion, MomentCell, child_index};
use super::context::{TreeContext, Updates};
use super::table::RowTable;
use super::tree::OnlineTree;
use super::window::Window;
use crate::extent::RowExtent;
use crate::state::{read_floats, read_small_count};
use crate::vector::{MOST_AXES, padded};

/// A deeper tree is refused, so that reading cannot run out of stack.
const DEEPEST: usize = 256;

impl OnlineTree {
    /// Writes its state, for a tree made by [`for_sums`](Self::for_sums).
    pub fn save_state(&self, writer: &mut Writer) {
        let Self { root, centring, context } = self;
        writer.floats(&[centring.centre, centring.reach, context.spent]);
        writer.flag(context.is_damped);
        writer.flag(context.router.is_some());
        context.router.iter().for_each(|router| router.save_state(writer));
        writer.flag(root.is_some());
        root.iter().for_each(|root| root.save_state(writer));
    }

    /// The tree of the window's rows that saved this state. Fails if none can have.
    pub fn restore_state(
        window: &Window,
        kernel: &ScaledKernel,
        control: &Control,
        reader: &mut Reader<'_>,
    ) -> Result<Self> {
        let [centre, reach, spent] = read_floats(reader)?;
        let mut context = TreeContext::new(window, kernel, Updates::Eager, control);
        context.is_damped = reader.flag()? && kernel.is_gaussian();
        context.defers_moments = true;
        context.spent = spent;
        if reader.flag()? {
            context.router = Some(context.whitener.restore_state(reader)?);
        }
        let mut centring = Centring { centre, reach };
        let rows = context.table_of(window, &mut centring);
        require(reader.flag()? == (rows.len() > 0))?;
        let root = MomentCell::restore_if_occupied(rows, 0, &context, reader)?;
        Ok(Self { root, centring, context })
    }
}

impl MomentCell {
    fn save_state(&self, writer: &mut Writer) {
        let expansion = &self.expansion;
        self.extent.save_state(writer);
        writer.floats(&[self.removed_weight, self.missed_saving, expansion.reach]);
        for count in [self.built_count, self.changes, expansion.order, expansion.additions] {
            writer.count(count);
        }
        writer.floats(&expansion.moments);
        writer.flag(matches!(self.body, CellBody::Leaf { .. }));
        match &self.body {
            CellBody::Leaf { table, can_split } => {
                writer.flag(*can_split);
                table.save_layout(writer);
            }
            CellBody::Split { cuts, children } => {
                writer.count(cuts.len());
                for cut in cuts {
                    writer.count(cut.axis);
                    writer.floats(&[cut.offset]);
                }
                children.iter().flatten().for_each(|child| child.save_state(writer));
            }
        }
    }

    /// The cell of these rows. Without rows there is none, and nothing was saved.
    fn restore_if_occupied(
        rows: RowTable,
        depth: usize,
        context: &TreeContext,
        reader: &mut Reader<'_>,
    ) -> Result<Option<Self>> {
        let count = rows.len();
        if count == 0 {
            return Ok(None);
        }
        let extent = RowExtent::restore_state(reader)?;
        let [removed_weight, missed_saving, reach] = read_floats(reader)?;
        let built_count = read_small_count(reader)?;
        let changes = read_small_count(reader)?;
        let order = read_small_count(reader)?;
        let additions = read_small_count(reader)?;
        require(depth <= DEEPEST)?;
        let terms = context.moment_count(order).ok_or_else(damaged)?;
        let moments = reader.any_floats(terms * (1 + context.channels))?;
        let expansion = Expansion { order, moments, reach, additions, is_stale: false };
        let is_leaf = reader.flag()?;
        let body = if is_leaf {
            let can_split = reader.flag()?;
            CellBody::Leaf { table: rows.restore_layout(reader)?, can_split }
        } else {
            let cuts = read_cuts(reader)?;
            let restore = |rows| Self::restore_if_occupied(rows, depth + 1, context, reader);
            let parts = route(rows, &extent, &cuts, context);
            CellBody::Split {
                cuts,
                children: parts.into_iter().map(restore).collect::<Result<_>>()?,
            }
        };
        Ok(Some(Self {
            extent,
            expansion,
            body,
            count,
            removed_weight,
            missed_saving,
            built_count,
            changes,
        }))
    }
}

fn read_cuts(reader: &mut Reader<'_>) -> Result<Vec<AxisCut>> {
    let count = reader.count()?;
    require((1..=MOST_AXES).contains(&count))?;
    let read_cut = |_| {
        let axis = reader.count()?;
        let [offset] = read_floats(reader)?;
        require(axis < MOST_AXES).map(|()| AxisCut { axis, offset })
    };
    (0..count).map(read_cut).collect()
}

/// The rows of each child of a cell with these cuts.
fn route(
    rows: RowTable,
    extent: &RowExtent,
    cuts: &[AxisCut],
    context: &TreeContext,
) -> Vec<RowTable> {
    let router = context.router.as_ref().unwrap_or(&context.whitener);
    let mut parts = vec![context.table(0); 1 << cuts.len()];
    let mut point = [0.0; MOST_AXES];
    for position in rows.positions() {
        let row = rows.row(position, &mut point);
        parts[child_index(cuts, &router.offset(&extent.centre, &padded(row.point)))].push(row);
    }
    parts
}
