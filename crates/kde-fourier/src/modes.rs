//! A box of Fourier modes, in the data's units.

use std::f64::consts::TAU;

use kde_core::{Error, ErrorKind, Result};

use crate::band::{ModeBand, WaveVector};
use crate::phases::PhaseMap;

/// The frequencies t = 2πk / period, for whole k with |k| ≤ `highest` on each axis.
///
/// A real function's coefficient at −k is the conjugate of that at k, so only the modes with
/// k ≥ 0 on the last axis are stored. Each axis rises, and the last is fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Modes {
    centre: Vec<f64>,
    periods: Vec<f64>,
    band: ModeBand,
}

impl Modes {
    /// Takes, for each of 1 to 4 axes, the place of phase 0, the period and the highest mode.
    pub fn new(centre: &[f64], periods: &[f64], highest: &[usize]) -> Result<Self> {
        let band = ModeBand::new(highest)?;
        if centre.len() != highest.len() || periods.len() != highest.len() {
            let problem = "the centre, the periods and the highest modes need one value per axis";
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        for (axis, (&centre, &period)) in centre.iter().zip(periods).enumerate() {
            if !centre.is_finite() {
                return Err(Error::parameter("the centre", centre, "finite").on_axis(axis));
            }
            if !(period > 0.0 && period.is_normal()) {
                let error = Error::parameter("the period", period, "finite and above 0");
                return Err(error.on_axis(axis));
            }
        }
        Ok(Self { centre: centre.to_vec(), periods: periods.to_vec(), band })
    }

    /// The place of phase 0.
    pub fn centre(&self) -> &[f64] {
        &self.centre
    }

    /// The period of each axis.
    pub fn periods(&self) -> &[f64] {
        &self.periods
    }

    /// The highest mode of each axis.
    pub fn highest(&self) -> &[usize] {
        self.band.highest()
    }

    /// The number of stored modes, which is at least 1.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.band.len()
    }

    /// The frequency of each stored mode, row after row, in radians per unit.
    pub fn frequencies(&self) -> Vec<f64> {
        let frequency =
            |wave: WaveVector| self.periods.iter().zip(wave).map(|(p, k)| TAU * k as f64 / p);
        self.band.waves().flat_map(frequency).collect()
    }

    /// How many modes each stored one stands for: 2 if its opposite is left out, and else 1.
    pub fn multiplicities(&self) -> Vec<f64> {
        (0..self.len()).map(|index| self.band.multiplicity(index)).collect()
    }

    /// Where each mode is stored.
    #[doc(hidden)]
    pub fn band(&self) -> &ModeBand {
        &self.band
    }

    /// The map from a point to its phases.
    #[doc(hidden)]
    pub fn phases(&self) -> PhaseMap {
        PhaseMap::aligned(&self.centre, &self.periods)
    }
}
