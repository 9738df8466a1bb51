//! From what the user asked for to a bandwidth matrix.

use std::cell::RefCell;
use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel};
use kde_space::AxisKind;

use crate::curve::{Criterion, Trace};
use crate::frame::Frame;
use crate::pairs::{Folding, MOST_SPECTRAL_AXES, Pairs};
use crate::probe::probe;
use crate::rules::reference::{self, shrinkage};
use crate::rules::{cross_validation, likelihood, plugin, scv, sheather_jones};
use crate::serial::{Dependence, Serial};
use crate::spread::naming_cures;
use crate::summary::thinned;
use crate::ties::Ties;
use crate::whole::{SomeAxes, columns};
use crate::{Bandwidth, Rule, Spread, Whole, singular};

/// The most axes of the rules that estimate derivatives or squared errors.
pub(crate) const MOST_AXES: usize = 6;
/// The most rows that a rule sees where it must visit every pair.
pub(crate) const MOST_PAIRED_ROWS: usize = 5000;
/// With fewer effective rows there is not one whole pair.
pub(crate) const FEWEST_ROWS: f64 = 2.5;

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
    /// Whether a rule must give one deviation for all axes.
    pub isotropic: bool,
    /// Whether `auto` warns of tails and edges, naming the options of a density estimate.
    pub advises: bool,
    /// The axes that have bounds, a period or a log scale already, and so get no such warning.
    pub axes_with_domain: &'a [usize],
    /// How the estimate is folded on each axis, which `auto` allows for. It may be empty.
    pub foldings: &'a [Folding],
    /// Whether the rows depend on their neighbours, which `auto` allows for.
    pub serial: Serial,
    /// The effective number of rows that `auto` chooses for, if the sample is a draw of them and
    /// there is no `whole` to ask.
    pub drawn_from: Option<f64>,
    /// Whether the bandwidth will adapt to each row, so that heavy tails need no warning.
    pub is_adaptive: bool,
    /// The names of the axes, for notes. It may be empty.
    pub names: &'a [String],
    /// The number that the user knows each axis by, if these are only some of the axes.
    pub(crate) numbers: &'a [usize],
    /// What the numbers of each axis stand for, for notes. It may be empty.
    pub kinds: &'a [AxisKind],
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

impl Findings {
    pub fn note(&self, note: impl Into<String>) {
        self.notes.borrow_mut().push(note.into());
    }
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
            isotropic: false,
            advises: false,
            axes_with_domain: &[],
            foldings: &[],
            serial: Serial::Auto,
            drawn_from: None,
            is_adaptive: false,
            names: &[],
            numbers: &[],
            kinds: &[],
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

    /// The least and the greatest value on each axis.
    pub(crate) fn ranges(&self) -> Vec<(f64, f64)> {
        self.whole.map_or_else(|| self.sample.points().ranges(), |all| all.census().ranges.clone())
    }

    fn number_of(&self, axis: usize) -> usize {
        self.numbers.get(axis).copied().unwrap_or(axis)
    }

    /// How a note names an axis.
    pub(crate) fn name_of(&self, axis: usize) -> String {
        let number = self.number_of(axis);
        self.names.get(number).map_or_else(|| format!("axis {number}"), |name| format!("{name:?}"))
    }

    /// The kind of an axis, which spells its values and lengths in a note.
    pub(crate) fn kind(&self, axis: usize) -> AxisKind {
        self.kinds.get(self.number_of(axis)).copied().unwrap_or_default()
    }

    /// How a note speaks of the values of an axis.
    pub(crate) fn values_of(&self, axis: usize) -> String {
        if self.sample.dimensions() == 1 && self.names.is_empty() && self.numbers.is_empty() {
            return "the values".into();
        }
        format!("the values of {}", self.name_of(axis))
    }

