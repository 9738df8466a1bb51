//! The sources of one request: their columns, and each node's moments once they are wanted.

use std::sync::OnceLock;

use kde_engine::{Request, Term};

use super::tree::Tree;
use crate::pairs::Columns;
use crate::series::{ByDegree, Scratch, Series};
use crate::space::Space;

/// One value of each target: Σ w·y·k·Π(source − target)^powers.
#[derive(Debug, Clone, Copy)]
pub struct Output<'a> {
    pub channel: Option<usize>,
    pub powers: &'a [u8],
}

impl<'a> Output<'a> {
    /// The plain sum comes first.
    pub fn all(request: &Request<'a>) -> Vec<Self> {
        let mut outputs = vec![Self { channel: None, powers: &[] }];
        if let Term::Moments { moments, .. } = request.term {
            outputs.extend(moments.iter().map(|m| Self { channel: m.channel, powers: &m.powers }));
        }
        outputs
    }

    pub fn degree(self) -> usize {
        self.powers.iter().map(|&power| usize::from(power)).sum()
    }
}

#[derive(Debug)]
pub struct Sources<'a> {
    pub tree: &'a Tree,
    pub columns: Columns,
    /// The order of every node's moments.
    pub order: usize,
    /// The largest |y|, and at least 1.
    pub largest_value: f64,
    space: &'a Space,
    series: Series,
    moments: Vec<OnceLock<Vec<f64>>>,
    mean_radii: Vec<OnceLock<Box<ByDegree>>>,
}

impl<'a> Sources<'a> {
    pub fn new(
        tree: &'a Tree,
        space: &'a Space,
        series: Series,
        order: usize,
        term: Term<'_>,
    ) -> Self {
        let channels = if let Term::Moments { channels, .. } = term { channels } else { &[] };
        let d = space.dimensions;
        let mut columns = Columns::new(d, channels.len(), tree.entries.len());
        for (place, entry) in tree.entries.iter().enumerate() {
            let values = channels.iter().map(|values| values[entry.row]);
            let cells = entry.point[..d].iter().copied().chain([entry.weight]).chain(values);
            cells.enumerate().for_each(|(column, cell)| columns.set(column, place, cell));
        }
        let largest_value =
            channels.iter().copied().flatten().fold(1.0, |most, y| y.abs().max(most));
        let nodes = tree.nodes.len();
        let moments = vec![OnceLock::new(); nodes];
        let mean_radii = vec![OnceLock::new(); nodes];
        Self { tree, columns, order, largest_value, space, series, moments, mean_radii }
    }

    /// A node's moments for one output.
    pub fn moments(&self, node: usize, output: Output<'_>, room: &mut Scratch) -> &[f64] {
        let count = self.series.operators.count(self.order);
        let all = self.moments[node].get_or_init(|| self.expand(node, room));
        &all[output.channel.map_or(0, |channel| channel + 1) * count..][..count]
    }

    /// (Σ w·|offset|ⁿ / Σ w)^(1/n) for each n.
    pub fn mean_radii(&self, node: usize) -> &ByDegree {
        let sizes = &self.tree.nodes[node].extent.sizes;
        let mean = |n: usize| (sizes[n] / sizes[0]).powf((n as f64).recip());
        self.mean_radii[node].get_or_init(|| Box::new(std::array::from_fn(mean)))
    }

    /// The most additions that a term of any node's moments has been through.
    pub fn additions(&self) -> usize {
        let depth = self.tree.entries.len().ilog2() as usize;
        self.most_rows_for_p2m() + depth * (self.order + self.space.dimensions + 2)
    }

    /// Larger nodes are made from their children. Smaller ones would hold more moments than rows.
    fn most_rows_for_p2m(&self) -> usize {
        (self.series.operators.count(self.order) / 2).max(128)
    }

    fn expand(&self, node: usize, room: &mut Scratch) -> Vec<f64> {
        let operators = self.series.operators;
        let node = &self.tree.nodes[node];
        let count = operators.count(self.order);
        let centre = &node.extent.centre;
        let mut weights = vec![0.0; 1 + self.columns.channels];
        let mut moments = vec![0.0; weights.len() * count];
        let Some(children) = node.children.filter(|_| node.places.len() > self.most_rows_for_p2m())
        else {
            for place in node.places.clone() {
                let entry = &self.tree.entries[place];
                weights.fill(entry.weight);
                (1..weights.len()).for_each(|k| weights[k] *= self.columns.value(k - 1, place));
                let z = self.space.offset(&entry.point, centre);
                operators.p2m(&z, &weights, self.order, &mut moments, room);
            }
            return moments;
        };
        for child in children {
            let z = self.space.offset(&self.tree.nodes[child].extent.centre, centre);
            let below = self.moments[child].get_or_init(|| self.expand(child, room));
            for (from, to) in below.chunks_exact(count).zip(moments.chunks_exact_mut(count)) {
                operators.m2m(&z, self.order, from, to, room);
            }
        }
        moments
    }
}
