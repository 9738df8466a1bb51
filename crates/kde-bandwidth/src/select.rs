//! From what the user asked for to a bandwidth matrix.

use std::cell::RefCell;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel};

use crate::curve::{Criterion, Trace};
use crate::frame::Frame;
use crate::pairs::{MOST_SPECTRAL_AXES, Pairs};
use crate::rules::reference::{self, shrinkage};
use crate::rules::{cross_validation, likelihood, plugin, scv, sheather_jones};
use crate::summary::{column, probe, thinned};
use crate::ties::Ties;
use crate::whole::OneAxis;
use crate::{Bandwidth, Rule, Spread, Whole, auto};

/// The most axes of the rules that estimate derivatives or squared errors.
pub(crate) const MOST_AXES: usize = 6;
/// The most rows that a rule sees where it must visit every pair.
pub(crate) const MOST_PAIRED_ROWS: usize = 5000;
/// With fewer effective rows there is not one whole pair.
const FEWEST_ROWS: f64 = 2.5;

/// What a bandwidth is chosen for.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// The data.
    pub sample: &'a Arc<Sample>,
    /// All the rows, if the sample is only a draw of them. Its census needs the whole scatter,
    /// unless the matrix is diagonal and has more than six axes.
    pub whole: Option<&'a dyn Whole>,
    /// The kernel that will use the bandwidth.
    pub kernel: &'a Kernel,
    /// Whether a rule must give a diagonal matrix.
    pub diagonal: bool,
    /// Whether `auto` warns of tails and edges, naming the options of a density estimate.
    pub advises: bool,
    /// The axes that have bounds, a period or a log scale already, and so get no such warning.
    pub axes_with_domain: &'a [usize],
    /// Whether the bandwidth will adapt to each row, so that heavy tails need no warning.
    pub is_adaptive: bool,
    /// The names of the axes, for notes. It may be empty.
    pub names: &'a [String],
    /// How the work runs.
    pub control: &'a Control,
}

/// A bandwidth, and what the user should know about it.
#[derive(Debug, Clone)]
pub struct Selection {
    /// The kernel's covariance.
    pub matrix: BandwidthMatrix,
    /// Warnings, which the caller passes on.
    pub notes: Vec<String>,
}

/// What the rules find besides a bandwidth.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub notes: RefCell<Vec<String>>,
    /// The curve, if one is wanted.
    pub trace: Option<Trace>,
}

/// A problem whose data have a spread, with what every selector needs to know of them.
pub(crate) struct Job<'a> {
    pub problem: Problem<'a>,
    pub spread: Spread,
    pub probe: Sample,
    pub ties: Ties,
    findings: &'a Findings,
}

impl<'a> Problem<'a> {
    /// A problem whose answer may be a full matrix, without advice.
    pub fn new(sample: &'a Arc<Sample>, kernel: &'a Kernel, control: &'a Control) -> Self {
        Self {
            sample,
            whole: None,
            kernel,
            diagonal: false,
            advises: false,
            axes_with_domain: &[],
            is_adaptive: false,
            names: &[],
            control,
        }
    }

    /// The effective number of rows.
    pub(crate) fn count(&self) -> f64 {
        self.whole.map_or_else(|| self.sample.effective_len(), |all| all.census().effective_len())
    }

    pub(crate) fn spread(&self, diagonal: bool) -> Result<Spread> {
        match self.whole {
            Some(whole) => Spread::of(whole.census(), diagonal),
            None => Spread::new(self.sample, diagonal, self.control),
        }
    }

    /// How a note speaks of the values of an axis.
    pub(crate) fn values_of(&self, axis: usize) -> String {
        match self.names.get(axis) {
            Some(name) => format!("the values of {name:?}"),
            None if self.sample.dimensions() == 1 => "the values".into(),
            None => format!("the values of axis {axis}"),
        }
    }

    /// Checks a given bandwidth, or applies a rule.
    pub fn select(&self, bandwidth: &Bandwidth) -> Result<Selection> {
        let findings = Findings::default();
        let matrix = match bandwidth.given(self.sample.dimensions())? {
            Ok(matrix) => matrix,
            Err(rule) => self.apply(rule, &findings)?,
        };
        Ok(Selection { matrix, notes: findings.notes.into_inner() })
    }

    pub(crate) fn apply(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let (d, count) = (self.sample.dimensions(), self.count());
        if d > MOST_AXES && matches!(rule, Rule::Plugin | Rule::Lscv | Rule::Scv) {
            return Err(Error::unsupported(format!(
                "the {rule} rule serves up to {MOST_AXES} dimensions, and the data have {d}; \
                 use auto or likelihood-cv"
            )));
        }
        if count < FEWEST_ROWS {
            findings.notes.borrow_mut().push(format!(
                "the data count as only {count:.2} rows of equal weight, so the bandwidth is a \
                 guess from their spread"
            ));
        }
        match rule {
            Rule::Scott => reference::scott(self),
            Rule::Silverman => reference::silverman(self),
            Rule::Nrd0 => reference::nrd0(self),
            _ if count < FEWEST_ROWS => reference::silverman(self),
            Rule::Auto => auto::select(&Job::new(*self, findings)?),
            Rule::SheatherJones | Rule::Isj if d > 1 => self.axis_by_axis(rule, findings),
            _ if d > MOST_SPECTRAL_AXES => self.on_few_rows(rule, findings),
            Rule::LikelihoodCv if self.whole.is_some() => self.on_draw(rule, findings),
            _ => Job::new(*self, findings)?.run(rule),
        }
    }

