//! The rows and the options for which a bandwidth is chosen, and how notes speak of their axes.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel};
use kde_pair_sums::images::has_mirror;
use kde_space::{Edge, ValueKind};
use kde_statistics::rows::columns;
use kde_statistics::serial::Dependence;
use kde_statistics::ties::{Atom, TieSummary};
use kde_statistics::{SampleCovariance, Serial};

use crate::findings::Findings;
use crate::full_table::{FullTable, SomeAxes};

/// What a bandwidth is chosen for.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct BandwidthProblem<'a> {
    /// The data.
    pub sample: &'a Arc<Sample>,
    /// The table of which the sample is a draw, if it is one. Its census needs the full scatter,
    /// unless the matrix is diagonal and has more than six axes.
    pub whole: Option<&'a dyn FullTable>,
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
    /// The edge of each axis, whose images `auto` allows for. It may be empty.
    pub edges: &'a [Edge],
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
    pub kinds: &'a [ValueKind],
    /// How the work runs.
    pub control: &'a Control,
}

impl<'a> BandwidthProblem<'a> {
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
            edges: &[],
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

    /// The covariance of all the rows.
    pub(crate) fn covariance(&self, diagonal: bool) -> Result<SampleCovariance> {
        match self.whole {
            Some(whole) => SampleCovariance::of(whole.census(), diagonal),
            None => SampleCovariance::new(self.sample, diagonal, self.control),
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

    /// The kind of an axis, which formats its values and lengths in a note.
    pub(crate) fn kind(&self, axis: usize) -> ValueKind {
        self.kinds.get(self.number_of(axis)).copied().unwrap_or_default()
    }

    /// How a note speaks of the values of an axis.
    pub(crate) fn values_of(&self, axis: usize) -> String {
        if self.sample.dimensions() == 1 && self.names.is_empty() && self.numbers.is_empty() {
            return "the values".into();
        }
        format!("the values of {}", self.name_of(axis))
    }

    /// How a note speaks of the heaviest atom among the `ties`, if any is heavy.
    pub(crate) fn describe_heaviest_atom(&self, ties: &TieSummary) -> Option<String> {
        let (axis, Atom { value, share, .. }) = ties.heaviest_atom()?;
        let percent = (100.0 * share).round().min(99.0);
        // On a log axis, a period or the sphere, the value is not the one that the user gave.
        let is_transformed = self.axes_with_domain.contains(&axis)
            && !self.edges.get(axis).copied().is_some_and(has_mirror);
        let value = if is_transformed { "equal".into() } else { self.kind(axis).describe(value) };
        Some(format!("about {percent}% of {} are exactly {value}", self.values_of(axis)))
    }

    /// The serial dependence of the rows, if they have any. Adds a note if it was detected, not
    /// declared.
    pub(crate) fn dependence(&self, findings: &Findings) -> Option<Dependence<'a>> {
        let dependence = Dependence::of(self.sample, self.serial)?;
        let count = self.drawn_from.unwrap_or_else(|| self.count());
        if self.serial == Serial::Auto {
            findings.note(format!(
                "each row is like the one before, as in a track or a chain, so the {count:.0} rows \
                 count as about {:.0} independent ones, and the bandwidth is for those; if their \
                 order means nothing, use `serial=no`",
                dependence.effective_size(count)
            ));
        }
        Some(dependence)
    }

    /// The bandwidth that `choose` gives for the same problem on only these `axes`.
    pub(crate) fn on_axes(
        &self,
        axes: &[usize],
        choose: &dyn Fn(&BandwidthProblem<'_>) -> Result<BandwidthMatrix>,
    ) -> Result<BandwidthMatrix> {
        let values = columns(self.sample.points(), axes);
        let sample = self.sample.moved_to(Points::trusted(&values, axes.len()))?;
        let whole = self.whole.map(|whole| SomeAxes::new(whole, axes));
        let numbers: Vec<usize> = axes.iter().map(|&axis| self.number_of(axis)).collect();
        let has_domain = |&place: &usize| self.axes_with_domain.contains(&axes[place]);
        let axes_with_domain: Vec<usize> = (0..axes.len()).filter(has_domain).collect();
        let edges: Vec<Edge> =
            axes.iter().filter_map(|&axis| self.edges.get(axis).copied()).collect();
        let inner = BandwidthProblem {
            edges: &edges,
            sample: &Arc::new(sample),
            whole: whole.as_ref().map(|whole| whole as &dyn FullTable),
            axes_with_domain: &axes_with_domain,
            numbers: &numbers,
            ..*self
        };
        choose(&inner).map_err(|error| match error.axis() {
            Some(place) => error.on_axis(axes[place]),
            None => error,
        })
    }
}
