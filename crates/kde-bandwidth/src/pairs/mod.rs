//! Means of a Gaussian kernel and its derivatives over all pairs of rows.
//!
//! Every selector but the likelihood is made of these. They come from the differences themselves
//! where there are few, and else from the sample's power spectrum, which one pass over the rows
//! gives for a whole band of kernels.

mod blocks;
mod differences;
mod folding;
mod listed;
mod spectrum;
#[cfg(any(test, not(feature = "nufft")))]
mod term_by_term;

use std::cell::RefCell;
use std::f64::consts::SQRT_2;
use std::rc::Rc;

use kde_core::{Control, Result, Sample};

use crate::Whole;
use crate::frame::{Frame, Matrix, extremes, inverse, peak, round};
use crate::indices::{Index, index_of, order};
use crate::search::Slope;
use crate::serial::Dependence;
use crate::ties::Atom;
use blocks::{Blocks, Polynomial};
use differences::Differences;
pub use folding::Folding;
use listed::Listed;
use spectrum::Lattice;
pub(crate) use spectrum::Transform;

/// Above this dimension a spectrum is too large, and every pair is visited.
pub(crate) const MOST_SPECTRAL_AXES: usize = 3;
/// The pairs of neighbours in a serial record that are drawn for each stretch of lags.
const PAIRS_PER_LAG: usize = 1024;

/// How near the means are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// Well within their own sampling noise, without derivatives above the second.
    Statistical,
    /// Near enough to follow a rule's definition.
    Definition,
}

/// The pairs of a sample's rows, in a frame.
pub(crate) struct Pairs<'a> {
    sample: &'a Sample,
    /// All the rows and the atoms to level in them, if the sample is a draw.
    whole: Option<(&'a dyn Whole, &'a [Vec<Atom>])>,
    pub frame: &'a Frame,
    control: Control,
    precision: Precision,
    /// The number of rows, each copy of a row with a count being one.
    pub rows: usize,
    /// The effective number of rows, N.
    pub count: f64,
    /// The step of each rounded axis. The spectrum is cut at half its frequency.
    pub steps: &'a [f64],
    /// Those of each axis, or none if no axis is folded.
    foldings: &'a [Folding],
    has_copies: bool,
    /// The pairs of neighbours in a serial record.
    neighbours: Option<Rc<Listed>>,
    /// The rows that a lattice is planned from, in the frame.
    probe: Matrix,
    bands: RefCell<Vec<Rc<Band>>>,
}

/// What serves the kernels between a narrowest one and a multiple of it.
pub(crate) struct Band {
    /// The inverse of the narrowest kernel.
    whitening: Matrix,
    span: f64,
    terms: Box<dyn Blocks>,
    is_spectrum: bool,
    neighbours: Option<Rc<Listed>>,
    control: Control,
}

impl<'a> Pairs<'a> {
    pub fn new(sample: &'a Sample, probe: &Sample, frame: &'a Frame, control: &Control) -> Self {
        Self {
            sample,
            whole: None,
            rows: sample.written_len(),
            frame,
            control: control.quiet(),
            precision: Precision::Definition,
            count: sample.effective_len(),
            steps: &[],
            foldings: &[],
            has_copies: false,
            neighbours: None,
            probe: frame.place(probe.points(), &round(frame.dimensions(), 1.0)),
            bands: RefCell::default(),
        }
    }

    /// Takes the spectrum from a `whole`, of which the sample is a draw. With its `atoms` levelled,
    /// it has `count` effective rows.
    pub fn of_whole(self, whole: &'a dyn Whole, atoms: &'a [Vec<Atom>], count: f64) -> Self {
        Self { whole: Some((whole, atoms)), rows: whole.census().rows as usize, count, ..self }
    }

    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Takes the spectrum to be only noise where rounding to these `steps` fills it with copies.
    pub fn cut(self, steps: &'a [f64]) -> Self {
        Self { steps, ..self }
    }

    /// Pairs each row with the images of the others too.
    pub fn folded(self, foldings: &'a [Folding]) -> Self {
        let is_open = foldings.iter().all(|folding| *folding == Folding::OPEN);
        Self { foldings: if is_open { &[] } else { foldings }, ..self }
    }

    /// Counts this share of the pairs, which are copies, among the rows' pairs with themselves.
    pub fn with_copies(self, share: f64) -> Self {
        Self { count: self.count / (1.0 + share * self.count), has_copies: share > 0.0, ..self }
    }

