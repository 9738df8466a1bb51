//! The size of the cells, and the key that orders them.

use kde_core::{Points, Sample};
use kde_engine::{Request, Scales, Skipped, Targets, Term, UNDERFLOW};
use kde_kernels::{Metric, Shape};

/// With fewer rows, either method is over at once.
const FEWEST_ROWS: usize = 4096;
/// Cells are this many times shorter along a strip than across it, so that runs fit the reach.
const CELLS_PER_REACH: u64 = 4;
/// Up to so many cells along an axis, rounding moves a point by less than the margin on a cell's side.
const MOST_CELLS: f64 = 268_435_456.0;
const SIDE_MARGIN: f64 = 1.0 + 1e-6;
/// The Gaussian's far rows may add this share of rtol times the weight of a mean row.
const LEFT_OUT_SHARE: f64 = 0.3;
/// The further factor where no target has a term of its own, and its sum may be far smaller.
const OFF_ROW_SHARE: f64 = 1e-3;
/// No target is certified by a longer reach that the tree would not serve faster.
const LEAST_RTOL: f64 = 1e-14;

/// The cells for one kernel and one reach.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CellLayout {
    /// In the profile's unit.
    pub reach: f64,
    pub(super) axes: Vec<CellAxis>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct CellAxis {
    start: f64,
    cells_per_length: f64,
    last_cell: f64,
    /// The cells that a reach spans. Keys leave room for as many beyond each end.
    pub span: u64,
    /// The number of values of this axis's digit in a key.
    pub radix: u64,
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
    pub fn key(&self, point: &[f64]) -> u64 {
        self.axes.iter().zip(point).fold(0, |key, (axis, x)| {
            let cell = ((x - axis.start) * axis.cells_per_length).clamp(0.0, axis.last_cell);
            key * axis.radix + axis.span + u64::from(cell as u32)
        })
    }

    /// What is added to a key to reach each strip around its own.
    pub fn strip_steps(&self) -> Vec<i64> {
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
