//! What `auto` tells of the data.

use crate::select::Job;
use crate::summary::{column, quantiles};

/// Fewer rows say too little about tails and edges.
const FEWEST_ROWS: f64 = 100.0;

/// Explains the `steps` and the share of the pairs that are `copies`, and tells of an atom.
pub(super) fn explain(job: &Job<'_>, steps: &[f64], copies: f64) {
    let (ties, control) = (&job.ties, job.problem.control);

    if steps.iter().any(|&step| step > 0.0) {
        let step = |&step: &f64| if step > 0.0 { format!("{step:.2e}") } else { "none".into() };
        let steps = || steps.iter().map(step).collect::<Vec<_>>().join(", ");
        control.explain(|| format!("auto: allows for rounding, with steps of {}", steps()));
    }
    if copies > 0.0 {
        control.explain(|| format!("auto: one pair of rows in {:.0} is of copies", copies.recip()));
    }
    if let Some(spike) = ties.heaviest_atom(&job.problem) {
        job.note(format!(
            "{spike}; a density has no such spike, so the bandwidth suits the others"
        ));
    }
}

/// Tells of the first axis that one bandwidth serves badly, and of the option that helps.
pub(crate) fn warn_of_poor_fit(job: &Job<'_>) {
    let d = job.probe.dimensions();
    if !job.problem.advises || job.probe.effective_len() < FEWEST_ROWS {
        return;
    }
    let warning = |axis: usize| {
        let words = poor_fit(job, axis)?;
        Some(format!("{} {words}", job.problem.values_of(axis)))
    };
    let plain = (0..d).filter(|axis| !job.problem.axes_with_domain.contains(axis));
    if let Some(warning) = plain.filter(|&axis| job.ties.atoms[axis].is_empty()).find_map(warning) {
        job.note(warning);
    }
}

fn poor_fit(job: &Job<'_>, axis: usize) -> Option<String> {
    let (values, (least, most)) = (column(&job.probe, axis), job.spread.ranges[axis]);
    let shares = [0.01, 0.25, 0.5, 0.75, 0.99];
    let [low, first, median, third, high] = quantiles(values.clone(), job.probe.weights(), shares);
    if third - first <= 4.0 * job.ties.steps[axis] {
        return None;
    }
    // The 1% and 99% points lie 3.4 interquartile ranges apart for a normal density, 4.2 for an
    // exponential, 7 for a log-normal and 32 for a Cauchy.
    let length = (high - low) / (third - first);
    if least > 0.0 && length > 6.0 && high - median > 8.0 * (median - low) {
        return Some(
            "are positive with a long right tail, which no one bandwidth suits; \
             try a log axis (`log_axis`)"
                .into(),
        );
    }
    if length > 10.0 && !job.problem.is_adaptive {
        return Some(
            "have heavy tails, which one bandwidth leaves bumpy; try an adaptive one (`adaptive`)"
                .into(),
        );
    }
    // At a sharp edge, the outermost rows are as dense as typical ones and as those beside them.
    let strip = (25.0 / job.probe.effective_len()).max(0.05);
    let shares = [0.0, strip, 2.0 * strip, 1.0, 1.0 - strip, 1.0 - 2.0 * strip];
    let places = quantiles(values, job.probe.weights(), shares);
    let is_sharp = |(_, places): &(f64, &[f64])| {
        let (outer, inner) = ((places[1] - places[0]).abs(), (places[2] - places[1]).abs());
        outer < 1.3 * inner && outer < 3.0 * strip * (third - first)
    };
    [least, most].into_iter().zip(places.chunks(3)).find(is_sharp).map(|(edge, _)| {
        let edge = job.problem.kind(axis).describe(edge);
        format!(
            "stop sharply at {edge}, and the estimate spills over that edge; \
             if it is a limit, give it as a bound (`bounds`)"
        )
    })
}
