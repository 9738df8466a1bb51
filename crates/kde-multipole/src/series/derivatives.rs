//! The kernel's derivatives D_α(t), and M2P, at one offset or at several side by side.
//!
//! The kernel is g(v), with v = |t|²/2. If g′ = a·g it is *separable*, and D_α = g·Π h_(α_k)(t_k),
//! with Hermite's recurrence
//!
//! ```text
//! h₀ = 1,    hₙ₊₁ = a·t·hₙ + a·n·hₙ₋₁.
//! ```
//!
//! Any other takes the *radial* recurrence on R⁽ᵐ⁾_α = ∂^α g⁽ᵐ⁾, which ends in D_α = R⁽⁰⁾_α:
//!
//! ```text
//! R⁽ᵐ⁾_0 = g⁽ᵐ⁾(v),    R⁽ᵐ⁾_(α+e_k) = t_k·R⁽ᵐ⁺¹⁾_α + α_k·R⁽ᵐ⁺¹⁾_(α−e_k).
//! ```

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{MOST_LANES, exp};

use super::kernel_series::Series;
use super::lanes::{ONE_LANE, PerTarget, plus, times};
use super::operators::{FACTORS_PER_AXIS, SeriesScratch, dot};
use super::profile::HIGHEST_ORDER;
use crate::vector::{AxisArray, MOST_AXES, squared_norm};

/// One output of M2P: Σ w·y·k·Π(source − target)^powers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WeightedMoments<'a> {
    /// The moments of w·y.
    pub moments: &'a [f64],
    pub powers: &'a [u8],
}

