//! Predicted nanoseconds of the on-line methods. A lattice and a built tree price their own steps.

/// A query of a tree, before one exists to count its own work.
pub(super) const TREE_QUERY: f64 = 1000.0;
/// A row that enters or leaves a tree, likewise.
pub(super) const TREE_UPDATE: f64 = 120.0;
/// A lattice that also sums responses takes so many times as long for each step.
pub(super) const RESPONSES_FACTOR: f64 = 1.6;
/// A direct sum that underflows takes so many times as long, since it is done again in logs.
pub(super) const UNDERFLOW_FACTOR: f64 = 4.0;

const DIRECT_QUERY_START: f64 = 30.0;
const LATTICE_BUILD_START: f64 = 10_000.0;
const TREE_BUILD_START: f64 = 50_000.0;
const TREE_BUILD_ROW: f64 = 400.0;

/// The prices that depend on the kernel and on the size of the window.
#[derive(Debug, Clone, Copy)]
pub(super) struct OnlinePrices {
    /// The rows of weight above 0.
    pub rows: usize,
    /// One row of a direct sum.
    pub pair: f64,
    /// One update or one query of the lattice.
    pub lattice_step: f64,
}

impl OnlinePrices {
    pub fn direct_query(self) -> f64 {
        DIRECT_QUERY_START + self.rows as f64 * self.pair
    }

    pub fn lattice_build(self) -> f64 {
        LATTICE_BUILD_START + self.rows as f64 * self.lattice_step
    }

    pub fn tree_build(self) -> f64 {
        TREE_BUILD_START + self.rows as f64 * TREE_BUILD_ROW
    }
}
