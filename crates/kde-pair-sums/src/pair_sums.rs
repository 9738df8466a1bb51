//! The means over pairs of one sample: prepares bands on demand, and chooses the method of each.

use std::cell::RefCell;
use std::rc::Rc;

use kde_core::{Control, Result, Sample};
use kde_space::Edge;
use kde_statistics::serial::Dependence;

use crate::band::{KernelBand, independent_variance};
use crate::blocks::PointBlocks;
use crate::differences::AllDifferences;
use crate::frame::StandardFrame;
use crate::gradient::ValueAndGradient;
use crate::images;
use crate::listed::ListedDifferences;
use crate::matrix::{DenseMatrix, gaussian_peak, lower_inverse, scaled_identity};
use crate::multi_index::{MultiIndex, hermite_at_zero, order};
use crate::paired_rows::{MOST_SPECTRAL_AXES, PairAccuracy, PairedRows, RemoteTransform};
use crate::spectrum::FrequencyLattice;

/// The dependent pairs of a serial record that are drawn from each interval of lags.
const PAIRS_PER_LAG: usize = 1024;
/// The cost of a mode over a whole search, in units of that of a pair: about 2 to make it, and 1 to
/// sum it. It is empirical.
const MODE_COST: f64 = 3.0;
/// Up to so many rows, a rule's definition is followed pair by pair rather than with wrapped data.
const MOST_EXACT_ROWS: usize = 2048;

/// Means of Gaussians over the pairs of a sample's rows. Every kernel is given in its frame.
pub struct PairSums<'a> {
    rows: PairedRows<'a>,
    /// The edge of each axis, or none if all are open.
    edges: &'a [Edge],
    has_copies: bool,
    /// The dependent pairs of a serial record.
    neighbours: Option<Rc<ListedDifferences>>,
    /// The rows from which a lattice is planned, as columns in the frame.
    probe: DenseMatrix,
    /// The bands prepared so far. Above one dimension they are large, and only the last is kept.
    bands: RefCell<Vec<Rc<KernelBand>>>,
}

impl<'a> PairSums<'a> {
    /// All the pairs of `sample`, to [`PairAccuracy::Definition`]. `probe` is a draw from it.
    pub fn new(
        sample: &'a Sample,
        probe: &Sample,
        frame: &'a StandardFrame,
        control: &Control,
    ) -> Self {
        let rows = PairedRows {
            sample,
            remote: None,
            frame,
            len: sample.written_len(),
            count: sample.effective_len(),
            steps: &[],
            accuracy: PairAccuracy::Definition,
            control: control.quiet(),
        };
        let probe = frame.standardise(probe.points(), &scaled_identity(frame.dimensions(), 1.0));
        Self {
            rows,
            edges: &[],
            has_copies: false,
            neighbours: None,
            probe,
            bands: RefCell::default(),
        }
    }

    /// Takes the spectrum from a table of which the sample is a draw. The table has `len` rows, and
    /// the effective number `count`.
    pub fn of_table(mut self, transform: RemoteTransform<'a>, len: usize, count: f64) -> Self {
        self.rows = PairedRows { remote: Some(transform), len, count, ..self.rows };
        self
    }

    /// Sets the accuracy of the means.
    pub fn with_accuracy(mut self, accuracy: PairAccuracy) -> Self {
        self.rows.accuracy = accuracy;
        self
    }

    /// Ignores the spectrum beyond the Nyquist frequency of each axis that is rounded to a step
    /// above 0. It holds only aliases there.
    pub fn with_rounding(mut self, steps: &'a [f64]) -> Self {
        self.rows.steps = steps;
        self
    }

    /// Also pairs each row with the images of the others under these edges.
    pub fn with_images(self, edges: &'a [Edge]) -> Self {
        let is_open = edges.iter().copied().all(images::is_open);
        Self { edges: if is_open { &[] } else { edges }, ..self }
    }

    /// Treats this share of the pairs, which are copies, like the rows' pairs with themselves: 1/N
    /// becomes 1/N + `share`.
    pub fn with_copies(mut self, share: f64) -> Self {
        self.rows.count /= 1.0 + share * self.rows.count;
        Self { has_copies: share > 0.0, ..self }
    }

