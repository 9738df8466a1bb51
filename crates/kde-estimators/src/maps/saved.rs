//! A study region in a model file: the number of its edge correction, and then its rings.

use kde_core::Result;
use kde_density::MapOptions;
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

/// The region and the correction of this `section`, if a file has one.
pub(crate) fn restore_map(section: Option<Vec<f64>>, space: &Space) -> Result<MapOptions> {
    let Some(section) = section else { return Ok(MapOptions::default()) };
    let edge = section.first().and_then(|&number| EDGES.get(number as usize).copied());
    let edge = edge.ok_or_else(|| damaged("its region has no known edge correction"))?;
    let region = Region::from_floats(&section[1..]).map_err(damaged)?;
    MapOptions::check_region(&region, space, Default::default()).map_err(damaged)?;
    Ok(MapOptions { region: Some(region), edge: Some(edge), ..MapOptions::default() })
}
