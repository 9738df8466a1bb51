//! A wide Gaussian on the sphere, as a series of spherical harmonics.
//!
//! A function of the angle θ between two places is a series Σ cₗ·Pₗ(cos θ) of Legendre polynomials,
//! and by the addition theorem each separates into features of the two places:
//!
//! ```text
//! Pₗ(cos θ) = Σₘ Sₗᵐ(sin φ₁)·Sₗᵐ(sin φ₂)·(cos mλ₁·cos mλ₂ + sin mλ₁·sin mλ₂)
//! ```
//!
//! Here φ and λ are latitude and longitude, and Sₗᵐ are Schmidt's associated functions, which lie
//! within ±1. So the rows add up two coefficients for each l and m, and a target weighs those.
//!
//! The Gaussian, wrapped around a great circle, is (σ/√2π)·[1 + 2·Σₖ exp(−σ²k²/2)·cos kθ]. Cut at
//! k = L, that is a polynomial in cos θ, whose cₗ a Gauss rule gives exactly. The error is that of
//! the wrapping and of the cut, and is a share of the total weight.

mod recurrence;

use std::f64::consts::{PI, TAU};

use fearless_simd::{f64x8, prelude::*};
use kde_core::quadrature::gauss_legendre;
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Cost, Declined, Price, Request, Scales, Term};
use kde_kernels::Kernel;
use kde_tree::lanes::{GROUP, GROUPS, LEAF, LeafArray, load, store, vectorise};

use recurrence::{Harmonic, Places, Recurrence};

/// Where the rows cover the sphere evenly, the cut may be this share of rtol.
const TRUNCATION_SHARE: f64 = 1e-3;
/// There, the whole error may be this share of it. Else few targets would be certified.
const LARGEST_ERROR_SHARE: f64 = 0.1;
/// The recurrences, and the nodes of the Gauss rule, round a term by at most this times L²·ε.
const ROUNDINGS_PER_SQUARED_DEGREE: f64 = 32.0;
const HIGHEST_DEGREE: f64 = 256.0;
/// The points of one job, whose coefficients are added up apart.
const POINTS_PER_JOB: usize = 128 * LEAF;
const JOBS_PER_BATCH: usize = 64;

const POINT: Price = Price::new("the sines and cosines of a place", 60.0);
const HARMONIC: Price = Price::new("a spherical harmonic of a place", 0.45);
const GAUSS_NODE: Price = Price::new("a degree at a node of the Gauss rule", 50.0);

/// The series of one kernel, to one tolerance.
#[derive(Debug)]
pub(crate) struct HarmonicSeries {
    /// σ, in radians.
    deviation: f64,
    /// L.
    degree: usize,
    /// A bound on the error of a term of weight 1.
    error: f64,
}

