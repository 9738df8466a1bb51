//! Fits from [`CentredSums`], certified as those from an engine's sums are.
//!
//! They serve most of the targets that engines cannot, many times faster than a QR factorisation
//! does, and all targets where few rows are in reach of each. The polynomial is about the heaviest
//! row, so the estimate is aᵀβ, with a its terms at the target.
//!
//! The rows that weigh under exp(−depth) of the heaviest are left out. With B a bound on any offset
//! from that row, they add at most n·exp(−depth)·B^(2·degree) to a moment. The depth grows until the
//! fit is certified, or until that is below the moments' rounding.

use std::array;

use kde_core::{Points, Result};
use kde_engine::{Request, Skipped, Survey};
use kde_kernels::Shape;
use kde_tree::group::in_groups;
use kde_tree::lanes::GROUP;

use crate::centred_sums::{ArrangedRows, CentredSums};
use crate::certificate::{FIT_ROUNDING, LARGEST_CONTRACTION, variance_excess};
use crate::fits::{FitStatus, Wanted};
use crate::normal_equations::NormalEquations;
use crate::smoother::Smoother;
use crate::tangent::is_on_sphere;

/// At the first depth, the rows that are left out are this share of the tolerance.
const FIRST_SHARE: f64 = 1e-3;
const DEPTH_GROWTH: f64 = 1.5;
/// Smaller moments are taken for underflow by the normal equations.
const GREATEST_DEPTH: f64 = 330.0;
/// No residual exceeds the range of a scaled response, which is 2.
const LARGEST_VARIANCE: f64 = 4.0;
/// The roundings of a term at the target, and of its product with a coefficient.
const TERM_ROUNDING: f64 = 8.0 * f64::EPSILON;
const TARGETS_PER_JOB: usize = 8 * GROUP;

// The predicted nanoseconds, which are empirical.
const ROW_COST: f64 = 100.0;
const TARGET_COST: f64 = 600.0;
const PAIR_COST: f64 = 1.0;
const OUTPUT_COST: f64 = 0.15;
/// A target meets about the rows within this depth of the kernel's peak, and so many more.
const TYPICAL_DEPTH: f64 = 45.0;
const SPARE_ROWS: f64 = 250.0;

impl Smoother<'_> {
    /// Whether fits can be had in this way.
    pub(crate) fn can_centre(&self, wanted: Wanted<'_>) -> bool {
        self.design.degree() > 0
            && !is_on_sphere(self.kernel)
            && self.kernel.shape() != Shape::Additive
            && !self.sums.sample().has_faint_weights()
            && (wanted.errors.is_none() || wanted.skipped == Skipped::None)
    }

    /// Whether that is predicted to be faster than the engines' answer to `request`.
    pub(crate) fn is_centring_cheaper(&self, request: &Request<'_>, wanted: Wanted<'_>) -> bool {
        let engines = self.can_centre(wanted).then(|| self.sums.predicted_cost(request)).flatten();
        let Some(engines) = engines else { return false };
        let sample = self.sums.sample();
        let rows = sample.len() as f64;
        let cost = |met: f64| {
            let pair = PAIR_COST + OUTPUT_COST * request.outputs() as f64;
            let target = TARGET_COST + pair * (met + SPARE_ROWS).min(rows);
            ROW_COST * rows + target * request.targets.count() as f64
        };
        if cost(0.0) >= engines {
            return false;
        }
        let survey = Survey::new(sample, request);
        let pairs = survey.squared_distances();
        let is_met =
            |&&squared: &&f64| self.kernel.kernel().log_at_squared(squared).0 > -TYPICAL_DEPTH;
        cost(rows * pairs.iter().filter(is_met).count() as f64 / pairs.len().max(1) as f64)
            < engines
    }

    /// ln n·B^(2·degree), for offsets from `origin`. Rows that each weigh under 1 add no more than its
    /// exponential to any moment.
    pub(crate) fn log_gain(&self, origin: &[f64], inverse_scales: &[f64], rates: &[f64]) -> f64 {
        let sample = self.sums.sample();
        let along = |(axis, &(low, high)): (usize, &(f64, f64))| {
            (origin[axis] - low).max(high - origin[axis]) * rates[axis] * inverse_scales[axis]
        };
        let farthest: f64 = sample.ranges().iter().enumerate().map(along).sum();
        (sample.len() as f64).ln() + 2.0 * self.design.degree() as f64 * farthest.max(1.0).ln()
    }

    /// The status and the values of the fit at each of the `points`, whose numbers in the call are
    /// `targets`. One that is not certified has [`FitStatus::NeedsRows`].
    pub(crate) fn centred_fits(
        &self,
        points: Points<'_>,
        targets: &[usize],
        wanted: Wanted<'_>,
    ) -> Result<(Vec<FitStatus>, Vec<f64>)> {
        let record_len = self.record_len(wanted);
        let mut statuses = vec![FitStatus::NeedsRows; targets.len()];
        let mut values = vec![f64::NAN; targets.len() * record_len];
        if !self.can_centre(wanted) {
            return Ok((statuses, values));
        }
        let index = self.index.tree(self.sums.sample(), self.kernel, self.control)?;
        let rows = &ArrangedRows::new(self, index, wanted);
        let order = in_groups(points, self.kernel, self.control)?;
        let scratch = || CentredFit::new(self, rows, wanted);
        let jobs = order.chunks(TARGETS_PER_JOB);
        let parts = self.control.map_with("local fits", jobs.clone(), scratch, |fit, job| {
            let mut statuses = Vec::with_capacity(job.len());
            let mut values = vec![f64::NAN; job.len() * record_len];
            for (members, values) in job.chunks(GROUP).zip(values.chunks_mut(GROUP * record_len)) {
                let member = |lane: usize| members[lane.min(members.len() - 1)];
                let group =
                    array::from_fn(|lane| (targets[member(lane)], points.row(member(lane))));
                statuses.extend(fit.fit_group(&group, values)?);
            }
            Ok((statuses, values))
        })?;
        for (job, (own_statuses, own_values)) in jobs.zip(parts) {
            for ((&place, status), own) in
                job.iter().zip(own_statuses).zip(own_values.chunks(record_len))
            {
                statuses[place] = status;
                values[place * record_len..][..record_len].copy_from_slice(own);
            }
        }
        Ok((statuses, values))
    }
}

