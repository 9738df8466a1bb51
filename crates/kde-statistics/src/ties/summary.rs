//! The ties of all the axes together, and samples from which they have been taken out.

use kde_core::{Result, Sample};

use super::atoms::{Atom, HEAVY_SHARE, level_atoms, levelling_factor};
use super::frequencies::frequency_table;
use super::grain::{self, EVEN_RATIO, is_rounding};
use crate::rows::{column, sorted_rows, subsample};

/// If every axis has a grain and a distinct row has over so many copies on average, the table is
/// discrete, and its rows repeat by chance.
const ROWS_PER_DISCRETE_VALUE: usize = 8;

/// The ties of a sample, as a probe of it shows them.
#[derive(Debug, Clone)]
pub struct TieSummary {
    /// The grain of each axis, or 0.
    pub steps: Vec<f64>,
    /// For each axis, in rising order, the values far more common than those beside them.
    pub atoms: Vec<Vec<Atom>>,
    /// Whether whole rows repeat more often than rounding and atoms explain.
    pub has_copies: bool,
    /// The least share of distinct values on an axis.
    pub distinct_share: f64,
}

impl TieSummary {
    /// Finds the ties of a [`probe`](crate::draw::probe).
    pub fn new(probe: &Sample) -> Self {
        let mut ties =
            Self { steps: Vec::new(), atoms: Vec::new(), has_copies: false, distinct_share: 1.0 };
        for axis in 0..probe.dimensions() {
            let mut table = frequency_table(column(probe, axis));
            ties.distinct_share = ties.distinct_share.min(table.len() as f64 / probe.len() as f64);
            if let Some((mut heaps, step)) = grain::even_heaps(&table) {
                ties.atoms.push(level_atoms(&mut heaps, probe.len()));
                ties.steps.push(step);
            } else {
                ties.atoms.push(level_atoms(&mut table, probe.len()));
                ties.steps.push(grain::step(&table));
            }
        }
        ties.has_copies = ties.distinct_share < 1.0 && ties.finds_copies(probe);
        ties
    }

    /// The sample with its atoms levelled, or `None` if it has none.
    pub fn levelled(&self, sample: &Sample) -> Result<Option<Sample>> {
        if self.atoms.iter().all(Vec::is_empty) {
            return Ok(None);
        }
        let weigh = |(row, values)| sample.weight(row) * levelling_factor(&self.atoms, values);
        let weights: Vec<f64> = sample.points().rows().enumerate().map(weigh).collect();
        Sample::new(sample.points(), Some(&weights))?.with_counts(sample.counts()).map(Some)
    }

    /// The sample with its atoms levelled and its copies merged, or `None` if it has neither.
    pub fn untied(&self, sample: &Sample) -> Result<Option<Sample>> {
        let levelled = self.levelled(sample)?;
        if !self.has_copies {
            return Ok(levelled);
        }
        let sample = levelled.as_ref().unwrap_or(sample);
        let points = sample.points();
        let order = sorted_rows(points, 0);
        let (rows, weights): (Vec<usize>, Vec<f64>) = order
            .chunk_by(|&a, &b| points.row(a) == points.row(b))
            .map(|copies| (copies[0], copies.iter().map(|&row| sample.weight(row)).sum::<f64>()))
            .unzip();
        subsample(points, &rows, Some(&weights)).map(Some)
    }

    /// The atom with the largest share and its axis, if that share is at least a twentieth.
    pub fn heaviest_atom(&self) -> Option<(usize, Atom)> {
        let axes = self.atoms.iter().enumerate();
        let atoms = axes.flat_map(|(axis, atoms)| atoms.iter().map(move |atom| (axis, *atom)));
        let heaviest = atoms.max_by(|(_, a), (_, b)| a.share.total_cmp(&b.share));
        heaviest.filter(|(_, atom)| atom.share >= HEAVY_SHARE)
    }

    /// Whether equal rows are more common than rows one step apart would suggest.
    fn finds_copies(&self, probe: &Sample) -> bool {
        let points = probe.points();
        let d = probe.dimensions();
        if d == 1 && self.steps[0] > 0.0 {
            return false;
        }
        // Rows one step apart along the first axis are neighbours when it is sorted last.
        let mut order = sorted_rows(points, 1 % d);
        order.retain(|&row| levelling_factor(&self.atoms, points.row(row)) == 1.0);
        let groups: Vec<&[usize]> =
            order.chunk_by(|&a, &b| points.row(a) == points.row(b)).collect();
        let adjacent = groups.windows(2).filter(|pair| {
            let low = points.row(pair[0][0]);
            let high = points.row(pair[1][0]);
            low[1..] == high[1..] && high[0] - low[0] <= EVEN_RATIO * self.steps[0]
        });
        let stepped: usize = adjacent.map(|pair| pair[0].len() * pair[1].len()).sum();
        let tied: usize = groups.iter().map(|group| group.len() * (group.len() - 1) / 2).sum();
        let is_all_discrete =
            ROWS_PER_DISCRETE_VALUE * groups.len() < order.len() && !self.steps.contains(&0.0);
        !is_rounding(tied as f64, stepped as f64) && !is_all_discrete
    }
}
