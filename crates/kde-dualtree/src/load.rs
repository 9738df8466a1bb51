//! What the sources carry in one request, in the order of their tree.

use std::sync::OnceLock;

use kde_core::Sample;
use kde_core::summation::{log_add, sum};
use kde_engine::Moment;

use crate::row::{LEAF, Row, rows};
use crate::tree::{NodeId, Tree};

/// A number for each source, and its total over each node. Both may be logs.
#[derive(Debug)]
pub(crate) struct Column {
    /// Padded to whole leaves. One leaf stands for all if the values are equal.
    values: Vec<f64>,
    totals: Vec<f64>,
    /// Then the leaf that is not full, and its values.
    last: (u32, Row),
}

impl Column {
    fn new(values: Vec<f64>, totals: Vec<f64>) -> Self {
        Self { values, totals, last: (u32::MAX, [0.0; LEAF]) }
    }

    fn plain(tree: &Tree, value: impl Fn(usize) -> f64) -> Self {
        let values = tree.arrange(0.0, value);
        let totals = tree.fold(|span| sum(&values[span]), |a, b| a + b);
        Self::new(values, totals)
    }

    fn logs(tree: &Tree, log: impl Fn(usize) -> f64) -> Self {
        let values = tree.arrange(f64::NEG_INFINITY, log);
        let of_leaf = |logs: &[f64]| {
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            largest + logs.iter().map(|log| (log - largest).exp()).sum::<f64>().ln()
        };
        let totals = tree.fold(|span| of_leaf(&values[span]), log_add);
        Self::new(values, totals)
    }

    /// Each source has the first value, and padding has the second.
    fn constant(tree: &Tree, [one, zero]: [f64; 2], total: impl Fn(f64) -> f64) -> Self {
        let len = tree.order.len();
        let last = std::array::from_fn(|lane| if lane < len % LEAF { one } else { zero });
        let count = |id| total(tree.span(id).len() as f64);
        let totals = (0..tree.nodes.len() as NodeId).map(count).collect();
        Self { values: vec![one; LEAF], totals, last: ((len / LEAF) as u32, last) }
    }

    #[inline(always)]
    pub fn of_leaf(&self, leaf: u32) -> &Row {
        match rows(&self.values) {
            _ if leaf == self.last.0 => &self.last.1,
            [only] => only,
            all => &all[leaf as usize],
        }
    }

    #[inline(always)]
    pub fn total(&self, id: NodeId) -> f64 {
        self.totals[id as usize]
    }
}

/// The sources' weights. With a factor λ on each bandwidth they are w·(λ_least/λ)ᵈ.
#[derive(Debug)]
pub(crate) struct Weights {
    pub plain: Column,
    logs: OnceLock<Column>,
    pub shrinks: Option<Shrinks>,
    /// The log of the factor that all the weights lack.
    pub log_unit: f64,
    /// The least weight.
    pub least: f64,
}

/// 1/λ of each point, and its range over each node.
#[derive(Debug)]
pub(crate) struct Shrinks {
    values: Vec<f64>,
    least: Vec<f64>,
    most: Vec<f64>,
}

impl Shrinks {
    pub fn new(tree: &Tree, scales: &[f64]) -> Self {
        let values = tree.arrange(1.0, |row| scales[row].recip());
        let most = tree.fold(|span| values[span].iter().copied().fold(0.0, f64::max), f64::max);
        Self { least: tree.fold(|span| least(&values[span]), f64::min), most, values }
    }

    #[inline(always)]
    pub fn of_leaf(&self, leaf: u32) -> &Row {
        &rows(&self.values)[leaf as usize]
    }

    #[inline(always)]
    pub fn range(&self, id: NodeId) -> [f64; 2] {
        [self.least[id as usize], self.most[id as usize]]
    }
}

impl Weights {
    pub fn new(tree: &Tree, sample: &Sample, scales: Option<&[f64]>) -> Self {
        let Some(scales) = scales else {
            let plain = match sample.weights() {
                Some(weights) => Column::plain(tree, |row| weights[row]),
                None => Column::constant(tree, [1.0, 0.0], |count| count),
            };
            let least = least(sample.weights().unwrap_or(&[1.0]));
            return Self { plain, logs: OnceLock::new(), shrinks: None, log_unit: 0.0, least };
        };
        let d = sample.dimensions() as i32;
        let narrowest = least(scales);
        let plain =
            Column::plain(tree, |row| sample.weight(row) * (narrowest / scales[row]).powi(d));
        let log =
            |row: usize| sample.weight(row).ln() + f64::from(d) * (narrowest / scales[row]).ln();
        Self {
            least: least(&plain.values[..sample.len()]),
            plain,
            logs: Column::logs(tree, log).into(),
            shrinks: Some(Shrinks::new(tree, scales)),
            log_unit: -f64::from(d) * narrowest.ln(),
        }
    }

    /// The weights, or their logs.
    #[inline(always)]
    pub fn column(&self, tree: &Tree, sample: &Sample, in_logs: bool) -> &Column {
        if !in_logs {
            return &self.plain;
        }
        self.logs.get_or_init(|| match sample.weights() {
            Some(weights) => Column::logs(tree, |row| weights[row].ln()),
            None => Column::constant(tree, [0.0, f64::NEG_INFINITY], f64::ln),
        })
    }
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

/// The moments that a request asks for.
#[derive(Debug)]
pub(crate) struct Moments {
    /// Each source's value, and each node's weighted mean.
    pub channels: Vec<Column>,
    /// For each moment, its channel and the axes to multiply by, with repeats.
    pub factors: Vec<(Option<usize>, Vec<usize>)>,
    /// The highest degree.
    pub degree: usize,
    /// The greatest size of a channel's value, or 1 if that is more.
    pub largest: f64,
}

impl Moments {
    pub fn new(tree: &Tree, sample: &Sample, channels: &[&[f64]], moments: &[Moment]) -> Self {
        let weights = Column::plain(tree, |row| sample.weight(row)).totals;
        let arrange = |channel: &&[f64]| {
            let totals = Column::plain(tree, |row| sample.weight(row) * channel[row]).totals;
            let means = totals.iter().zip(&weights).map(|(total, weight)| total / weight);
            Column::new(tree.arrange(0.0, |row| channel[row]), means.collect())
        };
        let spell = |Moment { channel, powers }: &Moment| {
            let repeats = powers.iter().enumerate().map(|(axis, &n)| vec![axis; n.into()]);
            (*channel, repeats.collect::<Vec<_>>().concat())
        };
        let factors: Vec<_> = moments.iter().map(spell).collect();
        Self {
            channels: channels.iter().map(arrange).collect(),
            degree: factors.iter().map(|(_, axes)| axes.len()).max().unwrap_or(0),
            largest: channels.iter().copied().flatten().fold(1.0, |most, y| y.abs().max(most)),
            factors,
        }
    }
}
