//! The rows that a regression sums over: its own, and on periodic axes their copies.
//!
//! A density mirrors its targets and adds up their sums (`kde-folding`). A regression copies its rows
//! instead, because not all of its work is sums: the fit of an ill-conditioned target, and the search
//! for neighbours, walk a tree of the rows. Copies have the right offsets from the target in all of
//! them alike.

use std::sync::Arc;

use kde_core::{Error, ErrorKind, Points, Result, Sample};
use kde_kernels::BandwidthMatrix;
use kde_local_fit::Responses;
use kde_space::{Edge, GAUSSIAN_UNDERFLOW_RADIUS, Space, harmless_shift};

/// The unrolled sample may have this many rows for each of the model's own,
const MOST_COPIES_PER_ROW: f64 = 64.0;
/// or this many in all if that is more.
const ROWS_ALWAYS_ALLOWED: f64 = 4e6;

/// A model's rows, followed by their copies.
#[derive(Debug)]
pub(crate) struct UnrolledRows {
    /// The model's own rows of weight above 0 come first.
    pub sample: Arc<Sample>,
    pub responses: Responses,
    /// The own row that each is a copy of. It is empty if no axis is periodic.
    pub origins: Vec<usize>,
}

impl UnrolledRows {
    /// Copies the rows to `margin(axis, period)` beyond each end of each period.
    pub fn new(
        own: &Arc<Sample>,
        responses: &Responses,
        space: &Space,
        margin: impl Fn(usize, f64) -> f64,
    ) -> Result<Self> {
        let periods =
            space.edges().iter().enumerate().filter(|(_, edge)| matches!(edge, Edge::Periodic(..)));
        if periods.clone().next().is_none() {
            return Ok(Self {
                sample: own.clone(),
                responses: responses.clone(),
                origins: Vec::new(),
            });
        }
        let d = own.dimensions();
        let mut coordinates = own.points().coordinates().to_vec();
        let mut origins: Vec<usize> = (0..own.len()).collect();
        for (axis, edge) in periods {
            let (low, high) = edge.ends();
            let period = edge.cycle();
            let rows = origins.len();
            let margin = margin(axis, period);
            let most = (MOST_COPIES_PER_ROW * own.len() as f64).max(ROWS_ALWAYS_ALLOWED);
            if !(rows as f64 * (1.0 + 2.0 * margin / period) <= most) {
                let problem =
                    "the kernel wraps around the period too often; use a smaller bandwidth";
                return Err(Error::new(ErrorKind::TooLarge, problem).on_axis(axis));
            }
            let turns = (margin / period).ceil() as i32;
            for (turn, row) in
                (-turns..=turns).flat_map(|turn| (0..rows).map(move |row| (turn, row)))
            {
                let x = coordinates[row * d + axis] + f64::from(turn) * period;
                if turn != 0 && x.is_finite() && (low - margin..=high + margin).contains(&x) {
                    coordinates.extend_from_within(row * d..(row + 1) * d);
                    coordinates[origins.len() * d + axis] = x;
                    origins.push(origins[row]);
                }
            }
        }
        let weights: Vec<f64> = origins.iter().map(|&row| own.weight(row)).collect();
        let counts: Option<Vec<f64>> =
            own.counts().map(|counts| origins.iter().map(|&row| counts[row]).collect());
        let sample = Sample::new(Points::trusted(&coordinates, d), Some(&weights))?;
        let sample = Arc::new(sample.with_counts(counts.as_deref())?);
        Ok(Self { sample, responses: responses.pick(&origins), origins })
    }
}

/// The most by which rounding moves a copy on this axis, among those that reach into the period.
pub(crate) fn copy_rounding(
    rows: Points<'_>,
    space: &Space,
    bandwidth: &BandwidthMatrix,
    axis: usize,
) -> f64 {
    let edge @ Edge::Periodic(low, high) = space.edges()[axis] else { return 0.0 };
    let reach = GAUSSIAN_UNDERFLOW_RADIUS * bandwidth.deviations()[axis];
    // A row that is `near` one end has its copy just beyond the `far` one.
    let lost = |x: f64, near: f64, far: f64| {
        let copy = x + edge.cycle().copysign(far - near);
        if (x - near).abs() <= reach { ((copy - far) - (x - near)).abs() } else { 0.0 }
    };
    let of_row = |row: &[f64]| lost(row[axis], low, high).max(lost(row[axis], high, low));
    rows.rows().map(of_row).fold(0.0, f64::max)
}

/// The origins that the log axes and the copies of these rows need. `None` if they need none.
pub(crate) fn needed_origins(
    rows: Points<'_>,
    space: &Space,
    bandwidth: &BandwidthMatrix,
    rtol: f64,
) -> Result<Option<Vec<f64>>> {
    let mut origins = space.log_origins(rows, bandwidth, rtol)?;
    for (axis, edge) in space.edges().iter().enumerate() {
        let (low, _) = edge.ends();
        // Floats within a factor of 2 of one another have an exact difference.
        let is_exact = edge.cycle() <= 0.5 * low.abs();
        let harmless = harmless_shift(rtol) * bandwidth.deviations()[axis];
        if is_exact && copy_rounding(rows, space, bandwidth, axis) > harmless {
            origins.get_or_insert_with(|| vec![0.0; space.dimensions()])[axis] = low;
        }
    }
    Ok(origins)
}
