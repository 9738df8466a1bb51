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

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Request, Scales, Skipped, Targets, Term, UNDERFLOW};
use kde_kernels::{Metric, ScaledKernel, Shape, lanes};
use kde_tree::lanes::{GROUP, LEAF, load, store, vectorise};

/// With fewer rows, either method is over at once.
const FEWEST_ROWS: usize = 4096;
/// Cells are this many times shorter along a strip than across it, so that runs fit the reach.
const CELLS_PER_REACH: u64 = 4;
/// Up to so many cells along an axis, rounding moves a point by less than the margin on a cell's side.
const MOST_CELLS: f64 = 268_435_456.0;
const SIDE_MARGIN: f64 = 1.0 + 1e-6;
/// A group that meets more rows is better served by the tree's pruning and inclusion.
const MOST_ROWS_MET: usize = 4096;
/// The Gaussian's far rows may add this share of rtol times the weight of a mean row.
const LEFT_OUT_SHARE: f64 = 0.3;
/// The further factor where no target has a term of its own, and its sum may be far smaller.
const OFF_ROW_SHARE: f64 = 1e-3;
/// No target is certified by a longer reach that the tree would not serve faster.
const LEAST_RTOL: f64 = 1e-14;
const TARGETS_PER_JOB: usize = 4096;

/// The cells for one kernel and one reach.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CellLayout {
    /// In the profile's unit.
    pub reach: f64,
    axes: Vec<CellAxis>,
}

#[derive(Debug, Clone, PartialEq)]
struct CellAxis {
    start: f64,
    cells_per_length: f64,
    last_cell: f64,
    /// The cells that a reach spans. Keys leave room for as many beyond each end.
    span: u64,
    /// The number of values of this axis's digit in a key.
    radix: u64,
}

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

impl CellLayout {
    /// `None` unless a cell list can serve the request.
    pub fn new(sample: &Sample, request: &Request<'_>) -> Option<Self> {
        let kernel = request.kernel;
        let d = kernel.dimensions();
        let suits = (2..=3).contains(&d)
            && sample.len() >= FEWEST_ROWS
            && (kernel.shape(), kernel.metric()) == (Shape::Radial, Metric::Euclidean)
            && matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel))
            && request.targets.count() <= u32::MAX as usize;
        let reach = suits.then(|| reach(sample, request)).flatten()?;
        let mut keys = sample.len().max(request.targets.count()).next_power_of_two() as f64;
        let mut axes = Vec::new();
        for (axis, &(start, end)) in sample.ranges().iter().enumerate() {
            let span = if axis + 1 == d { CELLS_PER_REACH } else { 1 };
            let length =
                SIDE_MARGIN * reach * kernel.radius() * kernel.bandwidth().deviations()[axis];
            let cells_per_length = span as f64 / length;
            let last_cell = ((end - start) * cells_per_length).floor();
            if !(last_cell < MOST_CELLS && cells_per_length.is_normal()) {
                return None;
            }
            let radix = last_cell as u64 + 1 + 2 * span;
            keys *= radix as f64;
            axes.push(CellAxis { start, cells_per_length, last_cell, span, radix });
        }
        // A key and a row's number are sorted as one integer.
        (keys < i64::MAX as f64).then_some(Self { reach, axes })
    }

    /// A target outside the rows' ranges takes the nearest cell, which has all the rows in its reach.
    #[inline]
    fn key(&self, point: &[f64]) -> u64 {
        self.axes.iter().zip(point).fold(0, |key, (axis, x)| {
            let cell = ((x - axis.start) * axis.cells_per_length).clamp(0.0, axis.last_cell);
            key * axis.radix + axis.span + u64::from(cell as u32)
        })
    }

    /// What is added to a key to reach each strip around its own.
    fn strip_steps(&self) -> Vec<i64> {
        let mut steps = vec![0];
        for inner in &self.axes[1..] {
            let around = |step: &i64| [-1, 0, 1].map(|side| (step + side) * inner.radix as i64);
            steps = steps.iter().flat_map(around).collect();
        }
        steps
    }
}

/// The distance beyond which rows are left out, for a compact kernel or the Gaussian.
fn reach(sample: &Sample, request: &Request<'_>) -> Option<f64> {
    let Request { kernel, accuracy, .. } = request;
    if kernel.kernel().is_compact() {
        let least_weight =
            sample.weights().map_or(1.0, |all| Points::trusted(all, 1).ranges()[0].0);
        let may_underflow = kernel.can_underflow(least_weight) && accuracy.atol() < UNDERFLOW;
        return (!may_underflow).then_some(1.0);
    }
    let has_own_term =
        matches!((request.targets, request.skipped), (Targets::Sources(_), Skipped::None));
    let relative =
        accuracy.rtol / sample.len() as f64 * if has_own_term { 1.0 } else { OFF_ROW_SHARE };
    let level = LEFT_OUT_SHARE * relative.max(accuracy.atol() / sample.total_weight()).min(1.0);
    // Whole halves, so that requests of about the same tolerance share their cells.
    let reach = (2.0 * (-2.0 * level.ln()).sqrt()).ceil() / 2.0;
    (kernel.is_gaussian() && accuracy.rtol >= LEAST_RTOL).then_some(reach)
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
                    Self::new(layout, Points::trusted(&others.coordinates(), layout.axes.len()));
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

/// What the jobs of one request share.
struct CellSums<'a> {
    sources: &'a CellList,
    targets: &'a CellList,
    layout: &'a CellLayout,
    request: &'a Request<'a>,
    /// The position of each source, if targets leave sources out.
    positions: &'a [u32],
    control: &'a Control,
}

