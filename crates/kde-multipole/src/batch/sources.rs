//! The sources of one request: their columns, and the upward sweep, which gives a node its moments
//! when they are first wanted.

use std::sync::OnceLock;

use kde_engine::{Request, Term};
use kde_tree::NodeId;

use super::tree::FmmTree;
use crate::near_field::SourceColumns;
use crate::series::{ByDegree, Series, SeriesScratch};
use crate::whitener::Whitener;

/// A node of up to this many rows takes its moments from them, whatever the order.
const ALWAYS_P2M_ROWS: usize = 128;

/// One value of each target: Σ w·y·k·Π(source − target)^powers.
#[derive(Debug, Clone, Copy)]
pub struct FmmOutput<'a> {
    pub channel: Option<usize>,
    pub powers: &'a [u8],
}

impl<'a> FmmOutput<'a> {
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
pub struct FmmSources<'a> {
    pub tree: &'a FmmTree,
    pub columns: SourceColumns,
    /// The order of every node's moments.
    pub order: usize,
    /// The largest |y|, and at least 1.
    pub largest_value: f64,
    whitener: &'a Whitener,
    series: Series,
    /// For each node, `[channel][term]`. The first channel is that of the weights alone.
    moments: Vec<OnceLock<Vec<f64>>>,
    mean_radii: Vec<OnceLock<Box<ByDegree>>>,
}

impl<'a> FmmSources<'a> {
    pub fn new(
        tree: &'a FmmTree,
        whitener: &'a Whitener,
        series: Series,
        order: usize,
        term: Term<'_>,
    ) -> Self {
        let channels = if let Term::Moments { channels, .. } = term { channels } else { &[] };
        let d = whitener.dimensions;
        let mut columns = SourceColumns::new(d, channels.len(), tree.entries.len());
        for (position, entry) in tree.entries.iter().enumerate() {
            let values = channels.iter().map(|values| values[entry.row]);
            let cells = entry.point[..d].iter().copied().chain([entry.weight]).chain(values);
            cells.enumerate().for_each(|(column, cell)| columns.set(column, position, cell));
        }
        let largest_value =
            channels.iter().copied().flatten().fold(1.0, |upper_bound, y| y.abs().max(upper_bound));
        let nodes = tree.nodes.ids().len();
        let moments = vec![OnceLock::new(); nodes];
        let mean_radii = vec![OnceLock::new(); nodes];
        Self { tree, columns, order, largest_value, whitener, series, moments, mean_radii }
    }

    /// A node's moments for one output.
    pub fn moments(
        &self,
        node: NodeId,
        output: FmmOutput<'_>,
        scratch: &mut SeriesScratch,
    ) -> &[f64] {
        let count = self.series.operators.count(self.order);
        let all = self.moments[node as usize].get_or_init(|| self.expand(node, scratch));
        &all[output.channel.map_or(0, |channel| channel + 1) * count..][..count]
    }

    /// (Σ w·|offset|ⁿ / Σ w)^(1/n) for each n.
    pub fn mean_radii(&self, node: NodeId) -> &ByDegree {
        let absolute_moments = &self.tree.node(node).extent.absolute_moments;
        let mean = |n: usize| (absolute_moments[n] / absolute_moments[0]).powf((n as f64).recip());
        self.mean_radii[node as usize].get_or_init(|| Box::new(std::array::from_fn(mean)))
    }

    /// The most additions that a term of any node's moments has been through.
    pub fn additions(&self) -> usize {
        let depth = self.tree.entries.len().ilog2() as usize;
        self.most_rows_for_p2m() + depth * (self.order + self.whitener.dimensions + 2)
    }

    /// Larger nodes are made from their children. Smaller ones would hold more moments than rows.
    fn most_rows_for_p2m(&self) -> usize {
        (self.series.operators.count(self.order) / 2).max(ALWAYS_P2M_ROWS)
    }

    /// A node's moments for every channel, by P2M or by M2M.
    fn expand(&self, node: NodeId, scratch: &mut SeriesScratch) -> Vec<f64> {
        let operators = self.series.operators;
        let node = self.tree.node(node);
        let count = operators.count(self.order);
        let centre = &node.extent.centre;
        let mut weights = vec![0.0; 1 + self.columns.channels];
        let mut moments = vec![0.0; weights.len() * count];
        let Some(children) = node.children().filter(|_| node.count() > self.most_rows_for_p2m())
        else {
            for position in node.span() {
                let entry = &self.tree.entries[position];
                weights.fill(entry.weight);
                (1..weights.len()).for_each(|k| weights[k] *= self.columns.value(k - 1, position));
                let z = self.whitener.offset(&entry.point, centre);
                operators.p2m(&z, &weights, self.order, &mut moments, scratch);
            }
            return moments;
        };
        for child in children {
            let z = self.whitener.offset(&self.tree.node(child).extent.centre, centre);
            let below = self.moments[child as usize].get_or_init(|| self.expand(child, scratch));
            for (from, to) in below.chunks_exact(count).zip(moments.chunks_exact_mut(count)) {
                operators.m2m(&z, self.order, from, to, scratch);
            }
        }
        moments
    }
}
