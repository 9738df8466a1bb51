//! The kernel's derivatives D_α, at one offset or at several side by side.

use fearless_simd::{Fallback, Level, dispatch, prelude::*};
use kde_core::simd::{Aligned, MOST_LANES, exp};

use super::operators::dot;
use super::{FACTORS_PER_AXIS, Factors, HIGHEST_ORDER, Series};
use crate::space::{MOST_AXES, Vector, squared_norm};

/// One number for each of L targets.
pub(crate) type Lanes<const L: usize = MOST_LANES> = [f64; L];

/// The level for a single target, which uses no vectors.
pub(crate) const ONE_LANE: Fallback = Fallback::new();

/// Working space for the operators.
#[derive(Debug, Clone)]
pub(crate) struct Scratch {
    pub factors: Factors,
    pub(super) terms: Vec<f64>,
    /// For targets side by side: the factors, the derivatives, and a copy of those to change.
    wide: Aligned,
}

impl Scratch {
    pub fn new(series: &Series) -> Self {
        let terms = vec![0.0; series.operators.count(series.operators.highest_order)];
        Self { factors: [1.0; _], terms, wide: Aligned::default() }
    }
}

impl Series {
    /// D_α(t) for each term of the order.
    pub fn derivatives<'a>(
        &self,
        t: &Vector,
        order: usize,
        room: &'a mut Scratch,
    ) -> &'a mut [f64] {
        let terms = &mut room.terms[..self.operators.count(order)];
        let t = t.map(|t| [t]);
        let factors = room.factors.as_chunks_mut().0;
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
        t: &Vector,
        order: usize,
        moments: &[f64],
        sums: &mut [f64],
        room: &mut Scratch,
    ) {
        let Some(rate) = self.profile.rate else {
            let derivatives = self.derivatives(t, order, room);
            let channels = moments.chunks_exact(moments.len() / sums.len());
            return channels.zip(sums).for_each(|(series, sum)| *sum = dot(derivatives, series));
        };
        self.separable(ONE_LANE, rate, &t.map(|t| [t]), order, room.factors.as_chunks_mut().0);
        self.operators.m2p(moments, order, sums, room);
        let value = self.value(t);
        sums.iter_mut().for_each(|sum| *sum *= value);
    }

    /// M2P at several targets, once for each of `outputs`: its moments, and the powers of
    /// source − target that multiply the kernel.
    pub fn m2p_side_by_side(
        &self,
        level: Level,
        t: &[Lanes; MOST_AXES],
        order: usize,
        outputs: &[(&[f64], &[u8])],
        sums: &mut [Lanes],
        room: &mut Scratch,
    ) {
        if room.wide.is_empty() {
            room.wide.reset(MOST_LANES * (room.factors.len() + 2 * room.terms.len()));
        }
        let count = self.operators.count(order);
        let (factors, terms) = room.wide.as_chunks_mut().0.split_at_mut(room.factors.len());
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
            for (&(moments, powers), sum) in outputs.iter().zip(sums) {
                let has_powers = powers.iter().any(|&power| power > 0);
                if has_powers {
                    spare.copy_from_slice(terms);
                    self.multiply_by_powers(simd, t, powers, spare);
                }
                *sum = times(simd, common, weigh(simd, if has_powers { spare } else { terms }, moments));
            }
        });
    }

    /// Turns the derivatives of k into those of k·Π(−t)^powers, by Leibniz's rule.
    #[inline(always)]
    pub fn multiply_by_powers<S: Simd, const L: usize>(
        &self,
        simd: S,
        t: &[Lanes<L>; MOST_AXES],
        powers: &[u8],
        terms: &mut [Lanes<L>],
    ) {
        for (axis, &power) in powers.iter().enumerate() {
            let (own, lowered) = self.operators.along(axis);
            let minus_t = times(simd, t[axis], [-1.0; L]);
            for _ in 0..power {
                for term in (0..terms.len()).rev() {
                    let lower =
                        times(simd, terms[usize::from(lowered[term])], [-f64::from(own[term]); L]);
                    terms[term] = plus(simd, times(simd, minus_t, terms[term]), lower);
                }
            }
        }
    }

    fn value(&self, t: &Vector) -> f64 {
        let mut value = [0.0];
        (self.profile.derivatives)(0.5 * squared_norm(t), &mut value);
        value[0]
    }

    /// For g′ = a·g, the derivatives along each axis over the kernel: Hermite's recurrence.
    #[inline(always)]
    fn separable<S: Simd, const L: usize>(
        &self,
        simd: S,
        rate: f64,
        t: &[Lanes<L>; MOST_AXES],
        order: usize,
        factors: &mut [Lanes<L>],
    ) {
        for axis in 0..self.operators.dimensions {
            let slope = times(simd, t[axis], [rate; L]);
            let mut before = [0.0; L];
            let mut now = [1.0; L];
            let mut pull = 0.0;
            for slot in &mut factors[axis * FACTORS_PER_AXIS..][1..order] {
                (before, now) =
                    (now, plus(simd, times(simd, slope, now), times(simd, before, [pull; L])));
                *slot = now;
                pull = pull + rate;
            }
        }
    }

    /// Builds the derivatives of g⁽ᵐ⁾ from those of g⁽ᵐ⁺¹⁾, in place, from the highest m down.
    #[inline(always)]
    fn radial<S: Simd, const L: usize>(
        &self,
        simd: S,
        t: &[Lanes<L>; MOST_AXES],
        order: usize,
        terms: &mut [Lanes<L>],
    ) {
        let mut by_v = [[0.0; HIGHEST_ORDER]; L];
        for (lane, v) in by_v.iter_mut().zip(half_squares(simd, t)) {
            (self.profile.derivatives)(v, &mut lane[..order]);
        }
        for m in (0..order).rev() {
            for term in (1..self.operators.count(order - m)).rev() {
                let leading = usize::from(self.operators.leading[term]);
                let axis = leading / FACTORS_PER_AXIS;
                let power = leading % FACTORS_PER_AXIS;
                let lowered = self.operators.along(axis).1;
                let once = usize::from(lowered[term]);
                let twice = times(simd, terms[usize::from(lowered[once])], [power as f64 - 1.0; L]);
                terms[term] = plus(simd, times(simd, t[axis], terms[once]), twice);
            }
            for lane in 0..L {
                terms[0][lane] = by_v[lane][m];
            }
        }
    }
}

