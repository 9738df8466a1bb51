//! The checked rows that engines sum over.

use crate::summation::sum;
use crate::{Error, ErrorKind, Floats, Points, Result};

/// At least one finite point, each with a weight above 0.
///
/// Weights are scaled by a power of two so that the largest lies in [1, 2): no sum of them
/// overflows, and a sum is near underflow only when the kernel is. Rows of weight 0 are set
/// aside, and engines never see them.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    coordinates: Floats,
    dimensions: usize,
    weights: Option<Vec<f64>>,
    total_weight: f64,
    weight_unit: f64,
    weightless_rows: Vec<usize>,
    weightless_coordinates: Vec<f64>,
}

impl Sample {
    /// Checks the weights and copies the rows.
    pub fn new(points: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        if points.is_empty() {
            let problem = "there are no rows; an estimate needs at least one";
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        let mut sample = Self {
            coordinates: Floats::default(),
            dimensions: points.dimensions(),
            weights: None,
            total_weight: points.len() as f64,
            weight_unit: 1.0,
            weightless_rows: Vec::new(),
            weightless_coordinates: Vec::new(),
        };
        if let Some(weights) = weights {
            sample.weigh(weights, largest_weight(weights, points.len())?);
        }
        if let Some(weights) = weights.filter(|_| !sample.weightless_rows.is_empty()) {
            sample.coordinates =
                points.pick((0..points.len()).filter(|&row| weights[row] > 0.0)).into();
            sample.weightless_coordinates = points.pick(sample.weightless_rows.iter().copied());
        } else {
            sample.coordinates = Floats::copied(points.coordinates());
        }
        Ok(sample)
    }

    fn weigh(&mut self, weights: &[f64], largest: f64) {
        self.weightless_rows = (0..weights.len()).filter(|&row| weights[row] == 0.0).collect();
        let positive = weights.iter().filter(|&&weight| weight > 0.0);
        if positive.clone().all(|&weight| weight == largest) {
            self.weight_unit = largest;
            self.total_weight = (weights.len() - self.weightless_rows.len()) as f64;
            return;
        }
        let power_of_two = f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits());
        self.weight_unit = if power_of_two > 0.0 { power_of_two } else { largest };
        let least = f64::from_bits(1);
        let scaled: Vec<f64> = positive.map(|w| (w / self.weight_unit).max(least)).collect();
        self.total_weight = sum(&scaled);
        self.weights = Some(scaled);
    }

    /// The rows of positive weight.
    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.dimensions)
    }

    /// The number of rows of positive weight, which is at least 1.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.points().len()
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The scaled weights, or `None` if each is 1.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// The scaled weight of one row.
    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The sum of the scaled weights.
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    /// What a scaled weight of 1 was in the input.
    pub fn weight_unit(&self) -> f64 {
        self.weight_unit
    }

    /// (Σw)² / Σw².
    pub fn effective_len(&self) -> f64 {
        match &self.weights {
            None => self.total_weight,
            Some(weights) => {
                let squares: Vec<f64> = weights.iter().map(|weight| weight * weight).collect();
                self.total_weight * self.total_weight / sum(&squares)
            }
        }
    }

    /// Σw − wᵢ for each row, without the cancellation that one dominant weight would cause.
    pub fn weights_of_others(&self) -> Vec<f64> {
        let Some(weights) = &self.weights else {
            return vec![self.total_weight - 1.0; self.len()];
        };
        let others = |(row, &weight): (usize, &f64)| match weight > 0.5 * self.total_weight {
            true => sum(&weights[..row]) + sum(&weights[row + 1..]),
            false => self.total_weight - weight,
        };
        weights.iter().enumerate().map(others).collect()
    }

    /// The rows of weight 0: their places in the input, rising, and their coordinates.
    pub fn weightless(&self) -> (&[usize], Points<'_>) {
        (&self.weightless_rows, Points::trusted(&self.weightless_coordinates, self.dimensions))
    }

    /// The place in the input of each row of positive weight.
    pub fn input_rows(&self) -> impl Iterator<Item = usize> + '_ {
        let count = self.len() + self.weightless_rows.len();
        (0..count).filter(|row| self.weightless_rows.binary_search(row).is_err())
    }

    /// Puts results for the weighted and for the weightless rows back in the order of the input.
    pub fn in_input_order(&self, weighted: Vec<f64>, weightless: &[f64]) -> Vec<f64> {
        if self.weightless_rows.is_empty() {
            return weighted;
        }
        let width = weighted.len() / self.len();
        let mut merged = vec![0.0; weighted.len() + weightless.len()];
        let places = self.input_rows().chain(self.weightless_rows.iter().copied());
        for (row, values) in places.zip(weighted.chunks(width).chain(weightless.chunks(width))) {
            merged[row * width..][..width].copy_from_slice(values);
        }
        merged
    }
}

fn largest_weight(weights: &[f64], rows: usize) -> Result<f64> {
    if weights.len() != rows {
        let problem = format!("there are {} weights for {rows} rows; give one each", weights.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    if let Some(row) = weights.iter().position(|&weight| !(weight >= 0.0 && weight.is_finite())) {
        let problem = format!("the weight is {}; it must be finite and at least 0", weights[row]);
        return Err(Error::new(ErrorKind::Weight, problem).at_row(row));
    }
    let largest = weights.iter().copied().fold(0.0, f64::max);
    if largest == 0.0 {
        let problem = "every weight is 0; at least one row needs a weight above 0";
        return Err(Error::new(ErrorKind::Weight, problem));
    }
    Ok(largest)
}
