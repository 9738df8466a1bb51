//! Older forms of [`kde_density::Model`]'s methods, for the modules that still use them.
#![allow(dead_code)]

use std::sync::{Arc, OnceLock};

use kde_core::{Error, Result, Scale, Tolerance};
use kde_density::{Density, RowDensity as Rows};
use kde_engine::At;
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistent;
use kde_space::Space;

use super::Kde;

#[derive(Debug, Default)]
pub(super) struct Legacy {
    model: OnceLock<OldModel>,
    rounded_rows: OnceLock<Rows>,
}

#[derive(Debug)]
pub(crate) struct OldModel {
    pub body: Body,
    pub space: Space,
}

#[derive(Debug)]
#[allow(clippy::large_enum_variant)]
pub(crate) enum Body {
    Rows(Rows),
    #[cfg(feature = "nufft")]
    SelfConsistent(SelfConsistent),
}

impl Kde {
    pub(crate) fn model(&self) -> &OldModel {
        self.legacy.model.get_or_init(|| {
            let space = self.space().clone();
            #[cfg(feature = "nufft")]
            if let Some(series) = self.as_model().density_as::<SelfConsistent>() {
                return OldModel { body: Body::SelfConsistent(series.clone()), space };
            }
            let rows = self.rows("this").expect("the rows are in memory");
            let copy = Rows {
                scales: rows.scales.clone(),
                serial: rows.serial,
                is_bandwidth_given: rows.is_bandwidth_given,
                ..Rows::new(rows.sample().clone(), rows.kernel.clone(), rows.planner.forced())
            };
            OldModel { body: Body::Rows(copy), space }
        })
    }

    pub(crate) fn evaluate_placed(
        &self,
        at: At<'_>,
        scale: Scale,
        tolerance: Tolerance,
    ) -> Result<Vec<f64>> {
        self.as_model().evaluate_placed(at, scale, tolerance)
    }

    pub(crate) fn default_ranges(&self) -> Vec<(f64, f64)> {
        self.as_model().default_ranges()
    }

    pub(crate) fn with_rows_in(&self, rows: Rows, space: Space) -> Self {
        Self::from_model(self.as_model().with_density(Arc::new(rows), space))
    }

    pub(crate) fn derive(&self, body: Body, axes: &[usize], notes: Vec<String>) -> Self {
        self.derive_in(body, self.space().of_axes(axes), axes, notes)
    }

    pub(crate) fn derive_in(
        &self,
        body: Body,
        space: Space,
        axes: &[usize],
        notes: Vec<String>,
    ) -> Self {
        let density: Arc<dyn Density> = match body {
            Body::Rows(rows) => Arc::new(rows),
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => Arc::new(series),
        };
        Self::from_model(self.as_model().derive(density, space, axes, notes))
    }

    pub(crate) fn open_rows(&self, feature: &str) -> Result<&Rows> {
        let rows = self.rows(feature)?;
        let space = self.space();
        self.expect_no_domain(feature)?;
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

    pub(crate) fn expect_no_domain(&self, feature: &str) -> Result<()> {
        if !self.space().has_domain() {
            return Ok(());
        }
        let problem =
            format!("{feature} cannot be had with bounds, periods, log axes or the sphere");
        Err(Error::unsupported(problem))
    }
}
