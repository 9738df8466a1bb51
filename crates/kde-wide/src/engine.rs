//! The engine behind the seam: from a request to blocks, and from totals to an answer.

use std::f64::consts::{LN_2, LOG2_E};
use std::sync::{Arc, Mutex, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};

use crate::block::{Block, PANEL, block_size, blocks_of, length};
use crate::meeting::Work;
use crate::rounding::DoubleRounding;
use crate::schedule::{self, Place};
use crate::thresholds::Budget;
use crate::totals::Totals;
use crate::whiten::Whitening;

/// In fewer dimensions, lattices and trees are faster.
const FEWEST_AXES: usize = 4;
/// The powers in double precision are a hundredth of this off.
const TIGHTEST_RTOL: f64 = 1e-9;
/// The most targets in a block. With fewer than the sources have, a few hundred still fill several
/// threads.
const TARGET_BLOCK: usize = 128;
/// The coordinates of the targets that are held in blocks at once.
const BATCH_COORDINATES: usize = 1 << 21;
/// A sum whose power of two is within this of 0 is given without a log scale.
const LARGEST_PLAIN_EXPONENT: f64 = 400.0;

/// Gaussian sums by matrix products in two precisions.
#[derive(Debug)]
pub struct WideEngine {
    sample: Arc<Sample>,
    /// For the last kernel that was asked for.
    sources: Mutex<Option<Arc<SourceBlocks>>>,
}

/// The sample under one kernel.
#[derive(Debug)]
struct SourceBlocks {
    whitening: Whitening,
    blocks: Vec<Block>,
    /// The greatest |log₂ w|.
    log_weight: f64,
}

/// A request whose targets are in blocks.
struct Job<'a> {
    request: &'a Request<'a>,
    sources: &'a SourceBlocks,
    targets: &'a [Block],
    /// The number in the request of the blocks' row 0.
    first_target: usize,
    budget: Budget,
    source_count: usize,
}

impl WideEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample, sources: Mutex::default() }
    }

    /// The [`answer`](SumEngine::answer), with the work that it took.
    pub fn answer_with_work(
        &self,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<(Answer, Work)> {
        let sources = self.source_blocks(request, control)?;
        let count = request.targets.count();
        let mut answer = Answer::zeros(count, 1);
        let job = Job {
            request,
            sources: &sources,
            targets: &sources.blocks,
            first_target: 0,
            budget: Budget::new(request.accuracy.rtol, self.sample.len(), sources.log_weight),
            source_count: self.sample.len(),
        };
        if is_symmetric(request) {
            let mut totals = job.start();
            let skips_own = request.leaves_out_itself();
            let work =
                schedule::among_rows(job.targets, &mut totals, skips_own, job.budget, control)?;
            job.finish(&totals, &mut answer);
            return Ok((answer, work));
        }

        let d = self.sample.dimensions();
        let places = if request.skipped == Skipped::None { Vec::new() } else { sources.places() };
        let batch = (BATCH_COORDINATES / d).max(TARGET_BLOCK);
        let mut work = Work::default();
        for first_target in (0..count).step_by(batch) {
            let given = request.targets.rows(first_target..count.min(first_target + batch));
            let given = Points::trusted(&given, d);
            let size = block_size(d).min(TARGET_BLOCK);
            let targets = blocks_of(given, &sources.whitening, &|_| 0.0, size, control)?;
            let job = Job { targets: &targets, first_target, ..job };
            let skipped =
                |row: usize| request.skipped.row(first_target + row).map(|source| places[source]);
            let mut totals = job.start();
            work += schedule::at_targets(
                &sources.blocks,
                &targets,
                &mut totals,
                &skipped,
                job.budget,
                control,
            )?;
            job.finish(&totals, &mut answer);
        }
        Ok((answer, work))
    }

    fn source_blocks(&self, request: &Request<'_>, control: &Control) -> Result<Arc<SourceBlocks>> {
        let sample = &*self.sample;
        let whitening = Whitening::new(request.kernel, sample.points());
        // The lock is not held while building, since the pool's threads may ask for it meanwhile.
        let kept = || self.sources.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().take_if(|known| known.whitening != whitening);
        drop(known);
        if let Some(known) = kept().clone().filter(|known| known.whitening == whitening) {
            return Ok(known);
        }
        let d = sample.dimensions();
        let log_weight =
            |row: usize| if sample.weights().is_some() { sample.log_weight(row) } else { 0.0 };
        let blocks = blocks_of(sample.points(), &whitening, &log_weight, block_size(d), control)?;
        let sizes = (0..sample.len()).map(|row| LOG2_E * log_weight(row).abs());
        let built =
            Arc::new(SourceBlocks { whitening, blocks, log_weight: sizes.fold(0.0, f64::max) });
        *kept() = Some(built.clone());
        Ok(built)
    }
}

