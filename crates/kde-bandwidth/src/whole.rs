//! What a rule asks of all the rows, when it holds only a draw of them.
//!
//! The draw shows ties and lays out the search. The moments, the quartiles and the spectrum, on
//! which the result rests, are sums over all the rows.

use std::fmt::Debug;

use kde_core::{Control, Points, Result, Sample};
use serde::{Deserialize, Serialize};

use crate::Census;
use crate::pairs::Transform;
use crate::summary::{column, quantiles};
use crate::ties::{Atom, relief};

/// The bins about each quartile.
const BINS: usize = 4096;
/// The share of the draw that they span on each side: eight standard errors for 2¹⁵ rows.
const MARGIN: f64 = 0.02;

/// Rows that are too many to hold.
pub trait Whole: Debug + Sync {
    /// Their census.
    fn census(&self) -> &Census;

    /// The sum of the answers of all chunks, whose weights are in the census's unit.
    fn ask(&self, query: Query) -> Result<Vec<f64>>;
}

/// A question to which the answers of chunks add up.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Query {
    /// The axes that it is about, unless it is about all.
    axes: Option<Vec<usize>>,
    wanted: Wanted,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Wanted {
    /// For each interval, the weight below it, and then each bin's weight and first moment.
    Histograms([(f64, f64); 2]),
    /// The real and imaginary part at each mode, with the atoms levelled.
    Transform(Transform, Vec<Vec<Atom>>),
}

/// Some axes of a whole.
#[derive(Debug)]
pub(crate) struct SomeAxes<'a> {
    whole: &'a dyn Whole,
    axes: &'a [usize],
    census: Census,
}

impl Query {
    pub(crate) fn transform(transform: Transform, atoms: &[Vec<Atom>]) -> Self {
        Self { axes: None, wanted: Wanted::Transform(transform, atoms.to_vec()) }
    }

    /// The answer of one chunk.
    pub fn answer(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let along = self.axes.as_ref().map(|axes| (columns(points, axes), axes.len()));
        let points = along.as_ref().map_or(points, |(values, d)| Points::trusted(values, *d));
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        match &self.wanted {
            Wanted::Histograms(intervals) => {
                let of = |&interval| histogram(points.coordinates(), weight, interval);
                Ok(intervals.iter().flat_map(of).collect())
            }
            Wanted::Transform(transform, atoms) => {
                let levelled = |(row, values)| weight(row) * relief(atoms, values);
                let levelled: Option<Vec<f64>> = (atoms.iter().any(|atoms| !atoms.is_empty()))
                    .then(|| points.rows().enumerate().map(levelled).collect());
                let weights = levelled.as_deref().or(weights);
                let sums = transform.of(points, weights, control)?;
                let total = weights.map_or(points.len() as f64, kde_core::summation::sum);
                Ok(sums.iter().flat_map(|sum| [sum.re, sum.im]).chain([total]).collect())
            }
        }
    }
}

impl<'a> SomeAxes<'a> {
    pub fn new(whole: &'a dyn Whole, axes: &'a [usize]) -> Self {
        Self { whole, axes, census: whole.census().of_axes(axes) }
    }
}

impl Whole for SomeAxes<'_> {
    fn census(&self) -> &Census {
        &self.census
    }

    fn ask(&self, query: Query) -> Result<Vec<f64>> {
        let axes = match &query.axes {
            Some(among) => among.iter().map(|&axis| self.axes[axis]).collect(),
            None => self.axes.to_vec(),
        };
        self.whole.ask(Query { axes: Some(axes), ..query })
    }
}

/// The coordinates on some axes, row after row.
pub(crate) fn columns(points: Points<'_>, axes: &[usize]) -> Vec<f64> {
    points.rows().flat_map(|row| axes.iter().map(|&axis| row[axis])).collect()
}

fn histogram(values: &[f64], weight: impl Fn(usize) -> f64, (low, high): (f64, f64)) -> Vec<f64> {
    let mut below = 0.0;
    let mut bins = vec![[0.0; 2]; BINS];
    let shrink = (high - low).max(f64::MIN_POSITIVE).recip();
    for (row, &value) in values.iter().enumerate() {
        below += if value < low { weight(row) } else { 0.0 };
        if (low..=high).contains(&value) {
            let place = (value - low) * shrink;
            let bin = &mut bins[((place * BINS as f64) as usize).min(BINS - 1)];
            *bin = [bin[0] + weight(row), bin[1] + weight(row) * place];
        }
    }
    [&[below], bins.as_flattened()].concat()
}

/// The interquartile range of an axis, from fine histograms about the quartiles of the `draw`.
/// Each row stands at the mean of its bin.
pub(crate) fn interquartile_range(whole: &dyn Whole, draw: &Sample, axis: usize) -> Result<f64> {
    let shares = [0.25 - MARGIN, 0.25, 0.25 + MARGIN, 0.75 - MARGIN, 0.75, 0.75 + MARGIN];
    let [a, first, b, c, third, d] = quantiles(column(draw, axis), draw.weights(), shares);
    let intervals = [(a, b), (c, d)];
    let sums =
        whole.ask(Query { axes: Some(vec![axis]), wanted: Wanted::Histograms(intervals) })?;
    let Census { rows, total, .. } = *whole.census();
    let quartile = |index: usize, share: f64| {
        let (low, high) = intervals[index];
        let sums = sums.chunks(2 * BINS + 1).nth(index)?;
        let value_of = |rank: f64| {
            let mut left = (rank + 0.5) * (total / rows as f64) - sums[0];
            let mut bins = sums[1..].chunks_exact(2).filter(|bin| bin[0] > 0.0);
            let is_inside = left >= 0.0;
            let holds_rank = |bin: &&[f64]| {
                left -= bin[0];
                is_inside && left < 0.0
            };
            bins.find(holds_rank).map(|bin| low + (high - low) * (bin[1] / bin[0]))
        };
        let rank = share * (rows - 1) as f64;
        let under = value_of(rank.floor())?;
        let over = value_of(rank.ceil())?;
        Some(under + rank.fract() * (over - under))
    };
    // Only weights of very different sizes take a quartile out of its interval.
    let range = quartile(1, 0.75).unwrap_or(third) - quartile(0, 0.25).unwrap_or(first);
    // A value that holds both quartiles has other neighbours in each of its two bins.
    Ok(if range > ((b - a) + (d - c)) / BINS as f64 { range } else { 0.0 })
}
