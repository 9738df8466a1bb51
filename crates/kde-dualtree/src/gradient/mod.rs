//! Gradients, from the rows that are near enough to matter.
//!
//! With z = W·(source − target)/λ, the term w·λ⁻ᵈ·k(z) has the gradient w·λ⁻ᵈ⁻¹·Wᵀ·(−∇k)(z) by the
//! target. A derivative is promised relative to the sum A of its terms' sizes, which no bound on a
//! node can tell. So terms are formed one by one, for eight targets at a time, and A is added up
//! beside them.
//!
//! Beyond a distance r, each of k and |∇k| is at most an envelope e(r). So the rows beyond a
//! target's *reach* add at most e(r)·Σ w·λ⁻ᵈ·max(1, 1/λ) to its plain sum, and that times the
//! 1-norm of a column of W to a derivative. The reach shrinks as the sums grow.

mod falls;

use std::array;

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::Aligned;
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Request, Scales, Skipped, UNDERFLOW};
use kde_kernels::{EDGE_SQUARED, Kernel, Metric, Shape};
use kde_tree::group::{GroupArray, GroupSearch, GroupSum, PAIRS, TargetGroup, in_groups};
use kde_tree::lanes::{GROUP, LEAF, leaf_arrays, load, store, vectorise};
use kde_tree::{KdTree, NodeId};

use falls::{product_falls, radial_falls};

/// The share of the tolerance for the rows that are left out.
const LEFT_OUT_SHARE: f64 = 0.5;
/// Under this share of a sum, the rows that are left out are below its rounding.
const LEAST_RTOL: f64 = 1e-17;
/// The vector loops give 0 for smaller terms.
const LEAST_TERM: f64 = 1e-304;
/// Terms are plain numbers, so |ln λ⁻ᵈ| must be under this.
const LARGEST_LOG_FACTOR: f64 = 50.0;
/// Sums that are kept apart, to hide the latency of the additions.
const CHAINS: usize = 4;
const TARGETS_PER_JOB: usize = 8 * GROUP;

/// Why the request cannot be served, if it cannot.
pub(crate) fn objection(sample: &Sample, request: &Request<'_>) -> Option<&'static str> {
    let kernel = request.kernel;
    let (narrowest, widest) = request.scales.range();
    let log_factor = kernel.dimensions() as f64 * widest.ln().max(-narrowest.ln());
    if matches!(kernel.kernel(), Kernel::Custom { .. } | Kernel::Silverman)
        || kernel.metric() != Metric::Euclidean
        || kernel.shape() == Shape::Additive
    {
        Some("it gives gradients only of decreasing built-in kernels, radial or product")
    } else if request.skipped != Skipped::None || matches!(request.scales, Scales::PerTarget(_)) {
        Some("its gradients take neither a skipped row nor a bandwidth for each point")
    } else if sample.has_faint_weights() || log_factor > LARGEST_LOG_FACTOR {
        Some("the weights or the scales differ too much for its gradients")
    } else {
        None
    }
}

/// The plain sums and their derivatives. Each keeps the promise of a gradient, unless its bound is
/// infinite. `tree` is over the rows' own coordinates.
pub(crate) fn answer(
    sample: &Sample,
    tree: &KdTree,
    request: &Request<'_>,
    control: &Control,
) -> Result<Answer> {
    let sources = &GradientSources::new(sample, tree, request);
    let coordinates = request.targets.coordinates();
    let points = Points::trusted(&coordinates, sample.dimensions());
    let order = in_groups(points, request.kernel, control)?;
    let outputs = request.outputs();
    let scratch = || GroupGradients::new(sources, request, control);
    let parts =
        control.map_with("gradients", order.chunks(TARGETS_PER_JOB), scratch, |sums, job| {
            let mut part = Answer::zeros(job.len(), outputs);
            for (first, members) in (0..).step_by(GROUP).zip(job.chunks(GROUP)) {
                let left_out = sums.search(points, members)?;
                for (lane, &target) in members.iter().enumerate() {
                    sums.write(lane, target, left_out[lane], first + lane, &mut part);
                }
            }
            Ok(part)
        })?;
    let mut answer = Answer::zeros(points.len(), outputs);
    for (job, part) in order.chunks(TARGETS_PER_JOB).zip(&parts) {
        answer.replace(job.iter().copied(), part);
    }
    Ok(answer)
}

/// The rows in the order of the tree, under one request's scales.
struct GradientSources<'a> {
    tree: &'a KdTree,
    /// w·λ⁻ᵈ.
    peaks: Vec<f64>,
    /// 1/λ, or nothing if every λ is 1.
    inverse_scales: Vec<f64>,
    /// w·λ⁻ᵈ⁻², or likewise nothing.
    steepnesses: Vec<f64>,
    /// The greatest λ² of each node.
    widest_squared: Vec<f64>,
    /// Σ w·λ⁻ᵈ·max(1, 1/λ).
    total: f64,
    /// Whether a plain sum under [`UNDERFLOW`] might be other than an exact 0.
    can_underflow: bool,
}

