//! Why values repeat: rounding, values that hold a mass of their own, and rows that are copies.
//!
//! Each looks like fine structure to a selector. `auto` takes the steps and the atoms from here.
//! The named rules that would collapse onto ties also merge exact copies.

use kde_core::{Result, Sample};
use serde::{Deserialize, Serialize};

use crate::grain::{self, EVEN, FEW_VALUES, Run, is_rounding, level_beside};
use crate::summary::{column, picked, sorted_rows};
use crate::{Folding, Problem};

/// A spike with this share of the rows is an atom, however many others there are.
const HEAVY_SHARE: f64 = 0.05;

/// The ties of a sample, as a probe of it shows them.
#[derive(Debug, Clone)]
pub(crate) struct Ties {
    /// The grain of each axis, or 0.
    pub steps: Vec<f64>,
    /// For each axis, in rising order, the values far more common than those beside them.
    pub atoms: Vec<Vec<Atom>>,
    /// Whether whole rows repeat more often than rounding and atoms explain.
    pub has_copies: bool,
    /// The least share of distinct values on an axis.
    pub distinct_share: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Atom {
    value: f64,
    /// Its share of the rows.
    share: f64,
    /// The factor on its weight that makes it as common as its neighbours.
    relief: f64,
}

impl Ties {
    pub fn new(probe: &Sample) -> Self {
        let mut ties =
            Self { steps: Vec::new(), atoms: Vec::new(), has_copies: false, distinct_share: 1.0 };
        for axis in 0..probe.dimensions() {
            let mut runs = runs(column(probe, axis));
            ties.distinct_share = ties.distinct_share.min(runs.len() as f64 / probe.len() as f64);
            if let Some((mut heaps, step)) = grain::even_spikes(&runs) {
                ties.atoms.push(level_atoms(&mut heaps, probe.len()));
                ties.steps.push(step);
            } else {
                ties.atoms.push(level_atoms(&mut runs, probe.len()));
                ties.steps.push(grain::step(&runs));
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
        let weigh = |(row, values)| sample.weight(row) * relief(&self.atoms, values);
        let weights: Vec<f64> = sample.points().rows().enumerate().map(weigh).collect();
        Sample::new(sample.points(), Some(&weights))?.with_counts(sample.counts()).map(Some)
    }

    /// The sample with its atoms levelled and its copies merged, or `None` if it has neither.
    pub fn loosened(&self, sample: &Sample) -> Result<Option<Sample>> {
        let loose = self.levelled(sample)?;
        if !self.has_copies {
            return Ok(loose);
        }
        let sample = loose.as_ref().unwrap_or(sample);
        let points = sample.points();
        let order = sorted_rows(points, 0);
        let (rows, weights): (Vec<usize>, Vec<f64>) = order
            .chunk_by(|&a, &b| points.row(a) == points.row(b))
            .map(|copies| (copies[0], copies.iter().map(|&row| sample.weight(row)).sum::<f64>()))
            .unzip();
        picked(points, rows, Some(&weights)).map(Some)
    }

    /// Tells of the atom with the largest share, if that is at least a twentieth.
    pub fn heaviest_atom(&self, problem: &Problem<'_>) -> Option<String> {
        let axes = self.atoms.iter().enumerate();
        let atoms = axes.flat_map(|(axis, atoms)| atoms.iter().map(move |atom| (axis, atom)));
        let (axis, Atom { value, share, .. }) =
            atoms.max_by(|a, b| a.1.share.total_cmp(&b.1.share))?;
        let percent = (100.0 * share).round().min(99.0);
        let place = problem.values_of(axis);
        // On a log axis, a period or the sphere, the value is not the one that the user gave.
        let is_mirrored = |folding: &Folding| folding.mirrors != Folding::OPEN.mirrors;
        let is_charted = problem.axes_with_domain.contains(&axis)
            && !problem.foldings.get(axis).is_some_and(is_mirrored);
        let value = match is_charted {
            true => "equal".into(),
            false => problem.kind(axis).describe(*value),
        };
        (*share >= HEAVY_SHARE).then(|| format!("about {percent}% of {place} are exactly {value}"))
    }

    fn finds_copies(&self, probe: &Sample) -> bool {
        let points = probe.points();
        let d = probe.dimensions();
        if d == 1 && self.steps[0] > 0.0 {
            return false;
        }
        // Rows one step apart along the first axis are neighbours when it is sorted last.
        let mut order = sorted_rows(points, 1 % d);
        order.retain(|&row| relief(&self.atoms, points.row(row)) == 1.0);
        let runs: Vec<&[usize]> = order.chunk_by(|&a, &b| points.row(a) == points.row(b)).collect();
        let adjacent = runs.windows(2).filter(|pair| {
            let low = points.row(pair[0][0]);
            let high = points.row(pair[1][0]);
            low[1..] == high[1..] && high[0] - low[0] <= EVEN * self.steps[0]
        });
        let stepped: usize = adjacent.map(|pair| pair[0].len() * pair[1].len()).sum();
        let tied: usize = runs.iter().map(|run| run.len() * (run.len() - 1) / 2).sum();
        let is_all_discrete = 8 * runs.len() < order.len() && !self.steps.contains(&0.0);
        !is_rounding(tied as f64, stepped as f64) && !is_all_discrete
    }
}

/// The factor on a row's weight that levels the `atoms` of each axis.
pub(crate) fn relief(atoms: &[Vec<Atom>], row: &[f64]) -> f64 {
    let on_axis = |(atoms, value): (&Vec<Atom>, &f64)| {
        let atom = atoms.get(atoms.partition_point(|atom| atom.value < *value));
        atom.filter(|atom| atom.value == *value).map_or(1.0, |atom| atom.relief)
    };
    atoms.iter().zip(row).map(on_axis).fold(1.0, f64::min)
}

/// Values that differ only by a few roundings count as one.
fn runs(mut values: Vec<f64>) -> Vec<Run> {
    values.sort_unstable_by(f64::total_cmp);
    let bulk = values[values.len() * 3 / 4] - values[values.len() / 4];
    let is_same = |a: &f64, b: &f64| b - a <= 4.0 * f64::EPSILON * a.abs().max(bulk.min(1e300));
    let mut runs = Vec::new();
    let mut rest = &values[..];
    // Each value is compared with its run's first, or dense values far from 0 would chain into one.
    while let [first, others @ ..] = rest {
        let len = 1 + others.iter().take_while(|other| is_same(first, other)).count();
        runs.push((rest[len / 2], len as f64));
        rest = &rest[len..];
    }
    runs
}

/// Finds the atoms, and lowers their counts to those of their neighbours. Many light spikes are no
/// atoms: they carry the density's shape, as repeated places do.
fn level_atoms(runs: &mut [Run], rows: usize) -> Vec<Atom> {
    let is_spike = |&index: &usize| runs[index].1 > 4.0 * level_beside(runs, index) + 4.0;
    let mut spikes: Vec<usize> = (0..runs.len()).filter(is_spike).collect();
    if spikes.len() > FEW_VALUES {
        spikes.retain(|&index| runs[index].1 >= HEAVY_SHARE * rows as f64);
    }
    let level = |index: usize| {
        let (value, count) = runs[index];
        runs[index].1 = level_beside(runs, index);
        Atom { value, share: count / rows as f64, relief: runs[index].1 / count }
    };
    spikes.into_iter().map(level).collect()
}
