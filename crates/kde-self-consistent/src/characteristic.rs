//! The empirical characteristic function, as sums that add.

use kde_core::bytes::{Reader, Tag, Writer, damaged, require};
use kde_core::summation::RunningSum;
use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_fourier::{Modes, Nufft, check_accuracy};
use num_complex::Complex64;

use crate::complex_bytes::{read_complex, write_complex};

const TAG: Tag = *b"kdeECF\x00\x01";
/// Two totals of the same weights, added in different batches, differ by less than this share.
const WEIGHT_ROUNDING: f64 = 1e-9;

/// C(t) = Σ wⱼ exp(i t·(xⱼ − centre)) / Σ wⱼ on a fixed box of modes.
///
/// It keeps only sums, so rows can come and go in batches, and parts that were built apart, on
/// other threads or machines, can be merged. The error of each value is at most the accuracy times
/// all the weight that was ever added or subtracted, over the weight that is left.
#[derive(Debug, Clone, PartialEq)]
pub struct CharacteristicFunction {
    modes: Modes,
    accuracy: f64,
    sums: Vec<Complex64>,
    rows: usize,
    weight: f64,
    squared_weight: f64,
}

impl CharacteristicFunction {
    /// Starts with no rows. The `accuracy` is that of [`Nufft::new`].
    pub fn new(modes: Modes, accuracy: f64) -> Result<Self> {
        check_accuracy(accuracy)?;
        let sums = vec![Complex64::ZERO; modes.len()];
        Ok(Self { modes, accuracy, sums, rows: 0, weight: 0.0, squared_weight: 0.0 })
    }

    /// Adds rows. A failure changes nothing.
    pub fn add(
        &mut self,
        points: Points,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<()> {
        self.merge(&self.of_rows(points, weights, control)?)
    }

    /// Takes out rows that were added. Fails if they are more, or heavier, than those held;
    /// the sums cannot tell whether they are the same rows.
    pub fn subtract(
        &mut self,
        points: Points,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<()> {
        let part = self.of_rows(points, weights, control)?;
        if part.rows == self.rows
            && (part.weight - self.weight).abs() <= WEIGHT_ROUNDING * self.weight
        {
            *self = Self::new(self.modes.clone(), self.accuracy)?;
        } else if part.rows < self.rows
            && part.weight < self.weight
            && part.squared_weight < self.squared_weight
        {
            self.rows -= part.rows;
            self.accumulate(&part, -1.0);
        } else {
            let problem = format!(
                "{} rows of weight {} cannot be taken from {} of weight {}; \
                 subtract only rows that were added",
                part.rows, part.weight, self.rows, self.weight
            );
            return Err(Error::new(ErrorKind::NotFound, problem));
        }
        Ok(())
    }

    /// Adds the rows of another. Fails unless it has the same modes.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if self.modes != other.modes {
            let problem =
                "the parts differ in centre, periods or modes; build all from one `Modes`";
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        let squares = self.squared_weight + other.squared_weight;
        if other.rows > 0 && !squares.is_normal() {
            let problem = "the squares of the weights leave the range of a float; rescale them";
            return Err(Error::new(ErrorKind::Weight, problem));
        }
        self.rows = self.rows.saturating_add(other.rows);
        self.accuracy = self.accuracy.max(other.accuracy);
        self.accumulate(other, 1.0);
        Ok(())
    }

    /// The modes.
    pub fn modes(&self) -> &Modes {
        &self.modes
    }

    /// C at each stored mode. Fails if there are no rows.
    pub fn values(&self) -> Result<Vec<Complex64>> {
        if self.rows == 0 {
            return Err(Error::new(ErrorKind::TooFewRows, "there are no rows; add some first"));
        }
        Ok(self.sums.iter().map(|sum| sum / self.weight).collect())
    }

    /// Σw.
    pub fn total_weight(&self) -> f64 {
        self.weight
    }

    /// (Σw)² / Σw², or 0 if there are no rows.
    pub fn effective_len(&self) -> f64 {
        if self.rows == 0 { 0.0 } else { self.weight / self.squared_weight * self.weight }
    }

    /// Bytes from which [`Self::from_bytes`] makes an equal value on any machine.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::tagged(TAG);
        writer.counts(self.modes.highest());
        writer.floats(self.modes.centre());
        writer.floats(self.modes.periods());
        writer.count(self.rows);
        writer.floats(&[self.accuracy, self.weight, self.squared_weight]);
        write_complex(&mut writer, &self.sums);
        writer.seal()
    }

    /// Fails on bytes that are cut short, altered, or of another kind.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(TAG, bytes)?;
        let highest = reader.counts()?;
        let centre = reader.floats(highest.len())?;
        let periods = reader.floats(highest.len())?;
        let modes = Modes::new(&centre, &periods, &highest).map_err(|_| damaged())?;
        let rows = reader.count()?;
        let [accuracy, weight, squared_weight] = reader.array()?;
        let sums = read_complex(&mut reader, modes.len())?;
        reader.finish()?;
        require(check_accuracy(accuracy).is_ok())?;
        require(rows == 0 || (weight > 0.0 && squared_weight > 0.0))?;
        Ok(Self { modes, accuracy, sums, rows, weight, squared_weight })
    }

    /// The sums of these rows alone, on the same modes.
    fn of_rows(&self, points: Points, weights: Option<&[f64]>, control: &Control) -> Result<Self> {
        let mut rows = points.len();
        let mut totals = [points.len() as f64; 2];
        if let Some(weights) = weights {
            let mut sums = [RunningSum::default(); 2];
            for (row, &weight) in weights.iter().enumerate() {
                if !(weight >= 0.0 && weight.is_finite()) {
                    let problem =
                        format!("the weight is {weight}; it must be finite and at least 0");
                    return Err(Error::new(ErrorKind::Weight, problem).at_row(row));
                }
                sums[0].add(weight);
                sums[1].add(weight * weight);
            }
            rows = weights.iter().filter(|&&weight| weight > 0.0).count();
            totals = sums.map(RunningSum::total);
        }
        let sums = Nufft::new(&self.modes, self.accuracy)?.type1(points, weights, control)?;
        let modes = self.modes.clone();
        let [weight, squared_weight] = totals;
        Ok(Self { modes, accuracy: self.accuracy, sums, rows, weight, squared_weight })
    }

    fn accumulate(&mut self, other: &Self, sign: f64) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, other)| *sum += sign * other);
        self.weight += sign * other.weight;
        self.squared_weight += sign * other.squared_weight;
    }
}
