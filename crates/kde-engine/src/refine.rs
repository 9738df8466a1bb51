//! Certify, then refine.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};

use crate::{Answer, Direct, Request, SumEngine, Sums, Survey, UNDERFLOW};

/// `engine`'s answer, with each target that it cannot certify answered by `refine` instead.
pub fn certified(
    engine: &dyn SumEngine,
    sample: &Sample,
    request: &Request<'_>,
    control: &Control,
    refine: impl FnOnce(&Request<'_>) -> Result<Answer>,
) -> Result<Answer> {
    let name = engine.name();
    let count = request.targets.count(sample);
    if count == 0 {
        return Ok(Answer::zeros(0, request.outputs()));
    }
    Answer::check_memory(count, request.outputs())?;
    let mut answer = control.timed(&name.to_string(), || engine.answer(request, control))?;
    let mut request = *request;
    if request.accuracy.share_of_peak > 0.0 {
        let log_atol = answer.log_least_peak() + request.accuracy.share_of_peak.ln();
        request.accuracy.log_atol = request.accuracy.log_atol.max(log_atol);
    }
    doubt_beyond_range(sample, &request, &mut answer);
    let open = answer.uncertified(&request.accuracy);
    control.explain(|| {
        let left = open.len();
        let done = count - open.len();
        // Rounded down, so that 100% means all.
        let percent = (1e4 * done as f64 / count as f64).floor() / 100.0;
        format!("{name} certified {done} of {count} points ({percent}%); {left} refined")
    });
    if !open.is_empty() {
        let refined = request.for_targets(sample, &open, refine)?;
        answer.replace(open, &refined);
    }
    Ok(answer)
}

/// Only the direct sum knows the weights that underflow when they are scaled, and the distances whose
/// squares overflow. So another engine's bound is dropped where a sum is small enough to hang on them.
fn doubt_beyond_range(sample: &Sample, request: &Request<'_>, answer: &mut Answer) {
    let log_least = match (sample.has_faint_weights(), request.kernel.has_linear_log()) {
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

impl<E: SumEngine> Sums for Standalone<E> {
    fn sample(&self) -> &Arc<Sample> {
        self.direct.sample()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let sample = self.sample();
        let engine = &self.engine;
        let request = &request.with_pilot(sample);
        engine.cost(request, &Survey::new(sample, request)).map_err(|why| why.by(engine.name()))?;
        certified(engine, sample, request, control, |rest| self.direct.sums(rest, control))
    }
}
