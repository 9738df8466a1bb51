//! The notes and explanations of `auto`. The thresholds are empirical.

use kde_space::ValueKind;
use kde_statistics::quantiles::quantiles;
use kde_statistics::rows::column;

use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;

/// Fewer rows say too little about tails and edges.
const FEWEST_JUDGED_ROWS: f64 = 100.0;
/// A true limit lies within so many mean gaps of the outermost row, except with probability e⁻⁵.
const GAPS_TO_LIMIT: f64 = 5.0;
/// An axis whose interquartile range is at most so many rounding steps is too coarse to judge.
const FEWEST_STEPS: f64 = 4.0;
/// The 1% and 99% points lie 3.4 interquartile ranges apart for a normal density, 4.2 for an
/// exponential, 7 for a log-normal and 32 for a Cauchy. These mark a long tail and heavy tails.
const LONG_TAIL: f64 = 6.0;
const HEAVY_TAILS: f64 = 10.0;
/// A skewed axis has its 99% point over this many times as far from the median as its 1% point.
const SKEWED: f64 = 8.0;
/// An edge is judged from two strips, each with this share of the rows, or this many if that is
/// more.
const STRIP_SHARE: f64 = 0.05;
const STRIP_ROWS: f64 = 25.0;
/// At a sharp edge the outer strip is at most this many times as wide as the inner one.
const SHARP_RATIO: f64 = 1.3;
/// Its width is also at most this times its share of the rows, in interquartile ranges.
const DENSE_WIDTH: f64 = 3.0;

/// Explains the rounding `steps` and the share of the pairs that are `copies`, and adds a note on a
/// heavy atom. `has_others` says whether enough rows lie outside the atom for the bandwidth to suit
/// them.
pub(super) fn explain(input: &SelectorInput<'_>, steps: &[f64], copies: f64, has_others: bool) {
    let control = input.problem.control;

    if steps.iter().any(|&step| step > 0.0) {
        let step = |&step: &f64| if step > 0.0 { format!("{step:.2e}") } else { "none".into() };
        let steps = || steps.iter().map(step).collect::<Vec<_>>().join(", ");
        control.explain(|| format!("auto: allows for rounding, with steps of {}", steps()));
    }
    if copies > 0.0 {
        control.explain(|| format!("auto: one pair of rows in {:.0} is of copies", copies.recip()));
    }
    if let Some(atom) = input.problem.describe_heaviest_atom(&input.ties) {
        let outcome = match has_others {
            true => "so the bandwidth suits the others",
            false => {
                "and the others are so few that the bandwidth may be far \
                      too narrow for them; give one with `bandwidth`"
            }
        };
        input.note(format!("{atom}; a density has no such spike, {outcome}"));
    }
}

/// Tells of the first axis that one bandwidth serves badly, and of the option that helps.
///
/// The probe counts as so many `independent` rows, once copies and serial rows are allowed for.
pub(super) fn warn_of_poor_fit(input: &SelectorInput<'_>, independent: f64) {
    let d = input.probe.dimensions();
    if !input.problem.advises || input.probe.effective_len() < FEWEST_JUDGED_ROWS {
        return;
    }
    let warning = |axis: usize| {
        let words = poor_fit(input, axis, independent)?;
        Some(format!("{} {words}", input.problem.values_of(axis)))
    };
    let plain = (0..d).filter(|axis| !input.problem.axes_with_domain.contains(axis));
    if let Some(warning) = plain.filter(|&axis| input.ties.atoms[axis].is_empty()).find_map(warning)
    {
        input.note(warning);
    }
}

fn poor_fit(input: &SelectorInput<'_>, axis: usize, independent: f64) -> Option<String> {
    let (least, _) = input.covariance.ranges[axis];
    let shares = [0.01, 0.25, 0.5, 0.75, 0.99];
    let [low, first, median, third, high] =
        quantiles(column(&input.probe, axis), input.probe.weights(), shares);
    if third - first <= FEWEST_STEPS * input.ties.steps[axis] {
        return None;
    }
    let tail_length = (high - low) / (third - first);
    if least > 0.0 && tail_length > LONG_TAIL && high - median > SKEWED * (median - low) {
        return Some(
            "are positive with a long right tail, which no one bandwidth suits; \
             try a log axis (`log_axis`)"
                .into(),
        );
    }
    if tail_length > HEAVY_TAILS && !input.problem.is_adaptive {
        return Some(
            "have heavy tails, which one bandwidth leaves bumpy; try an adaptive one (`adaptive`)"
                .into(),
        );
    }
    let edge =
        input.problem.kind(axis).describe(sharp_edge(input, axis, independent, third - first)?);
    Some(format!(
        "stop sharply at {edge}, and the estimate spills over that edge; \
         if it is a limit, give it as a bound (`bounds`)"
    ))
}

/// An end of the axis where the outermost rows are as dense as typical ones and as those beside
/// them. It is rounded outwards, so that it can serve as a bound.
fn sharp_edge(
    input: &SelectorInput<'_>,
    axis: usize,
    independent: f64,
    quartile_range: f64,
) -> Option<f64> {
    if independent < FEWEST_JUDGED_ROWS {
        return None;
    }
    let strip = (STRIP_ROWS / independent).max(STRIP_SHARE);
    let shares = [0.0, strip, 2.0 * strip, 1.0, 1.0 - strip, 1.0 - 2.0 * strip];
    let places = quantiles(column(&input.probe, axis), input.probe.weights(), shares);
    let (least, most) = input.covariance.ranges[axis];
    let ends = [(least, -1.0), (most, 1.0)];
    ends.into_iter().zip(places.chunks(3)).find_map(|((end, outwards), places)| {
        let outer = (places[1] - places[0]).abs();
        let inner = (places[2] - places[1]).abs();
        let is_sharp = outer < SHARP_RATIO * inner && outer < DENSE_WIDTH * strip * quartile_range;
        let room = GAPS_TO_LIMIT * outer / (strip * independent);
        is_sharp.then(|| match input.problem.kind(axis) {
            ValueKind::Number => outwards * roundest_above(outwards * end, room),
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

/// The note on a column that the others determine.
pub(super) fn collinear_note(problem: &BandwidthProblem<'_>, axis: usize) -> String {
    format!(
        "{} are collinear with other columns, so the covariance is singular; the kernel is \
         regularised, and that sets the density's height; leave out a column that the others \
         determine",
        problem.values_of(axis)
    )
}
