//! Sums at about as many targets as rows, in one dimension. Each sorted row is a cell.

use std::ops::Range;

use kde_core::{Control, Result};
use twofloat::TwoFloat;

use super::bound::Rounding;
use super::course::{Buffers, Course, Outputs, scan_depth};
use super::deposit::Loads;
use super::job::{Job, Totals, split_by_targets};
use super::polynomial;
use super::real::{Real, reset};
use super::recipe::stages;
use super::route::{Group, Line};
use super::windows::rank;

/// About the cells of one piece of work, so that its planes stay in the cache.
const BATCH: usize = 4096;

/// Values in rising order, and the place that each came from.
#[derive(Debug, Clone)]
pub(crate) struct Sorted {
    pub values: Vec<f64>,
    pub places: Vec<u32>,
}

impl Sorted {
    pub fn new(values: &[f64]) -> Self {
        // Single words sort fastest. Each has a value's leading digits, and then its place.
        let ranks = values.iter().map(|&x| rank(x));
        let (least, most) =
            ranks.clone().fold((i64::MAX, i64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let mask = values.len().next_power_of_two() as u64 - 1;
        let shift = (most.abs_diff(least) | 1).leading_zeros();
        let word = |(rank, place): (i64, u64)| rank.abs_diff(least) << shift & !mask | place;
        let mut words: Vec<u64> = ranks.zip(0..).map(word).collect();
        words.sort_unstable();
        let value = |word: u64| values[(word & mask) as usize];
        for alike in words.chunk_by_mut(|a, b| a ^ b <= mask).filter(|alike| alike.len() > 1) {
            alike.sort_by_cached_key(|&word| rank(value(word)));
        }
        let places = words.iter().map(|word| (word & mask) as u32).collect();
        let values = words.into_iter().map(value).collect();
        Self { values, places }
    }

    /// Another column, in the same order.
    pub fn arrange(&self, column: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| column[place as usize]).collect()
    }
}

pub(super) fn sum(job: &Job<'_>, rows: &Sorted, control: &Control) -> Result<Totals> {
    let loads = job.loads.rearranged(|column| rows.arrange(column));
    let ruler = &job.rulers[0];
    let mut totals = job.totals();
    for piece in job.pieces {
        let windows = ruler.windows(piece, &rows.values, 0..ruler.targets.len());
        let line = Line { ruler, piece, centres: &rows.values, windows: &windows };
        let groups = Group::all(&windows, piece);
        let depth = scan_depth(groups.iter().map(|group| group.cells.len()).max().unwrap_or(0));
        let mut cells = 0;
        let is_full = |group: &Group| {
            cells =
                if cells >= BATCH { 0 } else { cells } + group.cells.len() + group.targets.len();
            cells >= BATCH
        };
        let batches: Vec<&[Group]> = groups.split_inclusive(is_full).collect();
        if job.needs_two_floats(depth) {
            totals.rounding.widen(Rounding::of::<TwoFloat>(depth));
            add::<TwoFloat>(job, line, &batches, &loads, &mut totals, control)?;
            continue;
        }
        totals.rounding.widen(Rounding::of::<f64>(depth));
        match piece.is_polynomial() && job.request.outputs() == 1 && ruler.shrinks.is_none() {
            true => polynomial::add(line, &batches, &loads, &mut totals, control)?,
            false => add::<f64>(job, line, &batches, &loads, &mut totals, control)?,
        }
    }
    Ok(totals)
}

fn add<T: Real>(
    job: &Job<'_>,
    line: Line<'_>,
    batches: &[&[Group]],
    loads: &Loads<'_>,
    totals: &mut Totals,
    control: &Control,
) -> Result<()> {
    let stage = &stages(&job.products, &[line.piece])[0];
    let shares = batches.iter().map(|batch| Group::targets_of(batch));
    let shares = split_by_targets(&mut totals.values, job.request.outputs() + 1, shares);
    let sweep = |scratch: &mut (Course<T>, Vec<T>, Buffers<T>), (batch, sums): (_, &mut [f64])| {
        let (course, planes, buffers) = scratch;
        let targets = Group::targets_of(batch);
        course.lay(line, batch);
        reset(planes, stage.outputs * targets.len());
        for family in &stage.families {
            control.check()?;
            // A row lies on its cell's centre, where all but the first basis function are 0.
            let fill = |plane: usize, rows: Range<usize>, values: &mut [T]| match plane {
                0 => loads.write(family.channel, rows, values),
                _ => values.fill(T::default()),
            };
            let stride = targets.len();
            let first_target = targets.start;
            let outputs = &mut Outputs { planes, stride, start: 0, first_target };
            course.sweep(family, 1, &fill, outputs, buffers);
        }
        job.collect(planes, sums);
        Ok(())
    };
    control.map_with("sweep", batches.iter().copied().zip(shares), Default::default, sweep)?;
    Ok(())
}