    fn axis_by_axis(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let mut deviations = Vec::new();
        for axis in 0..self.sample.dimensions() {
            let values = column(self.sample, axis);
            let sample = Arc::new(Sample::new(Points::trusted(&values, 1), self.sample.weights())?);
            let along = self.whole.map(|whole| OneAxis::new(whole, axis));
            let whole = along.as_ref().map(|along| along as &dyn Whole);
            let problem = Problem { whole, ..Problem::new(&sample, self.kernel, self.control) };
            let selection = problem.select(&rule.into());
            let Selection { matrix, notes } = selection.map_err(|error| error.on_axis(axis))?;
            let placed = notes.iter().map(|note| format!("for {}: {note}", self.values_of(axis)));
            findings.notes.borrow_mut().extend(placed);
            deviations.push(matrix.deviations()[0]);
        }
        BandwidthMatrix::from_deviations(&deviations)
    }

    /// For a rule that no sum over the rows can serve.
    fn on_draw(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let job = Job::new(Problem { whole: None, ..*self }, findings)?;
        job.note(format!(
            "in chunks {rule} is applied to {} of the rows, and its bandwidth is scaled to the \
             number of all of them",
            self.sample.len()
        ));
        job.run(rule)?.scaled(shrinkage(self.sample, self.count()))
    }

    fn on_few_rows(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        if self.whole.is_none() && self.sample.len() <= MOST_PAIRED_ROWS {
            return Job::new(*self, findings)?.run(rule);
        }
        self.spread(self.diagonal)?.matrix()?;
        let few = Arc::new(thinned(self.sample, MOST_PAIRED_ROWS)?.into_owned());
        let job = Job::new(Problem { sample: &few, whole: None, ..*self }, findings)?;
        job.note(format!(
            "above {MOST_SPECTRAL_AXES} dimensions {rule} is applied to {} of the rows, and its \
             bandwidth is scaled to the number of all of them",
            few.len()
        ));
        job.run(rule)?.scaled(shrinkage(&few, self.count()))
    }
}

impl<'a> Job<'a> {
    pub fn new(problem: Problem<'a>, findings: &'a Findings) -> Result<Self> {
        let spread = problem.spread(problem.diagonal)?;
        let rows = problem.whole.map_or(problem.sample.len(), |all| all.census().rows as usize);
        let probe = probe(problem.sample, rows)?;
        Ok(Self { problem, spread, ties: Ties::new(&probe), probe, findings })
    }

    /// The pairs of the rows, or of the rows as [`Ties::loosened`] leaves them.
    pub fn pairs<'b>(&'b self, frame: &'b Frame, loose: Option<&'b Sample>) -> Result<Pairs<'b>> {
        let Problem { sample, whole, control, .. } = self.problem;
        let pairs = Pairs::new(loose.unwrap_or(sample), frame, control);
        let Some(whole) = whole else { return Ok(pairs) };
        let Some(loose) = loose else {
            return Ok(pairs.of_whole(whole, &[], self.problem.count()));
        };
        // Merging copies leaves the spectrum as it is. It adds the share of the pairs that are
        // copies, which is the same in the draw, to the share of the rows' pairs with themselves.
        let drawn = sample.effective_len();
        let levelled = self.ties.levelled(sample)?.map_or(drawn, |rows| rows.effective_len());
        let copies = (loose.effective_len().recip() - levelled.recip()).max(0.0);
        let own = drawn / levelled / self.problem.count();
        Ok(pairs.of_whole(whole, &self.ties.atoms, (own + copies).recip()))
    }

    pub fn note(&self, note: impl Into<String>) {
        self.findings.notes.borrow_mut().push(note.into());
    }

    /// Records a criterion at multiples of the chosen bandwidth, if its curve is wanted.
    pub fn trace(&self, criterion: Criterion, at: &dyn Fn(f64) -> Result<f64>) -> Result<()> {
        self.findings.trace.as_ref().map_or(Ok(()), |trace| trace.record(criterion, at))
    }

    /// Applies a rule that searches. One that finds nothing hands over to `auto`, and says so.
    fn run(&self, rule: Rule) -> Result<BandwidthMatrix> {
        let found = match rule {
            Rule::SheatherJones => sheather_jones::solve_the_equation(self),
            Rule::Isj => sheather_jones::improved(self),
            Rule::Plugin => plugin::select(self),
            Rule::Scv => scv::select(self),
            Rule::Lscv => cross_validation::least_squares(self),
            _ => likelihood::select(self),
        }?;
        let Some(matrix) = found else {
            self.note(format!(
                "{rule} has no solution on these data, as happens with ties or few rows, so the \
                 bandwidth is that of auto"
            ));
            return auto::select(self);
        };
        self.warn_of_ties(rule, &matrix);
        Ok(matrix)
    }

    fn warn_of_ties(&self, rule: Rule, matrix: &BandwidthMatrix) {
        let (d, steps) = (matrix.dimensions(), &self.ties.steps);
        if let Some(spike) = self.ties.heaviest_atom(&self.problem).filter(|_| rule != Rule::Isj) {
            self.note(format!("{spike}, which may mislead {rule}; auto allows for ties"));
        } else if let Some(axis) = (0..d).find(|&a| matrix.deviations()[a] < 0.5 * steps[a]) {
            self.note(format!(
                "{} are rounded to {:.2e}, and the bandwidth of {rule} is under half of \
                 that, so the estimate ripples; auto allows for rounding",
                self.problem.values_of(axis),
                steps[axis]
            ));
        }
    }
}