impl Series {
    /// D_α(t) for each term of the order.
    pub fn derivatives<'a>(
        &self,
        t: &AxisArray,
        order: usize,
        scratch: &'a mut SeriesScratch,
    ) -> &'a mut [f64] {
        let terms = &mut scratch.terms[..self.operators.count(order)];
        let t = t.map(|t| [t]);
        let factors = scratch.factors.as_chunks_mut().0;
        let Some(rate) = self.profile.rate else {
            self.radial(ONE_LANE, &t, order, terms.as_chunks_mut::<1>().0);
            return terms;
        };
        self.separable(ONE_LANE, rate, &t, order, factors);
        self.operators.products(ONE_LANE, factors, terms.as_chunks_mut().0);
        let value = self.value(&t.map(|[t]| t));
        terms.iter_mut().for_each(|term| *term *= value);
        terms
    }

    /// M2P at `t` = target − centre, for each of the series in `moments`.
    pub fn m2p(
        &self,
        t: &AxisArray,
        order: usize,
        moments: &[f64],
        sums: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let Some(rate) = self.profile.rate else {
            let derivatives = self.derivatives(t, order, scratch);
            let channels = moments.chunks_exact(moments.len() / sums.len());
            return channels.zip(sums).for_each(|(series, sum)| *sum = dot(derivatives, series));
        };
        self.separable(ONE_LANE, rate, &t.map(|t| [t]), order, scratch.factors.as_chunks_mut().0);
        self.operators.m2p(moments, order, sums, scratch);
        let value = self.value(t);
        sums.iter_mut().for_each(|sum| *sum *= value);
    }

    /// M2P at several targets, once for each of `outputs`.
    pub fn m2p_side_by_side(
        &self,
        level: Level,
        t: &[PerTarget; MOST_AXES],
        order: usize,
        outputs: &[WeightedMoments<'_>],
        sums: &mut [PerTarget],
        scratch: &mut SeriesScratch,
    ) {
        if scratch.wide.is_empty() {
            scratch.wide.reset(MOST_LANES * (scratch.factors.len() + 2 * scratch.terms.len()));
        }
        let count = self.operators.count(order);
        let (factors, terms) = scratch.wide.as_chunks_mut().0.split_at_mut(scratch.factors.len());
        let (terms, spare) = terms[..2 * count].split_at_mut(count);
        dispatch!(level, simd => {
            let mut common = [1.0; MOST_LANES];
            match self.profile.rate {
                Some(rate) => {
                    common = times(simd, half_squares(simd, t), [rate; MOST_LANES]);
                    exponentiate(simd, &mut common);
                    self.separable(simd, rate, t, order, factors);
                    self.operators.products(simd, factors, terms);
                }
                None => self.radial(simd, t, order, terms),
            }
            for (&WeightedMoments { moments, powers }, sum) in outputs.iter().zip(sums) {
                let has_powers = powers.iter().any(|&power| power > 0);
                if has_powers {
                    spare.copy_from_slice(terms);
                    self.multiply_by_powers(simd, t, powers, spare);
                }
                let terms = if has_powers { &*spare } else { &*terms };
                *sum = times(simd, common, dot_by_lane(simd, terms, moments));
            }
        });
    }

    /// Turns the derivatives of k into those of k·Π(−t)^powers, by Leibniz's rule.
    #[inline(always)]
    pub fn multiply_by_powers<S: Simd, const L: usize>(
        &self,
        simd: S,
        t: &[PerTarget<L>; MOST_AXES],
        powers: &[u8],
        terms: &mut [PerTarget<L>],
    ) {
        for (axis, &power) in powers.iter().enumerate() {
            let (own_powers, lowered) = self.operators.along(axis);
            let minus_t = times(simd, t[axis], [-1.0; L]);
            for _ in 0..power {
                for term in (0..terms.len()).rev() {
                    let lower = times(
                        simd,
                        terms[usize::from(lowered[term])],
                        [-f64::from(own_powers[term]); L],
                    );
                    terms[term] = plus(simd, times(simd, minus_t, terms[term]), lower);
                }
            }
        }
    }

    fn value(&self, t: &AxisArray) -> f64 {
        let mut value = [0.0];
        (self.profile.derivatives)(0.5 * squared_norm(t), &mut value);
        value[0]
    }

    /// Fills `factors` with hₙ of each axis.
    #[inline(always)]
    fn separable<S: Simd, const L: usize>(
        &self,
        simd: S,
        rate: f64,
        t: &[PerTarget<L>; MOST_AXES],
        order: usize,
        factors: &mut [PerTarget<L>],
    ) {
        for axis in 0..self.operators.dimensions {
            let slope = times(simd, t[axis], [rate; L]);
            let mut previous = [0.0; L];
            let mut current = [1.0; L];
            let mut rate_times_n = 0.0;
            for slot in &mut factors[axis * FACTORS_PER_AXIS..][1..order] {
                (previous, current) = (
                    current,
                    plus(
                        simd,
                        times(simd, slope, current),
                        times(simd, previous, [rate_times_n; L]),
                    ),
                );
                *slot = current;
                rate_times_n += rate;
            }
        }
    }

    /// Builds R⁽ᵐ⁾ from R⁽ᵐ⁺¹⁾ in place, from the highest m down.
    #[inline(always)]
    fn radial<S: Simd, const L: usize>(
        &self,
        simd: S,
        t: &[PerTarget<L>; MOST_AXES],
        order: usize,
        terms: &mut [PerTarget<L>],
    ) {
        let mut profile_derivatives = [[0.0; HIGHEST_ORDER]; L];
        for (lane, v) in profile_derivatives.iter_mut().zip(half_squares(simd, t)) {
            (self.profile.derivatives)(v, &mut lane[..order]);
        }
        for m in (0..order).rev() {
            for term in (1..self.operators.count(order - m)).rev() {
                let leading = usize::from(self.operators.leading[term]);
                let axis = leading / FACTORS_PER_AXIS;
                let power = leading % FACTORS_PER_AXIS;
                let (_, lowered) = self.operators.along(axis);
                let once = usize::from(lowered[term]);
                let twice = times(simd, terms[usize::from(lowered[once])], [power as f64 - 1.0; L]);
                terms[term] = plus(simd, times(simd, t[axis], terms[once]), twice);
            }
            for lane in 0..L {
                terms[0][lane] = profile_derivatives[lane][m];
            }
        }
    }
}

/// Σ terms·moments in each lane.
#[inline(always)]
fn dot_by_lane<S: Simd>(simd: S, terms: &[PerTarget], moments: &[f64]) -> PerTarget {
    let mut even = [0.0; MOST_LANES];
    let mut odd = [0.0; MOST_LANES];
    let (pairs, last) = terms.as_chunks::<2>();
    for (terms, moments) in pairs.iter().zip(moments.as_chunks::<2>().0) {
        even = plus(simd, even, times(simd, terms[0], [moments[0]; MOST_LANES]));
        odd = plus(simd, odd, times(simd, terms[1], [moments[1]; MOST_LANES]));
    }
    if let [last] = last {
        even = plus(simd, even, times(simd, *last, [moments[terms.len() - 1]; MOST_LANES]));
    }
    plus(simd, even, odd)
}

#[inline(always)]
fn half_squares<S: Simd, const L: usize>(simd: S, t: &[PerTarget<L>; MOST_AXES]) -> PerTarget<L> {
    let mut squares = [0.0; L];
    for &along in t {
        squares = plus(simd, squares, times(simd, along, along));
    }
    times(simd, squares, [0.5; L])
}

#[inline(always)]
fn exponentiate<S: Simd>(simd: S, logs: &mut PerTarget) {
    for lanes in logs.chunks_exact_mut(S::f64s::LEN) {
        exp(simd, S::f64s::from_slice(simd, lanes)).store_slice(lanes);
    }
}
