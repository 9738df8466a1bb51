//! One request as the sweeps see it.

use std::borrow::Cow;
use std::ops::Range;

use kde_core::{Floats, Sample, Tolerance};
use kde_engine::{Answer, Request, Skipped, Term};
use kde_kernels::{EDGE_SQUARED, Kernel, ScaledKernel, Shape};

use super::bound::{Growth, Rounding, log_ceiling};
use super::deposit::Loads;
use super::piece::Piece;
use super::real::Real;
use super::recipe::Product;
use super::windows::Ruler;

/// Under this an envelope may have lost terms to underflow: with one bandwidth, and with several.
const FAINTEST: [f64; 2] = [1e-250, 1e-100];

/// Totals that are read in one tight loop, so that their cache misses overlap.
const FETCHED: usize = 256;

pub(super) struct Job<'a> {
    pub sample: &'a Sample,
    pub request: &'a Request<'a>,
    pub pieces: &'a [Piece],
    pub rulers: Vec<Ruler<'a>>,
    pub products: Vec<Product>,
    pub loads: Loads<'a>,
    growths: Vec<Growth>,
}

/// For each target in the order of the rulers, its outputs and then its envelope.
pub(super) struct Totals {
    pub values: Floats,
    pub rounding: Rounding,
}

impl Totals {
    /// Copies the `width` sums of some targets, as many as there is room for. In a loop of their
    /// own, the reads wait for memory side by side.
    fn fetch(&self, targets: impl Iterator<Item = usize>, width: usize, room: &mut [f64]) {
        if width == 2 {
            let all = self.values.as_chunks::<2>().0;
            let room = room.as_chunks_mut().0;
            return room.iter_mut().zip(targets).for_each(|(sums, target)| *sums = all[target]);
        }
        for (sums, target) in room.chunks_exact_mut(width).zip(targets) {
            sums.copy_from_slice(&self.values[target * width..][..width]);
        }
    }
}

impl<'a> Job<'a> {
    /// `axes` has the rising targets of each axis, and 1/λ for each of them if bandwidths vary.
    pub fn new(
        sample: &'a Sample,
        request: &'a Request<'a>,
        pieces: &'a [Piece],
        axes: &[(&'a [f64], Option<&'a [f64]>)],
    ) -> Self {
        let scales = request.kernel.axis_scales().expect("a tilted bandwidth is declined");
        let edge = edge(request.kernel);
        let ruler = |(&(targets, shrinks), &scale)| Ruler { targets, scale, shrinks, edge };
        let rulers = axes.iter().zip(scales).map(ruler).collect();
        let channels =
            if let Term::Moments { channels, .. } = request.term { channels } else { &[] };
        let loads = Loads {
            weights: sample.weights().map(Cow::Borrowed),
            channels: channels.iter().map(|&channel| channel.into()).collect(),
        };
        let products = Product::all(request);
        let mut job =
            Self { sample, request, pieces, rulers, products, loads, growths: Vec::new() };
        job.growths = job.growths();
        job
    }

    pub fn totals(&self) -> Totals {
        let targets: usize = self.rulers.iter().map(|ruler| ruler.targets.len()).product();
        let values = Floats::zeros(targets * (self.request.outputs() + 1));
        Totals { values, rounding: Rounding::default() }
    }

    /// Adds a plane of each product to the totals of its targets.
    pub fn collect<T: Real>(&self, planes: &[T], totals: &mut [f64]) {
        let width = self.request.outputs() + 1;
        for (product, plane) in self.products.iter().zip(planes.chunks_exact(totals.len() / width))
        {
            for (sums, &value) in totals.chunks_exact_mut(width).zip(plane) {
                sums[product.output] += product.share * value.into();
            }
        }
    }

    /// Whether plain floats would leave most targets uncertified.
    pub fn needs_two_floats(&self, depth: usize) -> bool {
        // A plain sum is seldom a smaller share of its envelope.
        let share = 0.1 * 0.5f64.powi(self.rulers.len() as i32);
        let bound = |growth| self.unit_bound(growth, Rounding::of::<f64>(depth), 8.0);
        let allowed = share * (self.request.accuracy.rtol + Tolerance::ROUNDING);
        self.growths.iter().map(bound).any(|bound| bound > allowed)
    }

