//! All labellings at all targets.
//!
//! ```text
//! round = as many batches of labellings as fit in memory    dealt and binned in parallel
//! job   = 64 targets × all the batches of a round           finds its terms once
//! ```

use std::ops::Range;

use fearless_simd::dispatch;
use kde_core::{Points, Result};

use crate::Test;
use crate::lanes::{LANES, Lanes, OUTPUTS, weighted_sums};
use crate::sources::{Binned, Sources};
use crate::terms::{Search, Terms, Tile};

/// The memory for the sources' weights under the labellings of one round.
const ROUND_BYTES: usize = 1 << 27;
/// Each job keeps a result for each batch of a round, so these are limited too.
const MOST_BATCHES_IN_A_ROUND: usize = 64;
/// Neighbouring tiles share most of their sources, which so stay in the cache.
const TARGETS_IN_A_JOB: usize = 16 * OUTPUTS;
/// The jobs whose results are held at once.
const JOBS_AT_ONCE: usize = 256;

/// The labellings of one batch, as a statistic wants them.
pub struct Batch {
    /// Its number. Lane 0 of batch 0 is the observed labelling.
    pub number: usize,
    /// The lanes that hold wanted random labellings.
    pub random_lanes: Range<usize>,
    /// The weight of each source in the sums.
    pub weights: Vec<Lanes>,
    /// The total weight of the second group over that of the first.
    pub odds: Lanes,
}

/// The sums of some successive targets.
pub struct Job {
    pub targets: Range<usize>,
    pub tiles: Vec<Tile>,
}

/// What a test takes from the sums.
pub trait Statistic: Sync {
    /// What one job finds in one round.
    type Part: Send;

    /// A source's weight in the sums, from that of the `first` group there and of both in `total`.
    /// `shares` are the first group's of all the weight.
    fn weight(first: &[f64; LANES], total: f64, shares: &[f64; LANES]) -> Lanes;

    /// Changes the terms of a job before they are summed.
    fn amend(&self, _job: &mut Job) {}

    /// `sums` gives the sum at each of the job's targets under the labellings of a batch.
    fn part(&self, job: &Job, batches: &[Batch], sums: &dyn Fn(&Batch) -> Vec<Lanes>)
    -> Self::Part;

    /// Takes in a part. Parts come in the order of their rounds, and then of their targets.
    fn add(&mut self, targets: Range<usize>, batches: &[Batch], part: Self::Part);
}

impl Test<'_> {
    /// Gives the `statistic` the sums at the `targets` under every labelling.
    pub(crate) fn run<T: Statistic>(
        &self,
        sources: &Sources<'_>,
        terms: &Terms<'_>,
        targets: Points<'_>,
        statistic: &mut T,
    ) -> Result<()> {
        let quiet = self.control.quiet();
        let batch_count = (self.permutations + 1).div_ceil(LANES);
        let in_a_round = ROUND_BYTES / (sources.len() * size_of::<Lanes>());
        let task = self.control.task("permutations", batch_count * targets.len());
        for round in runs(0..batch_count, in_a_round.clamp(1, MOST_BATCHES_IN_A_ROUND)) {
            let deal = |binned: &mut Binned, number| self.batch::<T>(sources, number, binned);
            let batches = quiet.map_with("", round, Binned::new, deal)?;
            for wave in runs(0..targets.len(), JOBS_AT_ONCE * TARGETS_IN_A_JOB) {
                let work = |search: &mut Search, own: Range<usize>| {
                    let tile = |four| terms.of(targets.slice(four), search);
                    let tiles = runs(own.clone(), OUTPUTS).map(tile).collect::<Result<_>>()?;
                    let mut job = Job { targets: own, tiles };
                    statistic.amend(&mut job);
                    let part = statistic.part(&job, &batches, &|batch| self.sums(&job, batch));
                    task.advance(job.targets.len() * batches.len())?;
                    Ok((job.targets, part))
                };
                let jobs = runs(wave, TARGETS_IN_A_JOB);
                for (own, part) in quiet.map_with("", jobs, Search::default, work)? {
                    statistic.add(own, &batches, part);
                }
            }
        }
        Ok(())
    }

    fn batch<T: Statistic>(
        &self,
        sources: &Sources<'_>,
        number: usize,
        binned: &mut Binned,
    ) -> Result<Batch> {
        sources.deal(number, binned)?;
        let count = sources.len();
        let totals = sources.totals();
        let shares = binned[count].map(|first| first / totals[count]);
        let weight = |(first, &total)| T::weight(first, total, &shares);
        Ok(Batch {
            number,
            random_lanes: usize::from(number == 0)
                ..(self.permutations + 1 - number * LANES).min(LANES),
            weights: binned[..count].iter().zip(totals).map(weight).collect(),
            odds: Lanes(shares.map(|share| ((1.0 - share) / share) as f32)),
        })
    }

    fn sums(&self, job: &Job, batch: &Batch) -> Vec<Lanes> {
        let mut sums = Vec::with_capacity(TARGETS_IN_A_JOB);
        for Tile { sources, factors } in &job.tiles {
            let weights = &batch.weights;
            let own = dispatch!(self.control.level(), simd => weighted_sums(simd, factors, sources, weights));
            sums.extend_from_slice(&own);
        }
        sums.truncate(job.targets.len());
        sums
    }
}

/// Cuts a range into pieces of a `length`, and a shorter last one.
fn runs(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |start| start..range.end.min(start + length))
}
