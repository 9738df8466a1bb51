//! What a rule asks of a table in chunks, when it holds only a draw of the rows.
//!
//! The draw shows the ties and plans the search. The moments, the quartiles and the spectrum, which
//! decide the result, are sums over all the rows: each chunk answers a [`TableQuery`], and the
//! answers are added.

use std::fmt::Debug;

use kde_core::{Control, Points, Result, Sample};
use kde_pair_sums::FourierSums;
use kde_statistics::Census;
use kde_statistics::quantiles::quantiles;
use kde_statistics::rows::{column, columns};
use kde_statistics::ties::{Atom, levelling_factor};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// The bins of the histogram about each quartile.
const BINS: usize = 4096;
/// A histogram spans the draw's quantiles within this of the quartile: eight standard errors for
/// 2¹⁵ rows.
const QUARTILE_MARGIN: f64 = 0.02;

/// All the rows of a table that is too large to hold.
pub trait FullTable: Debug + Sync {
    /// Their census.
    fn census(&self) -> &Census;

    /// The sum of the answers of all chunks, whose weights are in the census's unit.
    fn ask(&self, query: TableQuery) -> Result<Vec<f64>>;
}

/// A question whose answer for a table is the sum of the answers for its chunks.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TableQuery {
    /// The axes that it is about, unless it is about all.
    axes: Option<Vec<usize>>,
    wanted: QueryKind,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum QueryKind {
    /// For each interval: the weight below it, and then each bin's weight and first moment.
    Histograms([(f64, f64); 2]),
    /// The real and the imaginary part at each mode and then the total weight, with these atoms
    /// levelled.
    Transform(FourierSums, Vec<Vec<Atom>>),
}

/// A table restricted to some of its axes.
#[derive(Debug)]
pub(crate) struct SomeAxes<'a> {
    table: &'a dyn FullTable,
    axes: &'a [usize],
    census: Census,
}

impl TableQuery {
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
            QueryKind::Histograms(intervals) => {
                let of = |&interval| histogram(points.coordinates(), weight, interval);
                Ok(intervals.iter().flat_map(of).collect())
            }
            QueryKind::Transform(transform, atoms) => {
                let levelled = |(row, values)| weight(row) * levelling_factor(atoms, values);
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
    pub fn new(table: &'a dyn FullTable, axes: &'a [usize]) -> Self {
        Self { table, axes, census: table.census().of_axes(axes) }
    }
}

impl FullTable for SomeAxes<'_> {
    fn census(&self) -> &Census {
        &self.census
    }

    fn ask(&self, query: TableQuery) -> Result<Vec<f64>> {
        let axes = match &query.axes {
            Some(among) => among.iter().map(|&axis| self.axes[axis]).collect(),
            None => self.axes.to_vec(),
        };
        self.table.ask(TableQuery { axes: Some(axes), ..query })
    }
}

/// The weight below `low`, and then each bin's Σw and Σw·u, for u = (x − low)/(high − low).
fn histogram(values: &[f64], weight: impl Fn(usize) -> f64, (low, high): (f64, f64)) -> Vec<f64> {
    let mut below = 0.0;
    let mut bins = vec![[0.0; 2]; BINS];
    let inverse_width = (high - low).max(f64::MIN_POSITIVE).recip();
    for (row, &value) in values.iter().enumerate() {
        below += if value < low { weight(row) } else { 0.0 };
        if (low..=high).contains(&value) {
            let place = (value - low) * inverse_width;
            let bin = &mut bins[((place * BINS as f64) as usize).min(BINS - 1)];
            *bin = [bin[0] + weight(row), bin[1] + weight(row) * place];
        }
    }
    [&[below], bins.as_flattened()].concat()
}

/// The interquartile range of an axis, from fine histograms about the quartiles of the `draw`.
/// Each row stands at the mean of its bin.
pub(crate) fn interquartile_range(
    table: &dyn FullTable,
    draw: &Sample,
    axis: usize,
) -> Result<f64> {
    let about = |quartile: f64| {
        let shares = [quartile - QUARTILE_MARGIN, quartile, quartile + QUARTILE_MARGIN];
        quantiles(column(draw, axis), draw.weights(), shares)
    };
    let [below_first, first, above_first] = about(0.25);
    let [below_third, third, above_third] = about(0.75);
    let intervals = [(below_first, above_first), (below_third, above_third)];
    let sums = table
        .ask(TableQuery { axes: Some(vec![axis]), wanted: QueryKind::Histograms(intervals) })?;
    let Census { rows, total, .. } = *table.census();
    let quartile = |index: usize, share: f64| {
        let (low, high) = intervals[index];
        let sums = sums.chunks(2 * BINS + 1).nth(index)?;
        // The mean of the bin that holds the row of this rank, if each row had the mean weight.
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
    // If one value holds both quartiles, the means of its two bins may still differ.
    let resolution = ((above_first - below_first) + (above_third - below_third)) / BINS as f64;
    Ok(if range > resolution { range } else { 0.0 })
}

/// The table's Fourier sums with its `atoms` levelled, and its total weight after that.
pub(crate) fn fourier_sums(
    table: &dyn FullTable,
    plan: FourierSums,
    atoms: &[Vec<Atom>],
) -> Result<(Vec<Complex64>, f64)> {
    let parts =
        table.ask(TableQuery { axes: None, wanted: QueryKind::Transform(plan, atoms.to_vec()) })?;
    let sums = parts.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1]));
    Ok((sums.collect(), parts[parts.len() - 1]))
}
