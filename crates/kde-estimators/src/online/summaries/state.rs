//! The summaries and their accounts as a run of floats.

use kde_engine::online::Follower;
use kde_lattice::OnlineLattice;
use kde_multipole::{Tree, Window};

use super::{Account, Summaries};

impl Summaries {
    pub fn write_state(&self, state: &mut Vec<f64>) {
        for Account { balance, doubt } in [self.lattice_account, self.tree_account] {
            state.extend([balance, doubt]);
        }
        state.extend([self.wear, self.is_tree_promising.map_or(-1.0, f64::from)]);
        let flags = [self.is_lattice_untried, self.lattice.is_some(), self.tree.is_some()];
        state.extend(flags.map(f64::from));
        self.lattice.iter().for_each(|lattice| lattice.write_state(state));
        self.tree.iter().for_each(|tree| tree.write_state(state));
    }

    /// From new summaries of the window, those that wrote the state, if any can have.
    pub fn with_state(mut self, window: &Window, state: &mut &[f64]) -> Option<Self> {
        for account in [&mut self.lattice_account, &mut self.tree_account] {
            [account.balance, account.doubt] = state.split_off(..2)?.try_into().ok()?;
        }
        let [wear, is_promising, is_untried, has_lattice, has_tree] =
            state.split_off(..5)?.try_into().ok()?;
        self.wear = wear;
        self.is_lattice_untried = is_untried != 0.0;
        self.is_tree_promising = (is_promising >= 0.0).then_some(is_promising > 0.0);
        if has_lattice != 0.0 {
            let fill = |lattice: &mut OnlineLattice| {
                window.all_rows(|row| {
                    lattice.insert(row);
                    !lattice.is_full()
                });
            };
            let plan = self.plan.clone()?;
            let level = self.control.level();
            self.lattice =
                Some(OnlineLattice::from_state(plan, window.has_responses(), level, fill, state)?);
        }
        if has_tree != 0.0 {
            let kernel = self.may_have_tree.then(|| self.reader.kernel())?;
            self.tree = Some(Tree::from_state(window, kernel, &self.control, state)?);
        }
        Some(self)
    }
}
