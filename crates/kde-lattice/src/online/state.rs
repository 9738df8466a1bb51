//! Saving what a lattice owes to its history: its origin, and the rounding in its nodes. With that
//! and the rows, a copy goes on bit for bit.

use fearless_simd::Level;
use kde_core::bytes::{Reader, Writer, damaged, require};
use kde_core::{Points, Result};
use kde_engine::online::Centring;

use super::lattice::OnlineLattice;
use super::plan::{OnlineLatticePlan, TILE_SIDE};
use super::stencil::TileKey;

impl OnlineLattice {
    /// Writes its state. The tiles' keys are left out, since the rows determine them.
    pub fn save_state(&self, writer: &mut Writer) {
        writer.floats(&[self.plan.step, self.centring.centre, self.centring.reach]);
        writer.word(self.most_tiles as u64);
        writer.floats(&self.origin);
        for key in self.keys() {
            let tile = &self.tiles[&key];
            writer.floats(&[tile.mass, tile.churn]);
            tile.lines.iter().for_each(|line| writer.floats(&line.0));
        }
    }

    /// The lattice that wrote this state. `fill` inserts the rows, which say which tiles there are.
    pub fn restore_state(
        plan: OnlineLatticePlan,
        has_responses: bool,
        level: Level,
        fill: impl FnOnce(&mut Self),
        reader: &mut Reader<'_>,
    ) -> Result<Self> {
        let [step, centre, reach] = reader.array()?;
        require(step == plan.step)?;
        let most_tiles = usize::try_from(reader.word()?).unwrap_or(usize::MAX);
        let origin = reader.floats(plan.dimensions)?;
        let origin = Points::trusted(&origin, plan.dimensions);
        let centring = has_responses.then_some(Centring { centre, reach });
        let mut lattice = Self::new(plan, origin, centring, level);

        // Damaged rows must not make more tiles than the bytes that are left could fill.
        let nodes = lattice.channels * lattice.plan.lines() * TILE_SIDE;
        lattice.most_tiles = reader.remaining() / ((2 + nodes) * size_of::<f64>());
        fill(&mut lattice);
        require(!lattice.is_full())?;
        lattice.most_tiles = most_tiles;

        for key in lattice.keys() {
            let tile = lattice.tiles.get_mut(&key).ok_or_else(damaged)?;
            [tile.mass, tile.churn] = reader.array()?;
            let values = reader.any_floats(nodes)?;
            tile.lines.iter_mut().zip(values.as_chunks().0).for_each(|(line, new)| line.0 = *new);
        }
        Ok(lattice)
    }

    fn keys(&self) -> Vec<TileKey> {
        let mut keys: Vec<TileKey> = self.tiles.keys().copied().collect();
        keys.sort_unstable();
        keys
    }
}
