//! Certify, then refine: the one way in which an approximate engine comes to keep the promise.
//!
//! An engine gives each target a value Ŝ and a bound b with |Ŝ − S| ≤ b. The value is *certified* if
//! b ≤ rtol·(|Ŝ| − b) + atol, which implies the promise |Ŝ − S| ≤ rtol·|S| + atol. The other
//! targets are *refined*: asked of a slower method, and in the end of the direct sum. In the test,
//! rtol is raised by `Tolerance::ROUNDING`, the promise's allowance for rounding.

use std::sync::Arc;

use kde_core::{Certification, Control, Engine, Result, Sample};

use crate::{Answer, Direct, Request, RowSums, Sources, SumEngine, Sums, Survey, UNDERFLOW};

/// `engine`'s answer, with each target that it cannot certify answered by `fallback` instead.
pub fn certified(
    engine: &dyn SumEngine,
    sources: Sources<'_>,
    request: &Request<'_>,
    control: &Control,
    fallback: impl FnOnce(&Request<'_>) -> Result<Answer>,
) -> Result<Answer> {
    let name = engine.name();
    let count = request.targets.count();
    if count == 0 {
        return Ok(Answer::zeros(0, request.outputs()));
    }
    Answer::check_memory(count, request.outputs())?;
    let mut answer = control.timed(&name.to_string(), || engine.answer(request, control))?;
    let request = request.with_peak_of(&answer);
    distrust_tiny_sums(sources, &request, &mut answer);
    let open = answer.uncertified(&request.accuracy);
    refine(name, &mut answer, &open, &request, control, |rest, _| fallback(rest))?;
    Ok(answer)
}

/// Replaces `engine`'s answers at the `open` targets by those of `fallback`, and tells the observer
/// how many were kept. `fallback` gets the request for those targets alone, and their numbers.
///
/// Callers whose test of a value is not [`Answer::uncertified`] come here with their own list.
pub fn refine(
    engine: Engine,
    answer: &mut Answer,
    open: &[usize],
    request: &Request<'_>,
    control: &Control,
    fallback: impl FnOnce(&Request<'_>, &[usize]) -> Result<Answer>,
) -> Result<()> {
    let targets = answer.targets();
    control.report_certification(Certification {
        engine,
        targets,
        certified: targets - open.len(),
    });
    if !open.is_empty() {
        let refined = request.for_targets(open, |rest| fallback(rest, open))?;
        answer.replace(open.iter().copied(), &refined);
    }
    Ok(())
}

/// Only the direct sum knows the weights that underflow when they are scaled, and the distances whose
/// squares overflow. So another engine's bound is dropped where a sum is small enough to hang on them.
fn distrust_tiny_sums(sources: Sources<'_>, request: &Request<'_>, answer: &mut Answer) {
    let has_faint_weights = sources.rows().is_some_and(|sample| sample.has_faint_weights());
    let log_least = match (has_faint_weights, request.kernel.has_linear_log()) {
        (true, _) => UNDERFLOW.ln(),
        (_, true) => -f64::MAX.sqrt(),
        _ => return,
    };
    for target in 0..answer.targets() {
        let slot = target * answer.outputs;
        let size = answer.values[slot].abs() + answer.bounds[slot];
        let is_small = (size < UNDERFLOW || answer.log_scale(target) != 0.0)
            && size.ln() + answer.log_scale(target) < log_least;
        if is_small && request.accuracy.log_atol_at(target) < log_least {
            answer.bounds[slot] = f64::INFINITY;
        }
    }
}

/// One engine, refined by the direct sum: what an engine crate offers when it is used alone.
#[derive(Debug)]
pub struct Standalone<E> {
    engine: E,
    direct: Direct,
}

impl<E: SumEngine> Standalone<E> {
    /// `engine` must be prepared on `sample`.
    pub fn new(engine: E, sample: Arc<Sample>) -> Self {
        Self { engine, direct: Direct::new(sample) }
    }

    /// The engine.
    pub fn engine(&self) -> &E {
        &self.engine
    }
}

impl<E: SumEngine> RowSums for Standalone<E> {
    fn sample(&self) -> &Arc<Sample> {
        self.direct.sample()
    }
}

impl<E: SumEngine> Sums for Standalone<E> {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(self.direct.sample())
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let sample = self.sample();
        let engine = &self.engine;
        let request = &request.with_pilot(sample);
        engine.cost(request, &Survey::new(sample, request)).map_err(|why| why.by(engine.name()))?;
        certified(engine, self.sources(), request, control, |rest| self.direct.sums(rest, control))
    }
}