    /// Moves the dependent pairs of a serial record out of the means and into the variance.
    pub fn with_dependence(self, dependence: Option<&Dependence<'_>>) -> Self {
        let pairs = dependence.map(|dependence| dependence.pairs(PAIRS_PER_LAG));
        let listed =
            pairs.map(|pairs| ListedDifferences::new(self.rows.sample, self.rows.frame, &pairs));
        let is_usable = |listed: &ListedDifferences| listed.share > 0.0 && listed.share < 1.0;
        Self { neighbours: listed.filter(is_usable).map(Rc::new), ..self }
    }

    /// The coordinates in which kernels are given.
    pub fn frame(&self) -> &'a StandardFrame {
        self.rows.frame
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.rows.frame.dimensions()
    }

    /// The effective number of rows, N.
    pub fn count(&self) -> f64 {
        self.rows.count
    }

    /// 1 − 1/N: the share of all pairs' weight that is in pairs of two different rows.
    pub fn distinct_share(&self) -> f64 {
        self.rows.distinct_share()
    }

    /// The steps given to [`Self::with_rounding`].
    pub fn steps(&self) -> &'a [f64] {
        self.rows.steps
    }

    /// Whether the dependent pairs of a serial record are left out.
    pub fn is_serial(&self) -> bool {
        self.neighbours.is_some()
    }

    /// Whether those or copies are left out.
    pub fn has_dependent_pairs(&self) -> bool {
        self.has_copies || self.is_serial()
    }

    /// ∫K²/N, the integrated variance of an estimate from independent rows with this kernel.
    pub fn variance(&self, kernel: &DenseMatrix) -> ValueAndGradient {
        independent_variance(kernel, self.rows.count)
    }

    /// A band that serves the kernels from `narrowest` up to `span` times it.
    pub fn band(&self, narrowest: &DenseMatrix, span: f64) -> Result<Rc<KernelBand>> {
        let known = self.bands.borrow().iter().rfind(|band| band.serves(narrowest, span)).cloned();
        if let Some(band) = known {
            return Ok(band);
        }
        // A search moves, so a new band also covers this factor on both sides. The factors are
        // empirical: the modes grow as the d-th power of the span, and differences cost the same
        // for any span.
        let slack = match (self.dimensions(), self.rows.accuracy) {
            (1, PairAccuracy::Definition) => 6.0,
            (1, PairAccuracy::Statistical) => 1.5,
            (3, PairAccuracy::Definition) => 1.25,
            (2 | 3, _) => 1.5,
            _ => 8.0,
        };
        self.prepare(&(narrowest / slack), span * slack * slack)
    }

    /// Prepares the band for exactly these kernels, for a search that knows its range.
    pub fn prepare(&self, narrowest: &DenseMatrix, span: f64) -> Result<Rc<KernelBand>> {
        let band = Rc::new(self.build(narrowest, span)?);
        let mut bands = self.bands.borrow_mut();
        if self.dimensions() > 1 {
            bands.clear();
        }
        bands.push(band.clone());
        Ok(band)
    }

    /// The estimate of ψᵣ for each multi-index r: the mean of Dʳφ over all pairs, including each
    /// row's pair with itself, for the isotropic pilot kernel with this `deviation`.
    pub fn functionals(&self, deviation: f64, indices: &[MultiIndex]) -> Result<Vec<f64>> {
        let kernel = scaled_identity(self.dimensions(), deviation);
        let means = self.band(&kernel, 1.0)?.derivatives(&kernel, indices)?;
        let own = gaussian_peak(&kernel) / self.count();
        let with_own_pairs = |(mean, index): (&f64, &MultiIndex)| {
            let sum = own * hermite_at_zero(index) + self.distinct_share() * mean;
            sum / deviation.powi(order(index) as i32)
        };
        Ok(means.iter().zip(indices).map(with_own_pairs).collect())
    }

    /// ψ of one order, in one dimension.
    pub fn functional(&self, order: u8, deviation: f64) -> Result<f64> {
        Ok(self.functionals(deviation, &[vec![order]])?[0])
    }

    fn build(&self, narrowest: &DenseMatrix, span: f64) -> Result<KernelBand> {
        let has_edges = !self.edges.is_empty();
        let aligned =
            has_edges.then(|| images::axis_aligned(self.frame(), narrowest, span)).flatten();
        let (narrowest, span, edges) = match &aligned {
            Some((narrowest, span)) => (narrowest, *span, self.edges),
            None => (narrowest, span, &[][..]),
        };
        let whitening = lower_inverse(narrowest);
        let plan = || {
            FrequencyLattice::plan(&self.rows, narrowest, &(&whitening * &self.probe), span, edges)
        };
        let lattice = (self.dimensions() <= MOST_SPECTRAL_AXES).then(plan);
        let lattice = lattice.filter(|lattice| self.prefers_spectrum(lattice, aligned.is_some()));
        let terms: Box<dyn PointBlocks> = match &lattice {
            Some(lattice) => Box::new(lattice.spectrum(&self.rows, &whitening)?),
            None => Box::new(AllDifferences::new(self.rows.sample, self.frame())),
        };
        Ok(KernelBand {
            whitening,
            span,
            terms,
            is_spectrum: lattice.is_some(),
            neighbours: self.neighbours.clone(),
            count: self.rows.count,
            control: self.rows.control.clone(),
        })
    }

    /// The choice between the two methods: the spectrum on this lattice, or all the differences.
    fn prefers_spectrum(&self, lattice: &FrequencyLattice, has_images: bool) -> bool {
        // The differences can neither include images, nor leave out copies or aliases.
        if has_images || self.has_copies || lattice.cuts_aliases() {
            return true;
        }
        let follows_definition = self.rows.accuracy == PairAccuracy::Definition;
        // A few rows with large counts have few differences, which follow a definition exactly.
        let rows = match follows_definition && self.rows.remote.is_none() {
            true => self.rows.sample.len(),
            false => self.rows.len,
        };
        if follows_definition && lattice.is_wrapped && rows <= MOST_EXACT_ROWS {
            return false;
        }
        let pairs = 0.5 * (rows as f64).powi(2);
        MODE_COST * lattice.modes() < pairs
    }
}