/// What one thread reuses from group to group.
struct CentredFit<'a> {
    smoother: &'a Smoother<'a>,
    wanted: Wanted<'a>,
    sums: CentredSums<'a>,
    equations: NormalEquations<'a>,
    whitening: Vec<f64>,
    rates: Vec<f64>,
    /// For each lane, 1/λ along each axis, and the target's offset from its origin.
    inverse_scales: [Vec<f64>; GROUP],
    offsets: [Vec<f64>; GROUP],
    /// One target's sums, and a bound for each.
    totals: Vec<f64>,
    bounds: Vec<f64>,
    /// The vector a of a linear function aᵀβ.
    form: Vec<f64>,
}

impl<'a> CentredFit<'a> {
    fn new(smoother: &'a Smoother<'a>, rows: &'a ArrangedRows<'a>, wanted: Wanted<'a>) -> Self {
        let Smoother { design, kernel, .. } = *smoother;
        Self {
            smoother,
            wanted,
            sums: CentredSums::new(smoother, rows),
            equations: NormalEquations::new(design, kernel.radius()),
            whitening: kernel.whitening(),
            rates: kernel.offset_rates(),
            inverse_scales: array::from_fn(|_| vec![1.0; kernel.dimensions()]),
            offsets: array::from_fn(|_| vec![0.0; kernel.dimensions()]),
            totals: Vec::new(),
            bounds: Vec::new(),
            form: vec![0.0; design.size()],
        }
    }

    /// Fits as many targets of the `group`, each a number and a point, as `values` has room for.
    fn fit_group(
        &mut self,
        group: &[(usize, &[f64]); GROUP],
        values: &mut [f64],
    ) -> Result<[FitStatus; GROUP]> {
        let Smoother { kernel, widths, rtol, .. } = *self.smoother;
        let record_len = self.smoother.record_len(self.wanted);
        let is_compact = kernel.kernel().is_compact();
        for (lane, &(target, point)) in group.iter().enumerate() {
            widths.inverse_scales(target, &mut self.inverse_scales[lane]);
            let skipped = self.wanted.skipped.row(target);
            self.sums.set_target(lane, point, &self.inverse_scales[lane], skipped);
        }
        let heaviest = self.sums.start()?;
        let mut statuses = [FitStatus::NeedsRows; GROUP];
        let mut log_gains = [0.0; GROUP];
        // A target that is done, or that has no row, wants none.
        let mut depths = [f64::NEG_INFINITY; GROUP];
        for lane in 0..values.len() / record_len {
            match heaviest[lane] {
                Some(row) => {
                    log_gains[lane] = self.centre(lane, group[lane].1, row);
                    let first = log_gains[lane] - (FIRST_SHARE * (rtol + FIT_ROUNDING)).ln();
                    depths[lane] = if is_compact { f64::INFINITY } else { first };
                }
                None if is_compact => statuses[lane] = FitStatus::Empty,
                None => {}
            }
        }
        while depths.iter().any(|&depth| depth > 0.0) {
            let leaves_some_out = self.sums.deepen(&depths)?;
            for (lane, values) in values.chunks_exact_mut(record_len).enumerate() {
                if !(depths[lane] > 0.0) {
                    continue;
                }
                let left_out =
                    if leaves_some_out { (log_gains[lane] - depths[lane]).exp() } else { 0.0 };
                if self.certify(lane, left_out, values) {
                    statuses[lane] = FitStatus::Fitted;
                }
                let may_gain = statuses[lane] != FitStatus::Fitted
                    && left_out > f64::EPSILON * self.least_diagonal()
                    && depths[lane] < GREATEST_DEPTH;
                depths[lane] =
                    if may_gain { DEPTH_GROWTH * depths[lane] } else { f64::NEG_INFINITY };
            }
        }
        Ok(statuses)
    }

