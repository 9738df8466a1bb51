//! From sums to fits: ask, certify, ask again more tightly, and fit what is left to its rows.

use kde_core::{ErrorKind, Points, Result, memory};
use kde_engine::{Request, Scales, Skipped, Targets, Term};

use crate::certificate::{CertificateScratch, FIT_ROUNDING, RoundSums, SECOND_MARGIN};
use crate::fits::{FitStatus, Fits, Wanted};
use crate::row_fit::RowFit;
use crate::smoother::{Smoother, Widths};
use crate::squared_weights;

/// How much tighter than the promise the first sums are, by degree. They are empirical: most fits
/// amid the rows are then certified at once.
const MARGINS: [f64; 3] = [4.0, 16.0, 128.0];
/// The further factor where slopes are wanted, which is empirical too.
const SLOPE_MARGIN: f64 = 4.0;
/// The first sums are no looser than this, whatever the promise.
const LOOSEST_RTOL: f64 = 1e-4;
/// The tightest sums that are worth asking for.
const TIGHTEST_RTOL: f64 = 1e-12;
/// A second round is worth its cost only if its tolerance is under this share of the first's.
const WORTH_A_SECOND_ROUND: f64 = 0.25;
/// A plain sum under this share of a mean row's weight is not worth refining. So few rows are in
/// reach that the fit is cheaper from the rows.
const FAINT: f64 = 1e-3;
/// The most sums of one request, which with their bounds take 512 MiB.
const MOST_SUMS: usize = 1 << 25;
/// Targets in one piece of work.
const BLOCK: usize = 4096;
/// The range of a scaled response, which lies within ±1.
const SCALED_RANGE: f64 = 2.0;

/// The values and the status of each target.
struct FitTable {
    values: Vec<f64>,
    statuses: Vec<FitStatus>,
}

impl FitTable {
    /// `record_len` is the number of values of one target.
    fn new(targets: usize, record_len: usize) -> Result<Self> {
        let subject = || format!("{record_len} results at each of {targets} points");
        memory::check(targets as f64 * record_len as f64, subject, "evaluate fewer at a time")?;
        Ok(Self {
            values: vec![0.0; targets * record_len],
            statuses: vec![FitStatus::NeedsRows; targets],
        })
    }

    fn with_status(&self, is_wanted: impl Fn(FitStatus) -> bool) -> Vec<usize> {
        (0..self.statuses.len()).filter(|&target| is_wanted(self.statuses[target])).collect()
    }

    fn set(&mut self, target: usize, values: &[f64], status: FitStatus) {
        self.values[target * values.len()..][..values.len()].copy_from_slice(values);
        self.statuses[target] = status;
    }
}

