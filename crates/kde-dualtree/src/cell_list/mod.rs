//! Sums of a narrow kernel in two or three dimensions, by a cell list in place of a tree.
//!
//! Where each target has few rows in reach, building and searching a tree takes far longer than the
//! terms do. So space is cut into *strips* along the last axis, each as wide as the kernel's reach,
//! and the points are sorted by strip and then along it. The rows in reach of eight successive
//! targets of a strip then lie in one run in each of the 3 or 9 strips around it.
//!
//! ```text
//! strip above    · ·  [·  · ·   · ·  ·]  ·   ·
//! own strip       ·  ·[ · x xx x  x ·]· ·  ·        x a target of the group, [ ] a run
//! strip below    ·   ·[  ·   · · ·   ] ·  ·
//! ```
//!
//! A compact kernel's sums are exact. For the Gaussian, the rows beyond the reach r add at most
//! k(r)·Σw. A group that meets too many rows is left to the tree.

mod layout;
mod sums;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Request, Skipped, Targets};

pub(crate) use layout::CellLayout;
use sums::CellSums;

const TARGETS_PER_JOB: usize = 4096;

/// Points in the order of their cells.
#[derive(Debug)]
pub(crate) struct CellList {
    keys: Vec<u64>,
    rows: Vec<u32>,
    /// Row after row.
    coordinates: Vec<f64>,
    /// Empty for targets.
    weights: Vec<f64>,
}

impl CellList {
    pub fn of_sources(layout: &CellLayout, sample: &Sample) -> Self {
        let mut list = Self::new(layout, sample.points());
        list.weights = list.rows.iter().map(|&row| sample.weight(row as usize)).collect();
        list
    }

    fn new(layout: &CellLayout, points: Points<'_>) -> Self {
        let row_bits = points.len().next_power_of_two().ilog2();
        let packed = |(row, point): (usize, &[f64])| layout.key(point) << row_bits | row as u64;
        let mut keys: Vec<u64> = points.rows().enumerate().map(packed).collect();
        keys.sort_unstable();
        let rows: Vec<u32> = keys.iter().map(|key| (key & ((1 << row_bits) - 1)) as u32).collect();
        keys.iter_mut().for_each(|key| *key >>= row_bits);
        let mut coordinates = Vec::with_capacity(points.coordinates().len());
        rows.iter().for_each(|&row| coordinates.extend(points.row(row as usize).iter().copied()));
        Self { keys, rows, coordinates, weights: Vec::new() }
    }

    /// The first position whose key is at least `key`. None before `from` is.
    #[inline]
    fn seek(&self, from: usize, key: u64) -> usize {
        const NEAR: usize = 32;
        let rest = &self.keys[from..];
        let near = rest.get(..NEAR).filter(|near| near[NEAR - 1] >= key);
        from + match near {
            Some(near) => near.iter().filter(|&&own| own < key).count(),
            None => rest.partition_point(|&own| own < key),
        }
    }

    /// The sums over these sources, with true bounds, and the number of pairs that they took.
    pub fn answer(
        &self,
        layout: &CellLayout,
        sample: &Sample,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<(Answer, u64)> {
        let own_list;
        let targets = match request.targets {
            Targets::Sources(_) => self,
            others => {
                own_list =
                    Self::new(layout, Points::trusted(&others.coordinates(), sample.dimensions()));
                &own_list
            }
        };
        let mut positions = Vec::new();
        if request.skipped != Skipped::None {
            positions = vec![0; self.rows.len()];
            (0..).zip(&self.rows).for_each(|(position, &row)| positions[row as usize] = position);
        }
        let sums =
            CellSums { sources: self, targets, layout, request, positions: &positions, control };
        let count = targets.rows.len();
        let jobs = (0..count)
            .step_by(TARGETS_PER_JOB)
            .map(|first| first..count.min(first + TARGETS_PER_JOB));
        let parts = control.map("cell list", jobs, |job| Ok(sums.of_job(job)))?;

        let profile = request.kernel.kernel();
        let beyond =
            if profile.is_compact() { 0.0 } else { profile.at_squared(layout.reach.powi(2)) };
        let bound = beyond * sample.total_weight();
        let mut answer = Answer::zeros(count, 1);
        if bound > 0.0 {
            answer.bounds.fill(bound);
        }
        for (&row, &sum) in targets.rows.iter().zip(parts.iter().flat_map(|(sums, _)| sums)) {
            match sum.is_nan() {
                true => answer.bounds[row as usize] = f64::INFINITY,
                false => answer.values[row as usize] = sum,
            }
        }
        Ok((answer, parts.iter().map(|(_, pairs)| pairs).sum()))
    }
}
