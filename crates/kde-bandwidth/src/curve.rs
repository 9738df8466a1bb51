//! A rule's criterion over bandwidths, to read or to plot.

use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel};
use kde_pair_sums::MOST_SPECTRAL_AXES;
use kde_statistics::Serial;
use kde_statistics::draw::thinned;

use crate::choice::Rule;
use crate::findings::{Criterion, Findings};
use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;
use crate::reference::shrinkage;
use crate::rules::lscv::trace_about;
use crate::select::{MOST_AXES, MOST_PAIRED_ROWS};

/// An effective number of rows under this is one row, and there are no pairs.
const FEWEST_FOR_A_PAIR: f64 = 1.001;

/// The options of a [`CriterionCurve`].
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct CriterionCurveBuilder<'a> {
    rule: Rule,
    weights: Option<&'a [f64]>,
    counts: Option<&'a [f64]>,
    diagonal: bool,
    isotropic: bool,
    serial: Serial,
    factors: Option<&'a [f64]>,
    control: Control,
}

/// A rule's criterion at multiples of the bandwidth that it chooses.
///
/// ```
/// use kde_bandwidth::{CriterionCurve, Rule};
/// use kde_core::Points;
///
/// let data = [0.1, 0.5, 0.6, 0.9, 1.3, 1.4, 2.2, 3.0];
/// let factors: &[f64] = &[0.5, 1.0, 2.0];
/// let options = CriterionCurve::builder().rule(Rule::LikelihoodCv).factors(factors);
/// let curve = options.compute(Points::from_values(&data)?)?;
/// assert!(curve.values()[1] < curve.values()[0].min(curve.values()[2]));
/// # Ok::<(), kde_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CriterionCurve {
    bandwidth: BandwidthMatrix,
    criterion: Criterion,
    factors: Vec<f64>,
    values: Vec<f64>,
    notes: Vec<String>,
}

impl<'a> CriterionCurveBuilder<'a> {
    /// The rule. The default is [`Rule::Auto`].
    pub fn rule(self, rule: Rule) -> Self {
        Self { rule, ..self }
    }

    /// A weight of at least 0 for each row.
    pub fn weights(self, weights: impl Into<Option<&'a [f64]>>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// How many equal rows each row stands for: a whole number of at least 0. The curve is that of
    /// the table written out.
    pub fn counts(self, counts: impl Into<Option<&'a [f64]>>) -> Self {
        Self { counts: counts.into(), ..self }
    }

    /// Whether the rule must choose a diagonal matrix.
    pub fn diagonal(self, diagonal: bool) -> Self {
        Self { diagonal, ..self }
    }

    /// Whether the rule must choose one deviation for all axes. On two or more axes the curve is
    /// then that of least-squares cross-validation.
    pub fn isotropic(self, isotropic: bool) -> Self {
        Self { isotropic, ..self }
    }

    /// Whether the rows depend on their neighbours, which changes the choice of [`Rule::Auto`].
    pub fn serial(self, serial: Serial) -> Self {
        Self { serial, ..self }
    }

    /// The multiples of the chosen deviations, each from 0.001 to 1,000. The default is 49 of them
    /// from ⅛ to 8, even in their logs.
    pub fn factors(self, factors: impl Into<Option<&'a [f64]>>) -> Self {
        Self { factors: factors.into(), ..self }
    }

    /// Threads, cancelling and an observer.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Applies the rule and traces its criterion.
    ///
    /// Fails where the rule does, and above six dimensions for all but the likelihood.
    pub fn compute(&self, data: Points<'_>) -> Result<CriterionCurve> {
        // Three octaves each way, in eighths of an octave.
        let default_factors = || (-24..=24).map(|step| (f64::from(step) / 8.0).exp2()).collect();
        let factors: Vec<f64> = self.factors.map_or_else(default_factors, <[f64]>::to_vec);
        if let Some(factor) = factors.iter().find(|factor| !(1e-3..=1e3).contains(*factor)) {
            return Err(Error::parameter("a factor of the curve", factor, "from 0.001 to 1000"));
        }
        let sample = Arc::new(Sample::weighted_or_counted(data, self.weights, self.counts)?);
        let mut problem = BandwidthProblem::new(&sample, &Kernel::Gaussian, &self.control);
        problem.diagonal = self.diagonal;
        problem.isotropic = self.isotropic;
        problem.serial = self.serial;
        let findings = Findings::with_curve_at(factors.clone());
        let bandwidth = problem.apply(self.rule, &findings)?;
        // A rule records its criterion about its own matrix, and not about the isotropic
        // one.
        let is_reshaped = self.isotropic && sample.dimensions() > 1;
        let (criterion, values) = match findings.take_curve().filter(|_| !is_reshaped) {
            Some(curve) => curve,
            None => {
                trace_least_squares(problem, &bandwidth, &findings)?;
                findings.take_curve().unwrap_or((Criterion::LeastSquares, Vec::new()))
            }
        };
        let notes = findings.into_notes();
        notes.iter().for_each(|note| self.control.note(note));
        Ok(CriterionCurve { bandwidth, criterion, factors, values, notes })
    }
}

/// Records the least-squares criterion about a `bandwidth`, for a rule that has no criterion of its
/// own.
fn trace_least_squares(
    problem: BandwidthProblem<'_>,
    bandwidth: &BandwidthMatrix,
    findings: &Findings,
) -> Result<()> {
    let sample = problem.sample;
    let d = problem.sample.dimensions();
    if d > MOST_AXES || sample.effective_len() < FEWEST_FOR_A_PAIR {
        return Err(Error::unsupported(format!(
            "a least-squares curve needs two rows that share the weight, in up to {MOST_AXES} \
             dimensions; use the likelihood-cv rule, without `isotropic`"
        )));
    }
    if d <= MOST_SPECTRAL_AXES {
        return trace_about(&SelectorInput::new(problem, findings)?, bandwidth);
    }
    let few = Arc::new(thinned(sample, MOST_PAIRED_ROWS)?.into_owned());
    let bandwidth = bandwidth.scaled(shrinkage(&few, sample.effective_len()).recip())?;
    trace_about(
        &SelectorInput::new(BandwidthProblem { sample: &few, ..problem }, findings)?,
        &bandwidth,
    )
}

impl CriterionCurve {
    /// The options, at their defaults.
    pub fn builder<'a>() -> CriterionCurveBuilder<'a> {
        CriterionCurveBuilder::default()
    }

    /// The bandwidth that the rule chose.
    pub fn bandwidth(&self) -> &BandwidthMatrix {
        &self.bandwidth
    }

    /// What the values are.
    pub fn criterion(&self) -> Criterion {
        self.criterion
    }

    /// The multiples of the chosen deviations.
    pub fn factors(&self) -> &[f64] {
        &self.factors
    }

    /// The criterion at each multiple, for the Gaussian kernel and in the data's units.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The rule's warnings.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
