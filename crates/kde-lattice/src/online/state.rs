//! What a lattice owes to its history, as a run of floats. With that and the rows, a copy goes on
//! bit for bit.

use fearless_simd::Level;
use kde_core::Points;
use kde_engine::online::Centring;

use super::stencil::{Key, SIDE};
use super::{OnlineLattice, OnlineLatticePlan};

impl OnlineLattice {
    /// Adds its state.
    pub fn write_state(&self, state: &mut Vec<f64>) {
        let Centring { centre, reach } = self.centring;
        state.extend([self.plan.step, centre, reach, self.most_tiles as f64]);
        state.extend(&self.origin);
        for key in self.keys() {
            let tile = &self.tiles[&key];
            state.extend([tile.mass, tile.churn]);
            state.extend(tile.lines.iter().flat_map(|line| line.0));
        }
    }

    /// The lattice that wrote this state, if one can have. `fill` inserts the rows, which say which
    /// tiles there are.
    pub fn from_state(
        plan: OnlineLatticePlan,
        has_responses: bool,
        level: Level,
        fill: impl FnOnce(&mut Self),
        state: &mut &[f64],
    ) -> Option<Self> {
        let [step, centre, reach, most_tiles] = state.split_off(..4)?.try_into().ok()?;
        let origin = Points::new(state.split_off(..plan.dimensions)?, plan.dimensions).ok()?;
        let centring = has_responses.then_some(Centring { centre, reach });
        let mut lattice = Self::new(plan, origin, centring, level);
        let nodes = lattice.channels * lattice.plan.lines() * SIDE;
        lattice.most_tiles = state.len() / (2 + nodes);
        fill(&mut lattice);
        if lattice.is_full || step != lattice.plan.step {
            return None;
        }
        lattice.most_tiles = most_tiles as usize;
        for key in lattice.keys() {
            let tile = lattice.tiles.get_mut(&key)?;
            [tile.mass, tile.churn] = state.split_off(..2)?.try_into().ok()?;
            let lines = state.split_off(..nodes)?.as_chunks().0;
            tile.lines.iter_mut().zip(lines).for_each(|(line, nodes)| line.0 = *nodes);
        }
        Some(lattice)
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys: Vec<Key> = self.tiles.keys().copied().collect();
        keys.sort_unstable();
        keys
    }
}