/// Σ terms·moments in each lane.
#[inline(always)]
fn weigh<S: Simd>(simd: S, terms: &[Lanes], moments: &[f64]) -> Lanes {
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
fn half_squares<S: Simd, const L: usize>(simd: S, t: &[Lanes<L>; MOST_AXES]) -> Lanes<L> {
    let mut squares = [0.0; L];
    for &along in t {
        squares = plus(simd, squares, times(simd, along, along));
    }
    times(simd, squares, [0.5; L])
}

#[inline(always)]
fn exponentiate<S: Simd>(simd: S, logs: &mut Lanes) {
    for lanes in logs.chunks_exact_mut(S::f64s::LEN) {
        exp(simd, S::f64s::from_slice(simd, lanes)).store_slice(lanes);
    }
}

macro_rules! lanewise {
    ($name:ident, $operator:tt) => {
        #[inline(always)]
        pub(super) fn $name<S: Simd, const L: usize>(simd: S, mut a: Lanes<L>, b: Lanes<L>) -> Lanes<L> {
            if L == 1 {
                return [a[0] $operator b[0]; L];
            }
            let lanes = S::f64s::LEN;
            for part in 0..L / lanes {
                let a = &mut a[part * lanes..][..lanes];
                let b = &b[part * lanes..][..lanes];
                (S::f64s::from_slice(simd, a) $operator S::f64s::from_slice(simd, b)).store_slice(a);
            }
            a
        }
    };
}

lanewise!(times, *);
lanewise!(plus, +);
