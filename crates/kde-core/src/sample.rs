//! The checked rows that engines sum over.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::summation::sum;
use crate::{Error, ErrorKind, Floats, Points, Result, counts};

/// At least one finite point, each with a weight above 0.
///
/// Weights are scaled by a power of two so that the largest lies in [1, 2): no sum of them
/// overflows, and a sum is near underflow only when the kernel is. Rows of weight 0 are set
/// aside, and engines never see them.
///
/// A row may stand for several equal rows, its *copies*, which share its weight equally. To an
/// engine it is one source. Whatever counts rows, or leaves one out, goes by the copies.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    coordinates: Arc<Floats>,
    dimensions: usize,
    weights: Option<Vec<f64>>,
    /// The weights as they were given, if scaling them underflows.
    given_weights: Option<Vec<f64>>,
    /// The copies of each row. Where there are counts there are weights too.
    counts: Option<Vec<f64>>,
    total_weight: f64,
    weight_unit: f64,
    weightless_rows: Vec<usize>,
    weightless_coordinates: Vec<f64>,
    ranges: KeptRanges,
}

/// The ranges of the rows, once they have been asked for. They take no part in comparisons.
#[derive(Debug, Clone, Default)]
struct KeptRanges(OnceLock<Vec<(f64, f64)>>);

impl PartialEq for KeptRanges {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Sample {
    /// Checks the weights and copies the rows.
    pub fn new(points: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        let mut sample = Self::weighing(points, weights)?;
        if sample.weightless_rows.is_empty() {
            sample.coordinates = Arc::new(Floats::copied(points.coordinates()));
        }
        Ok(sample)
    }

    /// As [`Self::new`], for finite coordinates that need not be copied.
    pub fn owning(
        coordinates: Vec<f64>,
        dimensions: usize,
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        let mut sample = Self::weighing(Points::trusted(&coordinates, dimensions), weights)?;
        if sample.weightless_rows.is_empty() {
            sample.coordinates = Arc::new(coordinates.into());
        }
        Ok(sample)
    }

    /// Checks the weights. The coordinates are left empty unless some rows are set aside.
    fn weighing(points: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        if points.is_empty() {
            let problem = "there are no rows; an estimate needs at least one";
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        let mut sample = Self {
            coordinates: Arc::default(),
            dimensions: points.dimensions(),
            weights: None,
            given_weights: None,
            counts: None,
            total_weight: points.len() as f64,
            weight_unit: 1.0,
            weightless_rows: Vec::new(),
            weightless_coordinates: Vec::new(),
            ranges: KeptRanges::default(),
        };
        if let Some(weights) = weights {
            sample.scale_weights(weights.into(), largest_weight(weights, points.len())?);
        }
        if let Some(weights) = weights.filter(|_| !sample.weightless_rows.is_empty()) {
            let kept = points.pick((0..points.len()).filter(|&row| weights[row] > 0.0));
            sample.coordinates = Arc::new(kept.into());
            sample.weightless_coordinates = points.pick(sample.weightless_rows.iter().copied());
        }
        Ok(sample)
    }

    /// The rows with the weights or the counts that a user gave, who may not give both.
    pub fn weighted_or_counted(
        points: Points<'_>,
        weights: Option<&[f64]>,
        counts: Option<&[f64]>,
    ) -> Result<Self> {
        let Some(counts) = counts else { return Self::new(points, weights) };
        if weights.is_some() {
            return Err(Error::unsupported("give either `counts` or `weights`, not both"));
        }
        counts::check(counts, points.len())?;
        if !points.is_empty() && counts::total(counts) == 0 {
            let problem = "every count is 0; at least one row needs a count above 0";
            return Err(Error::new(ErrorKind::Weight, problem));
        }
        Self::new(points, Some(counts))?.with_counts(Some(counts))
    }

    /// Makes each row stand for so many copies, and leaves its weight as it is. There is a count
    /// for each row of the input.
    pub fn with_counts(mut self, counts: Option<&[f64]>) -> Result<Self> {
        let Some(counts) = counts else { return Ok(self) };
        counts::check(counts, self.len() + self.weightless_rows.len())?;
        if counts.iter().all(|&count| count == 1.0) {
            return Ok(self);
        }
        let kept: Vec<f64> = self.input_rows().map(|row| counts[row]).collect();
        if kept.contains(&0.0) {
            return Err(Error::new(ErrorKind::Weight, "a row has a weight, but a count of 0"));
        }
        self.weights.get_or_insert_with(|| vec![1.0; kept.len()]);
        self.counts = Some(kept);
        Ok(self)
    }

    /// Other coordinates for the rows of positive weight, with the same scaled weights and counts.
    pub fn moved_to(&self, points: Points<'_>) -> Result<Self> {
        Self::new(points, self.given_weights.as_deref().or(self.weights()))?
            .with_counts(self.counts())
    }

    /// The same rows and counts, with another weight above 0 for each row of positive weight. The
    /// coordinates are shared, and not copied.
    pub fn reweighted(&self, weights: Vec<f64>) -> Result<Self> {
        let mut sample = Self {
            coordinates: self.coordinates.clone(),
            weights: None,
            given_weights: None,
            counts: None,
            weightless_rows: Vec::new(),
            weightless_coordinates: self.weightless_coordinates.clone(),
            ranges: self.ranges.clone(),
            ..*self
        };
        let largest = largest_weight(&weights, self.len())?;
        sample.scale_weights(weights.into(), largest);
        if !sample.weightless_rows.is_empty() {
            return Err(Error::new(ErrorKind::Weight, "a row's new weight is 0"));
        }
        sample.weightless_rows.clone_from(&self.weightless_rows);
        sample.with_counts(self.input_counts().as_deref())
    }

    fn scale_weights(&mut self, weights: Cow<'_, [f64]>, largest: f64) {
        self.weightless_rows = (0..weights.len()).filter(|&row| weights[row] == 0.0).collect();
        if weights.iter().all(|&weight| weight == 0.0 || weight == largest) {
            self.weight_unit = largest;
            self.total_weight = (weights.len() - self.weightless_rows.len()) as f64;
            return;
        }
        // Clearing the mantissa rounds down to a power of two, by which weights divide exactly.
        let power_of_two = f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits());
        self.weight_unit = if power_of_two > 0.0 { power_of_two } else { largest };
        let unit = self.weight_unit;
        let mut scaled = weights.into_owned();
        if !self.weightless_rows.is_empty() {
            scaled.retain(|&weight| weight > 0.0);
        }
        if unit > 1.0 && scaled.iter().any(|&weight| weight < unit * f64::MIN_POSITIVE) {
            self.given_weights = Some(scaled.clone());
        }
        let least = f64::from_bits(1);
        scaled.iter_mut().for_each(|weight| *weight = (*weight / unit).max(least));
        self.total_weight = sum(&scaled);
        self.weights = Some(scaled);
    }

