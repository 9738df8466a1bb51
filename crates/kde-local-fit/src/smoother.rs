//! From sums to fits: ask, certify, ask again, and fit what is left to its rows.

use kde_core::{Control, ErrorKind, Points, Result, memory};
use kde_kernels::ScaledKernel;

use super::certificate::{ROUNDING, Round, SECOND_MARGIN};
use super::fits::Status;
use super::normal::Normal;
use super::rows::RowFit;
use super::{Design, Fits, Responses, RowIndex, Wanted, squares};
use kde_engine::{Request, RowSums, Scales, Skipped, Targets, Term};

/// How much tighter than the promise the first sums are, by degree. Fits amid the rows then pass.
const MARGINS: [f64; 3] = [4.0, 16.0, 128.0];
/// The tightest sums that are worth asking for.
const TIGHTEST: f64 = 1e-12;
/// A plain sum under this share of a mean row's weight is not worth refining.
const FAINT: f64 = 1e-3;
/// The most sums of one request, which with their bounds take 512 MiB.
const MOST_SUMS: usize = 1 << 25;
/// Targets in one piece of work.
const BLOCK: usize = 4096;

/// Factors λ on the bandwidth that go with the targets.
#[derive(Debug, Clone, Copy)]
pub enum Widths<'a> {
    /// None.
    Fixed,
    /// One for each target.
    PerTarget(&'a [f64]),
    /// One for each node of each axis of the grid. The source of sums applies these itself.
    PerNode(&'a [Vec<f64>]),
}

impl Widths<'_> {
    /// Writes 1/λ along each axis.
    pub fn shrinks(self, mut target: usize, shrinks: &mut [f64]) {
        match self {
            Self::Fixed => {}
            Self::PerTarget(scales) => shrinks.fill(scales[target].recip()),
            Self::PerNode(axes) => {
                for (shrink, scales) in shrinks.iter_mut().zip(axes).rev() {
                    *shrink = scales[target % scales.len()].recip();
                    target /= scales.len();
                }
            }
        }
    }
}

/// A local polynomial regression over any source of sums.
#[derive(Clone, Copy)]
pub struct Smoother<'a> {
    /// The sums over the predictors.
    pub sums: &'a dyn RowSums,
    /// It must serve only the sample of `sums`.
    pub index: &'a RowIndex,
    /// The responses of that sample.
    pub responses: &'a Responses,
    /// The polynomial.
    pub design: &'a Design,
    /// The kernel.
    pub kernel: &'a ScaledKernel,
    /// Factors on its bandwidth.
    pub widths: Widths<'a>,
    /// The promise.
    pub rtol: f64,
    /// How the work runs.
    pub control: &'a Control,
}

/// The values and the status of each target.
struct Sheet {
    values: Vec<f64>,
    statuses: Vec<Status>,
}

impl Sheet {
    fn new(targets: usize, record: usize) -> Result<Self> {
        let subject = || format!("{record} results at each of {targets} points");
        memory::check(targets as f64 * record as f64, subject, "evaluate fewer at a time")?;
        Ok(Self { values: vec![0.0; targets * record], statuses: vec![Status::Doubtful; targets] })
    }

    fn with_status(&self, is_wanted: impl Fn(Status) -> bool) -> Vec<usize> {
        (0..self.statuses.len()).filter(|&target| is_wanted(self.statuses[target])).collect()
    }

    fn set(&mut self, target: usize, values: &[f64], status: Status) {
        self.values[target * values.len()..][..values.len()].copy_from_slice(values);
        self.statuses[target] = status;
    }
}

