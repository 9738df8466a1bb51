//! Grids that are asked for by name, and results that have their shape.

mod options;
mod values;

use kde_core::{Grid, Result};

pub use options::GridOptions;
pub use values::GridValues;

use crate::{Groups, Kde};

impl Kde {
    /// The grid that the `options` describe, for any method that takes one.
    pub fn grid_with(&self, options: &GridOptions) -> Result<Grid> {
        options.lay_over(std::slice::from_ref(self))
    }

    /// The [`density`](Self::density) on that grid, together with its nodes.
    pub fn density_on_grid(&self, options: &GridOptions) -> Result<GridValues> {
        let grid = self.grid_with(options)?;
        let values = self.density(&grid)?;
        GridValues::new(grid, values)
    }
}

impl Groups {
    /// One grid over all the groups, as the `options` describe it.
    pub fn grid_with(&self, options: &GridOptions) -> Result<Grid> {
        options.lay_over(self.models())
    }

    /// Each group's density on that grid, in the order of the [`labels`](Self::labels).
    pub fn density_on_grid(&self, options: &GridOptions) -> Result<Vec<GridValues>> {
        let grid = self.grid_with(options)?;
        self.check_size(grid.len())?;
        self.map(|model| GridValues::new(grid.clone(), model.density(&grid)?))
    }
}
