//! The folded sum of a Gaussian that is wide beside its domain, as a short Fourier series.
//!
//! Such a kernel has hundreds of images, but by Poisson's summation formula their sum along an axis
//! has only a few frequencies. With σ the bandwidth and ωⱼ = 2πj/(the edge's cycle),
//!
//! ```text
//! Σ over the images of exp(−(x − y)²/2σ²) = (σ·√2π/L)·[1 + 2·Σⱼ exp(−σ²ωⱼ²/2)·Bⱼ(x, y)]
//! ```
//!
//! where L is the axis's length. Between two bounds Bⱼ is cos ωⱼx·cos ωⱼy, and over a period it has
//! sin ωⱼx·sin ωⱼy too. Either way it is a sum of products of a *feature* of x and the same feature of
//! y. So the rows add up a coefficient for each choice of a feature on every axis, and a target weighs
//! those by its own features. An open end is closed by a bound so far out that its images are lost
//! in the rounding.
//!
//! The error is a share of the total weight, so targets in sparse places are not certified.

use std::f64::consts::{PI, TAU};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Request, Scales, Sums, Term};
use kde_space::Edge;

/// An open end is closed this many bandwidths past the rows and the targets.
const MARGIN: f64 = 4.5;
/// exp(−(2·MARGIN)²/2), with room for the farther images.
const FALSE_IMAGES: f64 = 1e-17;
/// The frequencies that are left out may be this share of rtol, where the rows are evenly spread.
const TRUNCATION_SHARE: f64 = 1e-4;
/// Under this rtol the rounding would leave few targets certified.
const LEAST_RTOL: f64 = 1e-10;
/// The coefficients then stay in the cache.
const MOST_COEFFICIENTS: f64 = 32_768.0;
/// The rows of one job, whose coefficients are added up apart.
const ROWS_PER_JOB: usize = 1024;
const JOBS_PER_BATCH: usize = 64;
/// The features of the last axes are multiplied out until they are this many, to fill vectors.
const SHORTEST_INNER: usize = 16;

// The predicted nanoseconds for each row or target, which are empirical.
const AXIS_COST: f64 = 40.0;
const FEATURE_COST: f64 = 4.0;
const COEFFICIENT_COST: f64 = 0.5;
/// Images are taken to about this many bandwidths past each end.
const IMAGE_REACH: f64 = 6.0;

/// The series for one request.
pub(crate) struct CosineSeries<'a> {
    sample: &'a Sample,
    request: &'a Request<'a>,
    axes: Vec<SeriesAxis>,
    /// The first of the inner axes.
    split: usize,
}

struct SeriesAxis {
    start: f64,
    /// ω₁.
    frequency: f64,
    has_sines: bool,
    /// The root of each feature's factor in the series, in the order 1, cos ω₁, sin ω₁, cos ω₂, ….
    amplitudes: Vec<f64>,
    /// The sum of the series at its peak, and the most that it is off by.
    peak: f64,
    error: f64,
}

/// The features of one point, multiplied out over the outer axes and over the inner ones.
#[derive(Default)]
struct Features {
    outer: Vec<f64>,
    inner: Vec<f64>,
    of_axis: Vec<f64>,
}