impl Smoother<'_> {
    /// The fit at each target, in the units of the responses.
    pub fn fit(&self, targets: Targets<'_>, wanted: Wanted<'_>) -> Result<Fits> {
        let mut fits = self.fit_channels(targets, wanted)?;
        let scales = self.responses.middles.iter().zip(&self.responses.spreads).cycle();
        let width = wanted.width(self.kernel.dimensions());
        for (values, (middle, spread)) in fits.values.chunks_exact_mut(width).zip(scales) {
            values.iter_mut().for_each(|value| *value *= spread);
            values[0] += middle;
        }
        Ok(fits)
    }

    /// For each response, the miss of each of the `skipped` rows under the fit of all the others,
    /// in spreads. `targets` are those rows.
    ///
    /// A row with no other in reach is predicted by the mean. No miss counts as more than the
    /// response's range, so that one extrapolation to an outlier cannot outweigh all the others.
    pub fn residuals(&self, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<Vec<f64>>> {
        let fits = self.fit_channels(targets, Wanted { skipped, ..Wanted::ESTIMATES })?;
        let means =
            (fits.empty > 0).then(|| self.responses.means_and_variances(self.sums.sample()));
        let residuals = |(response, channel): (usize, &Vec<f64>)| {
            let mean = means.as_ref().map_or(0.0, |means| means[response].0);
            let miss = |(target, &fit): (usize, &f64)| {
                let y = channel[skipped.row(target).unwrap_or(target)];
                (y - if fit.is_nan() { mean } else { fit }).clamp(-2.0, 2.0)
            };
            fits.values
                .iter()
                .skip(response)
                .step_by(self.responses.count())
                .enumerate()
                .map(miss)
                .collect()
        };
        Ok(self.responses.channels.iter().enumerate().map(residuals).collect())
    }

    fn fit_channels(&self, targets: Targets<'_>, wanted: Wanted<'_>) -> Result<Fits> {
        let tolerance = self.rtol + ROUNDING;
        let channels = self.responses.channels();
        let moments = self.design.moments(channels.len());
        let mut request = Request::new(self.kernel, targets, 0.0);
        request.term = Term::Moments { channels: &channels, moments: &moments };
        if let Widths::PerTarget(scales) = self.widths {
            request.scales = Scales::PerTarget(scales);
        }
        let margin = MARGINS[self.design.degree()] * if wanted.slopes { 4.0 } else { 1.0 };
        let first = (tolerance / margin).min(1e-4);
        let count = targets.count();
        let batch = MOST_SUMS / request.outputs();
        let mut sheet = if count <= batch || matches!(self.widths, Widths::PerNode(_)) {
            self.round(&self.tightened(request, first), None, wanted)?
        } else {
            let mut sheet = Sheet::new(count, self.record(wanted))?;
            let all = Vec::from_iter(0..count);
            self.fill(&self.tightened(request, first), &all, wanted, &mut sheet)?;
            sheet
        };

        let loose = sheet.with_status(|status| status == Status::Loose);
        let second = (first / SECOND_MARGIN).max(TIGHTEST);
        if !loose.is_empty() && second < 0.25 * first {
            match self.fill(&self.tightened(request, second), &loose, wanted, &mut sheet) {
                // A forced engine may not go so tight, or may need a whole grid.
                Err(error) if error.kind() == ErrorKind::Unsupported => {}
                outcome => outcome?,
            }
        }

        let open = sheet.with_status(|status| matches!(status, Status::Loose | Status::Doubtful));
        self.control.explain(|| {
            let all = sheet.statuses.len();
            let again = loose.len();
            let left = open.len();
            format!(
                "local fits: {all}; {again} took tighter sums, and {left} were fitted to their rows"
            )
        });
        self.control
            .timed("fits to rows", || self.fit_to_rows(targets, &open, wanted, &mut sheet))?;
        let count = |status| sheet.statuses.iter().filter(|&&own| own == status).count();
        let empty = count(Status::Empty);
        let singular = count(Status::Singular);
        Ok(Fits { values: sheet.values, empty, singular })
    }

    /// A round for some of the request's targets, in batches whose sums fit in memory.
    fn fill(
        &self,
        request: &Request<'_>,
        targets: &[usize],
        wanted: Wanted<'_>,
        sheet: &mut Sheet,
    ) -> Result<()> {
        for batch in targets.chunks((MOST_SUMS / request.outputs()).max(1)) {
            let round = |some: &Request<'_>| self.round(some, Some(batch), wanted);
            let part = request.for_targets(batch, round)?;
            let values = part.values.chunks_exact(self.record(wanted));
            for ((&target, values), &status) in batch.iter().zip(values).zip(&part.statuses) {
                sheet.set(target, values, status);
            }
        }
        Ok(())
    }

    /// The number of values of one target.
    fn record(&self, wanted: Wanted<'_>) -> usize {
        self.responses.count() * wanted.width(self.kernel.dimensions())
    }

    fn tightened<'r>(&self, mut request: Request<'r>, rtol: f64) -> Request<'r> {
        request.accuracy.rtol = rtol;
        if let Widths::Fixed = self.widths {
            let sample = self.sums.sample();
            request.accuracy.log_atol =
                (rtol * FAINT * sample.total_weight() / sample.len() as f64).ln();
        }
        request
    }

    fn round(
        &self,
        request: &Request<'_>,
        targets: Option<&[usize]>,
        wanted: Wanted<'_>,
    ) -> Result<Sheet> {
        let moments = self.sums.sums(request, self.control)?;
        let squares = wanted.errors.map(|residuals| squares::sum(self, request, residuals));
        let squares = squares.transpose()?.flatten();
        // Only slopes need these d² floats, and a design with slopes has few axes.
        let whitening = if wanted.slopes { self.kernel.whitening() } else { Vec::new() };
        let count = moments.targets();
        let record = self.record(wanted);
        let round = &Round { moments, squares, targets, wanted, whitening };
        let mut sheet = Sheet::new(count, record)?;
        let blocks = sheet.values.chunks_mut(BLOCK * record).zip(sheet.statuses.chunks_mut(BLOCK));
        self.control.quiet().map("", blocks.enumerate(), |(block, (values, statuses))| {
            let mut normal = Normal::new(self.design, self.kernel.radius());
            let mut shrinks = vec![1.0; self.kernel.dimensions()];
            let targets = (block * BLOCK..).zip(values.chunks_exact_mut(record));
            for ((index, values), status) in targets.zip(statuses) {
                // The largest designs take milliseconds for each target.
                self.control.check()?;
                let scratch = (&mut normal, &mut shrinks[..]);
                // The commonest sizes are constants, so that their loops unroll.
                *status = match self.design.size() {
                    2 => self.certify(2, round, index, scratch, values),
                    3 => self.certify(3, round, index, scratch, values),
                    size => self.certify(size, round, index, scratch, values),
                };
            }
            Ok(())
        })?;
        Ok(sheet)
    }

    fn fit_to_rows(
        &self,
        targets: Targets<'_>,
        open: &[usize],
        wanted: Wanted<'_>,
        sheet: &mut Sheet,
    ) -> Result<()> {
        if open.is_empty() {
            return Ok(());
        }
        // Built here, so that the threads below do not each build one.
        self.index.tree(self.sums.sample(), self.kernel, self.control)?;
        let coordinates = targets.pick(open.iter().copied());
        let points = Points::trusted(&coordinates, self.kernel.dimensions());
        let record = self.record(wanted);
        // Tied rows make both singular fits and equal targets, which then need only one fit.
        let mut order: Vec<usize> = (0..open.len()).collect();
        order
            .sort_by(|&a, &b| points.row(a).partial_cmp(points.row(b)).expect("points are finite"));
        let is_same = |&a: &usize, &b: &usize| {
            wanted.skipped == Skipped::None
                && points.row(a) == points.row(b)
                && match self.widths {
                    Widths::Fixed => true,
                    Widths::PerTarget(scales) => scales[open[a]] == scales[open[b]],
                    Widths::PerNode(_) => false,
                }
        };
        let groups: Vec<&[usize]> = order.chunk_by(is_same).collect();
        let fit = |rows: &mut RowFit<'_>, group: &&[usize]| {
            let target = open[group[0]];
            let mut values = vec![0.0; record];
            self.widths.shrinks(target, &mut rows.shrinks);
            let skipped = wanted.skipped.row(target);
            Ok((rows.fit(points.row(group[0]), skipped, &mut values)?, values))
        };
        let fits =
            self.control.map_with("local fits", &groups, || RowFit::new(self, wanted), fit)?;
        for (group, (status, values)) in groups.iter().zip(fits) {
            group.iter().for_each(|&index| sheet.set(open[index], &values, status));
        }
        Ok(())
    }
}
