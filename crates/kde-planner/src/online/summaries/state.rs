//! What the summaries and their ledgers owe to their history. With it and the rows, a copy of a
//! model goes on bit for bit.

use kde_core::Result;
use kde_core::bytes::{Reader, Writer, damaged, require};
use kde_engine::online::WindowSummary;
use kde_lattice::OnlineLattice;
use kde_multipole::{OnlineTree, Window};

use super::{Ledger, OnlinePlanner};

impl OnlinePlanner {
    /// Writes its state.
    pub fn save_state(&self, state: &mut Writer) {
        self.lattice_ledger.save_state(state);
        self.tree_ledger.save_state(state);
        state.floats(&[self.stale_lattice_loss]);
        state.flag(self.is_lattice_untried);
        state.flag(self.is_tree_promising.is_some());
        self.is_tree_promising.iter().for_each(|&is_promising| state.flag(is_promising));
        state.flag(self.lattice.is_some());
        self.lattice.iter().for_each(|lattice| lattice.save_state(state));
        state.flag(self.tree.is_some());
        self.tree.iter().for_each(|tree| tree.save_state(state));
    }

    /// Turns a new planner of `window` into the one that wrote the state. Fails if none can have.
    pub fn restore_state(mut self, window: &Window, state: &mut Reader<'_>) -> Result<Self> {
        self.lattice_ledger = Ledger::restore_state(state)?;
        self.tree_ledger = Ledger::restore_state(state)?;
        [self.stale_lattice_loss] = state.array()?;
        self.is_lattice_untried = state.flag()?;
        self.is_tree_promising = if state.flag()? { Some(state.flag()?) } else { None };
        if state.flag()? {
            let fill = |lattice: &mut OnlineLattice| {
                window.all_rows(|row| {
                    lattice.insert(row);
                    !lattice.is_full()
                });
            };
            let plan = self.lattice_plan.clone().ok_or_else(damaged)?;
            let level = self.control.level();
            self.lattice = Some(OnlineLattice::restore_state(
                plan,
                window.has_responses(),
                level,
                fill,
                state,
            )?);
        }
        if state.flag()? {
            require(self.may_have_tree)?;
            self.tree = Some(OnlineTree::restore_state(
                window,
                self.reader.kernel(),
                &self.control,
                state,
            )?);
        }
        Ok(self)
    }
}
