//! A k-d tree that hands out the rows around one target, best leaf first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::OnceLock;

use kde_core::{Control, Result, Sample};
use kde_kernels::ScaledKernel;

const LEAF: usize = 32;

/// A tree over one sample, built at its first use. It serves every bandwidth, and its shape never
/// changes a result.
#[derive(Debug, Default)]
pub struct RowIndex(OnceLock<Tree>);

impl RowIndex {
    pub(super) fn tree(
        &self,
        sample: &Sample,
        kernel: &ScaledKernel,
        control: &Control,
    ) -> Result<&Tree> {
        if let Some(tree) = self.0.get() {
            return Ok(tree);
        }
        let tree = Tree::new(sample, kernel.bandwidth().deviations(), control)?;
        Ok(self.0.get_or_init(|| tree))
    }
}

#[derive(Debug)]
pub(super) struct Tree {
    rows: Vec<usize>,
    nodes: Vec<Node>,
    /// Node after node, the range of each axis.
    boxes: Vec<(f64, f64)>,
}

#[derive(Debug)]
struct Node {
    rows: Range<usize>,
    /// The first of its two children, or 0 for a leaf.
    children: usize,
    log_heaviest: f64,
}

/// An index in a heap that gives the highest score first, and of equal scores the lowest index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Scored(pub f64, pub usize);

impl Eq for Scored {}

impl Ord for Scored {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0).then(other.1.cmp(&self.1))
    }
}

impl PartialOrd for Scored {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Tree {
    fn new(sample: &Sample, units: &[f64], control: &Control) -> Result<Self> {
        let points = sample.points();
        let d = sample.dimensions();
        let leaf = |rows| Node { rows, children: 0, log_heaviest: 0.0 };
        let mut keyed: Vec<(f64, usize)> =
            (0..sample.len()).map(|row| (points.row(row)[0], row)).collect();
        let mut nodes = vec![leaf(0..sample.len())];
        let mut next = 0;
        while let Some(Range { start, end }) = nodes.get(next).map(|node| node.rows.clone()) {
            if end - start > LEAF {
                control.check()?;
                let own = &mut keyed[start..end];
                let half = (end - start) / 2;
                if d > 1 {
                    let few = points.pick(own.iter().step_by(own.len() / 16).map(|pair| pair.1));
                    let ranges = kde_core::Points::trusted(&few, d).ranges();
                    let width =
                        |axis: usize| Scored((ranges[axis].1 - ranges[axis].0) / units[axis], axis);
                    let axis = (0..d).map(width).max().map_or(0, |widest| widest.1);
                    own.iter_mut().for_each(|(key, row)| *key = points.row(*row)[axis]);
                }
                own.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
                nodes[next].children = nodes.len();
                nodes.extend([leaf(start..start + half), leaf(start + half..end)]);
            }
            next += 1;
        }
        let boxes = vec![(f64::INFINITY, f64::NEG_INFINITY); nodes.len() * d];
        let mut tree = Self { rows: keyed.into_iter().map(|pair| pair.1).collect(), nodes, boxes };
        for node in (0..tree.nodes.len()).rev() {
            control.check()?;
            tree.measure(node, sample);
        }
        Ok(tree)
    }

    /// Finds a node's box and heaviest row, once its children have theirs.
    fn measure(&mut self, node: usize, sample: &Sample) {
        let d = sample.dimensions();
        let children = self.nodes[node].children;
        let join = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let rows = self.rows[self.nodes[node].rows.clone()].iter();
        for axis in 0..d {
            let values = rows.clone().map(|&row| sample.points().row(row)[axis]);
            self.boxes[node * d + axis] = match children {
                0 => values.fold(self.boxes[node * d + axis], |range, x| join(range, (x, x))),
                _ => join(self.boxes[children * d + axis], self.boxes[(children + 1) * d + axis]),
            };
        }
        self.nodes[node].log_heaviest = match children {
            0 => rows.map(|&row| sample.weight(row)).fold(0.0, f64::max).ln(),
            _ => self.nodes[children].log_heaviest.max(self.nodes[children + 1].log_heaviest),
        };
    }

    /// Starts a search. `score` takes an offset that is nowhere longer than that of any row of a
    /// node, with the log of its largest weight. Nodes that score −∞ are left out.
    pub fn search<'a, F: FnMut(&mut [f64], f64) -> f64>(
        &'a self,
        kernel: &'a ScaledKernel,
        target: &'a [f64],
        score: F,
    ) -> Search<'a, F> {
        let open = BinaryHeap::from([Scored(f64::INFINITY, 0)]);
        let gaps = vec![0.0; target.len()];
        Search { tree: self, kernel, target, score, open, gaps }
    }
}

pub(super) struct Search<'a, F> {
    tree: &'a Tree,
    kernel: &'a ScaledKernel,
    target: &'a [f64],
    score: F,
    open: BinaryHeap<Scored>,
    gaps: Vec<f64>,
}

impl<'a, F: FnMut(&mut [f64], f64) -> f64> Search<'a, F> {
    /// The rows of the best leaf that is left, unless it scores under `least`.
    pub fn next_leaf(&mut self, least: f64) -> Option<&'a [usize]> {
        while self.open.peek()?.0 >= least {
            let node = &self.tree.nodes[self.open.pop()?.1];
            if node.children == 0 {
                return Some(&self.tree.rows[node.rows.clone()]);
            }
            for child in [node.children, node.children + 1] {
                self.measure_gaps(child);
                let score = (self.score)(&mut self.gaps, self.tree.nodes[child].log_heaviest);
                self.open.extend((score > f64::NEG_INFINITY).then_some(Scored(score, child)));
            }
        }
        None
    }

    fn measure_gaps(&mut self, node: usize) {
        let ranges = self.tree.boxes[node * self.target.len()..].iter().zip(self.target);
        for (gap, (&(low, high), &x)) in self.gaps.iter_mut().zip(ranges) {
            *gap = (low - x).max(x - high).max(0.0);
        }
        // A little short, so that rounding cannot score a node below one of its rows.
        let short = 1.0 - 1e-9;
        if let Some(scales) = self.kernel.axis_scales() {
            return self.gaps.iter_mut().zip(scales).for_each(|(gap, scale)| *gap *= scale * short);
        }
        // Under a tilt, a distance is at least its part along any one axis.
        let parts =
            self.gaps.iter().zip(self.kernel.bandwidth().deviations()).map(|(gap, h)| gap / h);
        let longest = parts.fold(0.0, f64::max) / self.kernel.radius();
        self.gaps.fill(0.0);
        self.gaps[0] = longest * short;
    }
}
