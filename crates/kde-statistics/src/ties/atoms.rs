//! Atoms: values that are far more common than those beside them.
//!
//! To *level* an atom is to lower the weight of its rows until it is as common as its neighbours.

use serde::{Deserialize, Serialize};

use super::frequencies::{FEW_VALUES, ValueCount, neighbouring_count};

/// A spike with this share of the rows is an atom, however many others there are.
pub(super) const HEAVY_SHARE: f64 = 0.05;
/// A spike has over this times its neighbours' count, plus a margin for noise. Both are empirical.
const SPIKE_RATIO: f64 = 4.0;
const SPIKE_MARGIN: f64 = 4.0;

/// A value of one axis that holds a mass of its own.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Atom {
    /// The value.
    pub value: f64,
    /// Its share of the rows.
    pub share: f64,
    /// The factor on its weight that makes it as common as its neighbours.
    #[serde(rename = "relief")]
    levelling_factor: f64,
}

/// The factor on a row's weight that levels the `atoms` of each axis.
pub fn levelling_factor(atoms: &[Vec<Atom>], row: &[f64]) -> f64 {
    let on_axis = |(atoms, value): (&Vec<Atom>, &f64)| {
        let atom = atoms.get(atoms.partition_point(|atom| atom.value < *value));
        atom.filter(|atom| atom.value == *value).map_or(1.0, |atom| atom.levelling_factor)
    };
    atoms.iter().zip(row).map(on_axis).fold(1.0, f64::min)
}

/// Finds the atoms, and lowers their counts in the table to those of their neighbours.
///
/// Where there are many spikes, only the heavy ones are atoms. The light ones carry the density's
/// shape, as repeated places do.
pub(super) fn level_atoms(table: &mut [ValueCount], rows: usize) -> Vec<Atom> {
    let is_spike = |&index: &usize| {
        table[index].count > SPIKE_RATIO * neighbouring_count(table, index) + SPIKE_MARGIN
    };
    let mut spikes: Vec<usize> = (0..table.len()).filter(is_spike).collect();
    if spikes.len() > FEW_VALUES {
        spikes.retain(|&index| table[index].count >= HEAVY_SHARE * rows as f64);
    }
    let level = |index: usize| {
        let ValueCount { value, count } = table[index];
        table[index].count = neighbouring_count(table, index);
        Atom { value, share: count / rows as f64, levelling_factor: table[index].count / count }
    };
    spikes.into_iter().map(level).collect()
}
