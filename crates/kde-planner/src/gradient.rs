//! The choice of a method for gradients.
//!
//! With z = W·(source − target), the gradient of a Gaussian sum by the target is Wᵀ·Σ w·k·z. So it
//! follows from the first moments, which every fast engine serves. Other kernels, and bandwidths that
//! vary, form each term: over the rows that the tree finds near a target, or over all of them.
//!
//! The derivative along an axis is Σ w·k·(v·z), where v is that column of W. It is promised within
//! rtol·A + atol, with A = Σ w·k·|v·z|. Engines bound moments only relative to the plain sum S, and
//! A/S may be tiny. So they are asked for the second moments too, which give a lower bound on A,
//! and the targets that this cannot certify are refined term by term.

use std::sync::Arc;

use kde_core::{Control, Error, Plan, Result, Role, Sample, Tolerance};
use kde_engine::{
    Accuracy, Answer, Engine, Moment, Request, RowSums, Scales, Skipped, Sources, SumEngine, Sums,
    Survey, Term, refine,
};

use crate::{Planner, warn_if_long};

/// In more dimensions no engine is fast enough to pay for the d²/2 second moments.
const MOST_CERTIFIED_AXES: usize = 5;
/// Amid the rows, the second moments show that A is about a seventh of |v|·S. So moments are asked
/// for this much more tightly than the derivatives are promised, and by √d for the 1-norm of v.
const MOMENT_TIGHTENING: f64 = 8.0;
/// The terms that the lower bound on A sets aside have k under exp(−this)·S/Σw.
const LOG_NEGLIGIBLE: f64 = 6.0;

/// Sums whose gradients are accurate relative to the plain sum only. That is enough for the slope
/// of the log density, and needs neither second moments nor refinement.
#[derive(Debug)]
struct LogSlopeSums<'a>(&'a Planner);

