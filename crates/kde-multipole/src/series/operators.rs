//! The six operators at any order: generated straight-line code for the low degrees, and generated
//! index tables for the rest.
//!
//! Straight-line code takes its order from the length of its slices.

use fearless_simd::Simd;
use kde_core::simd::Aligned;

use super::lanes::{ONE_LANE, PerTarget, times};
use crate::vector::{AxisArray, MOST_AXES};

pub(crate) use generated::{FACTORS_PER_AXIS, OPERATORS};

#[allow(clippy::approx_constant)]
mod generated {
    use super::{Factors, Operators};

    include!(concat!(env!("OUT_DIR"), "/operators.rs"));
    include!(concat!(env!("OUT_DIR"), "/tables.rs"));
}

/// `[axis][power]`: the one-dimensional factors whose products make the terms of a series.
pub(crate) type Factors = [f64; MOST_AXES * FACTORS_PER_AXIS];

type Translation = fn(&[f64], &[f64], &mut [f64]);

/// The generated operators of one dimension.
#[derive(Debug)]
pub(crate) struct Operators {
    pub dimensions: usize,
    pub highest_order: usize,
    /// The highest order of M2L and L2L.
    pub highest_local_order: usize,
    pub(super) unrolled_point_order: usize,
    pub(super) unrolled_translation_order: usize,
    pub(super) unrolled_p2m: fn(&AxisArray, f64, &mut [f64]),
    pub(super) unrolled_m2p: fn(&Factors, &[f64]) -> f64,
    pub(super) unrolled_m2m: Translation,
    pub(super) unrolled_m2l: Translation,
    pub(super) unrolled_l2l: Translation,
    pub(super) unrolled_l2p: fn(&AxisArray, &[f64]) -> f64,
    /// The number of terms of each order.
    pub(super) counts: &'static [usize],
    /// For each term, the index in [`Factors`] of its first axis with a power above 0.
    pub(super) leading: &'static [u8],
    /// For each term, the term without that axis.
    pub(super) rest: &'static [u16],
    /// Axis after axis, each term's power.
    pub(super) powers: &'static [u8],
    /// Axis after axis, each term with that power lowered by 1.
    pub(super) lowered: &'static [u16],
    /// α + β for each degree beyond the straight-line code, by α and then by β.
    pub(super) sums: &'static [u16],
}

/// Working space for the operators.
#[derive(Debug, Clone)]
pub(crate) struct SeriesScratch {
    pub factors: Factors,
    pub(super) terms: Vec<f64>,
    /// For targets side by side: the factors, the derivatives, and a copy of those to change.
    pub(super) wide: Aligned,
}

impl SeriesScratch {
    pub fn new(operators: &Operators) -> Self {
        let terms = vec![0.0; operators.count(operators.highest_order)];
        Self { factors: [1.0; _], terms, wide: Aligned::default() }
    }
}

impl Operators {
    /// The number of terms of an order.
    #[inline]
    pub fn count(&self, order: usize) -> usize {
        self.counts[order]
    }

    /// Each term's power of one axis, and the term with that power lowered.
    #[inline]
    pub fn along(&self, axis: usize) -> (&[u8], &[u16]) {
        let all = self.rest.len();
        (&self.powers[axis * all..][..all], &self.lowered[axis * all..][..all])
    }

    /// Adds one source, at `z` = centre − source, to a series for each of `weights`.
    pub fn p2m(
        &self,
        z: &AxisArray,
        weights: &[f64],
        order: usize,
        to: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let channels = to.chunks_exact_mut(self.count(order)).zip(weights);
        if order <= self.unrolled_point_order {
            return channels.for_each(|(moments, &weight)| (self.unrolled_p2m)(z, weight, moments));
        }
        let terms = self.monomials(z, order, scratch);
        for (moments, weight) in channels {
            moments.iter_mut().zip(terms).for_each(|(moment, term)| *moment += weight * term);
        }
    }

    /// Σ M_α·Π factors for each series in `moments`, cut at `order`. The factors are in `scratch`.
    pub fn m2p(
        &self,
        moments: &[f64],
        order: usize,
        sums: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let count = self.count(order);
        let channels = moments.chunks_exact(moments.len() / sums.len()).zip(sums);
        if order <= self.unrolled_point_order {
            let unrolled = |series: &[f64]| (self.unrolled_m2p)(&scratch.factors, &series[..count]);
            return channels.for_each(|(series, sum)| *sum = unrolled(series));
        }
        let terms = &mut scratch.terms[..count];
        self.products(ONE_LANE, scratch.factors.as_chunks::<1>().0, terms.as_chunks_mut().0);
        channels.for_each(|(series, sum)| *sum = dot(terms, series));
    }

