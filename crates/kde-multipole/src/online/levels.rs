//! A bandwidth for each row, from a geometric sequence, with one tree for each that is in use.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use kde_core::summation::log_add;
use kde_core::{Error, ErrorKind, Points, Result, Tolerance};
use kde_kernels::ScaledKernel;

use super::context::Updates;
use super::models::MomentTree;

/// An on-line density estimate in which each row has a bandwidth of its own.
///
/// A row at level n has the kernel's bandwidth times ratioⁿ. Each level is a [`MomentTree`], so a
/// query takes longer with each level that is in use.
#[derive(Debug, Clone)]
pub struct LevelledTree {
    kernel: ScaledKernel,
    ratio: f64,
    tolerance: Tolerance,
    levels: BTreeMap<i32, MomentTree>,
}

impl LevelledTree {
    /// An estimate without rows. Fails for a kernel without a series, or a `ratio` not above 1.
    pub fn new(kernel: &ScaledKernel, ratio: f64, tolerance: Tolerance) -> Result<Self> {
        if !(ratio > 1.0 && ratio.is_finite()) {
            return Err(Error::parameter("the ratio between levels", ratio, "finite and above 1"));
        }
        MomentTree::new(kernel, tolerance, Updates::Eager)?;
        Ok(Self { kernel: kernel.clone(), ratio, tolerance, levels: BTreeMap::new() })
    }

    /// As [`MomentTree::insert`], for rows of one level.
    pub fn insert(
        &mut self,
        level: i32,
        points: Points<'_>,
        weights: Option<&[f64]>,
    ) -> Result<()> {
        self.change(level, |tree| tree.insert(points, weights))
    }

    /// As [`MomentTree::remove`], for rows of one level.
    pub fn remove(&mut self, level: i32, points: Points<'_>) -> Result<()> {
        self.change(level, |tree| tree.remove(points))
    }

    /// The density at each point. Fails if there are no rows.
    pub fn density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        Ok(self.log_density(points)?.into_iter().map(f64::exp).collect())
    }

    /// The log of the density, which is finite even where the density underflows.
    pub fn log_density(&mut self, points: Points<'_>) -> Result<Vec<f64>> {
        let mut logs = vec![f64::NEG_INFINITY; points.len()];
        let mut log_total = f64::NEG_INFINITY;
        for tree in self.levels.values_mut().filter(|tree| tree.window.expect_rows().is_ok()) {
            let log_weight = tree.window.total_weight().ln() + tree.window.log_weight_unit();
            let parts = logs.iter_mut().zip(tree.log_density(points)?);
            parts.for_each(|(log, part)| *log = log_add(*log, part + log_weight));
            log_total = log_add(log_total, log_weight);
        }
        if log_total == f64::NEG_INFINITY {
            return Err(Error::new(ErrorKind::TooFewRows, "no level has a row of weight above 0"));
        }
        Ok(logs.into_iter().map(|log| log - log_total).collect())
    }

    fn change(
        &mut self,
        level: i32,
        change: impl FnOnce(&mut MomentTree) -> Result<()>,
    ) -> Result<()> {
        let tree = match self.levels.entry(level) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let kernel = self
                    .kernel
                    .with_bandwidth(self.kernel.bandwidth().scaled(self.ratio.powi(level))?)?;
                entry.insert(MomentTree::new(&kernel, self.tolerance, Updates::Eager)?)
            }
        };
        let outcome = change(tree);
        if tree.is_empty() {
            self.levels.remove(&level);
        }
        outcome
    }
}
