//! What every selector starts from.

use kde_core::{Result, Sample};
use kde_pair_sums::{PairSums, StandardFrame};
use kde_statistics::SampleCovariance;
use kde_statistics::draw::probe;
use kde_statistics::serial::Dependence;
use kde_statistics::ties::TieSummary;

use crate::findings::{Criterion, Findings};
use crate::full_table::fourier_sums;
use crate::problem::BandwidthProblem;

/// A problem whose rows have a spread, with the descriptions of them that selectors share.
pub(crate) struct SelectorInput<'a> {
    pub problem: BandwidthProblem<'a>,
    pub covariance: SampleCovariance,
    /// A draw of the rows that does not depend on their order.
    pub probe: Sample,
    pub ties: TieSummary,
    pub findings: &'a Findings,
}

impl<'a> SelectorInput<'a> {
    pub fn new(problem: BandwidthProblem<'a>, findings: &'a Findings) -> Result<Self> {
        let covariance = problem.covariance(problem.diagonal)?;
        let rows =
            problem.whole.map_or(problem.sample.written_len(), |all| all.census().rows as usize);
        let probe = probe(problem.sample, rows)?;
        Ok(Self { problem, covariance, ties: TieSummary::new(&probe), probe, findings })
    }

    /// The sums over the pairs of the rows, or of the `untied` rows that [`TieSummary`] made of
    /// them.
    pub fn pairs<'b>(
        &'b self,
        frame: &'b StandardFrame,
        untied: Option<&'b Sample>,
    ) -> Result<PairSums<'b>> {
        let BandwidthProblem { sample, whole, control, .. } = self.problem;
        let pairs = PairSums::new(untied.unwrap_or(sample), &self.probe, frame, control);
        let Some(table) = whole else { return Ok(pairs) };
        let (atoms, count) = match untied {
            Some(untied) => (&self.ties.atoms[..], self.untied_count(untied)?),
            None => (&[][..], self.problem.count()),
        };
        let transform = Box::new(move |plan| fourier_sums(table, plan, atoms));
        Ok(pairs.of_table(transform, table.census().rows as usize, count))
    }

    /// The effective number of rows that the full table would have if it were untied as its draw
    /// was.
    ///
    /// Merging copies leaves the spectrum as it is. It only adds the share of the pairs that are
    /// copies, which is the same in the draw, to the share 1/N of the rows' pairs with themselves.
    fn untied_count(&self, untied: &Sample) -> Result<f64> {
        let sample = self.problem.sample;
        let drawn = sample.effective_len();
        let levelled = self.ties.levelled(sample)?.map_or(drawn, |rows| rows.effective_len());
        let copies = (untied.effective_len().recip() - levelled.recip()).max(0.0);
        let own = drawn / levelled / self.problem.count();
        Ok((own + copies).recip())
    }

    pub fn note(&self, note: impl Into<String>) {
        self.findings.note(note);
    }

    /// See [`BandwidthProblem::dependence`].
    pub fn dependence(&self) -> Option<Dependence<'a>> {
        self.problem.dependence(self.findings)
    }

    /// Records a criterion at multiples of the chosen bandwidth, if its curve is wanted.
    pub fn record_curve(
        &self,
        criterion: Criterion,
        at: &dyn Fn(f64) -> Result<f64>,
    ) -> Result<()> {
        self.findings.record_curve(criterion, at)
    }
}