impl<'a> GradientSources<'a> {
    fn new(sample: &Sample, tree: &'a KdTree, request: &Request<'_>) -> Self {
        let d = sample.dimensions() as i32;
        let scale = |row: usize| request.scales.of(row, 0);
        let peaks = tree.arrange(0.0, |row| sample.weight(row) / scale(row).powi(d));
        let inverse_scales = match request.scales {
            Scales::Fixed => Vec::new(),
            _ => tree.arrange(1.0, |row| scale(row).recip()),
        };
        let widest_of_leaf = |span| {
            let rows: &[u32] = &tree.order()[span];
            rows.iter().map(|&row| scale(row as usize).powi(2)).fold(0.0, f64::max)
        };
        let (narrowest, _) = request.scales.range();
        let least_peak = peaks[..sample.len()].iter().copied().fold(1.0, f64::min);
        Self {
            tree,
            widest_squared: tree.nodes().fold(widest_of_leaf, f64::max),
            total: peaks.iter().sum::<f64>() / narrowest.min(1.0),
            can_underflow: request.kernel.can_underflow(least_peak),
            steepnesses: peaks
                .iter()
                .zip(&inverse_scales)
                .map(|(peak, by)| peak * by * by)
                .collect(),
            peaks,
            inverse_scales,
        }
    }
}

/// The sums of one group of targets at a time.
struct GroupGradients<'a> {
    sources: &'a GradientSources<'a>,
    request: &'a Request<'a>,
    control: &'a Control,
    group: TargetGroup<'a>,
    search: GroupSearch,
    whitening: Vec<f64>,
    /// The 1-norm of each column of W.
    rates: Vec<f64>,
    /// The plain sum, and then each derivative.
    sums: Vec<GroupSum>,
    /// A, for each axis.
    sizes: Vec<GroupArray>,
    /// For each axis and each pair of a leaf: the offset at a scale of 1. Under a product it is then
    /// multiplied by that axis's own fall.
    slopes: Aligned,
    pairs: Box<PairValues>,
}

/// For each pair of a leaf: k, and the factor from its entry of the slopes to −λ·∂k/∂z.
#[repr(C, align(64))]
struct PairValues {
    values: [f64; PAIRS],
    falls: [f64; PAIRS],
}

impl<'a> GroupGradients<'a> {
    fn new(
        sources: &'a GradientSources<'a>,
        request: &'a Request<'a>,
        control: &'a Control,
    ) -> Self {
        let kernel = request.kernel;
        let d = kernel.dimensions();
        Self {
            sources,
            request,
            control,
            group: TargetGroup::new(kernel),
            search: GroupSearch::default(),
            whitening: kernel.whitening(),
            rates: kernel.offset_rates(),
            sums: vec![Default::default(); 1 + d],
            sizes: vec![[0.0; GROUP]; d],
            slopes: Aligned::zeros(d * PAIRS),
            pairs: Box::new(PairValues { values: [0.0; PAIRS], falls: [0.0; PAIRS] }),
        }
    }

    /// Sums over the rows in reach of the `members`. Returns a bound on what the other rows would add
    /// to each plain sum.
    fn search(&mut self, points: Points<'_>, members: &[usize]) -> Result<GroupArray> {
        let targets: [usize; GROUP] = array::from_fn(|lane| members[lane.min(members.len() - 1)]);
        for (lane, &target) in targets.iter().enumerate() {
            self.group.set(lane, points.row(target));
        }
        self.sums.fill(Default::default());
        self.sizes.fill([0.0; GROUP]);
        vectorise!(self.control.level(), simd => self.add_leaves(simd, &targets))
    }

    #[inline(always)]
    fn add_leaves<S: Simd>(&mut self, simd: S, targets: &[usize; GROUP]) -> Result<GroupArray> {
        let GradientSources { tree, widest_squared, total, .. } = self.sources;
        let profile = self.request.kernel.kernel();
        let mut left_out = [0.0; GROUP];
        let mut reaches = [EDGE_SQUARED; GROUP];
        self.search.start();
        for visited in 0usize.. {
            if !profile.is_compact() && (visited + 1).is_power_of_two() {
                left_out = array::from_fn(|lane| self.allowance(lane, targets[lane]));
                reaches = left_out.map(|allowed| squared_reach(profile, allowed / total));
            }
            let is_in_reach = |id: NodeId, squared: &GroupArray| {
                let widest = widest_squared[id as usize];
                (0..GROUP).fold(false, |any, lane| any | (squared[lane] <= reaches[lane] * widest))
            };
            let Some(id) = self.search.next_leaf(simd, tree, &self.group, is_in_reach) else {
                break;
            };
            self.control.check()?;
            self.add_leaf(simd, tree.first_leaf(id));
        }
        Ok(left_out)
    }