    /// Values and bounds. Target i of the totals is target `places[i]` of the request.
    pub fn answer(&self, totals: &Totals, places: Option<&[u32]>) -> Answer {
        let outputs = self.request.outputs();
        let count = totals.values.len() / (outputs + 1);
        let mut answer = Answer::zeros(count, outputs);
        let unit_bound = |growth| self.unit_bound(growth, totals.rounding, 0.0);
        let unit_bounds: Vec<f64> = self.growths.iter().map(unit_bound).collect();
        let is_compact = self.pieces[0].is_compact();
        let total_weight = self.sample.total_weight();
        let varies = self.rulers.iter().any(|ruler| ruler.shrinks.is_some());
        // Reading at random and writing in order misses the cache less than the other way round.
        let mut indices = vec![0; places.map_or(0, <[u32]>::len)];
        places
            .into_iter()
            .flatten()
            .zip(0u32..)
            .for_each(|(&place, index)| indices[place as usize] = index);
        let index_of = |target: usize| indices.get(target).map_or(target, |&index| index as usize);
        let results =
            answer.values.chunks_exact_mut(outputs).zip(answer.bounds.chunks_exact_mut(outputs));
        let mut fetched = vec![0.0; FETCHED.min(count) * (outputs + 1)];
        for (target, (values, bounds)) in results.enumerate() {
            if target.is_multiple_of(FETCHED) {
                totals.fetch((target..count).map(index_of), outputs + 1, &mut fetched);
            }
            let index = index_of(target);
            let sums = &fetched[target % FETCHED * (outputs + 1)..];
            let envelope = sums[outputs];
            let factor = if varies { self.shrink(index) } else { 1.0 };
            if is_compact && envelope == 0.0 {
                continue;
            }
            let envelope = envelope.max(FAINTEST[usize::from(varies)]);
            for output in 0..outputs {
                let unit_bound = match is_compact {
                    true => unit_bounds[output],
                    false => {
                        let log = log_ceiling(total_weight / envelope);
                        self.unit_bound(&self.growths[output], totals.rounding, log)
                    }
                };
                (values[output], bounds[output]) = match sums[output].is_finite() {
                    true => (sums[output] * factor, unit_bound * envelope * factor),
                    false => (0.0, f64::INFINITY),
                };
            }
            if self.request.skipped != Skipped::None {
                self.leave_out(self.request.skipped.row(target), index, envelope, values, bounds);
            }
        }
        answer
    }

    /// The place along each axis of a target, last axis first.
    fn nodes(&self, mut index: usize) -> impl Iterator<Item = (usize, &Ruler<'_>, usize)> {
        self.rulers.iter().enumerate().rev().map(move |(axis, ruler)| {
            let node = index % ruler.targets.len();
            index /= ruler.targets.len();
            (axis, ruler, node)
        })
    }

    fn shrink(&self, index: usize) -> f64 {
        self.nodes(index).map(|(_, ruler, node)| ruler.shrink(node)).product()
    }

    /// Takes one row's term away again. The bounds already cover it, as a part of the envelope.
    fn leave_out(
        &self,
        row: Option<usize>,
        index: usize,
        envelope: f64,
        values: &mut [f64],
        bounds: &mut [f64],
    ) {
        let Some(row) = row else { return };
        let mut z = [0.0; super::MOST_AXES];
        let source = self.sample.points().row(row);
        let mut term = self.sample.weight(row);
        for (axis, ruler, node) in self.nodes(index) {
            z[axis] = (source[axis] - ruler.targets[node]) * ruler.scale * ruler.shrink(node);
            term *= ruler.shrink(node);
        }
        term *= self.request.kernel.at_offset(&z[..source.len()]);
        if term == 0.0 {
            return;
        }
        if envelope == 1.0 && self.sample.weights().is_none() && self.pieces[0].is_compact() {
            // The envelope counts the window's rows, and this was the only one.
            values.fill(0.0);
            return bounds.fill(0.0);
        }
        values[0] -= term;
        let Term::Moments { channels, moments } = self.request.term else { return };
        for (value, moment) in values[1..].iter_mut().zip(moments) {
            let powers = moment.powers.iter().zip(z).map(|(&power, z)| z.powi(power.into()));
            let load = moment.channel.map_or(1.0, |channel| channels[channel][row]);
            *value -= term * load * powers.product::<f64>();
        }
    }
}

/// The largest z² that counts. Where the kernel falls to 0, rows on the edge are left out, so that
/// a window with no others is exactly 0.
pub(super) fn edge(kernel: &ScaledKernel) -> f64 {
    let jumps = *kernel.kernel() == Kernel::Uniform || kernel.shape() == Shape::Additive;
    if jumps { EDGE_SQUARED } else { 1f64.next_down() }
}

/// The parts of `values` that belong to rising, disjoint runs of targets.
pub(super) fn split_by_targets(
    mut values: &mut [f64],
    per_target: usize,
    runs: impl Iterator<Item = Range<usize>>,
) -> Vec<&mut [f64]> {
    let mut passed = 0;
    let part = |targets: Range<usize>| {
        let rest = &mut std::mem::take(&mut values)[(targets.start - passed) * per_target..];
        let part;
        (part, values) = rest.split_at_mut(targets.len() * per_target);
        passed = targets.end;
        part
    };
    runs.map(part).collect()
}
