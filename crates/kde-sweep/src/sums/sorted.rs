//! Sums at about as many targets as rows, in one dimension. Each sorted row is a cell.

use std::ops::Range;

use kde_core::{Control, Result};
use twofloat::TwoFloat;

use super::course::{Buffers, Course, Outputs, scan_depth};
use super::deposit::Loads;
use super::job::{Job, Rounding, Totals, split_by_targets};
use super::real::{Real, reset};
use super::recipe::stages;
use super::route::{Group, Line};
use super::windows::{rank, unrank};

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
        let mut pairs: Vec<(i64, u32)> = values.iter().map(|&x| rank(x)).zip(0..).collect();
        pairs.sort_unstable_by_key(|pair| pair.0);
        let (values, places) = pairs.into_iter().map(|(key, place)| (unrank(key), place)).unzip();
        Self { values, places }
    }

    /// Another column, in the same order.
    pub fn arrange(&self, column: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| column[place as usize]).collect()
    }
}

pub(super) fn sum(job: &Job<'_>, rows: &Sorted, control: &Control) -> Result<Totals> {
    let loads = job.loads.rearranged(|column| rows.arrange(column));
    let (ruler, mut totals) = (&job.rulers[0], job.totals());
    for piece in job.pieces {
        let windows = ruler.windows(piece, &rows.values, 0..ruler.targets.len());
        let line = Line { ruler, piece, centres: &rows.values, windows: &windows };
        let groups = Group::all(&windows, piece);
        let depth = scan_depth(groups.iter().map(|group| group.cells.len()).max().unwrap_or(0));
        let sweep = if job.needs_two_floats(depth) { add::<TwoFloat> } else { add::<f64> };
        sweep(job, (line, &groups, depth), &loads, &mut totals, control)?;
    }
    Ok(totals)
}

fn add<T: Real>(
    job: &Job<'_>,
    (line, groups, depth): (Line<'_>, &[Group], usize),
    loads: &Loads<'_>,
    totals: &mut Totals,
    control: &Control,
) -> Result<()> {
    totals.rounding.widen(Rounding::of::<T>(depth));
    let stage = &stages(&job.products, &[line.piece])[0];
    let mut cells = 0;
    let is_full = |group: &Group| {
        cells = if cells >= BATCH { 0 } else { cells } + group.cells.len() + group.targets.len();
        cells >= BATCH
    };
    let batches: Vec<&[Group]> = groups.split_inclusive(is_full).collect();
    let targets = |batch: &[Group]| batch[0].targets.start..batch[batch.len() - 1].targets.end;
    let shares = batches.iter().map(|batch| targets(batch));
    let shares = split_by_targets(&mut totals.values, job.request.outputs() + 1, shares);
    let sweep = |scratch: &mut (Course<T>, Vec<T>, Buffers<T>), (batch, sums): (_, &mut [f64])| {
        let ((course, planes, buffers), targets) = (scratch, targets(batch));
        course.lay(line, batch);
        reset(planes, stage.outputs * targets.len());
        for family in &stage.families {
            control.check()?;
            // A row lies on its cell's centre, where all but the first basis function are 0.
            let fill = |plane: usize, rows: Range<usize>, values: &mut [T]| match plane {
                0 => loads.write(family.channel, rows, values),
                _ => values.fill(T::default()),
            };
            let (stride, first_target) = (targets.len(), targets.start);
            let outputs = &mut Outputs { planes, stride, start: 0, first_target };
            course.sweep(family, 1, &fill, outputs, buffers);
        }
        job.collect(planes, sums);
        Ok(())
    };
    control.map_with("sweep", batches.iter().copied().zip(shares), Default::default, sweep)?;
    Ok(())
}