    /// Takes the neighbours in a serial record out of the means, and into the variance.
    pub fn serial(self, dependence: Option<&Dependence<'_>>) -> Self {
        let pairs = dependence.map(|dependence| dependence.pairs(PAIRS_PER_LAG));
        let listed = pairs.map(|pairs| Listed::new(self.sample, self.frame, &pairs));
        let is_usable = |listed: &Listed| listed.share > 0.0 && listed.share < 1.0;
        Self { neighbours: listed.filter(is_usable).map(Rc::new), ..self }
    }

    pub fn is_serial(&self) -> bool {
        self.neighbours.is_some()
    }

    pub fn has_dependent_pairs(&self) -> bool {
        self.has_copies || self.is_serial()
    }

    pub fn dimensions(&self) -> usize {
        self.frame.dimensions()
    }

    /// The integrated variance of the estimate with this kernel: ∫K²/N.
    pub fn variance(&self, kernel: &Matrix) -> Slope {
        let d = self.dimensions();
        let value = peak(kernel) * (-0.5 * d as f64).exp2() / self.count;
        Slope { value, gradient: round(d, -0.5 * value) }
    }

    /// A band that serves the kernels from `narrowest` up to `span` times it.
    pub fn band(&self, narrowest: &Matrix, span: f64) -> Result<Rc<Band>> {
        let known = self.bands.borrow().iter().rfind(|band| band.serves(narrowest, span)).cloned();
        if let Some(band) = known {
            return Ok(band);
        }
        // A search moves, so a band has slack: as much as the dimension lets it afford.
        let slack = match (self.dimensions(), self.precision) {
            (1, Precision::Definition) => 6.0,
            (1, Precision::Statistical) => 1.5,
            (3, Precision::Definition) => 1.25,
            (2 | 3, _) => 1.5,
            _ => 8.0,
        };
        self.prepare(&(narrowest / slack), span * slack * slack)
    }

    /// Makes the band for just these kernels, for a search that knows its range.
    pub fn prepare(&self, narrowest: &Matrix, span: f64) -> Result<Rc<Band>> {
        let band = Rc::new(self.build(narrowest, span)?);
        let mut bands = self.bands.borrow_mut();
        if self.dimensions() > 1 {
            bands.clear();
        }
        bands.push(band.clone());
        Ok(band)
    }

    /// ψᵣ for each index r: the mean over all pairs, a row with itself too, of that derivative of
    /// the round kernel with this `deviation`.
    pub fn functionals(&self, deviation: f64, indices: &[Index]) -> Result<Vec<f64>> {
        let kernel = round(self.dimensions(), deviation);
        let means = self.band(&kernel, 1.0)?.derivatives(&kernel, indices)?;
        let own = peak(&kernel) / self.count;
        let whole = |(mean, index): (&f64, &Index)| {
            let sum = own * crate::indices::hermite_at_zero(index) + self.distinct() * mean;
            sum / deviation.powi(order(index) as i32)
        };
        Ok(means.iter().zip(indices).map(whole).collect())
    }

    /// ψ of one order, in one dimension.
    pub fn functional(&self, order: u8, deviation: f64) -> Result<f64> {
        Ok(self.functionals(deviation, &[vec![order]])?[0])
    }

    /// The share of the pairs' weight in pairs of two different rows.
    pub fn distinct(&self) -> f64 {
        1.0 - self.count.recip()
    }

    fn build(&self, narrowest: &Matrix, span: f64) -> Result<Band> {
        let is_folded = !self.foldings.is_empty();
        let upright = is_folded.then(|| folding::upright(self.frame, narrowest, span)).flatten();
        let foldings = if upright.is_some() { self.foldings } else { &[] };
        let (narrowest, span) = upright.as_ref().map_or((narrowest, span), |(k, span)| (k, *span));
        let whitening = inverse(narrowest);
        let lattice = match self.dimensions() <= MOST_SPECTRAL_AXES {
            true => {
                Some(Lattice::plan(self, narrowest, &(&whitening * &self.probe), span, foldings))
            }
            false => None,
        };
        // The differences of a few rows with large counts are cheap, and follow a definition exactly.
        let paired_rows = match (self.precision, self.whole) {
            (Precision::Definition, None) => self.sample.len(),
            _ => self.rows,
        };
        let lattice = lattice.filter(|lattice| {
            // Only a spectrum takes in images, and leaves out copies.
            upright.is_some() || self.has_copies || lattice.beats_differences(paired_rows)
        });
        let terms: Box<dyn Blocks> = match &lattice {
            Some(lattice) => Box::new(lattice.spectrum(self, &whitening)?),
            None => Box::new(Differences::new(self.sample, self.frame)),
        };
        let control = self.control.clone();
        let neighbours = self.neighbours.clone();
        Ok(Band { whitening, span, terms, is_spectrum: lattice.is_some(), neighbours, control })
    }
}

