//! What the points carry in one request, in the order of their tree, with a statistic for each
//! node: weights, factors on the bandwidth, and the values behind moments.

use std::sync::OnceLock;

use kde_core::Sample;
use kde_core::summation::{log_add, sum};
use kde_engine::Moment;
use kde_tree::lanes::{LEAF, LeafArray, leaf_arrays};
use kde_tree::{KdTree, NodeId};

/// A number for each source, and a summary of it for each node: its total, the log of its total, or
/// its mean.
#[derive(Debug)]
pub(crate) struct SourceValues {
    /// Padded to whole leaves. One leaf stands for all if the values are equal.
    values: Vec<f64>,
    summaries: Vec<f64>,
    /// If one leaf stands for all: the number of the leaf that is not full, or else `u32::MAX`.
    partial_leaf: u32,
    /// The values of that leaf.
    partial_values: LeafArray,
}

impl SourceValues {
    fn new(values: Vec<f64>, summaries: Vec<f64>) -> Self {
        Self { values, summaries, partial_leaf: u32::MAX, partial_values: [0.0; LEAF] }
    }

    fn plain(tree: &KdTree, value: impl Fn(usize) -> f64) -> Self {
        let values = tree.arrange(0.0, value);
        let summaries = tree.nodes().fold(|span| sum(&values[span]), |a, b| a + b);
        Self::new(values, summaries)
    }

    fn logs(tree: &KdTree, log: impl Fn(usize) -> f64) -> Self {
        let values = tree.arrange(f64::NEG_INFINITY, log);
        let of_leaf = |logs: &[f64]| {
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            largest + logs.iter().map(|log| (log - largest).exp()).sum::<f64>().ln()
        };
        let summaries = tree.nodes().fold(|span| of_leaf(&values[span]), log_add);
        Self::new(values, summaries)
    }

    /// Each source has `value`. A node's summary is `summary` of its count.
    fn constant(tree: &KdTree, value: f64, padding: f64, summary: impl Fn(f64) -> f64) -> Self {
        let len = tree.order().len();
        let partial_values =
            std::array::from_fn(|lane| if lane < len % LEAF { value } else { padding });
        let count = |id| summary(tree.span(id).len() as f64);
        let summaries = tree.nodes().ids().map(count).collect();
        Self {
            values: vec![value; LEAF],
            summaries,
            partial_leaf: (len / LEAF) as u32,
            partial_values,
        }
    }

    #[inline(always)]
    pub fn of_leaf(&self, leaf: u32) -> &LeafArray {
        match leaf_arrays(&self.values) {
            _ if leaf == self.partial_leaf => &self.partial_values,
            [only] => only,
            all => &all[leaf as usize],
        }
    }

    #[inline(always)]
    pub fn summary(&self, id: NodeId) -> f64 {
        self.summaries[id as usize]
    }
}

/// The sources' weights. With a factor λ on each bandwidth, a term is w·λ⁻ᵈ·k(z/λ). The weights
/// then hold w·(λ_min/λ)ᵈ, which cannot overflow, and λ_min⁻ᵈ goes into `log_unit`.
#[derive(Debug)]
pub(crate) struct SourceWeights {
    pub plain: SourceValues,
    /// Their logs, made when a sum first underflows.
    logs: OnceLock<SourceValues>,
    pub inverse_scales: Option<InverseScales>,
    /// The log of a factor that is left out of all the weights.
    pub log_unit: f64,
    /// The least weight.
    pub least: f64,
}

/// 1/λ of each point, and its range over each node.
#[derive(Debug)]
pub(crate) struct InverseScales {
    values: Vec<f64>,
    least: Vec<f64>,
    most: Vec<f64>,
}

impl InverseScales {
    pub fn new(tree: &KdTree, scales: &[f64]) -> Self {
        let values = tree.arrange(1.0, |row| scales[row].recip());
        let most =
            tree.nodes().fold(|span| values[span].iter().copied().fold(0.0, f64::max), f64::max);
        Self { least: tree.nodes().fold(|span| least(&values[span]), f64::min), most, values }
    }

