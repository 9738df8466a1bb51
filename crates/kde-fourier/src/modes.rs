//! Boxes of Fourier modes, and where points fall within the periods.

use std::f64::consts::TAU;

use kde_core::{Error, ErrorKind, Result};

/// The most axes that a transform can have.
pub const MOST_AXES: usize = 4;

/// A mode's whole number of waves along each axis. Entries past the last axis are 0.
pub type Wave = [isize; MOST_AXES];

/// The frequencies t = 2πk / period, for whole k with |k| ≤ `highest` on each axis.
///
/// A real function's coefficient at −k is the conjugate of that at k, so only the modes with
/// k ≥ 0 on the last axis are stored. Each axis rises, and the last is fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Modes {
    centre: Vec<f64>,
    periods: Vec<f64>,
    band: Band,
}

impl Modes {
    /// Takes, for each of 1 to 4 axes, the place of phase 0, the period and the highest mode.
    pub fn new(centre: &[f64], periods: &[f64], highest: &[usize]) -> Result<Self> {
        let band = Band::new(highest)?;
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
        let frequency = |wave: Wave| self.periods.iter().zip(wave).map(|(p, k)| TAU * k as f64 / p);
        self.band.waves().flat_map(frequency).collect()
    }

    /// How many modes each stored one stands for: 2 if its opposite is left out, and else 1.
    pub fn multiplicities(&self) -> Vec<f64> {
        (0..self.len()).map(|index| self.band.multiplicity(index)).collect()
    }

    #[doc(hidden)]
    pub fn band(&self) -> &Band {
        &self.band
    }

    #[doc(hidden)]
    pub fn phases(&self) -> Phases {
        Phases::aligned(&self.centre, &self.periods)
    }
}

/// The layout of a half box of modes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Band {
    highest: Vec<usize>,
}

impl Band {
    const MOST_MODES: f64 = (1u64 << 25) as f64;

    pub fn new(highest: &[usize]) -> Result<Self> {
        if !(1..=MOST_AXES).contains(&highest.len()) {
            let problem =
                format!("there are {} axes; a transform has 1 to {MOST_AXES}", highest.len());
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        let modes: f64 = highest.iter().map(|&highest| 2.0 * highest as f64 + 1.0).product();
        if modes > Self::MOST_MODES {
            let most = Self::MOST_MODES;
            let problem = format!("{modes:.3e} modes pass the limit of {most}; ask for fewer");
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        Ok(Self { highest: highest.to_vec() })
    }

    pub fn highest(&self) -> &[usize] {
        &self.highest
    }

    pub fn dimensions(&self) -> usize {
        self.highest.len()
    }

    /// The first stored mode of an axis.
    pub fn lowest(&self, axis: usize) -> isize {
        if axis + 1 == self.dimensions() { 0 } else { -(self.highest[axis] as isize) }
    }

    /// The number of stored modes along an axis.
    pub fn count(&self, axis: usize) -> usize {
        self.highest[axis] + self.lowest(axis).unsigned_abs() + 1
    }

    pub fn len(&self) -> usize {
        (0..self.dimensions()).map(|axis| self.count(axis)).product()
    }

    pub fn multiplicity(&self, index: usize) -> f64 {
        if index.is_multiple_of(self.count(self.dimensions() - 1)) { 1.0 } else { 2.0 }
    }

    pub fn wave(&self, mut index: usize) -> Wave {
        let mut wave = [0; MOST_AXES];
        for axis in (0..self.dimensions()).rev() {
            wave[axis] = (index % self.count(axis)) as isize + self.lowest(axis);
            index /= self.count(axis);
        }
        wave
    }

    /// Where a mode is stored, and whether it is its opposite that is stored there.
    pub fn find(&self, wave: Wave) -> Option<(usize, bool)> {
        let opposite = wave[self.dimensions() - 1] < 0;
        let mut index = 0;
        for axis in 0..self.dimensions() {
            let k = if opposite { -wave[axis] } else { wave[axis] };
            if k.unsigned_abs() > self.highest[axis] {
                return None;
            }
            index = index * self.count(axis) + (k - self.lowest(axis)) as usize;
        }
        Some((index, opposite))
    }

    pub fn waves(&self) -> impl Iterator<Item = Wave> + '_ {
        (0..self.len()).map(|index| self.wave(index))
    }
}

/// The map from a point to its phases, in periods: `matrix` · (x − `centre`).
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Phases {
    pub centre: [f64; MOST_AXES],
    /// Lower triangular.
    pub matrix: [[f64; MOST_AXES]; MOST_AXES],
}

impl Phases {
    pub fn identity() -> Self {
        let matrix = std::array::from_fn(|a| std::array::from_fn(|b| f64::from(a == b)));
        Self { centre: [0.0; MOST_AXES], matrix }
    }

    pub fn aligned(centre: &[f64], periods: &[f64]) -> Self {
        let mut phases = Self::identity();
        for axis in 0..centre.len() {
            phases.centre[axis] = centre[axis];
            phases.matrix[axis][axis] = 1.0 / periods[axis];
        }
        phases
    }

    #[inline(always)]
    pub fn along(&self, axis: usize, point: &[f64]) -> f64 {
        let mut phase = 0.0;
        for other in 0..axis + 1 {
            phase += self.matrix[axis][other] * (point[other] - self.centre[other]);
        }
        phase
    }
}