#[cfg(test)]
mod tests {
    use kde_core::Points;
    use kde_testkit::Random;

    use super::*;
    use crate::multi_index::index_of;

    /// ψ of order 4 along the first axis, pair by pair.
    fn exact(sample: &Sample, pilot: f64) -> f64 {
        let points = sample.points();
        let d = sample.dimensions();
        let term = |k: usize| {
            let (i, j) = (k / points.len(), k % points.len());
            let square = |a: usize| ((points.row(i)[a] - points.row(j)[a]) / pilot).powi(2);
            let hermite = square(0) * (square(0) - 6.0) + 3.0;
            let gaussian = (-0.5 * (0..d).map(square).sum::<f64>()).exp();
            sample.weight(i) * sample.weight(j) * hermite * gaussian
        };
        let total: f64 = (0..points.len().pow(2)).map(term).sum();
        total * gaussian_peak(&scaled_identity(d, pilot))
            / sample.total_weight().powi(2)
            / pilot.powi(4)
    }

    #[test]
    fn both_ways_give_the_sum_over_all_pairs() {
        let mut random = Random::new(3);
        let cases =
            [(1, 9, 1e-12), (1, 900, 1e-5), (2, 900, 1e-3), (3, 1500, 1e-2), (5, 60, 1e-12)];
        for (d, rows, tolerance) in cases {
            let values = random.normals(d * rows);
            let weights = random.uniforms(rows);
            let sample = Sample::new(Points::new(&values, d).unwrap(), Some(&weights)).unwrap();
            let frame = StandardFrame::scaling(vec![0.1; d], vec![1.0; d]);
            for (level, control) in kde_testkit::controls() {
                let pairs = PairSums::new(&sample, &sample, &frame, &control);
                let found = pairs.functionals(0.5, &[index_of(&[0; 4], d)]).unwrap()[0];
                let error = (found / exact(&sample, 0.5) - 1.0).abs();
                assert!(error < tolerance, "{d} axes, {rows} rows, {level}: {error:e}");
                assert_eq!(pairs.bands.borrow()[0].is_spectrum, rows > 100);
            }
        }
    }
}
