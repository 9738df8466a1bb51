//! The rows of lowest leave-one-out density, without finishing the sums of the others.
//!
//! Once K rows are finished, the highest of them is a threshold, and a row with a lower bound above it
//! needs no more work. Bounds come in stages, each with 16 times the work of the last for each row.
//!
//! In each round the stages narrow the open rows down to a batch that looks lowest, which is finished
//! and lowers the threshold. Batches and shortlists grow until no row is open.

use kde_core::{Control, Result, Sample};
use kde_engine::Prepare;
use kde_kernels::ScaledKernel;

use crate::lower_bounds::{Bound, Cells};

/// The sources that each bound sums for a row in the first stage.
const FIRST_STAGE: usize = 512;
const STAGE_GROWTH: usize = 16;
/// A stage must take under this share of the sources.
const LARGEST_STAGE: f64 = 0.125;
/// The first round finishes one row more for every so many that are wanted.
const ROWS_PER_SPARE: usize = 4;
/// On the way to a batch, each stage takes so many times as many as the next.
const SHORTLIST_GROWTH: usize = 4;
/// Until one row in so many is finished, going on costs little beside scoring them all.
const ROWS_PER_CHEAP_FINISH: usize = 64;

/// The search. The kernel must never be negative.
pub struct LowestRows<'a> {
    /// The rows.
    pub sample: &'a Sample,
    /// The kernel.
    pub kernel: &'a ScaledKernel,
    /// A factor on the bandwidth for each row.
    pub scales: Option<&'a [f64]>,
    /// What turns the log of each row's plain sum into its log density, or into less than that.
    pub log_factors: &'a [f64],
    /// Gives the leave-one-out log densities of some rows.
    pub finish: &'a dyn Fn(&[usize]) -> Result<Vec<f64>>,
    /// Gives the sums over a part of the rows.
    pub prepare: Prepare<'a>,
    /// How the work runs.
    pub control: &'a Control,
}

/// How far the search has come.
struct Progress {
    wanted: usize,
    /// A lower bound on each row's log density.
    bounds: Vec<f64>,
    /// The stages that each row's bound has been through.
    stages: Vec<u8>,
    /// The rows that are neither finished nor known to be above the threshold.
    open: Vec<usize>,
    /// The lowest rows so far with their log densities, rising.
    lowest: Vec<(usize, f64)>,
    /// The kinds of bound that hold for this kernel.
    kinds: Vec<Bound>,
}

impl LowestRows<'_> {
    /// About how many pairs the bounds take for each row.
    pub const PAIRS_PER_ROW: usize = 2 * FIRST_STAGE;

    /// The `wanted` lowest rows with their log densities. `None` if the bounds leave so many rows open
    /// that it is faster to score them all.
    pub fn find(&self, wanted: usize) -> Result<Option<Vec<(usize, f64)>>> {
        let n = self.sample.len();
        let fits = |stage: &u8| stage_size(*stage) as f64 <= LARGEST_STAGE * n as f64;
        let stages = (0..).take_while(fits).count() as u8;
        if stages == 0 {
            return Ok(None);
        }
        let cells = Cells::new(self)?;
        let has_means = self.kernel.is_gaussian() && self.scales.is_none();
        let mut progress = Progress {
            wanted,
            bounds: vec![f64::NEG_INFINITY; n],
            stages: vec![0; n],
            open: (0..n).collect(),
            lowest: Vec::new(),
            kinds: [Bound::OwnCell].into_iter().chain(has_means.then_some(Bound::Means)).collect(),
        };

        // The threshold is the K-th lowest of the finished rows. With none to spare, one poor bound
        // among the first would set it far too high.
        let mut batch = wanted + wanted.div_ceil(ROWS_PER_SPARE);
        let mut shortlist = batch;
        let mut finished = 0;
        let patience = (2 * wanted).max(n / ROWS_PER_CHEAP_FINISH);
        while !progress.open.is_empty() {
            let mut likely = progress.open.clone();
            for stage in 0..stages {
                progress.tighten(&cells, stage, &likely)?;
                let kept = match stages - 1 - stage {
                    0 => batch,
                    later => shortlist.saturating_mul(SHORTLIST_GROWTH.pow(later.into())),
                };
                likely.retain(|&row| progress.may_be_low(row));
                likely = progress.lowest_bounds(likely, kept);
            }
            self.finish_rows(&likely, &mut progress)?;
            finished += likely.len();
            // Scoring all the rows takes each pair once, and so costs as much as half of them.
            let hopeless = progress.open.iter().filter(|&&row| progress.stages[row] == stages);
            if finished > patience && hopeless.count() > n / 2 {
                return Ok(None);
            }
            batch = finished.div_ceil(2);
            shortlist = shortlist.saturating_mul(2);
        }
        self.control.explain(|| format!("outliers: finished the sums of {finished} of {n} rows"));
        Ok(Some(progress.lowest))
    }

    /// Finishes some open `rows`, which are in rising order, and closes those that then are too high.
    fn finish_rows(&self, rows: &[usize], progress: &mut Progress) -> Result<()> {
        if !rows.is_empty() {
            progress.lowest.extend(rows.iter().copied().zip((self.finish)(rows)?));
        }
        progress.lowest.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        progress.lowest.truncate(progress.wanted);
        let mut open = std::mem::take(&mut progress.open);
        open.retain(|&row| progress.may_be_low(row) && rows.binary_search(&row).is_err());
        progress.open = open;
        Ok(())
    }
}

/// The sources that each bound sums for a row in a stage.
fn stage_size(stage: u8) -> usize {
    FIRST_STAGE * STAGE_GROWTH.pow(stage.into())
}

impl Progress {
    /// Takes those of the `rows` through a stage that have not had it yet.
    fn tighten(&mut self, cells: &Cells<'_>, stage: u8, rows: &[usize]) -> Result<()> {
        let mut rows: Vec<usize> =
            rows.iter().copied().filter(|&row| self.stages[row] <= stage).collect();
        if rows.is_empty() {
            return Ok(());
        }
        cells.sort(&mut rows);
        for &kind in &self.kinds {
            for (&row, bound) in rows.iter().zip(cells.bounds(kind, stage_size(stage), &rows)?) {
                self.bounds[row] = self.bounds[row].max(bound);
                self.stages[row] = stage + 1;
            }
        }
        Ok(())
    }

    /// The `count` of the `rows` that have the lowest bounds, in rising order of row.
    fn lowest_bounds(&self, mut rows: Vec<usize>, count: usize) -> Vec<usize> {
        if count < rows.len() {
            let by_bound =
                |&a: &usize, &b: &usize| self.bounds[a].total_cmp(&self.bounds[b]).then(a.cmp(&b));
            rows.select_nth_unstable_by(count, by_bound);
            rows.truncate(count);
        }
        rows.sort_unstable();
        rows
    }

    /// Whether a row's bound is under the threshold. Among equal densities, such as those of 0, the
    /// first rows come first.
    fn may_be_low(&self, row: usize) -> bool {
        let last_wanted = self.lowest.get(self.wanted - 1);
        last_wanted.is_none_or(|&(last, threshold)| (self.bounds[row], row) < (threshold, last))
    }
}
