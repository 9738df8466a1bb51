//! The rows around one target, best leaf first, from a k-d tree over the sample.

use std::sync::OnceLock;

use kde_core::{Control, Points, Result, Sample};
use kde_kernels::{Metric, ScaledKernel, unit_vector};
use kde_tree::{BestFirst, CHORD_ROUNDING, KdTree, NodeShape};

/// Gaps to boxes are shortened by this factor, so that rounding cannot score a node below one of
/// its rows.
const SHORTENING: f64 = 1.0 - 1e-9;

/// A tree over one sample, built at its first use. It serves every bandwidth, and its shape never
/// changes a result.
#[derive(Debug, Default)]
pub struct RowIndex(OnceLock<RowTree>);

impl RowIndex {
    pub(crate) fn tree(
        &self,
        sample: &Sample,
        kernel: &ScaledKernel,
        control: &Control,
    ) -> Result<&RowTree> {
        if let Some(tree) = self.0.get() {
            return Ok(tree);
        }
        let tree = RowTree::new(sample, kernel, control)?;
        Ok(self.0.get_or_init(|| tree))
    }
}

/// A k-d tree whose nodes know their largest weight. On the sphere it holds unit vectors.
#[derive(Debug)]
pub(crate) struct RowTree {
    pub tree: KdTree,
    /// The row at each position of the tree.
    rows: Vec<usize>,
    /// ln max w, for each node.
    pub log_heaviest: Vec<f64>,
    /// On the sphere, the unit vector of each row. Elsewhere it is empty.
    directions: Vec<[f64; 3]>,
}

impl RowTree {
    fn new(sample: &Sample, kernel: &ScaledKernel, control: &Control) -> Result<Self> {
        let mut directions = Vec::new();
        let tree = if kernel.metric() == Metric::Haversine {
            directions = sample.points().rows().map(unit_vector).collect();
            KdTree::over_rows(Points::trusted(directions.as_flattened(), 3), &[1.0; 3], control)?
        } else {
            let deviations = kernel.bandwidth().deviations();
            let scales: Vec<f64> = deviations.iter().map(|deviation| deviation.recip()).collect();
            KdTree::over_rows(sample.points(), &scales, control)?
        };
        let rows: Vec<usize> = tree.order().iter().map(|&row| row as usize).collect();
        let heaviest =
            |rows: &[usize]| rows.iter().map(|&row| sample.weight(row)).fold(0.0, f64::max);
        let log_heaviest = tree.nodes().fold(|span| heaviest(&rows[span]).ln(), f64::max);
        Ok(Self { tree, rows, log_heaviest, directions })
    }

    /// The unit vector of a row on the sphere.
    #[inline]
    pub fn direction(&self, row: usize) -> [f64; 3] {
        self.directions[row]
    }

    /// Starts a search. `score` rates a node from an offset that is on no axis longer than that of
    /// any of its rows, and from the log of its largest weight. Nodes that score −∞ are left out.
    pub fn search<'a, F: FnMut(&mut [f64], f64) -> f64>(
        &'a self,
        kernel: &'a ScaledKernel,
        target: &'a [f64],
        score: F,
    ) -> RowSearch<'a, F> {
        let leaves = BestFirst::new(self.tree.nodes());
        let on_sphere = (kernel.metric() == Metric::Haversine).then(|| unit_vector(target));
        let gaps = vec![0.0; target.len()];
        RowSearch { index: self, kernel, target, on_sphere, score, leaves, gaps }
    }
}

pub(crate) struct RowSearch<'a, F> {
    index: &'a RowTree,
    kernel: &'a ScaledKernel,
    target: &'a [f64],
    /// The target's unit vector.
    on_sphere: Option<[f64; 3]>,
    score: F,
    leaves: BestFirst<'a, NodeShape>,
    gaps: Vec<f64>,
}

impl<'a, F: FnMut(&mut [f64], f64) -> f64> RowSearch<'a, F> {
    /// The rows of the best leaf that is left, unless it scores under `threshold`.
    pub fn next_leaf(&mut self, threshold: f64) -> Option<&'a [usize]> {
        let RowTree { tree, rows, log_heaviest, .. } = self.index;
        let leaf = self.leaves.next_leaf(threshold, |id| {
            let sides = tree.bounding_box(id);
            match &self.on_sphere {
                Some(vector) => {
                    self.gaps.copy_from_slice(&[shortest_arc(self.kernel, vector, sides), 0.0])
                }
                None => shortest_offset(self.kernel, self.target, sides, &mut self.gaps),
            }
            (self.score)(&mut self.gaps, log_heaviest[id as usize])
        })?;
        Some(&rows[tree.span(leaf)])
    }
}

/// Fills `gaps` with an offset, in the kernel's unit, that is no longer than any from `target` to
/// the box.
#[inline]
fn shortest_offset(kernel: &ScaledKernel, target: &[f64], sides: &[[f64; 2]], gaps: &mut [f64]) {
    for (gap, (&side, &x)) in gaps.iter_mut().zip(sides.iter().zip(target)) {
        *gap = gap_to(side, x);
    }
    if let Some(scales) = kernel.axis_scales() {
        return gaps.iter_mut().zip(scales).for_each(|(gap, scale)| *gap *= scale * SHORTENING);
    }
    // Under a full covariance H, the Mahalanobis distance is at least |xᵢ|/√Hᵢᵢ for every axis i.
    let parts = gaps.iter().zip(kernel.bandwidth().deviations()).map(|(gap, h)| gap / h);
    let longest = parts.fold(0.0, f64::max) / kernel.radius();
    gaps.fill(0.0);
    gaps[0] = longest * SHORTENING;
}

/// A lower bound on the arc from a unit vector to any in the box, in the kernel's unit. A chord is
/// never longer than its arc.
fn shortest_arc(kernel: &ScaledKernel, vector: &[f64; 3], sides: &[[f64; 2]]) -> f64 {
    let squared: f64 = sides.iter().zip(vector).map(|(&side, &x)| gap_to(side, x).powi(2)).sum();
    let scale = kernel.axis_scales().map_or(1.0, |scales| scales[0]);
    (squared.sqrt() - CHORD_ROUNDING).max(0.0) * scale * SHORTENING
}

#[inline]
fn gap_to([low, high]: [f64; 2], x: f64) -> f64 {
    (low - x).max(x - high).max(0.0)
}