impl<'a> CosineSeries<'a> {
    /// `None` unless it can serve the request with few enough coefficients.
    pub fn new(sample: &'a Sample, request: &'a Request<'a>, edges: &[Edge]) -> Option<Self> {
        let kernel = request.kernel;
        let suits = kernel.is_gaussian()
            && kernel.bandwidth().is_diagonal()
            && matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel))
            && request.accuracy.rtol >= LEAST_RTOL
            && request.targets.count() > 0
            && edges.iter().any(|edge| edge.cycle().is_finite());
        if !suits {
            return None;
        }
        let coordinates = request.targets.coordinates();
        let target_ranges = Points::trusted(&coordinates, edges.len()).ranges();
        let mut axes = Vec::new();
        let mut coefficients = 1.0;
        for (axis, &edge) in edges.iter().enumerate() {
            let rows = sample.ranges()[axis];
            let targets = target_ranges[axis];
            let range = (rows.0.min(targets.0), rows.1.max(targets.1));
            let deviation = kernel.bandwidth().deviations()[axis];
            let own = SeriesAxis::new(
                edge,
                range,
                deviation,
                request.accuracy.rtol,
                MOST_COEFFICIENTS / coefficients,
            )?;
            coefficients *= own.amplitudes.len() as f64;
            axes.push(own);
        }
        let split = (0..axes.len()).rfind(|&axis| feature_count(&axes[axis..]) >= SHORTEST_INNER);
        Some(Self { sample, request, axes, split: split.unwrap_or(0) })
    }

    /// Whether it is predicted to be faster than `sums` at each target and each of its images.
    pub fn is_faster_than(&self, sums: &dyn Sums, edges: &[Edge]) -> bool {
        let deviations = self.request.kernel.bandwidth().deviations();
        let of_axis = |(edge, deviation): (&Edge, &f64)| {
            let (low, high) = edge.ends();
            1.0 + 2.0 * IMAGE_REACH * deviation / (high - low)
        };
        let images: f64 = edges.iter().zip(deviations).map(of_axis).product();
        sums.predicted_cost(self.request).is_some_and(|cost| self.cost() < images * cost)
    }

    fn cost(&self) -> f64 {
        let of_axis = |axis: &SeriesAxis| AXIS_COST + FEATURE_COST * axis.amplitudes.len() as f64;
        let point = self.axes.iter().map(of_axis).sum::<f64>()
            + COEFFICIENT_COST * feature_count(&self.axes) as f64;
        point * (self.sample.len() + self.request.targets.count()) as f64
    }

    /// The folded sums, with true bounds.
    pub fn answer(&self, control: &Control) -> Result<Answer> {
        let sample = self.sample;
        let d = sample.dimensions();
        let count = self.request.targets.count();
        let coefficients = self.coefficients(control)?;
        let mut answer = Answer::zeros(count, 1);
        let jobs = (0..).step_by(ROWS_PER_JOB).zip(answer.values.chunks_mut(ROWS_PER_JOB));
        let scratch = <[Features; 2]>::default;
        control.map_with("cosine series", jobs, scratch, |[own, skipped], (first, values)| {
            let points = self.request.targets.rows(first..first + values.len());
            for ((target, point), value) in (first..).zip(points.chunks_exact(d)).zip(values) {
                self.set_features(point, own);
                let mut of_inner = vec![0.0; own.inner.len()];
                for (line, &outer) in coefficients.chunks_exact(own.inner.len()).zip(&own.outer) {
                    add_multiple(&mut of_inner, outer, line);
                }
                *value = dot(&of_inner, &own.inner);
                if let Some(row) = self.request.skipped.row(target) {
                    self.set_features(sample.points().row(row), skipped);
                    let term = dot(&own.outer, &skipped.outer) * dot(&own.inner, &skipped.inner);
                    *value -= sample.copy_weight(row) * term;
                }
            }
            Ok(())
        })?;
        answer.bounds.fill(self.bound());
        Ok(answer)
    }

    /// Σ w times each product of features, laid out as `[outer][inner]`.
    fn coefficients(&self, control: &Control) -> Result<Vec<f64>> {
        let sample = self.sample;
        let mut total = vec![0.0; feature_count(&self.axes)];
        let firsts: Vec<usize> = (0..sample.len()).step_by(ROWS_PER_JOB).collect();
        for batch in firsts.chunks(JOBS_PER_BATCH) {
            let parts =
                control.quiet().map_with("", batch, Features::default, |features, &first| {
                    let mut part = vec![0.0; total.len()];
                    for row in first..sample.len().min(first + ROWS_PER_JOB) {
                        self.set_features(sample.points().row(row), features);
                        for (line, outer) in
                            part.chunks_exact_mut(features.inner.len()).zip(&features.outer)
                        {
                            add_multiple(line, sample.weight(row) * outer, &features.inner);
                        }
                    }
                    Ok(part)
                })?;
            for part in parts {
                add_multiple(&mut total, 1.0, &part);
            }
        }
        Ok(total)
    }

    /// Truncation, false images and rounding, which are the same for every target.
    fn bound(&self) -> f64 {
        /// The roundings of a feature for each frequency below it: of its angle, and of the rotations.
        const ROUNDINGS_PER_FEATURE: usize = 16;
        let features: usize = self.axes.iter().map(|axis| axis.amplitudes.len()).sum();
        let (outer, inner) = self.axes.split_at(self.split);
        let additions = ROWS_PER_JOB
            + self.sample.len() / ROWS_PER_JOB
            + feature_count(outer)
            + feature_count(inner);
        let rounding = (additions + ROUNDINGS_PER_FEATURE * features) as f64 * f64::EPSILON;
        let peak: f64 = self.axes.iter().map(|axis| axis.peak + axis.error).product();
        let truncation: f64 = self.axes.iter().map(|axis| axis.error / axis.peak).sum();
        self.sample.total_weight() * peak * (truncation + rounding)
    }

    fn set_features(&self, point: &[f64], features: &mut Features) {
        let Features { outer, inner, of_axis } = features;
        for (products, axes) in [(outer, 0..self.split), (inner, self.split..point.len())] {
            products.clear();
            products.push(1.0);
            for axis in axes {
                self.axes[axis].set_features(point[axis], of_axis);
                let earlier = products.len();
                products.resize(earlier * of_axis.len(), 0.0);
                // Backwards, so that each product is read before its place is taken.
                for place in (0..earlier).rev() {
                    let factor = products[place];
                    let line = products[place * of_axis.len()..].iter_mut();
                    line.zip(&*of_axis).for_each(|(product, own)| *product = factor * own);
                }
            }
        }
    }
}