/// Whether the targets are the sources, so that a pair serves two sums.
pub(crate) fn is_symmetric(request: &Request<'_>) -> bool {
    matches!(
        (request.targets, request.skipped),
        (Targets::Sources(_), Skipped::None | Skipped::Own)
    )
}

impl SourceBlocks {
    /// The place of each row.
    fn places(&self) -> Vec<Place> {
        let mut places = vec![(0, 0); self.blocks.iter().map(Block::len).sum()];
        for (number, block) in self.blocks.iter().enumerate() {
            for (position, &row) in block.rows.iter().enumerate() {
                places[row as usize] = (number, position);
            }
        }
        places
    }
}

impl Job<'_> {
    /// The scale and the sum with which a point starts, if it has an atol. A sum that is greater by
    /// atol/rtol has just the tolerance that the point is allowed, so that much is lent to it.
    fn loan(&self, block: &Block, position: usize) -> Option<(f64, f64)> {
        let accuracy = &self.request.accuracy;
        let log_atol = accuracy.log_atol_at(self.first_target + block.rows[position] as usize);
        if log_atol == f64::NEG_INFINITY {
            return None;
        }
        let log_loan = (log_atol - accuracy.rtol.ln()).min((self.source_count as f64).ln());
        let exponent = LOG2_E * log_loan + block.log_weights[position / PANEL].0[position % PANEL];
        (exponent > crate::totals::EMPTY_SCALE)
            .then(|| (exponent.floor(), (exponent - exponent.floor()).exp2()))
    }

    fn start(&self) -> Vec<Vec<Totals>> {
        let of_block = |block: &Block| {
            let mut totals: Vec<Totals> =
                block.panels.radii.iter().copied().map(Totals::new).collect();
            for position in 0..block.len() {
                if let Some((scale, sum)) = self.loan(block, position) {
                    totals[position / PANEL].scales.0[position % PANEL] = scale;
                    totals[position / PANEL].sums.0[position % PANEL] = sum;
                }
            }
            totals
        };
        self.targets.iter().map(of_block).collect()
    }

    fn finish(&self, totals: &[Vec<Totals>], answer: &mut Answer) {
        let centres =
            self.sources.blocks.iter().chain(self.targets).map(|block| length(&block.centre));
        let rounding = DoubleRounding {
            dimensions: self.request.kernel.dimensions(),
            sources: self.source_count,
            whitening: self.sources.whitening.roundings,
            farthest_centre: centres.fold(0.0, f64::max),
        };
        for (block, totals) in self.targets.iter().zip(totals) {
            for (position, &row) in block.rows.iter().enumerate() {
                let target = self.first_target + row as usize;
                let own = &totals[position / PANEL];
                let lane = position % PANEL;
                let sum = own.sums.0[lane];
                let scale = own.scales.0[lane];
                let reach = self.budget.squared_reach(scale + sum.log2()).sqrt();
                let relative =
                    self.budget.floor_error() + rounding.relative_error(own.radii.0[lane], reach);
                if !(sum > 0.0 && relative.is_finite()) {
                    answer.bounds[target] = f64::INFINITY;
                    continue;
                }
                let loan = self
                    .loan(block, position)
                    .map_or(0.0, |(old, lent)| lent * (old - scale).exp2());
                // Every term has the point's own weight as a factor.
                let exponent = scale - block.log_weights[position / PANEL].0[lane];
                let is_plain = exponent.abs() < LARGEST_PLAIN_EXPONENT;
                let factor = if is_plain { exponent.exp2() } else { 1.0 };
                answer.values[target] = factor * (sum - loan).max(0.0);
                answer.bounds[target] = factor * (own.errors.0[lane] + relative * sum);
                answer.set_log_scale(target, if is_plain { 0.0 } else { LN_2 * exponent });
            }
        }
    }
}

impl SumEngine for WideEngine {
    fn name(&self) -> Engine {
        Engine::Wide
    }

    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined> {
        let reason = if !request.kernel.is_gaussian() {
            "it serves only the Gaussian kernel, with the Euclidean metric".to_owned()
        } else if request.kernel.dimensions() < FEWEST_AXES {
            format!("it needs at least {FEWEST_AXES} dimensions")
        } else if !matches!(request.term, Term::Kernel) {
            "it serves only densities".to_owned()
        } else if request.scales != Scales::Fixed {
            "it needs one bandwidth for all rows".to_owned()
        } else if request.accuracy.rtol < TIGHTEST_RTOL {
            format!("it needs an rtol of at least {TIGHTEST_RTOL:e}")
        } else {
            return Ok(crate::cost::predict(&self.sample, request, survey));
        };
        Err(Declined(reason))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        Ok(self.answer_with_work(request, control)?.0)
    }
}
