//! The moments of eight targets at a time, each about its own heaviest row.
//!
//! An engine's moments are about the target, and bounded relative to the plain sum. That cannot
//! certify a fit far from the rows, or one whose predictor takes few values. Here each term is
//! formed, with its weight relative to the heaviest row's and its offset from that row. The only
//! errors are then the rounding of each sum, and the rows that are left out.

use std::array;

use fearless_simd::{f64x8, prelude::*};
use kde_core::Result;
use kde_core::simd::{Aligned, exp};
use kde_engine::Skipped;
use kde_kernels::lanes::{Form, apply_log};
use kde_tree::NodeId;
use kde_tree::group::{GroupArray, GroupSearch, GroupSum, PAIRS, TargetGroup, squared_lengths};
use kde_tree::lanes::{GROUP, LEAF, load, store, vectorise};

use crate::fits::Wanted;
use crate::smoother::Smoother;
use crate::tree::RowTree;

/// What the sums read of the rows, in the order of the tree.
pub(crate) struct ArrangedRows<'a> {
    index: &'a RowTree,
    log_weights: Vec<f64>,
    channels: Vec<Vec<f64>>,
    /// For each response, the squared residual over the copies, if standard errors are wanted.
    variances: Vec<Vec<f64>>,
    /// The position of each row, if targets leave rows out.
    positions: Vec<usize>,
}

impl<'a> ArrangedRows<'a> {
    pub fn new(smoother: &Smoother<'_>, index: &'a RowTree, wanted: Wanted<'_>) -> Self {
        let sample = smoother.sums.sample();
        let tree = &index.tree;
        let channels = smoother.responses.channels.iter();
        let variances = |residuals: &Vec<f64>| {
            tree.arrange(0.0, |row| residuals[row].powi(2) / sample.count(row))
        };
        let mut positions = Vec::new();
        if wanted.skipped != Skipped::None {
            positions = vec![0; sample.len()];
            tree.order().iter().enumerate().for_each(|(at, &row)| positions[row as usize] = at);
        }
        Self {
            index,
            log_weights: tree.arrange(f64::NEG_INFINITY, |row| sample.log_weight(row)),
            channels: channels.map(|channel| tree.arrange(0.0, |row| channel[row])).collect(),
            variances: wanted.errors.unwrap_or(&[]).iter().map(variances).collect(),
            positions,
        }
    }
}

/// The sums of one group of targets at a time.
pub(crate) struct CentredSums<'a> {
    smoother: &'a Smoother<'a>,
    rows: &'a ArrangedRows<'a>,
    targets: TargetGroup<'a>,
    origins: TargetGroup<'a>,
    search: GroupSearch,
    /// For each target that leaves a row out: its position, and ln of the weight that it keeps.
    skips: [Option<(usize, f64)>; GROUP],
    /// ln w·k of each target's heaviest row.
    log_units: GroupArray,
    /// For each distinct product, two terms that make it.
    factors: Vec<(usize, usize)>,
    /// Laid out as the design's outputs, and then as each response's products for Q.
    sums: Vec<GroupSum>,
    /// For each pair of a leaf: z, ln w·k, each term φ, and each φ times the pair's weight.
    z: Aligned,
    logs: Aligned,
    terms: Aligned,
    weighted: Aligned,
}

impl<'a> CentredSums<'a> {
    pub fn new(smoother: &'a Smoother<'a>, rows: &'a ArrangedRows<'a>) -> Self {
        let Smoother { design, kernel, .. } = *smoother;
        let p = design.size();
        let mut factors = vec![(0, 0); design.product_count()];
        design.pairs.iter().enumerate().for_each(|(k, &place)| factors[place] = (k / p, k % p));
        let outputs = factors.len() * (1 + rows.variances.len()) + p * rows.channels.len();
        let mut terms = Aligned::zeros(p * PAIRS);
        terms[..PAIRS].fill(1.0);
        Self {
            smoother,
            rows,
            targets: TargetGroup::new(kernel),
            origins: TargetGroup::new(kernel),
            search: GroupSearch::default(),
            skips: [None; GROUP],
            log_units: [0.0; GROUP],
            factors,
            sums: vec![Default::default(); outputs],
            z: Aligned::zeros(kernel.dimensions() * PAIRS),
            logs: Aligned::zeros(PAIRS),
            terms,
            weighted: Aligned::zeros(p * PAIRS),
        }
    }