impl Band {
    /// Whether it serves the kernels from `narrowest` up to `span` times it.
    pub fn serves(&self, narrowest: &Matrix, span: f64) -> bool {
        let (least, most) = extremes(&(&self.whitening * narrowest));
        least >= 1.0 && most * span <= self.span
    }

    /// The kernel's mean over the pairs of two independent rows.
    ///
    /// Data longer than a spectrum's period add a constant, so compare values only within a band.
    pub fn mean(&self, kernel: &Matrix) -> Result<f64> {
        Ok(self.derivatives(kernel, &[vec![0; kernel.nrows()]])?[0])
    }

    /// The same, with its gradient.
    pub fn slope(&self, kernel: &Matrix) -> Result<Slope> {
        slope(kernel, |indices| self.derivatives(kernel, indices))
    }

    /// The integrated variance of the estimate: that of independent rows, and the excess of the
    /// kernel's convolution with itself over the neighbours in a serial record.
    pub fn variance(&self, pairs: &Pairs<'_>, kernel: &Matrix) -> Result<Slope> {
        let own = pairs.variance(kernel);
        let Some(neighbours) = &self.neighbours else { return Ok(own) };
        let twice = kernel * SQRT_2;
        let near = slope(&twice, |indices| self.means_over(&**neighbours, false, &twice, indices))?;
        let excess = near.plus(self.slope(&twice)?.times(-1.0)).times(neighbours.share);
        Ok(if excess.value > 0.0 { own.plus(excess) } else { own })
    }

    /// Derivatives of even order, along the axes in which the kernel is standard.
    fn derivatives(&self, kernel: &Matrix, indices: &[Index]) -> Result<Vec<f64>> {
        let all = self.means_over(&*self.terms, self.is_spectrum, kernel, indices)?;
        let Some(neighbours) = &self.neighbours else { return Ok(all) };
        let near = self.means_over(&**neighbours, false, kernel, indices)?;
        let far =
            |(all, near): (f64, f64)| (all - neighbours.share * near) / (1.0 - neighbours.share);
        Ok(all.into_iter().zip(near).map(far).collect())
    }

    fn means_over(
        &self,
        terms: &dyn Blocks,
        is_spectrum: bool,
        kernel: &Matrix,
        indices: &[Index],
    ) -> Result<Vec<f64>> {
        let (map, polynomial) = match is_spectrum {
            true => (kernel.transpose(), Polynomial::Power),
            false => (inverse(kernel), Polynomial::Hermite),
        };
        let mut sums = blocks::sums(terms, &map, polynomial, indices, &self.control)?;
        for (sum, index) in sums.iter_mut().zip(indices) {
            *sum *= match is_spectrum {
                true => (-1f64).powi(order(index) as i32 / 2),
                false => peak(kernel),
            };
        }
        Ok(sums)
    }
}

/// A mean of the kernel and its gradient, from the `derivatives` of that mean.
fn slope(kernel: &Matrix, derivatives: impl Fn(&[Index]) -> Result<Vec<f64>>) -> Result<Slope> {
    let d = kernel.nrows();
    let mut indices = vec![vec![0; d]];
    indices.extend((0..d).flat_map(|i| (0..=i).map(move |j| index_of(&[i, j], d))));
    let means = derivatives(&indices)?;
    // The heat equation: a Gaussian's derivative by its covariance is half its Hessian.
    let entry = |i: usize, j: usize| 0.5 * means[1 + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    Ok(Slope { value: means[0], gradient: Matrix::from_fn(d, d, entry) })
}

#[cfg(test)]
mod tests {
    use kde_core::Points;
    use kde_testkit::Random;

    use super::*;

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
        total * peak(&round(d, pilot)) / sample.total_weight().powi(2) / pilot.powi(4)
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
            let frame = Frame::scaling(vec![0.1; d], vec![1.0; d]);
            for (level, control) in kde_testkit::controls() {
                let pairs = Pairs::new(&sample, &sample, &frame, &control);
                let found = pairs.functionals(0.5, &[index_of(&[0; 4], d)]).unwrap()[0];
                let error = (found / exact(&sample, 0.5) - 1.0).abs();
                assert!(error < tolerance, "{d} axes, {rows} rows, {level}: {error:e}");
                assert_eq!(pairs.bands.borrow()[0].is_spectrum, rows > 100);
            }
        }
    }
}
