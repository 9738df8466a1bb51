//! The direct sum: every pair, in blocks that stay in the cache. It serves every request.

mod block;
mod distances;
mod gradient;
mod products;
mod terms;
mod totals;

use std::ops::Range;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{Kernel, Metric, Shape};

use crate::UNDERFLOW;
use crate::{
    Answer, Declined, Engine, Frame, Request, RowSums, Scales, Sources, SumEngine, Sums, Survey,
    Term,
};
use block::{Scratch, Work};
use products::Panels;
use totals::Totals;

/// Targets that share one packing of the sources.
const TILE: usize = 256;
/// Sources in one job when targets are few.
const SLAB: usize = 16_384;
/// Each job keeps totals of its own, so it takes a further slab for every so many outputs.
const OUTPUTS_PER_SLAB: usize = 64;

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

    /// The time of one pair in nanoseconds, which is the unit of the other engines' base cases.
    pub fn pair_cost(request: &Request<'_>) -> f64 {
        let kernel = request.kernel;
        let d = request.kernel.dimensions() as f64;
        let profile = match kernel.kernel() {
            Kernel::Uniform | Kernel::Epanechnikov | Kernel::Biweight | Kernel::Triweight => 0.08,
            Kernel::Gaussian => 0.3,
            Kernel::Custom { .. } => 5.0,
            Kernel::Logistic | Kernel::Silverman => 0.9,
            _ => 0.5,
        };
        let plain = match (kernel.shape(), kernel.metric()) {
            (Shape::Radial, Metric::Euclidean) => 0.04 * d + profile,
            (Shape::Radial, Metric::Haversine) => 3.0 + profile,
            (Shape::Radial, Metric::Minkowski(_)) => 1.2 * (d + 1.0) + profile,
            (Shape::Radial, _) => 0.15 * d + profile,
            _ => (0.2 + profile) * d,
        };
        let scaling = if request.scales == Scales::Fixed { 0.0 } else { 0.15 * d };
        match request.term {
            Term::Kernel | Term::Integral(_) => plain + scaling,
            Term::Moments { moments, .. } => plain + 0.15 * (d + moments.len() as f64) + scaling,
            Term::Gradient => 20.0 + 3.0 * d * d,
        }
    }

    fn add_up(
        &self,
        frame: &Frame,
        request: &Request<'_>,
        in_logs: bool,
        control: &Control,
    ) -> Result<Answer> {
        let sample = &*self.sample;
        let count = request.targets.count();
        Answer::check_memory(count, request.outputs())?;
        let work = Work { sample, request, frame, level: control.level(), in_logs, control };
        let has_products = in_logs && products::suit(request, count);
        let panels = if has_products { Panels::new(&work, control)? } else { None };
        // Few targets would leave threads idle, so then the sources are cut too.
        let span = if count < 4 * TILE {
            SLAB * request.outputs().div_ceil(OUTPUTS_PER_SLAB)
        } else {
            sample.len()
        };
        let is_small = count.saturating_mul(sample.len()) < 1 << 18;
        let tile = if is_small { count.max(1) } else { TILE };
        let tile_sums = |scratch: &mut Scratch,
                         (targets, sources): (Range<usize>, Range<usize>)| {
            let coordinates = request.targets.rows(targets.clone());
            let points = Points::trusted(&coordinates, sample.dimensions());
            let mut totals = Totals::new(targets.len(), request.outputs(), in_logs);
            for slab in runs(sources, if sample.dimensions() > 256 { SLAB / 4 } else { SLAB }) {
                match &panels {
                    Some(panels) => panels.add(&work, points, targets.start, slab, &mut totals)?,
                    None => work.add(scratch, points, targets.start, slab, &mut totals)?,
                }
            }
            Ok(totals)
        };
        let mut answer = Answer::zeros(count, request.outputs());
        let task = control.task("direct sum", count);
        for batch in runs(0..count, 64 * tile) {
            let jobs = runs(batch.clone(), tile)
                .flat_map(|targets| runs(0..sample.len(), span).map(move |s| (targets.clone(), s)));
            let parts = control.quiet().map_with("", jobs, Scratch::default, tile_sums)?;
            let tiles = parts.chunks(sample.len().div_ceil(span));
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

/// Cuts a range into runs of at most `size`.
fn runs(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}

impl SumEngine for Direct {
    fn name(&self) -> Engine {
        Engine::Direct
    }

    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined> {
        let packing = survey.targets().div_ceil(TILE) * self.sample.dimensions();
        let per_source = match products::suit(request, survey.targets()) {
            true => {
                let d = self.sample.dimensions() as f64;
                survey.targets() as f64 * (0.4 + 0.02 * d) + 2.0 * d
            }
            false => survey.targets() as f64 * Self::pair_cost(request) + packing as f64,
        };
        Ok(self.sample.len() as f64 * per_source)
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
    fn answer_in(&self, frame: &Frame, request: &Request<'_>, control: &Control) -> Result<Answer> {
        // λ⁻ᵈ can leave the range of a float.
        let (Scales::PerSource(scales) | Scales::PerTarget(scales)) = request.scales else {
            return self.plain_then_logs(frame, request, control);
        };
        let widest = 100.0 / self.sample.dimensions() as f64;
        let tame = (-widest).exp()..widest.exp();
        match scales.iter().all(|scale| tame.contains(scale)) {
            true => self.plain_then_logs(frame, request, control),
            false => self.add_up(frame, request, true, control),
        }
    }

    fn plain_then_logs(
        &self,
        frame: &Frame,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let has_products = products::suit(request, request.targets.count());
        if has_products || matches!(request.term, Term::Gradient) {
            return self.add_up(frame, request, true, control);
        }
        let mut answer = self.add_up(frame, request, false, control)?;
        let is_faint = |&target: &usize| {
            answer.values[target * answer.outputs].abs() < UNDERFLOW
                && request.accuracy.log_atol_at(target) < UNDERFLOW.ln()
        };
        let faint: Vec<usize> = (0..answer.targets()).filter(is_faint).collect();
        if !faint.is_empty() && self.can_underflow(request) {
            let redo = |faint: &Request<'_>| self.add_up(frame, faint, true, control);
            let redone = request.for_targets(&faint, redo)?;
            answer.replace(faint, &redone);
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
