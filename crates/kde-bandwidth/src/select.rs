//! From what the user asked for to a bandwidth matrix: the dispatch on the rule.

use std::sync::Arc;

use kde_core::{Error, ErrorKind, Result};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::MOST_SPECTRAL_AXES;
use kde_statistics::Census;
use kde_statistics::draw::thinned;

use crate::choice::{Bandwidth, Rule};
use crate::findings::Findings;
use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;
use crate::reference::{FEWEST_ROWS, SecondMoments, of_equal_volume, shrinkage};
use crate::rules::{likelihood, lscv, plugin, scv, sheather_jones};
use crate::{auto, reference};

/// The most axes of the rules that estimate derivatives or squared errors.
pub(crate) const MOST_AXES: usize = 6;
/// The most rows that a rule sees where it must visit every pair.
pub(crate) const MOST_PAIRED_ROWS: usize = 5000;

/// A bandwidth, and what the user should know about it.
#[derive(Debug, Clone)]
pub struct Selection {
    /// The kernel's covariance.
    pub matrix: BandwidthMatrix,
    /// Warnings, which the caller passes on.
    pub notes: Vec<String>,
}

impl BandwidthProblem<'_> {
    /// Checks a given bandwidth, or applies a rule.
    pub fn select(&self, bandwidth: &Bandwidth) -> Result<Selection> {
        let findings = Findings::default();
        let matrix = match bandwidth.given(self.sample.dimensions())? {
            Ok(matrix) => matrix,
            Err(rule) => self.apply(rule, &findings)?,
        };
        Ok(Selection { matrix, notes: findings.into_notes() })
    }

    /// The matrix of a rule, made isotropic if that is asked for.
    pub(crate) fn apply(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let matrix =
            self.apply_unshaped(rule, findings).map_err(|error| with_remedies(self, error))?;
        if self.isotropic { of_equal_volume(matrix) } else { Ok(matrix) }
    }

    /// The matrix of a rule, in the shape that the rule gives it.
    fn apply_unshaped(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let d = self.sample.dimensions();
        let count = self.count();
        if d > MOST_AXES && matches!(rule, Rule::Plugin | Rule::Lscv | Rule::Scv) {
            return Err(Error::unsupported(format!(
                "the {rule} rule serves up to {MOST_AXES} dimensions, and the data have {d}; \
                 use auto or likelihood-cv"
            )));
        }
        if let Some(note) = few_rows_note(count) {
            findings.note(note);
        }
        match rule {
            Rule::Scott => reference::scott(self, self.diagonal),
            Rule::Silverman => reference::silverman(self, self.diagonal),
            Rule::Nrd0 => reference::nrd0(self),
            Rule::Href => reference::href(self),
            Rule::Auto => auto::select(self, findings),
            _ if count < FEWEST_ROWS => reference::silverman(self, self.diagonal),
            Rule::SheatherJones | Rule::Isj if d > 1 => self.axis_by_axis(rule, findings),
            _ if d > MOST_SPECTRAL_AXES => self.on_thinned_rows(rule, findings),
            Rule::LikelihoodCv if self.whole.is_some() => self.on_draw(rule, findings),
            _ => SelectorInput::new(*self, findings)?.run(rule),
        }
    }

    /// Applies a one-dimensional rule to each axis alone.
    fn axis_by_axis(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let mut deviations = Vec::new();
        for axis in 0..self.sample.dimensions() {
            let own = Findings::default();
            let matrix =
                self.on_axes(&[axis], &|&BandwidthProblem { sample, whole, .. }| {
                    let kinds = &[self.kind(axis)];
                    let plain = BandwidthProblem {
                        whole,
                        kinds,
                        ..BandwidthProblem::new(sample, self.kernel, self.control)
                    };
                    plain.apply_unshaped(rule, &own)
                })?;
            for note in own.into_notes() {
                findings.note(format!("for {}: {note}", self.values_of(axis)));
            }
            deviations.push(matrix.deviations()[0]);
        }
        BandwidthMatrix::from_deviations(&deviations)
    }

    /// Applies a rule to the draw alone, where no sum over the chunks can serve it, and rescales to
    /// the table's size.
    fn on_draw(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let input = SelectorInput::new(BandwidthProblem { whole: None, ..*self }, findings)?;
        input.note(format!(
            "in chunks {rule} is applied to {} of the rows, and its bandwidth is scaled to the \
             number of all of them",
            self.sample.len()
        ));
        input.run(rule)?.scaled(shrinkage(self.sample, self.count()))
    }

    /// Applies a rule that visits every pair to a subsample, and rescales to the number of all the
    /// rows.
    fn on_thinned_rows(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        if self.whole.is_none() && self.sample.written_len() <= MOST_PAIRED_ROWS {
            return SelectorInput::new(*self, findings)?.run(rule);
        }
        self.covariance(self.diagonal)?.matrix()?;
        let thinned_rows = Arc::new(thinned(self.sample, MOST_PAIRED_ROWS)?.into_owned());
        let input = SelectorInput::new(
            BandwidthProblem { sample: &thinned_rows, whole: None, ..*self },
            findings,
        )?;
        input.note(format!(
            "above {MOST_SPECTRAL_AXES} dimensions {rule} is applied to {} of the rows, and its \
             bandwidth is scaled to the number of all of them",
            thinned_rows.len()
        ));
        input.run(rule)?.scaled(shrinkage(&thinned_rows, self.count()))
    }
}