    /// Adds moments about an old centre to those about a new one, with `z` = new − old.
    pub fn m2m(
        &self,
        z: &AxisArray,
        order: usize,
        from: &[f64],
        to: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let count = self.count(order);
        if order <= self.unrolled_translation_order {
            return (self.unrolled_m2m)(from, self.monomials(z, order, scratch), &mut to[..count]);
        }
        // One axis at a time, which takes far fewer steps. High terms go first, so it is in place.
        self.set_monomial_factors(z, order, &mut scratch.factors);
        let moved = &mut scratch.terms[..count];
        moved.copy_from_slice(&from[..count]);
        for axis in 0..self.dimensions {
            let (powers, lowered) = self.along(axis);
            for term in (1..count).rev() {
                let mut source = term;
                let mut sum = moved[term];
                for factor in &scratch.factors[axis * FACTORS_PER_AXIS + 1..][..powers[term].into()]
                {
                    source = lowered[source].into();
                    sum += factor * moved[source];
                }
                moved[term] = sum;
            }
        }
        to.iter_mut().zip(moved).for_each(|(to, moved)| *to += *moved);
    }

    /// Adds moments to a local series, from the kernel's derivatives at new centre − old centre.
    pub fn m2l(&self, derivatives: &[f64], order: usize, moments: &[f64], local: &mut [f64]) {
        (self.unrolled_m2l)(derivatives, moments, &mut local[..self.count(order)]);
        self.contract_by_table(derivatives, order, moments, local);
    }

    /// Adds a local series about an old centre to one about a new centre, with `z` = new − old.
    pub fn l2l(
        &self,
        z: &AxisArray,
        order: usize,
        from: &[f64],
        to: &mut [f64],
        scratch: &mut SeriesScratch,
    ) {
        let shift = self.monomials(z, order, scratch);
        (self.unrolled_l2l)(from, shift, &mut to[..self.count(order)]);
        self.contract_by_table(from, order, shift, to);
    }

    /// A local series at `z` = target − centre.
    pub fn l2p(
        &self,
        z: &AxisArray,
        order: usize,
        local: &[f64],
        scratch: &mut SeriesScratch,
    ) -> f64 {
        match order <= self.unrolled_point_order {
            true => (self.unrolled_l2p)(z, &local[..self.count(order)]),
            false => dot(self.monomials(z, order, scratch), local),
        }
    }

    /// The factor on each term when each axis is stretched.
    pub fn stretched_terms(&self, stretch: &AxisArray) -> Vec<f64> {
        let power = |axis: usize, term: usize| stretch[axis].powi(self.along(axis).0[term].into());
        (0..self.rest.len())
            .map(|term| (0..self.dimensions).map(|axis| power(axis, term)).product())
            .collect()
    }

    /// The multiply-adds of M2L.
    pub fn translation_size(&self, order: usize) -> f64 {
        (0..2 * self.dimensions).map(|k| (order + k) as f64 / (k + 1) as f64).product()
    }

    /// out_α += Σ high_(α+β)·low_β, for the degrees that straight-line code leaves.
    fn contract_by_table(&self, high: &[f64], order: usize, low: &[f64], out: &mut [f64]) {
        let mut sums = self.sums;
        for degree in self.unrolled_translation_order..order {
            for own in 0..=degree {
                let partners = &low[self.count(degree - own)..self.count(degree - own + 1)];
                for slot in &mut out[self.count(own)..self.count(own + 1)] {
                    let (positions, later) = sums.split_at(partners.len());
                    let pairs = positions.iter().zip(partners);
                    *slot += pairs.map(|(&sum, low)| high[usize::from(sum)] * low).sum::<f64>();
                    sums = later;
                }
            }
        }
    }

    /// F_α(z) = z^α/α!, for each term of the order.
    fn monomials<'a>(
        &self,
        z: &AxisArray,
        order: usize,
        scratch: &'a mut SeriesScratch,
    ) -> &'a [f64] {
        self.set_monomial_factors(z, order, &mut scratch.factors);
        let terms = &mut scratch.terms[..self.count(order)];
        self.products(ONE_LANE, scratch.factors.as_chunks::<1>().0, terms.as_chunks_mut().0);
        terms
    }

    fn set_monomial_factors(&self, z: &AxisArray, order: usize, factors: &mut Factors) {
        for (own, z) in factors.chunks_exact_mut(FACTORS_PER_AXIS).zip(&z[..self.dimensions]) {
            let mut factor = 1.0;
            for (power, slot) in own[..order].iter_mut().enumerate().skip(1) {
                factor *= z / power as f64;
                *slot = factor;
            }
        }
    }

    /// Each term's product of factors. Powers of 0 count as 1.
    #[inline(always)]
    pub(super) fn products<S: Simd, const L: usize>(
        &self,
        simd: S,
        factors: &[PerTarget<L>],
        terms: &mut [PerTarget<L>],
    ) {
        terms[0] = [1.0; L];
        for (term, (&leading, &rest)) in
            (1..terms.len()).zip(self.leading[1..].iter().zip(&self.rest[1..]))
        {
            let factor = factors[usize::from(leading)];
            let rest = terms[usize::from(rest)];
            terms[term] = times(simd, factor, rest);
        }
    }
}

/// Σ aᵢ·bᵢ over all of `a`.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (b, b_rest) = b[..a.len()].as_chunks::<8>();
    let (a, a_rest) = a.as_chunks::<8>();
    let mut lanes = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