impl Smoother<'_> {
    /// The fit at each target, in the units of the responses.
    pub fn fit(&self, targets: Targets<'_>, wanted: Wanted<'_>) -> Result<Fits> {
        let mut fits = self.fit_channels(targets, wanted)?;
        let scales = self.responses.midranges.iter().zip(&self.responses.half_ranges).cycle();
        let width = wanted.width(self.kernel.dimensions());
        for (values, (midrange, half_range)) in fits.values.chunks_exact_mut(width).zip(scales) {
            values.iter_mut().for_each(|value| *value *= half_range);
            values[0] += midrange;
        }
        Ok(fits)
    }

    /// For each response, the leave-one-out residual of each of the `skipped` rows, in units of half
    /// the response's range. `targets` are those rows.
    ///
    /// A row with no other in reach is predicted by the mean. No residual counts as more than the
    /// response's range, so that one extrapolation to an outlier cannot outweigh all the others.
    pub fn residuals(&self, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<Vec<f64>>> {
        let fits = self.fit_channels(targets, Wanted { skipped, ..Wanted::ESTIMATES })?;
        let means =
            (fits.empty > 0).then(|| self.responses.means_and_variances(self.sums.sample()));
        let of_response = |(response, channel): (usize, &Vec<f64>)| {
            let mean = means.as_ref().map_or(0.0, |means| means[response].0);
            let residual = |(target, &fit): (usize, &f64)| {
                let y = channel[skipped.row(target).unwrap_or(target)];
                (y - if fit.is_nan() { mean } else { fit }).clamp(-SCALED_RANGE, SCALED_RANGE)
            };
            fits.values
                .iter()
                .skip(response)
                .step_by(self.responses.count())
                .enumerate()
                .map(residual)
                .collect()
        };
        Ok(self.responses.channels.iter().enumerate().map(of_response).collect())
    }

    /// The fit at each target, in the units of the scaled responses.
    fn fit_channels(&self, targets: Targets<'_>, wanted: Wanted<'_>) -> Result<Fits> {
        let tolerance = self.rtol + FIT_ROUNDING;
        let channels = self.responses.channels();
        let moments = self.design.moments(channels.len());
        let mut request = Request::new(self.kernel, targets, 0.0);
        request.term = Term::Moments { channels: &channels, moments: &moments };
        if let Widths::PerTarget(scales) = self.widths {
            request.scales = Scales::PerTarget(scales);
        }
        let margin = MARGINS[self.design.degree()] * if wanted.slopes { SLOPE_MARGIN } else { 1.0 };
        let first = (tolerance / margin).min(LOOSEST_RTOL);
        let count = targets.count();
        let batch = MOST_SUMS / request.outputs();
        let mut table = if self.is_centring_cheaper(&self.tightened(request, first), wanted) {
            FitTable::new(count, self.record_len(wanted))?
        } else if count <= batch || matches!(self.widths, Widths::PerNode(_)) {
            self.round(&self.tightened(request, first), None, wanted)?
        } else {
            let mut table = FitTable::new(count, self.record_len(wanted))?;
            let all = Vec::from_iter(0..count);
            self.round_in_batches(&self.tightened(request, first), &all, wanted, &mut table)?;
            table
        };

        let loose = table.with_status(|status| status == FitStatus::NeedsTighterSums);
        let second = (first / SECOND_MARGIN).max(TIGHTEST_RTOL);
        let is_dear = |again: &Request<'_>| self.is_centring_cheaper(again, wanted);
        if !loose.is_empty()
            && second < WORTH_A_SECOND_ROUND * first
            && !self.tightened(request, second).for_targets(&loose, is_dear)
        {
            match self.round_in_batches(
                &self.tightened(request, second),
                &loose,
                wanted,
                &mut table,
            ) {
                // A forced engine may not go so tight, or may need a whole grid.
                Err(error) if error.kind() == ErrorKind::Unsupported => {}
                outcome => outcome?,
            }
        }

        let open = table.with_status(|status| {
            matches!(status, FitStatus::NeedsTighterSums | FitStatus::NeedsRows)
        });
        self.control.explain(|| {
            let all = table.statuses.len();
            let again = loose.len();
            let left = open.len();
            format!(
                "local fits: {all}; {again} took tighter sums, and {left} were fitted to their rows"
            )
        });
        self.control
            .timed("fits to rows", || self.fit_to_rows(targets, &open, wanted, &mut table))?;
        let count = |status| table.statuses.iter().filter(|&&own| own == status).count();
        let empty = count(FitStatus::Empty);
        let singular = count(FitStatus::Singular);
        Ok(Fits { values: table.values, empty, singular })
    }

    /// A round for some of the request's targets, in batches whose sums fit in memory.
    fn round_in_batches(
        &self,
        request: &Request<'_>,
        targets: &[usize],
        wanted: Wanted<'_>,
        table: &mut FitTable,
    ) -> Result<()> {
        for batch in targets.chunks((MOST_SUMS / request.outputs()).max(1)) {
            let round = |some: &Request<'_>| self.round(some, Some(batch), wanted);
            let part = request.for_targets(batch, round)?;
            let values = part.values.chunks_exact(self.record_len(wanted));
            for ((&target, values), &status) in batch.iter().zip(values).zip(&part.statuses) {
                table.set(target, values, status);
            }
        }
        Ok(())
    }

    /// The number of values of one target.
    pub(crate) fn record_len(&self, wanted: Wanted<'_>) -> usize {
        self.responses.count() * wanted.width(self.kernel.dimensions())
    }

    /// The request with this rtol, and with an atol under which faint sums are not refined.
    fn tightened<'r>(&self, mut request: Request<'r>, rtol: f64) -> Request<'r> {
        request.accuracy.rtol = rtol;
        if let Widths::Fixed = self.widths {
            let sample = self.sums.sample();
            request.accuracy.log_atol =
                (rtol * FAINT * sample.total_weight() / sample.len() as f64).ln();
        }
        request
    }

    /// Sums the moments and certifies each fit. If the request is for some of the call's targets,
    /// `targets` has their numbers.
    fn round(
        &self,
        request: &Request<'_>,
        targets: Option<&[usize]>,
        wanted: Wanted<'_>,
    ) -> Result<FitTable> {
        let moments = self.moment_sums(request)?;
        let squares =
            wanted.errors.map(|residuals| squared_weights::sums(self, request, residuals));
        let squares = squares.transpose()?.flatten();
        // Only slopes need these d² floats, and a design with slopes has few axes.
        let whitening = if wanted.slopes { self.kernel.whitening() } else { Vec::new() };
        let count = moments.targets();
        let record_len = self.record_len(wanted);
        let round = &RoundSums { moments, squares, targets, wanted, whitening };
        let mut table = FitTable::new(count, record_len)?;
        let blocks =
            table.values.chunks_mut(BLOCK * record_len).zip(table.statuses.chunks_mut(BLOCK));
        self.control.quiet().map("", blocks.enumerate(), |(block, (values, statuses))| {
            let scratch = &mut CertificateScratch::new(self);
            let targets = (block * BLOCK..).zip(values.chunks_exact_mut(record_len));
            for ((index, values), status) in targets.zip(statuses) {
                // The largest designs take milliseconds for each target.
                self.control.check()?;
                // The commonest sizes are constants, so that their loops unroll.
                *status = match self.design.size() {
                    2 => self.certify(2, round, index, scratch, values),
                    3 => self.certify(3, round, index, scratch, values),
                    size => self.certify(size, round, index, scratch, values),
                };
            }
            Ok(())
        })?;
        Ok(table)
    }

    /// Fits each of the `open` targets to its rows.
    fn fit_to_rows(
        &self,
        targets: Targets<'_>,
        open: &[usize],
        wanted: Wanted<'_>,
        table: &mut FitTable,
    ) -> Result<()> {
        if open.is_empty() {
            return Ok(());
        }
        // Built here, so that the threads below do not each build one.
        self.index.tree(self.sums.sample(), self.kernel, self.control)?;
        let coordinates = targets.pick(open.iter().copied());
        let points = Points::trusted(&coordinates, self.kernel.dimensions());
        let record_len = self.record_len(wanted);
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
        let firsts: Vec<usize> = groups.iter().map(|group| open[group[0]]).collect();
        let distinct = points.pick(groups.iter().map(|group| group[0]));
        let distinct = Points::trusted(&distinct, points.dimensions());
        let (mut statuses, mut values) = self.centred_fits(distinct, &firsts, wanted)?;

        let all = statuses.iter_mut().zip(values.chunks_exact_mut(record_len)).enumerate();
        let left: Vec<_> =
            all.filter(|(_, (status, _))| **status == FitStatus::NeedsRows).collect();
        self.control.explain(|| format!("{} of those took a QR factorisation", left.len()));
        let scratch = || RowFit::new(self, wanted);
        self.control.map_with("local fits", left, scratch, |rows, (place, (status, values))| {
            self.widths.inverse_scales(firsts[place], &mut rows.inverse_scales);
            *status = rows.fit(distinct.row(place), wanted.skipped.row(firsts[place]), values)?;
            Ok(())
        })?;
        for ((group, status), values) in groups.iter().zip(statuses).zip(values.chunks(record_len))
        {
            group.iter().for_each(|&index| table.set(open[index], values, status));
        }
        Ok(())
    }
}
