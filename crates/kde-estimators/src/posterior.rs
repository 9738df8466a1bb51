//! The options that suit a sampler's draws: chains, and the corrections of `kde-correction`.

use std::sync::Arc;

use kde_bandwidth::Serial;
use kde_core::{Error, Result};
use kde_correction::{CorrectedDensity, Corrections, TabulatedDensity};
use kde_density::Model;
use kde_kernels::ScaledKernel;
use kde_space::Space;
use kde_store::{Feature, Sections, damaged};

pub use kde_correction::Boundary;

use crate::{Kde, KdeBuilder};

impl KdeBuilder<'_> {
    /// How the estimate treats the bounds of its [`domain`](Self::domain).
    ///
    /// [`Boundary::Linear`] serves up to three axes, with one bandwidth for all rows, and the Gaussian
    /// or a product kernel. Such a model has no leave-one-out form, gradient, modes or reduced set.
    pub fn boundary(mut self, boundary: Boundary) -> Self {
        self.corrections.boundary = boundary;
        self
    }

    /// Whether to take out most of the smoothing bias by one multiplicative pass:
    /// f(x)·Σ pᵢ·K(x − xᵢ)/f(xᵢ), scaled to a mass of 1. The `auto` bandwidth then widens to suit it.
    ///
    /// Such a model has no leave-one-out form, gradient, modes or reduced set.
    pub fn correct_bias(mut self, correct_bias: bool) -> Self {
        self.corrections.bias = correct_bias;
        self
    }

    /// Fails on a number of chains that so many `rows` cannot have, and notes uneven ones.
    pub(crate) fn check_chains(&self, rows: usize) -> Result<()> {
        let Serial::Chains(chains) = self.options.serial else { return Ok(()) };
        if chains == 0 || chains > rows.max(1) {
            return Err(Error::parameter(
                "`chains`",
                chains,
                &format!("from 1 to the {rows} rows"),
            ));
        }
        if !rows.is_multiple_of(chains) {
            self.options.control.note(&format!(
                "{rows} rows do not make {chains} chains of equal length, so the seams between them \
                 are placed only roughly; check `chains`"
            ));
        }
        Ok(())
    }
}

/// The sections that a model file needs for these options.
impl Kde {
    /// That of [`Feature::Corrections`].
    pub(crate) fn stored_corrections(&self) -> Option<[f64; 2]> {
        let Corrections { boundary, bias } =
            self.as_model().density_as::<CorrectedDensity>()?.corrections();
        Some([boundary == Boundary::Linear, bias].map(f64::from))
    }

    /// That of [`Feature::Table`].
    pub(crate) fn stored_table(&self) -> Option<Vec<f64>> {
        self.as_model().density_as::<TabulatedDensity>().map(TabulatedDensity::to_floats)
    }
}

/// The section of [`Feature::Chains`].
pub(crate) fn stored_chains(serial: Serial) -> Option<[f64; 1]> {
    (serial.chains() > 1).then(|| [serial.chains() as f64])
}

/// What a file says of its rows' order.
pub(crate) fn restore_serial(sections: &Sections<'_>) -> Result<Serial> {
    match sections.feature_floats(Feature::Chains)?.as_deref() {
        None => sections.serial(),
        Some(&[chains]) if chains >= 1.0 => Ok(Serial::Chains(chains as usize)),
        Some(_) => Err(damaged("its number of chains is none")),
    }
}

/// The `plain` model of a file, with the corrections that the file names.
pub(crate) fn restore_corrections(plain: Model, sections: &Sections<'_>) -> Result<Model> {
    let Some(flags) = sections.feature_floats(Feature::Corrections)? else { return Ok(plain) };
    let &[is_linear @ (0.0 | 1.0), bias @ (0.0 | 1.0)] = &flags[..] else {
        return Err(damaged("its corrections are unknown"));
    };
    let boundary = if is_linear == 1.0 { Boundary::Linear } else { Boundary::Reflect };
    Corrections { boundary, bias: bias == 1.0 }.apply(&plain).map_err(damaged)
}

/// The model of a file that has [`Feature::Table`].
pub(crate) fn restore_table(floats: &[f64], kernel: ScaledKernel, space: Space) -> Result<Model> {
    let suits_space = kernel.dimensions() == space.dimensions() && space.is_flat();
    let density = TabulatedDensity::from_floats(floats, kernel).filter(|_| suits_space);
    Ok(Model::new(Arc::new(density.ok_or_else(|| damaged("its table is malformed"))?), space))
}