    /// Puts a target in a lane.
    pub fn set_target(
        &mut self,
        lane: usize,
        point: &[f64],
        inverse_scales: &[f64],
        skipped: Option<usize>,
    ) {
        let sample = self.smoother.sums.sample();
        self.targets.set(lane, point);
        self.targets.set_inverse_scales(lane, inverse_scales);
        self.origins.set_inverse_scales(lane, inverse_scales);
        self.skips[lane] =
            skipped.map(|row| (self.rows.positions[row], sample.weight_of_other_copies(row).ln()));
    }

    /// Sets the point about which a target's terms are taken.
    pub fn set_origin(&mut self, lane: usize, point: &[f64]) {
        self.origins.set(lane, point);
    }

    /// Finds each target's heaviest row, unless none is in reach, and starts its sums at 0.
    pub fn start(&mut self) -> Result<[Option<usize>; GROUP]> {
        let tree = &self.rows.index.tree;
        let mut best = [f64::NEG_INFINITY; GROUP];
        let mut positions = [None; GROUP];
        self.search.start();
        vectorise!(self.smoother.control.level(), simd => {
            self.find_heaviest(simd, &mut best, &mut positions)
        })?;
        self.log_units = best.map(|log| if log.is_finite() { log } else { 0.0 });
        self.sums.fill(Default::default());
        self.search.start();
        Ok(positions.map(|position| Some(tree.order()[position?] as usize)))
    }

    /// Adds the rows that weigh at least exp(−depth) of a target's heaviest, and some others.
    /// Returns whether any rows are still left out.
    pub fn deepen(&mut self, depths: &GroupArray) -> Result<bool> {
        let floors: GroupArray = array::from_fn(|lane| self.log_units[lane] - depths[lane]);
        self.search.resume();
        vectorise!(self.smoother.control.level(), simd => self.add_leaves(simd, &floors))?;
        Ok(self.search.has_passed_any())
    }

    /// Writes one target's sums.
    pub fn totals(&self, lane: usize, totals: &mut Vec<f64>) {
        totals.clear();
        totals.extend(self.sums.iter().map(|sums| sums.total(lane)));
    }