    /// The serial dependence of the rows, if they have any, of which it tells in a note.
    pub(crate) fn dependence(&self, findings: &Findings) -> Option<Dependence<'a>> {
        let dependence = Dependence::of(self.sample, self.serial)?;
        let count = self.drawn_from.unwrap_or_else(|| self.count());
        if self.serial == Serial::Auto {
            findings.note(format!(
                "each row is like the one before, as in a track or a chain, so the {count:.0} rows \
                 count as about {:.0} independent ones, and the bandwidth is for those; if their \
                 order means nothing, set `serial` to no",
                dependence.effective_size(count)
            ));
        }
        Some(dependence)
    }

    /// Solves the same problem for some of the axes alone.
    pub(crate) fn on_axes<T>(
        &self,
        axes: &[usize],
        solve: impl FnOnce(&Problem<'_>) -> Result<T>,
    ) -> Result<T> {
        let values = columns(self.sample.points(), axes);
        let sample = self.sample.moved_to(Points::trusted(&values, axes.len()))?;
        let whole = self.whole.map(|whole| SomeAxes::new(whole, axes));
        let numbers: Vec<usize> = axes.iter().map(|&axis| self.number_of(axis)).collect();
        let has_domain = |&place: &usize| self.axes_with_domain.contains(&axes[place]);
        let axes_with_domain: Vec<usize> = (0..axes.len()).filter(has_domain).collect();
        let foldings: Vec<Folding> =
            axes.iter().filter_map(|&axis| self.foldings.get(axis).copied()).collect();
        let inner = Problem {
            foldings: &foldings,
            sample: &Arc::new(sample),
            whole: whole.as_ref().map(|whole| whole as &dyn Whole),
            axes_with_domain: &axes_with_domain,
            numbers: &numbers,
            ..*self
        };
        solve(&inner).map_err(|error| match error.axis() {
            Some(place) => error.on_axis(axes[place]),
            None => error,
        })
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
        let matrix = self.own_matrix(rule, findings).map_err(|error| naming_cures(self, error))?;
        if self.isotropic { of_equal_volume(matrix) } else { Ok(matrix) }
    }

    fn own_matrix(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let d = self.sample.dimensions();
        let count = self.count();
        if d > MOST_AXES && matches!(rule, Rule::Plugin | Rule::Lscv | Rule::Scv) {
            return Err(Error::unsupported(format!(
                "the {rule} rule serves up to {MOST_AXES} dimensions, and the data have {d}; \
                 use auto or likelihood-cv"
            )));
        }
        if count < FEWEST_ROWS {
            findings.note(format!(
                "the data count as only {count:.2} rows of equal weight, so the bandwidth is a \
                 guess from their spread"
            ));
        }
        match rule {
            Rule::Scott => reference::scott(self),
            Rule::Silverman => reference::silverman(self),
            Rule::Nrd0 => reference::nrd0(self),
            Rule::Href => reference::href(self),
            Rule::Auto => singular::select(self, findings),
            _ if count < FEWEST_ROWS => reference::silverman(self),
            Rule::SheatherJones | Rule::Isj if d > 1 => self.axis_by_axis(rule, findings),
            _ if d > MOST_SPECTRAL_AXES => self.on_few_rows(rule, findings),
            Rule::LikelihoodCv if self.whole.is_some() => self.on_draw(rule, findings),
            _ => Job::new(*self, findings)?.run(rule),
        }
    }

    fn axis_by_axis(&self, rule: Rule, findings: &Findings) -> Result<BandwidthMatrix> {
        let mut deviations = Vec::new();
        for axis in 0..self.sample.dimensions() {
            let own = Findings::default();
            let matrix = self.on_axes(&[axis], |&Problem { sample, whole, .. }| {
                let kinds = &[self.kind(axis)];
                let plain =
                    Problem { whole, kinds, ..Problem::new(sample, self.kernel, self.control) };
                plain.own_matrix(rule, &own)
            })?;
            let notes = own.notes.into_inner();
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
        if self.whole.is_none() && self.sample.written_len() <= MOST_PAIRED_ROWS {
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

/// The round kernel with the volume of `matrix`.
pub(crate) fn of_equal_volume(matrix: BandwidthMatrix) -> Result<BandwidthMatrix> {
    let deviations = matrix.deviations();
    if matrix.is_diagonal() && deviations.iter().all(|&deviation| deviation == deviations[0]) {
        return Ok(matrix);
    }
    let deviation = (matrix.log_volume() / deviations.len() as f64).exp();
    BandwidthMatrix::from_deviations(&vec![deviation; deviations.len()])
}

impl<'a> Job<'a> {
    pub fn new(problem: Problem<'a>, findings: &'a Findings) -> Result<Self> {
        let spread = problem.spread(problem.diagonal)?;
        let rows =
            problem.whole.map_or(problem.sample.written_len(), |all| all.census().rows as usize);
        let probe = probe(problem.sample, rows)?;
        Ok(Self { problem, spread, ties: Ties::new(&probe), probe, findings })
    }

    /// The pairs of the rows, or of the rows as [`Ties::loosened`] leaves them.
    pub fn pairs<'b>(&'b self, frame: &'b Frame, loose: Option<&'b Sample>) -> Result<Pairs<'b>> {
        let Problem { sample, whole, control, .. } = self.problem;
        let pairs = Pairs::new(loose.unwrap_or(sample), &self.probe, frame, control);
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
        self.findings.note(note);
    }

    /// See [`Problem::dependence`].
    pub fn dependence(&self) -> Option<Dependence<'a>> {
        self.problem.dependence(self.findings)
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
            return singular::select(&self.problem, self.findings);
        };
        self.warn_of_ties(rule, &matrix);
        Ok(matrix)
    }

    fn warn_of_ties(&self, rule: Rule, matrix: &BandwidthMatrix) {
        let d = matrix.dimensions();
        let steps = &self.ties.steps;
        if let Some(spike) = self.ties.heaviest_atom(&self.problem).filter(|_| rule != Rule::Isj) {
            self.note(format!("{spike}, which may mislead {rule}; auto allows for ties"));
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