impl SelectorInput<'_> {
    /// Applies a rule that searches. One that finds nothing hands over to `auto`, and says so.
    fn run(&self, rule: Rule) -> Result<BandwidthMatrix> {
        let found = match rule {
            Rule::SheatherJones => sheather_jones::solve_the_equation(self),
            Rule::Isj => sheather_jones::improved(self),
            Rule::Plugin => plugin::select(self),
            Rule::Scv => scv::select(self),
            Rule::Lscv => lscv::select(self),
            _ => likelihood::select(self),
        }?;
        let Some(matrix) = found else {
            self.note(format!(
                "{rule} has no solution on these data, as happens with ties or few rows, so the \
                 bandwidth is that of auto"
            ));
            return auto::select(&self.problem, self.findings);
        };
        self.warn_of_ties(rule, &matrix);
        Ok(matrix)
    }

    fn warn_of_ties(&self, rule: Rule, matrix: &BandwidthMatrix) {
        let d = matrix.dimensions();
        let steps = &self.ties.steps;
        if let Some(atom) =
            self.problem.describe_heaviest_atom(&self.ties).filter(|_| rule != Rule::Isj)
        {
            self.note(format!("{atom}, which may mislead {rule}; auto allows for ties"));
        } else if let Some(axis) = (0..d).find(|&a| matrix.deviations()[a] < 0.5 * steps[a]) {
            self.note(format!(
                "{} are rounded to {}, and the bandwidth of {rule} is under half of \
                 that, so the estimate ripples; auto allows for rounding",
                self.problem.values_of(axis),
                self.problem.kind(axis).describe_length(steps[axis])
            ));
        }
    }
}

/// Adds to a rule's refusal of singular data the options that would accept them.
fn with_remedies(rows: &dyn SecondMoments, error: Error) -> Error {
    if !matches!(error.kind(), ErrorKind::NoSpread | ErrorKind::TooFewRows) {
        return error;
    }
    let ranges = rows.ranges();
    let constant = ranges.iter().filter(|(low, high)| low == high).count();
    let remedies = if (1..ranges.len()).contains(&constant) {
        "the rule auto accepts a constant column"
    } else if rows.covariance(true).is_ok() {
        "the rule auto accepts such data, and so does this one with `diagonal`"
    } else {
        return error;
    };
    let named = Error::new(error.kind(), format!("{}; {remedies}", error.problem()));
    match error.axis() {
        Some(axis) => named.on_axis(axis),
        None => named,
    }
}

/// Applies `scott`, `silverman` or `href` to rows of which only the `census` is known, as
/// [`BandwidthProblem::select`] would to the rows. It refuses any other rule.
pub fn select_from_census(
    census: &Census,
    rule: Rule,
    diagonal: bool,
    isotropic: bool,
) -> Result<Selection> {
    let matrix = match rule {
        Rule::Scott => reference::scott(census, diagonal),
        Rule::Silverman => reference::silverman(census, diagonal),
        Rule::Href => reference::href(census),
        _ => Err(Error::unsupported(format!("the {rule} rule needs a draw of the rows"))),
    };
    let matrix = matrix.map_err(|error| with_remedies(census, error))?;
    let matrix = if isotropic { of_equal_volume(matrix)? } else { matrix };
    Ok(Selection { matrix, notes: few_rows_note(census.effective_len()).into_iter().collect() })
}

fn few_rows_note(count: f64) -> Option<String> {
    (count < FEWEST_ROWS).then(|| {
        format!(
            "the data count as only {count:.2} rows of equal weight, so the bandwidth is a guess \
             from their spread"
        )
    })
}
