//! The rows of one chunk, checked and in the kernel's coordinates.

use std::borrow::Cow;
use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_space::Space;
use kde_store::damaged;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Binomial;

/// The rows of one chunk that have a weight above 0, in the kernel's coordinates.
pub(crate) struct Chunk {
    /// Its place among the chunks. It seeds the draws, so they are the same on any machine.
    pub number: usize,
    pub sample: Arc<Sample>,
}

/// The sample of a chunk's rows, or `None` if none has a weight above 0. With `is_counted`, the
/// `weights` are counts.
pub(crate) fn checked_sample(
    space: &Space,
    points: Points<'_>,
    weights: Option<&[f64]>,
    is_counted: bool,
) -> Result<Option<Sample>> {
    if points.is_empty() || weights.is_some_and(|all| all.iter().all(|&weight| weight == 0.0)) {
        return Ok(None);
    }
    space.check_rows(points, weights)?;
    let placed = space.place_all(points);
    let placed = Points::trusted(&placed, space.dimensions());
    match is_counted {
        true => Sample::weighted_or_counted(placed, None, weights).map(Some),
        false => Sample::new(placed, weights).map(Some),
    }
}

/// The weights of a sample in a `unit` that all chunks share, or `None` if each is then 1.
pub(crate) fn weights_in(unit: f64, sample: &Sample) -> Option<Vec<f64>> {
    let ratio = sample.weight_unit() / unit;
    (sample.weights().is_some() || ratio != 1.0)
        .then(|| (0..sample.len()).map(|row| sample.weight(row) * ratio).collect())
}

/// The sample with its periods cut open. On each axis that has a `cut`, values move by whole periods
/// into [cut, cut + period).
pub(crate) fn cut_open<'a>(
    sample: &'a Sample,
    space: &Space,
    cuts: &[Option<f64>],
) -> Result<Cow<'a, Sample>> {
    if cuts.iter().all(Option::is_none) {
        return Ok(Cow::Borrowed(sample));
    }
    let mut rows = sample.points().coordinates().to_vec();
    let d = space.dimensions();
    for (axis, &cut) in cuts.iter().enumerate().take(d) {
        let (Some(cut), Some(period)) = (cut, space.period(axis)) else { continue };
        for x in rows[axis..].iter_mut().step_by(d) {
            *x -= period * ((*x - cut) / period).floor();
        }
    }
    let moved = Sample::new(Points::trusted(&rows, d), weights_in(1.0, sample).as_deref())?;
    moved.with_counts(sample.counts()).map(Cow::Owned)
}

impl Chunk {
    /// Poisson sampling: takes each row with the chance p = `chance_of`(w), where w is its weight in
    /// the common `unit`. Lists its coordinates and then the Horvitz–Thompson weight w/p.
    pub fn draw(&self, unit: f64, chance_of: impl Fn(f64) -> f64) -> Vec<f64> {
        let sample = &self.sample;
        let ratio = sample.weight_unit() / unit;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.number as u64);
        let mut drawn = Vec::new();
        for (row, point) in sample.points().rows().enumerate() {
            let weight = sample.weight(row) * ratio;
            let chance = chance_of(weight).min(1.0);
            if random.random::<f64>() < chance {
                drawn.extend(point);
                drawn.push((weight / chance).max(f64::MIN_POSITIVE));
            }
        }
        drawn
    }

    /// Takes each copy of a counted row with this `chance`. Lists its coordinates and then 1.
    pub fn draw_copies(&self, chance: f64) -> Result<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.number as u64);
        let mut drawn = Vec::new();
        for (row, point) in self.sample.points().rows().enumerate() {
            let copies = Binomial::new(self.sample.count(row) as u64, chance).map_err(damaged)?;
            for _ in 0..random.sample(copies) {
                drawn.extend(point);
                drawn.push(1.0);
            }
        }
        Ok(drawn)
    }
}