impl CellSums<'_> {
    /// The sum of each target at these positions, or NaN, and the number of pairs.
    fn of_job(&self, job: Range<usize>) -> (Vec<f64>, u64) {
        let keys = &self.targets.keys;
        let CellAxis { radix, span, .. } = self.layout.axes[self.layout.axes.len() - 1];
        let steps = self.layout.strip_steps();
        let mut runs = vec![0..0; steps.len()];
        let mut terms = PendingTerms::new(self.request.kernel);
        let mut sums = Vec::with_capacity(job.len());
        let mut pairs = 0;
        let mut first = job.start;
        while first < job.end {
            let strip_end = (keys[first] / radix + 1) * radix;
            let members =
                keys[first..job.end].iter().take(GROUP).filter(|&&key| key < strip_end).count();
            let group = first..first + members;
            for (run, &step) in runs.iter_mut().zip(&steps) {
                let low = keys[group.start].wrapping_add_signed(step) - span;
                let high = keys[group.end - 1].wrapping_add_signed(step) + span;
                *run = self.sources.seek(run.start, low)..self.sources.seek(run.end, high + 1);
            }
            let met: usize = runs.iter().map(ExactSizeIterator::len).sum();
            let mut found = [f64::NAN; GROUP];
            if met <= MOST_ROWS_MET {
                pairs += (met * members) as u64;
                found = vectorise!(self.control.level(), simd => match self.layout.axes.len() {
                    2 => self.of_group::<_, 2>(simd, group, &runs, &mut terms),
                    _ => self.of_group::<_, 3>(simd, group, &runs, &mut terms),
                });
            }
            sums.extend_from_slice(&found[..members]);
            first += members;
        }
        (sums, pairs)
    }

    #[inline(always)]
    fn of_group<S: Simd, const D: usize>(
        &self,
        simd: S,
        group: Range<usize>,
        runs: &[Range<usize>],
        terms: &mut PendingTerms<'_>,
    ) -> [f64; GROUP] {
        let mut columns = [[0.0; GROUP]; D];
        let mut skips = [-1.0; GROUP];
        for lane in 0..GROUP {
            let position = (group.start + lane).min(group.end - 1);
            for axis in 0..D {
                columns[axis][lane] = self.targets.coordinates[position * D + axis];
            }
            if let Some(row) = self.request.skipped.row(self.targets.rows[position] as usize) {
                skips[lane] = self.positions[row].into();
            }
        }
        let zero = f64x8::splat(simd, 0.0);
        let mut targets = [zero; D];
        let mut whitening = [[0.0; D]; D];
        for axis in 0..D {
            targets[axis] = load(simd, &columns[axis], 0);
            whitening[axis].copy_from_slice(&terms.whitening[axis * D..][..D]);
        }
        let is_tilted = terms.kernel.axis_scales().is_none();
        let has_skips = !self.positions.is_empty();
        let skips = load(simd, &skips, 0);
        let sources = self.sources.coordinates.as_chunks::<D>().0;
        let mut total = zero;
        let mut pending = 0;
        for run in runs {
            for position in run.clone() {
                let mut differences = [zero; D];
                let mut squared = zero;
                for axis in 0..D {
                    differences[axis] = f64x8::splat(simd, sources[position][axis]) - targets[axis];
                    let mut z = differences[axis] * whitening[axis][axis];
                    for earlier in 0..if is_tilted { axis } else { 0 } {
                        z += differences[earlier] * whitening[axis][earlier];
                    }
                    // Unfused, so that a compact kernel's edge is where the scalar test has it.
                    squared += z * z;
                }
                if has_skips {
                    let far = f64x8::splat(simd, f64::INFINITY);
                    squared = skips.simd_eq(position as u32 as f64).select(far, squared);
                }
                store(&mut terms.squared, pending, squared);
                terms.weights[pending] = self.sources.weights[position];
                pending += 1;
                if pending == LEAF {
                    total += terms.sum(simd, LEAF);
                    pending = 0;
                }
            }
        }
        let mut sums = [0.0; GROUP];
        store(&mut sums, 0, total + terms.sum(simd, pending));
        sums
    }
}

/// Pairs that wait for the kernel's vector loop, laid out as `[source][target]`.
#[repr(C, align(64))]
struct PendingTerms<'a> {
    squared: [f64; LEAF * GROUP],
    weights: [f64; LEAF],
    kernel: &'a ScaledKernel,
    whitening: Vec<f64>,
}

impl<'a> PendingTerms<'a> {
    fn new(kernel: &'a ScaledKernel) -> Self {
        Self { squared: [0.0; _], weights: [0.0; _], kernel, whitening: kernel.whitening() }
    }

    /// Σ w·k over the first `count` sources.
    #[inline(always)]
    fn sum<S: Simd>(&mut self, simd: S, count: usize) -> f64x8<S> {
        lanes::apply_with(simd, self.kernel.kernel(), &mut self.squared[..count * GROUP]);
        // Two sums take turns, to hide the latency of an addition.
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for source in 0..count {
            sums =
                [sums[1], load(simd, &self.squared, source).mul_add(self.weights[source], sums[0])];
        }
        sums[0] + sums[1]
    }
}