impl Planner {
    /// The same sums, but each whitened derivative of a gradient is only within rtol of the plain sum.
    pub fn with_rough_gradients(&self) -> impl Sums + '_ {
        LogSlopeSums(self)
    }

    /// The plain sums and their derivatives, each within rtol of the sum of its terms' sizes.
    pub(crate) fn gradients(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if request.skipped != Skipped::None && self.sample().counts().is_some() {
            return Err(Error::unsupported(
                "a gradient cannot leave out one copy of a counted row",
            ));
        }
        let d = request.kernel.dimensions();
        if !follows_from_moments(request) || request.targets.count() == 0 {
            return self.term_by_term(request, Role::First, control);
        }
        if d > MOST_CERTIFIED_AXES {
            let mut exact = *request;
            exact.accuracy = Accuracy::relative(0.0);
            return self.rough_gradients(&exact, control);
        }
        let moments = [first_moments(d), second_moments(d)].concat();
        let tighter = request.accuracy.rtol / (MOMENT_TIGHTENING * (d as f64).sqrt());
        let engine = with_moments(request, &moments, tighter, |r| self.plan(r))?.engine;
        // These two form each term anyway, and then need no second moments.
        if matches!(engine, Engine::Direct | Engine::DualTree) {
            return self.term_by_term(request, Role::First, control);
        }
        let found = with_moments(request, &moments, tighter, |r| self.plan_and_run(r, control))?;
        let open = self.uncertified_gradients(request, &found);
        let mut answer = derivatives(request, &found);
        refine(engine, &mut answer, &open, request, control, |rest, _| {
            self.term_by_term(rest, Role::Refiner, control)
        })?;
        Ok(answer)
    }

    fn rough_gradients(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if !follows_from_moments(request) {
            return self.term_by_term(request, Role::First, control);
        }
        let moments = first_moments(request.kernel.dimensions());
        let rtol = request.accuracy.rtol;
        let found = with_moments(request, &moments, rtol, |r| self.plan_and_run(r, control))?;
        Ok(derivatives(request, &found))
    }

    /// By the tree or the direct sum. The tree's values keep the promise wherever its bounds are
    /// finite, since it knows the sizes of their terms.
    fn term_by_term(&self, request: &Request<'_>, role: Role, control: &Control) -> Result<Answer> {
        if request.targets.count() == 0 {
            return self.direct.sums(request, control);
        }
        let plan = self.plan_terms(request, role)?;
        let on_merged =
            |merged: &Self, request: &Request<'_>| merged.term_by_term(request, role, control);
        if let Some(answer) = self.on_merged_rows(plan.cost(), request, control, &on_merged)? {
            return Ok(answer);
        }
        control.report_plan(&plan);
        warn_if_long(plan.cost(), request, self.forced(), control);
        let Some(tree) = self.engine(plan.engine) else { return self.every_term(request, control) };
        Answer::check_memory(request.targets.count(), request.outputs())?;
        let mut answer = tree.answer(request, control)?;
        let is_unknown = |&target: &usize| answer.of(target).1[0].is_infinite();
        let open: Vec<usize> = (0..answer.targets()).filter(is_unknown).collect();
        refine(plan.engine, &mut answer, &open, request, control, |rest, _| {
            self.every_term(rest, control)
        })?;
        Ok(answer)
    }

    /// Fails if the engine that must go first declines.
    fn plan_terms(&self, request: &Request<'_>, role: Role) -> Result<Plan> {
        let is_forced = role == Role::First && self.forced() != Engine::Auto;
        if is_forced && !follows_from_moments(request) {
            return self.plan(request);
        }
        let survey = Survey::new(self.sample(), request);
        let direct = match follows_from_moments(request) {
            true => {
                let moments = first_moments(request.kernel.dimensions());
                with_moments(request, &moments, 0.0, |r| self.direct.cost(r, &survey))
            }
            false => self.direct.cost(request, &survey),
        };
        let mut plan =
            Plan { engine: Engine::Direct, role, offers: vec![(Engine::Direct, direct)] };
        if let Some(tree) =
            self.engine(Engine::DualTree).filter(|_| self.forced() != Engine::Direct)
        {
            let offer = tree.cost(request, &survey);
            if is_forced && offer.is_ok() {
                plan.offers.clear();
            }
            plan.consider(Engine::DualTree, offer);
        }
        Ok(plan)
    }

    /// The direct sum, whose vector loops serve the Gaussian's moments.
    fn every_term(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if !follows_from_moments(request) {
            return self.direct.sums(request, control);
        }
        let moments = first_moments(request.kernel.dimensions());
        let found = with_moments(request, &moments, 0.0, |r| self.direct.sums(r, control))?;
        Ok(derivatives(request, &found))
    }

    /// The targets whose first and second `moments` do not show that their gradients keep the promise.
    fn uncertified_gradients(&self, request: &Request<'_>, moments: &Answer) -> Vec<usize> {
        let columns = whitening_columns(request);
        let rtol = request.accuracy.rtol + Tolerance::ROUNDING;
        let log_total_weight = self.sample().total_weight().ln();
        let is_certified = |target: usize| {
            let atol = (request.accuracy.log_atol_at(target) - moments.log_scale(target)).exp();
            columns.iter().all(|v| {
                let error = first_moment_error(moments, target, v);
                error <= rtol * least_absolute_sum(moments, target, v, log_total_weight) + atol
            })
        };
        (0..moments.targets()).filter(|&target| !is_certified(target)).collect()
    }
}

impl Sums for LogSlopeSums<'_> {
    fn sources(&self) -> Sources<'_> {
        self.0.sources()
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        match (request.term, request.skipped) {
            (Term::Gradient, Skipped::None) => self.0.rough_gradients(request, control),
            _ => self.0.sums(request, control),
        }
    }

    fn over(&self, sample: Arc<Sample>) -> Option<Box<dyn RowSums>> {
        self.0.over(sample)
    }
}

fn follows_from_moments(request: &Request<'_>) -> bool {
    request.kernel.is_gaussian() && request.scales == Scales::Fixed
}

