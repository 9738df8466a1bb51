//! The direct sum: every pair, in blocks that stay in the cache. It serves every sum of kernels.
//!
//! ```text
//! job    = a tile of 256 targets × a run of sources     one thread; `Totals` of its own
//! block  = that tile × up to 256 packed sources         stays in the first-level cache
//! ```
//!
//! A block is summed by one of four loops: `block` for plain Euclidean sums, `terms` for any shape,
//! metric, scale or moment, `products` for the Gaussian in many dimensions, and `gradient`. Sums
//! that may have underflowed are done again in logs, each shifted by its largest term.

mod block;
mod distances;
mod gradient;
mod prices;
mod products;
mod runs;
mod shared;
mod terms;
mod totals;

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{Kernel, Metric};

use crate::UNDERFLOW;
use crate::{
    Answer, Cost, Declined, Engine, Frame, Request, RowSums, Scales, Sources, SumEngine, Sums,
    Survey, Term,
};
use block::TileScratch;
use products::Panels;
use runs::runs;
use shared::DirectSum;
use totals::Totals;

/// Targets that share one packing of the sources.
const TILE: usize = 256;
/// Sources in one job when targets are few.
const SLAB: usize = 16_384;
/// Each job keeps totals of its own, so it takes a further slab for every so many outputs.
const OUTPUTS_PER_SLAB: usize = 64;
/// With fewer tiles of targets threads would be idle, so the sources are cut into jobs too.
const FEW_TILES: usize = 4;
/// Fewer pairs are not worth waking another thread for.
const FEW_PAIRS: usize = 1 << 18;
/// The tiles whose totals are held at once, and between which progress is reported.
const TILES_PER_BATCH: usize = 64;
/// With more axes a slab is summed in quarters, which keeps its packed sources in the cache.
const MANY_AXES: usize = 256;
/// Terms are formed as plain numbers while |ln λ⁻ᵈ| is below this for every factor λ on the bandwidth.
const LARGEST_PLAIN_LOG_FACTOR: f64 = 100.0;

/// A sum of one job keeps its buffers if its targets have at most so many coordinates and outputs.
const MOST_KEPT_VALUES: usize = 2048;

thread_local! {
    /// The buffers of this thread's last small sum. For 30 rows, new ones would add a third to its time.
    static KEPT: Cell<Option<Box<(TileScratch, Totals)>>> = const { Cell::new(None) };
}

/// The engine that leaves out no pair.
#[derive(Debug, Clone)]
pub struct Direct {
    sample: Arc<Sample>,
}

impl Direct {
    /// It builds nothing.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample }
    }

    /// The predicted work of one pair, which is the unit of the other engines' base cases too.
    pub fn pair_price(request: &Request<'_>) -> Cost {
        prices::of_pair(request)
    }

    /// The same in nanoseconds. It allocates nothing, since every small call asks for it.
    pub fn pair_cost(request: &Request<'_>) -> f64 {
        prices::items_of_pair(request).map(|(price, count)| price.nanoseconds * count).sum()
    }

    /// Every pair once, with the terms formed as plain numbers or `in_logs`.
    fn sum_pairs(
        &self,
        frame: &Frame,
        request: &Request<'_>,
        in_logs: bool,
        control: &Control,
    ) -> Result<Answer> {
        let sample = &*self.sample;
        let count = request.targets.count();
        Answer::check_memory(count, request.outputs())?;
        let work = DirectSum { sample, request, frame, level: control.level(), in_logs, control };
        let has_products = in_logs && products::suit(request, count);
        let panels = if has_products { Panels::new(&work, control)? } else { None };
        let sources_per_job = if count < FEW_TILES * TILE {
            SLAB * request.outputs().div_ceil(OUTPUTS_PER_SLAB)
        } else {
            sample.len()
        };
        let is_small = count.saturating_mul(sample.len()) < FEW_PAIRS;
        let tile = if is_small { count.max(1) } else { TILE };
        let add_tile = |scratch: &mut TileScratch,
                        totals: &mut Totals,
                        (targets, sources): (Range<usize>, Range<usize>)|
         -> Result<()> {
            let coordinates = request.targets.rows(targets.clone());
            let points = Points::trusted(&coordinates, sample.dimensions());
            for slab in runs(sources, if sample.dimensions() > MANY_AXES { SLAB / 4 } else { SLAB })
            {
                match &panels {
                    Some(panels) => panels.add(&work, points, targets.start, slab, totals)?,
                    None => work.add(scratch, points, targets.start, slab, totals)?,
                }
            }
            Ok(())
        };
        let mut answer = Answer::zeros(count, request.outputs());
        let is_one_job = is_small && count > 0 && sample.len() <= sources_per_job;
        let values = count * (sample.dimensions() + request.outputs());
        if is_one_job && panels.is_none() && values <= MOST_KEPT_VALUES {
            control.check()?;
            let mut kept = KEPT.take().unwrap_or_default();
            let (scratch, totals) = &mut *kept;
            totals.reset(count, request.outputs(), in_logs);
            add_tile(scratch, totals, (0..count, 0..sample.len()))?;
            Totals::write(std::slice::from_ref(totals), 0..count, &mut answer);
            scratch.trim();
            KEPT.set(Some(kept));
            return Ok(answer);
        }
        let tile_sums = |scratch: &mut TileScratch, job: (Range<usize>, Range<usize>)| {
            let mut totals = Totals::new(job.0.len(), request.outputs(), in_logs);
            add_tile(scratch, &mut totals, job).map(|()| totals)
        };
        let task = control.task("direct sum", count);
        for batch in runs(0..count, TILES_PER_BATCH * tile) {
            let jobs = runs(batch.clone(), tile).flat_map(|targets| {
                runs(0..sample.len(), sources_per_job).map(move |s| (targets.clone(), s))
            });
            let parts = control.quiet().map_with("", jobs, TileScratch::default, tile_sums)?;
            let tiles = parts.chunks(sample.len().div_ceil(sources_per_job));
            for (targets, parts) in runs(batch.clone(), tile).zip(tiles) {
                Totals::write(parts, targets, &mut answer);
            }
            task.advance(batch.len())?;
        }
        if panels.is_some() {
            let share = products::SHARE_OF_RTOL * request.accuracy.rtol;
            answer
                .bounds
                .iter_mut()
                .zip(&answer.values)
                .for_each(|(bound, sum)| *bound = share * sum);
        }
        Ok(answer)
    }

    /// Whether a sum under [`UNDERFLOW`] might be other than an exact 0.
    fn can_underflow(&self, request: &Request<'_>) -> bool {
        request
            .kernel
            .can_underflow(self.sample.weights().unwrap_or(&[]).iter().copied().fold(1.0, f64::min))
    }
}