impl HarmonicSeries {
    /// For a request on the sphere.
    pub fn new(sample: &Sample, request: &Request<'_>) -> Result<Self, Declined> {
        let is_plain = matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel));
        if !is_plain || *request.kernel.kernel() != Kernel::Gaussian {
            return Err(Declined("on the sphere it gives only plain sums of one gaussian".into()));
        }
        let deviation = request.kernel.bandwidth().deviations()[0];
        let decay = 0.5 * deviation * deviation;
        // The kernel's mean over the sphere is about σ²/2 too.
        let allowed = request.accuracy.rtol * decay.min(1.0);
        let degree = (-(TRUNCATION_SHARE * allowed).ln() / decay).sqrt().ceil();
        let ratio = (-2.0 * decay * (degree + 1.0)).exp();
        let cut =
            2.0 * deviation / TAU.sqrt() * (-decay * (degree + 1.0).powi(2)).exp() / (1.0 - ratio);
        let wrapping = 2.0 * (-0.5 * (PI / deviation).powi(2)).exp();
        let additions = (POINTS_PER_JOB / LEAF + sample.len() / POINTS_PER_JOB) as f64;
        let rounding = (ROUNDINGS_PER_SQUARED_DEGREE * degree * degree + additions) * f64::EPSILON;
        let error = cut + wrapping + rounding;
        match degree <= HIGHEST_DEGREE && error <= LARGEST_ERROR_SHARE * allowed {
            true => Ok(Self { deviation, degree: degree as usize, error }),
            false => Err(Declined(
                "on the sphere it takes only a wide bandwidth that suits the rtol".into(),
            )),
        }
    }

    pub fn price(&self, sources: usize, targets: usize) -> Cost {
        let squared = (self.degree + 1).pow(2) as f64;
        (POINT * 1.0 + HARMONIC * (0.5 * squared)) * (sources + targets) as f64
            + GAUSS_NODE * squared
    }

    pub fn answer(
        &self,
        sample: &Sample,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let harmonics = &self.harmonics();
        let coefficients = &self.coefficients(harmonics, sample, control)?;
        let mut answer = Answer::zeros(request.targets.count(), 1);
        let jobs = (0..).step_by(POINTS_PER_JOB).zip(answer.values.chunks_mut(POINTS_PER_JOB));
        control.map("spherical harmonics", jobs, |(first, values)| {
            let coordinates = request.targets.rows(first..first + values.len());
            for (points, values) in coordinates.chunks(2 * LEAF).zip(values.chunks_mut(LEAF)) {
                let places = Places::new(Points::trusted(points, 2));
                let sums = vectorise!(control.level(), simd => self.read(simd, harmonics, coefficients, &places));
                values.copy_from_slice(&sums[..values.len()]);
            }
            let mut z = [0.0; 2];
            for ((target, point), value) in (first..).zip(coordinates.chunks(2)).zip(values) {
                let Some(row) = request.skipped.row(target) else { break };
                request.kernel.offset(sample.points().row(row), point, &mut z);
                *value -= sample.weight(row) * request.kernel.at_offset(&z);
            }
            Ok(())
        })?;
        answer.bounds.fill(self.error * sample.total_weight());
        Ok(answer)
    }

    /// For each m, each l from m to L.
    fn harmonics(&self) -> Vec<Harmonic> {
        let legendre = self.legendre_coefficients();
        let orders = (0..=self.degree).flat_map(|m| (m..=self.degree).map(move |l| (l, m)));
        let harmonic = |(l, m): (usize, usize)| {
            // The factors lead to the next degree.
            let divisor = (((l + 1).pow(2) - m * m) as f64).sqrt();
            Harmonic {
                rise: (2 * l + 1) as f64 / divisor,
                fall: ((l * l - m * m) as f64).sqrt() / divisor,
                coefficient: legendre[l],
            }
        };
        orders.map(harmonic).collect()
    }

    /// Each cₗ.
    fn legendre_coefficients(&self) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.degree + 1];
        for (x, weight) in gauss_legendre(self.degree + 1) {
            let angle = x.acos();
            let wave = |k: f64| (-0.5 * (self.deviation * k).powi(2)).exp() * (k * angle).cos();
            let waves: f64 = (1..=self.degree).map(|k| wave(k as f64)).sum();
            let kernel = self.deviation / TAU.sqrt() * (1.0 + 2.0 * waves);
            let mut previous = 0.0;
            let mut legendre = 1.0;
            for (l, coefficient) in (0..).map(f64::from).zip(&mut coefficients) {
                *coefficient += (l + 0.5) * weight * kernel * legendre;
                (previous, legendre) =
                    (legendre, ((2.0 * l + 1.0) * x * legendre - l * previous) / (l + 1.0));
            }
        }
        coefficients
    }

    /// cₗ·Σ w·Sₗᵐ·(cos mλ, sin mλ) for each harmonic.
    fn coefficients(
        &self,
        harmonics: &[Harmonic],
        sample: &Sample,
        control: &Control,
    ) -> Result<Vec<[f64; 2]>> {
        let mut total = vec![[0.0; 2]; harmonics.len()];
        let firsts: Vec<usize> = (0..sample.len()).step_by(POINTS_PER_JOB).collect();
        for batch in firsts.chunks(JOBS_PER_BATCH) {
            let parts = control.quiet().map("", batch, |&first| {
                let mut lanes = vec![[0.0; 2 * GROUP]; harmonics.len()];
                for start in (first..sample.len().min(first + POINTS_PER_JOB)).step_by(LEAF) {
                    let rows = start..sample.len().min(start + LEAF);
                    let mut weights = [0.0; LEAF];
                    weights.iter_mut().zip(rows.clone()).for_each(|(own, row)| *own = sample.weight(row));
                    let places = Places::new(sample.points().slice(rows));
                    vectorise!(control.level(), simd => self.spread(simd, harmonics, &places, &weights, &mut lanes));
                }
                let halves = |lanes: &[f64; 2 * GROUP]| [lanes[..GROUP].iter().sum(), lanes[GROUP..].iter().sum()];
                Ok(lanes.iter().map(halves).collect::<Vec<[f64; 2]>>())
            })?;
            for part in parts {
                for ((sums, own), harmonic) in total.iter_mut().zip(part).zip(harmonics) {
                    sums[0] += harmonic.coefficient * own[0];
                    sums[1] += harmonic.coefficient * own[1];
                }
            }
        }
        Ok(total)
    }

    /// Adds the places to the coefficients, each of which is a vector for cos mλ and one for sin mλ.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        harmonics: &[Harmonic],
        places: &Places,
        weights: &LeafArray,
        lanes: &mut [[f64; 2 * GROUP]],
    ) {
        let mut state = Recurrence::new(simd, places, weights);
        let mut all = harmonics.iter().zip(lanes);
        for order in 0..=self.degree {
            for (harmonic, lanes) in all.by_ref().take(self.degree + 1 - order) {
                let mut cosines = load(simd, lanes, 0);
                let mut sines = load(simd, lanes, 1);
                for group in 0..GROUPS {
                    cosines = state.current[group].mul_add(state.cosines[group], cosines);
                    sines = state.current[group].mul_add(state.sines[group], sines);
                }
                store(lanes, 0, cosines);
                store(lanes, 1, sines);
                state.raise_degree(harmonic);
            }
            state.raise_order(simd, places, order + 1);
        }
    }

    /// The sum at each place.
    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        harmonics: &[Harmonic],
        coefficients: &[[f64; 2]],
        places: &Places,
    ) -> LeafArray {
        let mut state = Recurrence::new(simd, places, &[1.0; LEAF]);
        let mut all = harmonics.iter().zip(coefficients);
        let mut sums = [0.0; LEAF];
        for order in 0..=self.degree {
            let mut cosines = [f64x8::splat(simd, 0.0); GROUPS];
            let mut sines = cosines;
            for (harmonic, &[of_cosine, of_sine]) in all.by_ref().take(self.degree + 1 - order) {
                for group in 0..GROUPS {
                    cosines[group] = state.current[group].mul_add(of_cosine, cosines[group]);
                    sines[group] = state.current[group].mul_add(of_sine, sines[group]);
                }
                state.raise_degree(harmonic);
            }
            for group in 0..GROUPS {
                let part =
                    cosines[group] * state.cosines[group] + sines[group] * state.sines[group];
                let total = load(simd, &sums, group) + part;
                store(&mut sums, group, total);
            }
            state.raise_order(simd, places, order + 1);
        }
        sums
    }
}