impl SeriesAxis {
    /// `range` holds the rows and the targets. `None` if it would have over `most_features`.
    fn new(
        edge: Edge,
        range: (f64, f64),
        deviation: f64,
        rtol: f64,
        most_features: f64,
    ) -> Option<Self> {
        let (low, high) = edge.ends();
        // A row beyond a lone bound has an image within it, which the open end must clear too.
        let least = range.0.min(high + (high - range.1));
        let greatest = range.1.max(low + (low - range.0));
        let start = if low.is_finite() { low } else { least - MARGIN * deviation };
        let end = if high.is_finite() { high } else { greatest + MARGIN * deviation };
        let has_sines = matches!(edge, Edge::Periodic(..));
        let frequency = if has_sines { TAU } else { PI } / (end - start);
        let decay = 0.5 * (deviation * frequency).powi(2);
        let highest = (-(TRUNCATION_SHARE * rtol).ln() / decay).sqrt().floor();
        let per_frequency = 1 + usize::from(has_sines);
        // A conditional's rows can lie far outside the domain, where angles would lose digits. And
        // far from 0, rounding may swallow a margin.
        let is_placed = range.0 >= start - (end - start)
            && range.1 <= end + (end - start)
            && f64::EPSILON * start.abs().max(end.abs()) < 1e-3 * deviation;
        if !(is_placed
            && decay.is_normal()
            && 1.0 + per_frequency as f64 * highest <= most_features)
        {
            return None;
        }
        let mean = deviation * TAU.sqrt() / (end - start);
        let factor = |j: f64| 2.0 * mean * (-decay * j * j).exp();
        let factors = (1..=highest as u32).map(|j| factor(j.into()));
        let of_features =
            factors.clone().flat_map(|factor| std::iter::repeat_n(factor, per_frequency));
        // The factors that are left out fall faster than a geometric series of this ratio.
        let ratio = (-2.0 * decay * (highest + 1.0)).exp();
        Some(Self {
            start,
            frequency,
            has_sines,
            amplitudes: [mean].into_iter().chain(of_features).map(f64::sqrt).collect(),
            peak: mean + factors.sum::<f64>(),
            error: factor(highest + 1.0) / (1.0 - ratio) + FALSE_IMAGES,
        })
    }

    fn set_features(&self, x: f64, features: &mut Vec<f64>) {
        let (first_sine, first_cosine) = ((x - self.start) * self.frequency).sin_cos();
        let mut cosine = 1.0;
        let mut sine = 0.0;
        features.clear();
        features.push(1.0);
        while features.len() < self.amplitudes.len() {
            (cosine, sine) = (
                cosine * first_cosine - sine * first_sine,
                sine * first_cosine + cosine * first_sine,
            );
            features.push(cosine);
            if self.has_sines {
                features.push(sine);
            }
        }
        features
            .iter_mut()
            .zip(&self.amplitudes)
            .for_each(|(feature, amplitude)| *feature *= amplitude);
    }
}

/// The number of ways to choose a feature on each of these axes.
fn feature_count(axes: &[SeriesAxis]) -> usize {
    axes.iter().map(|axis| axis.amplitudes.len()).product()
}

fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