    /// Sets a target's origin, and returns ln n·B^(2·degree).
    fn centre(&mut self, lane: usize, target: &[f64], heaviest: usize) -> f64 {
        let Smoother { kernel, design, sums, .. } = *self.smoother;
        let sample = sums.sample();
        // A ridge penalises the coefficients at the target, and keeps those well determined.
        let origin = if design.ridge() > 0.0 { target } else { sample.points().row(heaviest) };
        self.sums.set_origin(lane, origin);
        let inverse_scales = &self.inverse_scales[lane];
        kernel.offset(target, origin, &mut self.offsets[lane]);
        self.offsets[lane].iter_mut().zip(inverse_scales).for_each(|(z, factor)| *z *= factor);
        self.smoother.log_gain(origin, inverse_scales, &self.rates)
    }

    /// The least Gᵢᵢ of the target that was last tried.
    fn least_diagonal(&self) -> f64 {
        let design = self.smoother.design;
        let diagonal = design.pairs.iter().step_by(design.size() + 1);
        diagonal.map(|&place| self.totals[place]).fold(f64::INFINITY, f64::min)
    }

    /// Writes one target's values, and tells whether its sums show that they keep the promise.
    fn certify(&mut self, lane: usize, left_out: f64, values: &mut [f64]) -> bool {
        let Smoother { kernel, design, rtol, .. } = *self.smoother;
        let Self { equations, totals, bounds, form, .. } = self;
        let p = design.size();
        let d = kernel.dimensions();
        let z = &self.offsets[lane];
        let inverse_scales = &self.inverse_scales[lane];
        self.sums.totals(lane, totals);
        bounds.clear();
        bounds.resize(totals.len(), LARGEST_VARIANCE * left_out);
        if !(equations.invert(p, totals, bounds, 0.0) < LARGEST_CONTRACTION) {
            return false;
        }
        let tolerance = rtol + FIT_ROUNDING;
        // aᵀβ, if it is within the tolerance once it is multiplied by `unit`.
        let certified = |equations: &NormalEquations<'_>, a: &[f64], unit: f64| {
            let mut value = 0.0;
            let mut error = 0.0;
            for ((a, coefficient), own) in
                a.iter().zip(&equations.coefficients).zip(&equations.errors)
            {
                value += a * coefficient;
                error += a.abs() * (own + TERM_ROUNDING * coefficient.abs());
            }
            (unit * error <= tolerance * (unit * (value.abs() - error)).max(1.0)).then_some(value)
        };
        let width = self.wanted.width(d);
        let products = design.product_count();
        let responses = values.len() / width;
        for (response, values) in values.chunks_exact_mut(width).enumerate() {
            let first = products + response * p;
            equations.set_right(p, &totals[first..], &bounds[first..], 0.0);
            equations.solve(p);
            design.evaluate(z, form);
            let Some(estimate) = certified(equations, form, 1.0) else { return false };
            values[0] = estimate;
            for axis in (0..d).filter(|_| self.wanted.slopes) {
                let along = |i: usize| self.whitening[i * d + axis] * inverse_scales[i];
                design.differentiate(z, &(0..d).map(along).collect::<Vec<_>>(), form);
                let bandwidth = kernel.bandwidth().deviations()[axis] / inverse_scales[axis];
                let Some(slope) = certified(equations, form, bandwidth) else { return false };
                values[1 + axis] = slope;
            }
            if self.wanted.errors.is_some() {
                design.evaluate(z, form);
                equations.solve_for(form);
                let first = products + responses * p + response * products;
                let (variance, error) =
                    equations.quadratic_form(&totals[first..], &bounds[first..]);
                if !(variance_excess(variance, error, tolerance) <= 1.0) {
                    return false;
                }
                values[width - 1] = variance.max(0.0).sqrt();
            }
        }
        true
    }
}