    /// Raises `best` to each target's greatest ln w·k, and sets the position of that row.
    #[inline(always)]
    fn find_heaviest<S: Simd>(
        &mut self,
        simd: S,
        best: &mut GroupArray,
        positions: &mut [Option<usize>; GROUP],
    ) -> Result<()> {
        while let Some(leaf) = self.next_leaf(simd, best)? {
            self.find_logs(simd, leaf);
            let mut most = load(simd, best, 0);
            let mut sources = f64x8::splat(simd, -1.0);
            for source in 0..LEAF {
                let logs = load(simd, &self.logs, source);
                let is_heavier = logs.simd_gt(most);
                most = is_heavier.select(logs, most);
                sources = is_heavier.select(f64x8::splat(simd, source as f64), sources);
            }
            store(best, 0, most);
            for (position, &source) in positions.iter_mut().zip(sources.as_slice()) {
                if source >= 0.0 {
                    *position = Some(leaf as usize * LEAF + source as usize);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn add_leaves<S: Simd>(&mut self, simd: S, floors: &GroupArray) -> Result<()> {
        while let Some(leaf) = self.next_leaf(simd, floors)? {
            self.find_logs(simd, leaf);
            self.add_leaf(simd, leaf);
        }
        Ok(())
    }

    /// The number of the next leaf in which a row's ln w·k may be above a target's floor.
    #[inline(always)]
    fn next_leaf<S: Simd>(&mut self, simd: S, floors: &GroupArray) -> Result<Option<u32>> {
        let Smoother { kernel, control, .. } = *self.smoother;
        let index = self.rows.index;
        let is_gaussian = kernel.is_gaussian();
        control.check()?;
        let leaf = self.search.next_leaf(
            simd,
            &index.tree,
            &self.targets,
            #[inline(always)]
            |id: NodeId, squared: &GroupArray| {
                let logs = if is_gaussian {
                    load(simd, squared, 0) * -0.5
                } else {
                    let mut logs = *squared;
                    apply_log(control.level(), kernel.kernel(), &mut logs);
                    load(simd, &logs, 0)
                };
                (logs + index.log_heaviest[id as usize]).simd_gt(load(simd, floors, 0)).any_true()
            },
        );
        Ok(leaf.map(|id| index.tree.first_leaf(id)))
    }

    /// Sets `logs`. An offset that overflowed may leave a NaN, which counts as −∞ does.
    #[inline(always)]
    fn find_logs<S: Simd>(&mut self, simd: S, leaf: u32) {
        let Smoother { kernel, control, .. } = *self.smoother;
        let first = leaf as usize * LEAF;
        let logs = &mut self.logs.as_chunks_mut::<PAIRS>().0[0];
        self.targets.offsets(simd, self.rows.index.tree.leaf(leaf), &mut self.z);
        // The Gaussian's log is only a factor on |z|², which joins the pass that adds the weights.
        let factor = if kernel.is_gaussian() {
            squared_lengths(simd, self.z.as_chunks().0, &[1.0; LEAF], logs);
            -0.5
        } else {
            let spare = &mut self.weighted[..PAIRS];
            Form::new(kernel, true).of_offsets(control.level(), &self.z, spare, logs);
            1.0
        };
        let log_weights = &self.rows.log_weights[first..][..LEAF];
        for source in 0..LEAF {
            let log = load(simd, logs, source) * factor + log_weights[source];
            store(logs, source, log);
        }
        let pairs = logs.as_chunks_mut::<GROUP>().0;
        for (lane, skip) in self.skips.iter().enumerate() {
            if let Some((at, log_kept)) = skip.filter(|(at, _)| (first..first + LEAF).contains(at))
            {
                pairs[at - first][lane] += log_kept - self.rows.log_weights[at];
            }
        }
    }

    #[inline(always)]
    fn add_leaf<S: Simd>(&mut self, simd: S, leaf: u32) {
        let first = leaf as usize * LEAF;
        let logs = &mut self.logs.as_chunks_mut::<PAIRS>().0[0];
        let terms = self.terms.as_chunks_mut::<PAIRS>().0;
        let all_weighted = self.weighted.as_chunks_mut::<PAIRS>().0;
        let log_units = load(simd, &self.log_units, 0);
        for source in 0..LEAF {
            let weight = exp(simd, load(simd, logs, source) - log_units);
            store(&mut all_weighted[0], source, weight);
        }
        // The linear terms follow the constant, and are the offsets themselves.
        let design = self.smoother.design;
        let (linear, quadratic) = terms.split_at_mut(design.size_at(1));
        self.origins.offsets(simd, self.rows.index.tree.leaf(leaf), linear[1..].as_flattened_mut());
        for (term, axes) in quadratic.iter_mut().zip(&design.terms[linear.len()..]) {
            multiply(simd, &linear[1 + axes[0]], &linear[1 + axes[1]], term);
        }
        let (weights, others) = all_weighted.split_at_mut(1);
        for (weighted, term) in others.iter_mut().zip(&terms[1..]) {
            multiply(simd, term, &weights[0], weighted);
        }

        let mut sums = self.sums.iter_mut();
        for (&(i, j), sum) in self.factors.iter().zip(&mut sums) {
            add_products(simd, &all_weighted[i], &terms[j], sum);
        }
        // The logs are spent, so their array serves for each row's own factor.
        let of_rows = logs;
        for channel in &self.rows.channels {
            spread(simd, &channel[first..], of_rows);
            for (weighted, sum) in all_weighted.iter().zip(&mut sums) {
                add_products(simd, weighted, of_rows, sum);
            }
        }
        for variances in &self.rows.variances {
            spread(simd, &variances[first..], of_rows);
            let mut scaled = [0.0; PAIRS];
            for (&(i, j), sum) in self.factors.iter().zip(&mut sums) {
                multiply(simd, &all_weighted[i], of_rows, &mut scaled);
                add_products(simd, &scaled, &all_weighted[j], sum);
            }
        }
    }
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, a: &[f64; PAIRS], b: &[f64; PAIRS], product: &mut [f64; PAIRS]) {
    for source in 0..LEAF {
        store(product, source, load(simd, a, source) * load(simd, b, source));
    }
}

/// Gives each pair the value of its source.
#[inline(always)]
fn spread<S: Simd>(simd: S, values: &[f64], pairs: &mut [f64; PAIRS]) {
    for source in 0..LEAF {
        store(pairs, source, f64x8::splat(simd, values[source]));
    }
}

/// Adds Σ a·b over the sources to each target's sum.
#[inline(always)]
fn add_products<S: Simd>(simd: S, a: &[f64; PAIRS], b: &[f64; PAIRS], sums: &mut GroupSum) {
    const CHAINS: usize = 4;
    let mut parts = [f64x8::splat(simd, 0.0); CHAINS];
    for round in 0..LEAF / CHAINS {
        for chain in 0..CHAINS {
            let source = round * CHAINS + chain;
            parts[chain] = load(simd, a, source).mul_add(load(simd, b, source), parts[chain]);
        }
    }
    sums.add(simd, (parts[0] + parts[1]) + (parts[2] + parts[3]));
}