    /// The rows of positive weight.
    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.dimensions)
    }

    /// The least and the greatest coordinate of those rows on each axis.
    pub fn ranges(&self) -> &[(f64, f64)] {
        self.ranges.0.get_or_init(|| self.points().ranges())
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

    /// The copies of each row, or `None` if no counts were given.
    pub fn counts(&self) -> Option<&[f64]> {
        self.counts.as_deref()
    }

    /// The copies of one row.
    #[inline]
    pub fn count(&self, row: usize) -> f64 {
        self.counts.as_ref().map_or(1.0, |counts| counts[row])
    }

    /// The count of each row of the input, or `None` if no counts were given.
    pub fn input_counts(&self) -> Option<Vec<f64>> {
        let zeros = vec![0.0; self.weightless_rows.len()];
        self.counts.clone().map(|counts| self.in_input_order(counts, &zeros))
    }

    /// The number of rows of positive weight, were every copy written out.
    pub fn written_len(&self) -> usize {
        self.counts().map_or(self.len(), |counts| counts.iter().sum::<f64>() as usize)
    }

    /// The scaled weight of one copy of a row.
    #[inline]
    pub fn copy_weight(&self, row: usize) -> f64 {
        self.weight(row) / self.count(row)
    }

    /// The scaled weight that a row keeps when one of its copies is left out.
    #[inline]
    pub fn weight_of_other_copies(&self, row: usize) -> f64 {
        self.copy_weight(row) * (self.count(row) - 1.0)
    }

    /// Whether some weights are under 2e-308 of the largest, so that only their logs are right.
    pub fn has_faint_weights(&self) -> bool {
        self.given_weights.is_some()
    }

    /// ln of the scaled weight of one row, even where that weight underflows.
    #[inline]
    pub fn log_weight(&self, row: usize) -> f64 {
        match &self.given_weights {
            Some(given) => given[row].ln() - self.weight_unit.ln(),
            None => self.weight(row).ln(),
        }
    }

    /// Corrects `logs`, the logs of some rows' [`weights`](Self::weights), where a scaled weight has
    /// underflowed. They then equal [`log_weight`](Self::log_weight).
    pub fn mend_log_weights(&self, rows: std::ops::Range<usize>, logs: &mut [f64]) {
        if self.has_faint_weights() {
            logs.iter_mut().zip(rows).for_each(|(log, row)| *log = self.log_weight(row));
        }
    }

    /// The weight of one row as it was given.
    pub fn given_weight(&self, row: usize) -> f64 {
        self.given_weights.as_ref().map_or(self.weight(row) * self.weight_unit, |given| given[row])
    }

    /// The sum of the scaled weights.
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    /// What a scaled weight of 1 was in the input.
    pub fn weight_unit(&self) -> f64 {
        self.weight_unit
    }

    /// Kish's effective sample size (Σw)² / Σw², over the copies.
    pub fn effective_len(&self) -> f64 {
        match &self.weights {
            None => self.total_weight,
            Some(weights) => {
                let square = |(row, weight): (usize, &f64)| weight * self.copy_weight(row);
                let squares: Vec<f64> = weights.iter().enumerate().map(square).collect();
                self.total_weight * self.total_weight / sum(&squares)
            }
        }
    }

    /// Σw less one copy of each row, without the cancellation that a dominant weight would cause.
    pub fn weights_of_others(&self) -> Vec<f64> {
        let Some(weights) = &self.weights else {
            return vec![self.total_weight - 1.0; self.len()];
        };
        let others = |(row, &weight): (usize, &f64)| match weight > 0.5 * self.total_weight {
            true => {
                sum(&weights[..row]) + sum(&weights[row + 1..]) + self.weight_of_other_copies(row)
            }
            false => self.total_weight - self.copy_weight(row),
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