impl SumEngine for Direct {
    fn name(&self) -> Engine {
        Engine::Direct
    }

    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined> {
        let per_source = match products::suit(request, survey.targets()) {
            true => prices::by_products(request),
            false => prices::by_differences(request, survey.targets().div_ceil(TILE)),
        };
        Ok(per_source * self.sample.len() as f64)
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if let Term::Integral(_) = request.term {
            return Err(Declined("the sum over pairs gives no integrals".into()).by(Engine::Direct));
        }
        let is_custom = matches!(request.kernel.kernel(), Kernel::Custom { .. });
        if matches!(request.term, Term::Gradient)
            && (is_custom || request.kernel.metric() != Metric::Euclidean)
        {
            let problem = "a gradient needs a built-in kernel and the Euclidean metric";
            return Err(Error::unsupported(problem));
        }
        let sample = &*self.sample;
        let frame = Frame::new(request.kernel, sample.points(), request.accuracy.rtol);
        let mut answer = self.answer_in(&frame, request, control)?;
        // Each group of targets that the frame cannot hold gets a frame about one of them.
        let far = frame.far_targets(request.targets);
        let coordinates = request.targets.pick(far.iter().copied());
        let mut far: Vec<_> =
            far.into_iter().zip(coordinates.chunks(sample.dimensions())).collect();
        while let Some(&(_, origin)) = far.first() {
            let frame = frame.about(origin);
            let group = far.extract_if(.., |(_, point)| frame.holds(point));
            let group: Vec<usize> = group.map(|(target, _)| target).collect();
            let redo = |group: &Request<'_>| self.answer_in(&frame, group, &control.quiet());
            let redone = request.for_targets(&group, redo)?;
            answer.replace(group, &redone);
        }
        Ok(answer)
    }
}

impl Direct {
    /// The sums at targets that `frame` holds.
    fn answer_in(&self, frame: &Frame, request: &Request<'_>, control: &Control) -> Result<Answer> {
        // λ⁻ᵈ can leave the range of a float.
        let (Scales::PerSource(scales) | Scales::PerTarget(scales)) = request.scales else {
            return self.plain_then_logs(frame, request, control);
        };
        let widest = LARGEST_PLAIN_LOG_FACTOR / self.sample.dimensions() as f64;
        let moderate = (-widest).exp()..widest.exp();
        match scales.iter().all(|scale| moderate.contains(scale)) {
            true => self.plain_then_logs(frame, request, control),
            false => self.sum_pairs(frame, request, true, control),
        }
    }

    /// Plain sums, and then in logs those that may have underflowed.
    fn plain_then_logs(
        &self,
        frame: &Frame,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let has_products = products::suit(request, request.targets.count());
        if has_products || matches!(request.term, Term::Gradient) {
            return self.sum_pairs(frame, request, true, control);
        }
        let mut answer = self.sum_pairs(frame, request, false, control)?;
        let has_underflowed = |&target: &usize| {
            answer.values[target * answer.outputs].abs() < UNDERFLOW
                && request.accuracy.log_atol_at(target) < UNDERFLOW.ln()
        };
        let tiny: Vec<usize> = (0..answer.targets()).filter(has_underflowed).collect();
        if !tiny.is_empty() && self.can_underflow(request) {
            let redo = |tiny: &Request<'_>| self.sum_pairs(frame, tiny, true, control);
            let redone = request.for_targets(&tiny, redo)?;
            answer.replace(tiny, &redone);
        }
        Ok(answer)
    }
}

impl RowSums for Direct {
    fn sample(&self) -> &Arc<Sample> {
        &self.sample
    }
}

impl Sums for Direct {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(&self.sample)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.answer(request, control)
    }
}
