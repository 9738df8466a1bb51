//! What `auto` tells of the data.

use kde_space::AxisKind;

use crate::select::Job;
use crate::summary::{column, quantiles};

/// Fewer rows say too little about tails and edges.
const FEWEST_ROWS: f64 = 100.0;
/// A limit lies within so many mean gaps of the outermost row, except with a chance of e⁻⁵.
const GAPS_TO_LIMIT: f64 = 5.0;

/// Explains the `steps` and the share of the pairs that are `copies`, and tells of an atom. It
/// `has_others` if enough rows lie beside the atom for the bandwidth to suit them.
pub(super) fn explain(job: &Job<'_>, steps: &[f64], copies: f64, has_others: bool) {
    let ties = &job.ties;
    let control = job.problem.control;

    if steps.iter().any(|&step| step > 0.0) {
        let step = |&step: &f64| if step > 0.0 { format!("{step:.2e}") } else { "none".into() };
        let steps = || steps.iter().map(step).collect::<Vec<_>>().join(", ");
        control.explain(|| format!("auto: allows for rounding, with steps of {}", steps()));
    }
    if copies > 0.0 {
        control.explain(|| format!("auto: one pair of rows in {:.0} is of copies", copies.recip()));
    }
    if let Some(spike) = ties.heaviest_atom(&job.problem) {
        let outcome = match has_others {
            true => "so the bandwidth suits the others",
            false => {
                "and the others are so few that the bandwidth may be far \
                      too narrow for them; give one with `bandwidth`"
            }
        };
        job.note(format!("{spike}; a density has no such spike, {outcome}"));
    }
}

/// Tells of the first axis that one bandwidth serves badly, and of the option that helps.
///
/// The probe counts as so many `independent` rows, once copies and serial rows are allowed for.
pub(crate) fn warn_of_poor_fit(job: &Job<'_>, independent: f64) {
    let d = job.probe.dimensions();
    if !job.problem.advises || job.probe.effective_len() < FEWEST_ROWS {
        return;
    }
    let warning = |axis: usize| {
        let words = poor_fit(job, axis, independent)?;
        Some(format!("{} {words}", job.problem.values_of(axis)))
    };
    let plain = (0..d).filter(|axis| !job.problem.axes_with_domain.contains(axis));
    if let Some(warning) = plain.filter(|&axis| job.ties.atoms[axis].is_empty()).find_map(warning) {
        job.note(warning);
    }
}

fn poor_fit(job: &Job<'_>, axis: usize, independent: f64) -> Option<String> {
    let (least, _) = job.spread.ranges[axis];
    let shares = [0.01, 0.25, 0.5, 0.75, 0.99];
    let [low, first, median, third, high] =
        quantiles(column(&job.probe, axis), job.probe.weights(), shares);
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
    let edge = job.problem.kind(axis).describe(sharp_edge(job, axis, independent, third - first)?);
    Some(format!(
        "stop sharply at {edge}, and the estimate spills over that edge; \
         if it is a limit, give it as a bound (`bounds`)"
    ))
}

/// An end of the axis where the outermost rows are as dense as typical ones and as those beside
/// them. It is rounded outwards, so that it can serve as a bound.
fn sharp_edge(job: &Job<'_>, axis: usize, independent: f64, quartile_range: f64) -> Option<f64> {
    if independent < FEWEST_ROWS {
        return None;
    }
    let strip = (25.0 / independent).max(0.05);
    let shares = [0.0, strip, 2.0 * strip, 1.0, 1.0 - strip, 1.0 - 2.0 * strip];
    let places = quantiles(column(&job.probe, axis), job.probe.weights(), shares);
    let (least, most) = job.spread.ranges[axis];
    let ends = [(least, -1.0), (most, 1.0)];
    ends.into_iter().zip(places.chunks(3)).find_map(|((end, outwards), places)| {
        let outer = (places[1] - places[0]).abs();
        let inner = (places[2] - places[1]).abs();
        let is_sharp = outer < 1.3 * inner && outer < 3.0 * strip * quartile_range;
        let room = GAPS_TO_LIMIT * outer / (strip * independent);
        is_sharp.then(|| match job.problem.kind(axis) {
            AxisKind::Number => outwards * roundest_above(outwards * end, room),
            // A round number of days is no round time.
            _ => end,
        })
    })
}

/// A number with the fewest digits from `value` to `value + room`.
fn roundest_above(value: f64, room: f64) -> f64 {
    let exponent = room.log10().ceil();
    let multiples = [exponent, exponent - 1.0].into_iter().flat_map(|exponent| {
        let below = (value / 10f64.powf(exponent)).floor();
        // Parsing gives the float that prints short, which a product need not.
        [below, below + 1.0].map(|digits| format!("{digits}e{exponent}").parse::<f64>())
    });
    multiples.flatten().find(|round| (value..=value + room).contains(round)).unwrap_or(value)
}
