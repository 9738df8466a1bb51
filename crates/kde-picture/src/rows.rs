//! The rows of one group, for ranges, rugs and dots.

use std::borrow::Cow;

use kde_estimators::Kde;

use crate::description::Point;
use crate::extent::AxisExtent;

/// Quantiles are taken from about so many rows. That finds a tail of 0.5% to a tenth of itself.
const QUANTILE_ROWS: usize = 20_000;
/// The draws that stand in for the rows of a model that keeps none.
const DRAWS: usize = 4_000;
/// Its multiples, modulo 1, spread more evenly than those of any other number.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_894_9;

/// Rows with weights, in the user's coordinates.
pub(crate) struct Rows<'a> {
    coordinates: Cow<'a, [f64]>,
    weights: Vec<f64>,
    dimensions: usize,
    /// Whether they are draws from the estimate, which have the kernel's spread in them already.
    pub are_draws: bool,
}

impl<'a> Rows<'a> {
    /// The model's own rows, or else draws from it. `None` if it gives neither.
    pub fn of(model: &'a Kde) -> Option<Self> {
        let dimensions = model.dimensions();
        if let (Ok(coordinates), Ok(weights)) = (model.data(), model.weights()) {
            return Some(Self { coordinates, weights, dimensions, are_draws: false });
        }
        let coordinates = Cow::Owned(model.sample(DRAWS, 0).ok()?);
        Some(Self { coordinates, weights: vec![1.0; DRAWS], dimensions, are_draws: true })
    }

    /// Rows of equal weight, given row after row.
    pub fn unweighted(coordinates: &'a [f64], dimensions: usize) -> Self {
        let weights = vec![1.0; coordinates.len() / dimensions];
        Self { coordinates: coordinates.into(), weights, dimensions, are_draws: false }
    }

    /// The number of rows, those of weight 0 too.
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// The coordinates of one row.
    pub fn row(&self, index: usize) -> &[f64] {
        &self.coordinates[index * self.dimensions..][..self.dimensions]
    }

    /// The rows of weight above 0.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        let rows = self.coordinates.chunks_exact(self.dimensions).zip(&self.weights);
        rows.filter(|&(_, &weight)| weight > 0.0).map(|(row, _)| row)
    }

    /// The share of the weight in the rows that are `chosen`.
    pub fn share(&self, chosen: impl Fn(&[f64]) -> bool) -> f64 {
        let rows = self.coordinates.chunks_exact(self.dimensions).zip(&self.weights);
        let weight: f64 = rows.filter(|&(row, _)| chosen(row)).map(|(_, weight)| weight).sum();
        weight / self.weights.iter().sum::<f64>()
    }

    /// The distribution of what `place` makes of the values on one axis.
    ///
    /// Many rows are thinned by a stratified draw along their cumulative weight, which keeps every
    /// heavy row.
    pub fn quantiles(&self, axis: usize, place: impl Fn(f64) -> f64) -> Quantiles {
        let stratum = self.weights.iter().sum::<f64>() / QUANTILE_ROWS as f64;
        let mut rows = Vec::new();
        let mut cumulative = 0.0;
        let mut drawn = 0.0;
        for (index, &weight) in self.weights.iter().enumerate() {
            let mut kept_weight = weight;
            if self.count() > QUANTILE_ROWS {
                cumulative += weight;
                let before = drawn;
                while (drawn + f64::fract(drawn * GOLDEN_FRACTION)) * stratum < cumulative
                    && drawn < QUANTILE_ROWS as f64
                {
                    drawn += 1.0;
                }
                kept_weight = drawn - before;
            }
            if kept_weight > 0.0 {
                rows.push(WeightedValue {
                    value: place(self.row(index)[axis]),
                    weight: kept_weight,
                });
            }
        }
        rows.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        Quantiles { rows }
    }

    /// The places of the rows within `extent` along one axis, with at most one in each of `spots`.
    pub fn rug(&self, axis: usize, extent: &AxisExtent, spots: usize) -> Vec<f64> {
        let mut marks = vec![None; spots + 1];
        for value in self.iter().map(|row| extent.wrap(row[axis])) {
            if extent.contains(value) {
                marks[(extent.share(value) * spots as f64) as usize].get_or_insert(value);
            }
        }
        marks.into_iter().flatten().collect()
    }

    /// The places of the rows on a panel of two `axes`, [`thinned`] to so many `spots`.
    pub fn dots(
        &self,
        axes: [usize; 2],
        extents: [AxisExtent; 2],
        spots: [usize; 2],
    ) -> Vec<Point> {
        let points = self.iter().map(|row| [0, 1].map(|side| extents[side].wrap(row[axes[side]])));
        thinned(points, extents, spots)
    }
}

/// The `points` within the `extents`, with at most one in each of so many `spots` across and upwards.
/// That bounds a file's size, and keeps every point that stands alone.
pub(crate) fn thinned(
    points: impl Iterator<Item = Point>,
    extents: [AxisExtent; 2],
    spots: [usize; 2],
) -> Vec<Point> {
    let mut is_taken = vec![false; (spots[0] + 1) * (spots[1] + 1)];
    let mut takes_a_spot = |point: &Point| {
        let spot = |side: usize| (extents[side].share(point[side]) * spots[side] as f64) as usize;
        !std::mem::replace(&mut is_taken[spot(1) * (spots[0] + 1) + spot(0)], true)
    };
    let is_shown = |[x, y]: Point| extents[0].contains(x) && extents[1].contains(y);
    points.filter(|point| is_shown(*point) && takes_a_spot(point)).collect()
}

struct WeightedValue {
    value: f64,
    weight: f64,
}

/// Weighted values, in rising order.
pub(crate) struct Quantiles {
    rows: Vec<WeightedValue>,
}

impl Quantiles {
    /// The first value at which the cumulative weight exceeds `share` of the total.
    pub fn at(&self, share: f64) -> f64 {
        let mut remaining: f64 = self.rows.iter().map(|row| share * row.weight).sum();
        let exceeds = |row: &&WeightedValue| {
            remaining -= row.weight;
            remaining < 0.0
        };
        self.rows.iter().find(exceeds).or(self.rows.last()).map_or(f64::NAN, |row| row.value)
    }
}