    #[inline(always)]
    pub fn of_leaf(&self, leaf: u32) -> &LeafArray {
        &leaf_arrays(&self.values)[leaf as usize]
    }

    #[inline(always)]
    pub fn range(&self, id: NodeId) -> [f64; 2] {
        [self.least[id as usize], self.most[id as usize]]
    }
}

impl SourceWeights {
    pub fn new(tree: &KdTree, sample: &Sample, scales: Option<&[f64]>) -> Self {
        let Some(scales) = scales else {
            let plain = match sample.weights() {
                Some(weights) => SourceValues::plain(tree, |row| weights[row]),
                None => SourceValues::constant(tree, 1.0, 0.0, |count| count),
            };
            let least = least(sample.weights().unwrap_or(&[1.0]));
            return Self {
                plain,
                logs: OnceLock::new(),
                inverse_scales: None,
                log_unit: 0.0,
                least,
            };
        };
        let d = sample.dimensions() as i32;
        let narrowest = least(scales);
        let plain =
            SourceValues::plain(tree, |row| sample.weight(row) * (narrowest / scales[row]).powi(d));
        let log =
            |row: usize| sample.weight(row).ln() + f64::from(d) * (narrowest / scales[row]).ln();
        Self {
            least: least(&plain.values[..sample.len()]),
            plain,
            logs: SourceValues::logs(tree, log).into(),
            inverse_scales: Some(InverseScales::new(tree, scales)),
            log_unit: -f64::from(d) * narrowest.ln(),
        }
    }

    /// The weights, or their logs.
    #[inline(always)]
    pub fn column(&self, tree: &KdTree, sample: &Sample, in_logs: bool) -> &SourceValues {
        if !in_logs {
            return &self.plain;
        }
        self.logs.get_or_init(|| match sample.weights() {
            Some(weights) => SourceValues::logs(tree, |row| weights[row].ln()),
            None => SourceValues::constant(tree, 0.0, f64::NEG_INFINITY, f64::ln),
        })
    }
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

/// The moments Σ w·y·k(z)·zᵖ that a request asks for.
#[derive(Debug)]
pub(crate) struct RequestedMoments {
    /// Each source's value, and each node's weighted mean.
    pub channels: Vec<SourceValues>,
    pub monomials: Vec<MomentFactors>,
    /// The highest degree.
    pub degree: usize,
    /// max(1, max |y|), over all channels.
    pub largest: f64,
}

/// What multiplies the kernel in one moment.
#[derive(Debug)]
pub(crate) struct MomentFactors {
    /// The channel of y, or `None` for y = 1.
    pub channel: Option<usize>,
    /// Each axis of z, as often as its power.
    pub axes: Vec<usize>,
}

impl RequestedMoments {
    pub fn new(tree: &KdTree, sample: &Sample, channels: &[&[f64]], moments: &[Moment]) -> Self {
        let weights = SourceValues::plain(tree, |row| sample.weight(row)).summaries;
        let arrange = |channel: &&[f64]| {
            let totals =
                SourceValues::plain(tree, |row| sample.weight(row) * channel[row]).summaries;
            let means = totals.iter().zip(&weights).map(|(total, weight)| total / weight);
            SourceValues::new(tree.arrange(0.0, |row| channel[row]), means.collect())
        };
        let factors_of = |Moment { channel, powers }: &Moment| {
            let repeats = powers.iter().enumerate().map(|(axis, &n)| vec![axis; n.into()]);
            MomentFactors { channel: *channel, axes: repeats.flatten().collect() }
        };
        let monomials: Vec<_> = moments.iter().map(factors_of).collect();
        Self {
            channels: channels.iter().map(arrange).collect(),
            degree: monomials.iter().map(|monomial| monomial.axes.len()).max().unwrap_or(0),
            largest: channels.iter().copied().flatten().fold(1.0, |most, y| y.abs().max(most)),
            monomials,
        }
    }
}
