//! Where each mode of a real function is stored.
//!
//! The coefficient at −k is the conjugate of that at k, so half of the box is enough: the modes
//! with k ≥ 0 on the last axis. That axis is the fastest. For the highest modes (1, 2):
//!
//! ```text
//!            k₁ = −2  −1   0   1   2
//! k₀ = −1          ·   ·   0   1   2      the index of each stored mode;
//! k₀ =  0          ·   ·   3   4   5      a dot is the opposite of a stored one
//! k₀ =  1          ·   ·   6   7   8
//! ```

use kde_core::{Error, ErrorKind, Result};

/// The most axes that a transform can have.
pub const MOST_AXES: usize = 4;

/// A mode's k: its whole number of waves in the period of each axis. Entries past the last axis
/// are 0.
pub type WaveVector = [isize; MOST_AXES];

/// The modes with |k| up to a highest value on each axis, and the layout of their stored half.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ModeBand {
    highest: Vec<usize>,
}

impl ModeBand {
    /// The stored half of so many modes takes 256 MiB.
    const MOST_MODES: f64 = (1u64 << 25) as f64;

    /// Fails unless there are 1 to 4 axes, and if the modes are too many.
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

    /// The highest mode of each axis.
    pub fn highest(&self) -> &[usize] {
        &self.highest
    }

    /// The number of axes.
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

    /// The number of stored modes, which is at least 1.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        (0..self.dimensions()).map(|axis| self.count(axis)).product()
    }

    /// How many modes a stored one stands for: 2 if its opposite is left out, and else 1.
    pub fn multiplicity(&self, index: usize) -> f64 {
        if index.is_multiple_of(self.count(self.dimensions() - 1)) { 1.0 } else { 2.0 }
    }

    /// The k of a stored mode.
    pub fn wave(&self, mut index: usize) -> WaveVector {
        let mut wave = [0; MOST_AXES];
        for axis in (0..self.dimensions()).rev() {
            wave[axis] = (index % self.count(axis)) as isize + self.lowest(axis);
            index /= self.count(axis);
        }
        wave
    }

    /// Where a mode is stored, and whether it is its opposite that is stored there. `None` outside
    /// the band.
    pub fn find(&self, wave: WaveVector) -> Option<(usize, bool)> {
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

    /// The k of every stored mode, in order.
    pub fn waves(&self) -> impl Iterator<Item = WaveVector> + '_ {
        (0..self.len()).map(|index| self.wave(index))
    }
}
