//! A study region in a model file: the number of its edge correction, and then its rings.

use std::sync::Arc;

use kde_core::Result;
use kde_density::{Density, MapOptions, RowDensity};
use kde_space::Space;
use kde_store::damaged;

use super::{EdgeCorrection, Region};
use crate::Kde;

/// The corrections, by their stored numbers.
const EDGES: [EdgeCorrection; 3] =
    [EdgeCorrection::Row, EdgeCorrection::Target, EdgeCorrection::None];

impl Kde {
    /// The section of its region, if it has one.
    pub(crate) fn stored_region(&self) -> Option<Vec<f64>> {
        let density = self.region_density()?;
        let number = EDGES.iter().take_while(|&&edge| edge != density.edge()).count();
        Some([vec![number as f64], density.region().to_floats()].concat())
    }
}

/// The density of a file's rows, within the region of this `section` if there is one.
pub(crate) fn restore_density(
    rows: RowDensity,
    section: Option<Vec<f64>>,
    space: &Space,
) -> Result<Arc<dyn Density>> {
    let Some(section) = section else { return Ok(Arc::new(rows)) };
    let edge = section.first().and_then(|&number| EDGES.get(number as usize).copied());
    let edge = edge.ok_or_else(|| damaged("its region has no known edge correction"))?;
    let restored = || {
        let region = Region::from_floats(&section[1..])?;
        MapOptions::check_region(&region, space, Default::default())?;
        MapOptions { region: Some(region), edge: Some(edge), ..MapOptions::default() }.density(rows)
    };
    restored().map_err(damaged)
}