    /// What a target can afford to leave out, in the units of its plain sum.
    fn allowance(&self, lane: usize, target: usize) -> f64 {
        let accuracy = &self.request.accuracy;
        let of_axes = self.sizes.iter().zip(&self.rates).map(|(sizes, rate)| sizes[lane] / rate);
        let relative =
            accuracy.rtol.max(LEAST_RTOL) * of_axes.fold(self.sums[0].total(lane), f64::min);
        let steepest = self.rates.iter().copied().fold(0.0, f64::max);
        let absolute = (accuracy.log_atol_at(target).exp() / steepest).min(self.sources.total);
        (LEFT_OUT_SHARE * relative.max(absolute)).max(LEAST_TERM * self.sources.total)
    }

    #[inline(always)]
    fn add_leaf<S: Simd>(&mut self, simd: S, leaf: u32) {
        let kernel = self.request.kernel;
        let d = kernel.dimensions();
        let peaks = &leaf_arrays(&self.sources.peaks)[leaf as usize];
        let inverse_scales = leaf_arrays(&self.sources.inverse_scales).get(leaf as usize);
        let steepnesses =
            leaf_arrays(&self.sources.steepnesses).get(leaf as usize).unwrap_or(peaks);
        self.group.offsets(simd, self.sources.tree.leaf(leaf), &mut self.slopes);
        let slopes = self.slopes.as_chunks_mut::<PAIRS>().0;
        let inverse_scales = inverse_scales.unwrap_or(&[1.0; LEAF]);
        let PairValues { values, falls } = &mut *self.pairs;
        match kernel.shape() {
            Shape::Radial => {
                radial_falls(simd, kernel.kernel(), slopes, inverse_scales, values, falls)
            }
            _ => product_falls(simd, kernel.kernel(), slopes, inverse_scales, values, falls),
        }
        let is_gaussian = kernel.is_gaussian();

        let zero = f64x8::splat(simd, 0.0);
        let mut sums = [zero; CHAINS];
        for first in (0..LEAF / CHAINS).map(|round| round * CHAINS) {
            for chain in 0..CHAINS {
                let source = first + chain;
                let value = load(simd, values, source);
                sums[chain] += value * peaks[source];
                // The Gaussian falls by its own value.
                let fall = if is_gaussian { value } else { load(simd, falls, source) };
                store(falls, source, fall * steepnesses[source]);
            }
        }
        self.sums[0].add(simd, total(sums));
        for axis in 0..d {
            let end = if kernel.axis_scales().is_some() { axis + 1 } else { d };
            let mut sums = [zero; CHAINS];
            let mut sizes = [zero; CHAINS];
            let own = &slopes[axis];
            // The diagonal entry of W is positive, and is taken out of the sums.
            let rate = self.whitening[axis * d + axis];
            for first in (0..LEAF / CHAINS).map(|round| round * CHAINS) {
                let mut along = [zero; CHAINS];
                for chain in 0..CHAINS {
                    along[chain] = load(simd, own, first + chain);
                }
                for row in axis + 1..end {
                    let tilt = self.whitening[row * d + axis] / rate;
                    for chain in 0..CHAINS {
                        along[chain] += load(simd, &slopes[row], first + chain) * tilt;
                    }
                }
                for chain in 0..CHAINS {
                    let term = along[chain] * load(simd, falls, first + chain);
                    sums[chain] += term;
                    sizes[chain] += term.abs();
                }
            }
            self.sums[1 + axis].add(simd, total(sums) * rate);
            let size = load(simd, &self.sizes[axis], 0) + total(sizes) * rate;
            store(&mut self.sizes[axis], 0, size);
        }
    }

    /// Writes a lane's sums as the answer for the target at `place`.
    fn write(&self, lane: usize, target: usize, left_out: f64, place: usize, answer: &mut Answer) {
        let has_underflowed = self.sources.can_underflow
            && self.sums[0].total(lane) < UNDERFLOW
            && self.request.accuracy.log_atol_at(target) < UNDERFLOW.ln();
        let is_known = !has_underflowed && self.sums.iter().all(|sum| sum.total(lane).is_finite());
        let gains = [1.0].iter().chain(&self.rates);
        for ((slot, sum), gain) in (place * answer.outputs..).zip(&self.sums).zip(gains) {
            answer.values[slot] = if is_known { sum.total(lane) } else { 0.0 };
            answer.bounds[slot] = if is_known { gain * left_out } else { f64::INFINITY };
        }
    }
}

#[inline(always)]
fn total<S: Simd>(chains: [f64x8<S>; CHAINS]) -> f64x8<S> {
    (chains[0] + chains[1]) + (chains[2] + chains[3])
}

/// The square of a distance beyond which both k and |∇k| are under `level`.
fn squared_reach(kernel: &Kernel, level: f64) -> f64 {
    let nats = -level.min(1.0).ln();
    match kernel {
        // The envelope is max(1, r)·exp(−r²/2), and this is at most the 4·nats + 2 in its log.
        Kernel::Gaussian => 2.0 * nats + (4.0 * nats + 2.0).ln(),
        // That of the exponential and the logistic is 4·exp(−r).
        _ => (nats + 4f64.ln()).powi(2),
    }
}