/// Calls `work` with the request for these `moments` at the targets of a request for gradients.
///
/// The images of a target come with an atol each, without which they would be dear. It is passed on
/// in the units of the moments, and halved to leave room for the relative error.
fn with_moments<T>(
    gradients: &Request<'_>,
    moments: &[Moment],
    rtol: f64,
    work: impl FnOnce(&Request<'_>) -> T,
) -> T {
    let log_atols: Vec<f64>;
    let mut request = *gradients;
    request.term = Term::Moments { channels: &[], moments };
    request.accuracy = Accuracy::relative(rtol);
    if let Some(of_derivatives) = gradients.accuracy.log_atols.filter(|_| rtol > 0.0) {
        let log_gain = (2.0 * gradients.kernel.offset_rates().into_iter().fold(0.0, f64::max)).ln();
        log_atols = of_derivatives.iter().map(|log| log - log_gain).collect();
        request.accuracy.log_atols = Some(&log_atols);
        request.accuracy.log_atol = gradients.accuracy.log_atol - log_gain;
    }
    work(&request)
}

/// The plain sums and their derivatives, from an answer that starts with the first moments.
fn derivatives(request: &Request<'_>, moments: &Answer) -> Answer {
    let columns = whitening_columns(request);
    let d = columns.len();
    let mut answer = Answer::zeros(moments.targets(), 1 + d);
    answer.log_scales.clone_from(&moments.log_scales);
    for target in 0..moments.targets() {
        let (values, bounds) = moments.of(target);
        let first = target * (1 + d);
        answer.values[first] = values[0];
        answer.bounds[first] = bounds[0];
        for (axis, v) in columns.iter().enumerate() {
            // W is lower triangular.
            answer.values[first + 1 + axis] = (axis..d).map(|i| v[i] * values[1 + i]).sum();
            answer.bounds[first + 1 + axis] = first_moment_error(moments, target, v);
        }
    }
    answer
}

/// A bound on the error of Σ w·k·(v·z).
fn first_moment_error(moments: &Answer, target: usize, v: &[f64]) -> f64 {
    let (_, bounds) = moments.of(target);
    v.iter().zip(&bounds[1..]).map(|(v, bound)| v.abs() * bound).sum()
}

/// A lower bound on A = Σ w·k·|v·z|, from the first and second moments.
///
/// A is at least |Σ w·k·(v·z)|. Also, within a radius T, |v·z| ≥ (v·z)²/(|v|·T), and beyond it
/// k·(v·z)² ≤ |v|²·T²·exp(−T²/2). So A ≥ (Σ w·k·(v·z)² − Σw·|v|²·T²·exp(−T²/2)) / (|v|·T).
fn least_absolute_sum(moments: &Answer, target: usize, v: &[f64], log_total_weight: f64) -> f64 {
    let (values, bounds) = moments.of(target);
    let d = v.len();
    let first: f64 = v.iter().zip(&values[1..]).map(|(v, moment)| v * moment).sum();
    let from_first = first.abs() - first_moment_error(moments, target, v);
    // In units of |v|, since its square may overflow.
    let length = v.iter().fold(0.0, |length: f64, &v| length.hypot(v));
    let part = |((i, j), output): ((usize, usize), usize)| {
        let factor = (v[i] / length) * (v[j] / length) * if i == j { 1.0 } else { 2.0 };
        factor * values[output] - factor.abs() * bounds[output]
    };
    let second: f64 = axis_pairs(d).zip(1 + d..).map(part).sum();
    let log_ratio = log_total_weight - values[0].ln() - moments.log_scale(target);
    let squared_radius = 2.0 * LOG_NEGLIGIBLE + 2.0 * log_ratio.max(0.0);
    let beyond = values[0] * squared_radius * (-LOG_NEGLIGIBLE).exp();
    from_first.max(length * (second - beyond) / squared_radius.sqrt()).max(0.0)
}

/// The columns of W.
fn whitening_columns(request: &Request<'_>) -> Vec<Vec<f64>> {
    let d = request.kernel.dimensions();
    let whitening = request.kernel.whitening();
    (0..d).map(|axis| whitening[axis..].iter().step_by(d).copied().collect()).collect()
}

fn first_moments(d: usize) -> Vec<Moment> {
    (0..d).map(|axis| moment_of(d, &[axis])).collect()
}

/// In the order of [`axis_pairs`].
fn second_moments(d: usize) -> Vec<Moment> {
    axis_pairs(d).map(|(i, j)| moment_of(d, &[i, j])).collect()
}

/// The moment of the product of z along these `axes`.
fn moment_of(d: usize, axes: &[usize]) -> Moment {
    let mut powers = vec![0; d];
    axes.iter().for_each(|&axis| powers[axis] += 1);
    Moment { channel: None, powers }
}

fn axis_pairs(d: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..d).flat_map(|i| (0..=i).map(move |j| (i, j)))
}
