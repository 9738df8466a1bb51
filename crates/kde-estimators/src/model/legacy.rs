//! Older forms of [`kde_density::Model`]'s methods, for the modules that still use them.
#![allow(dead_code)]

use std::sync::OnceLock;

use kde_core::Result;
use kde_density::RowDensity as Rows;

use super::Kde;

#[derive(Debug, Default)]
pub(super) struct Legacy {
    rounded_rows: OnceLock<Rows>,
}

impl Kde {
    pub(crate) fn default_ranges(&self) -> Vec<(f64, f64)> {
        self.as_model().default_ranges()
    }

    pub(crate) fn open_rows(&self, feature: &str) -> Result<&Rows> {
        let rows = self.rows(feature)?;
        let space = self.space();
        space.require_open(feature)?;
        if space.is_open() {
            return Ok(rows);
        }
        if let Some(rounded) = self.legacy.rounded_rows.get() {
            return Ok(rounded);
        }
        let placed =
            rows.sample().points().coordinates().iter().zip((0..self.dimensions()).cycle());
        let coordinates: Vec<f64> = placed.map(|(&x, axis)| space.to_user(axis, x)).collect();
        let rounded = rows.moved_to(&coordinates, rows.kernel.clone())?;
        Ok(self.legacy.rounded_rows.get_or_init(|| rounded))
    }
}
