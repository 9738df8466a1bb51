//! The loop in double precision, for the strips that hold a heavy term.

use std::f64::consts::LN_2;

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::simd::{ROUNDER, polynomial};
use kde_tree::lanes::vectorise;

use crate::block::{ABSENT, Lanes, PANEL, Panels};
use crate::totals::{HEADROOM, LEAST_EXPONENT, Totals, power_of_two};

/// The Taylor series of 2ᶠ, for |f| ≤ ½.
const FRACTION_POWER: [f64; 10] = {
    let mut terms = [1.0; 10];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] * LN_2 / k as f64;
        k += 1;
    }
    terms
};
/// Its relative error: Lagrange's remainder √2·(½ ln 2)¹⁰/10!, and its rounding.
pub const POWER_ERROR: f64 = 1e-11;
/// The strips that go through each step together.
const BATCH: usize = 16;

/// One visitor with one panel of the host.
#[derive(Debug, Clone, Copy)]
pub struct Strip {
    visitor: u16,
    panel: u16,
}

impl Strip {
    #[inline(always)]
    pub fn new(visitor: usize, panel: usize) -> Self {
        Self { visitor: visitor as u16, panel: panel as u16 }
    }

    #[inline(always)]
    fn visitor_panel(self) -> usize {
        usize::from(self.visitor) / PANEL
    }

    #[inline(always)]
    fn lane(self) -> usize {
        usize::from(self.visitor) % PANEL
    }

    #[inline(always)]
    fn host_panel(self) -> usize {
        self.panel.into()
    }
}

/// Two sets of points about one centre, and the sums that their terms go to.
pub struct HeavyTerms<'a> {
    pub visitors: &'a Panels,
    pub hosts: &'a Panels,
    /// For each visitor, the place of the host that it leaves out, if that is under `usize::MAX`.
    pub skips: &'a [usize],
    pub visitor_totals: &'a mut [Totals],
    /// Those of the hosts that get the terms too, from the `first_host_panel` on.
    pub host_totals: &'a mut [Totals],
    pub first_host_panel: usize,
}

impl HeavyTerms<'_> {
    /// Adds the terms of the `strips`.
    pub fn add(&mut self, level: Level, strips: &[Strip]) {
        // Each step is a short loop of its own, whose constants stay in registers.
        let mut wholes = [Lanes::default(); BATCH];
        let mut fractions = [Lanes::default(); BATCH];
        for batch in strips.chunks(BATCH) {
            vectorise!(level, simd => self.find_exponents(simd, batch, &mut wholes));
            self.leave_out_skipped(batch, &mut wholes);
            let wholes = &mut wholes[..batch.len()];
            vectorise!(level, simd => split_powers(simd, wholes, &mut fractions));
            vectorise!(level, simd => self.add_to_visitors(simd, batch, wholes, &fractions));
            if !self.host_totals.is_empty() {
                vectorise!(level, simd => self.add_to_hosts(simd, batch, wholes, &fractions));
            }
        }
    }

    #[inline(always)]
    fn find_exponents<S: Simd>(
        &self,
        simd: S,
        batch: &[Strip],
        exponents: &mut [Lanes<f64>; BATCH],
    ) {
        let d = self.hosts.dimensions;
        let all_visitors = &self.visitors.doubles[..];
        let all_hosts = &self.hosts.doubles[..];
        let visitor_constants = &self.visitors.constants[..];
        let host_constants = &self.hosts.constants[..];
        // Two strips at a time hide the latency of a multiply-add.
        for (pair, exponents) in batch.chunks(2).zip(exponents.as_chunks_mut::<2>().0) {
            let strips = [pair[0], pair[pair.len() - 1]];
            let mut sums = [[f64x8::splat(simd, 0.0); 2]; 2];
            let mut visitors = [all_visitors; 2];
            let mut hosts = [all_hosts; 2];
            for slot in 0..2 {
                let constants = &host_constants[strips[slot].host_panel()];
                sums[slot] = [constants.load(simd, 0), constants.load(simd, 1)];
                visitors[slot] = &all_visitors[strips[slot].visitor_panel() * d..][..d];
                hosts[slot] = &all_hosts[strips[slot].host_panel() * d..][..d];
            }
            for axis in 0..d {
                for slot in 0..2 {
                    let own = visitors[slot][axis].0[strips[slot].lane()];
                    for half in 0..2 {
                        sums[slot][half] =
                            hosts[slot][axis].load(simd, half).mul_add(own, sums[slot][half]);
                    }
                }
            }
            for slot in 0..2 {
                let constant =
                    visitor_constants[strips[slot].visitor_panel()].0[strips[slot].lane()];
                exponents[slot].store(0, sums[slot][0] + constant);
                exponents[slot].store(1, sums[slot][1] + constant);
            }
        }
    }

    fn leave_out_skipped(&self, batch: &[Strip], exponents: &mut [Lanes<f64>]) {
        if self.skips.is_empty() {
            return;
        }
        for (strip, exponents) in batch.iter().zip(exponents) {
            if let Some(&skip) = self.skips.get(usize::from(strip.visitor))
                && skip / PANEL == strip.host_panel()
            {
                exponents.0[skip % PANEL] = ABSENT;
            }
        }
    }

    #[inline(always)]
    fn add_to_visitors<S: Simd>(
        &mut self,
        simd: S,
        batch: &[Strip],
        wholes: &[Lanes<f64>],
        fractions: &[Lanes<f64>],
    ) {
        let radii = &self.visitors.radii[..];
        let all = &mut *self.visitor_totals;
        for ((strip, wholes), fractions) in batch.iter().zip(wholes).zip(fractions) {
            let totals = &mut all[strip.visitor_panel()];
            let lane = strip.lane();
            if wholes
                .load(simd, 0)
                .max(wholes.load(simd, 1))
                .simd_gt(totals.scales.0[lane] + HEADROOM)
                .any_true()
            {
                totals.make_room(lane, wholes.0.into_iter().fold(LEAST_EXPONENT, f64::max));
            }
            let scale = totals.scales.0[lane];
            let lower = fractions.load(simd, 0) * power_of_two(wholes.load(simd, 0) - scale);
            let both =
                fractions.load(simd, 1).mul_add(power_of_two(wholes.load(simd, 1) - scale), lower);
            totals.sums.0[lane] += both.reduce_sum();
            let radius = radii[strip.visitor_panel()].0[lane];
            totals.radii.0[lane] =
                if radius > totals.radii.0[lane] { radius } else { totals.radii.0[lane] };
        }
    }

    #[inline(always)]
    fn add_to_hosts<S: Simd>(
        &mut self,
        simd: S,
        batch: &[Strip],
        wholes: &[Lanes<f64>],
        fractions: &[Lanes<f64>],
    ) {
        let first_panel = self.first_host_panel;
        let all = &mut *self.host_totals;
        for ((strip, wholes), fractions) in batch.iter().zip(wholes).zip(fractions) {
            let Some(totals) = all.get_mut(strip.host_panel().wrapping_sub(first_panel)) else {
                continue;
            };
            let mut lower = wholes.load(simd, 0) - totals.scales.load(simd, 0);
            let mut upper = wholes.load(simd, 1) - totals.scales.load(simd, 1);
            if lower.max(upper).simd_gt(HEADROOM).any_true() {
                (0..PANEL).for_each(|lane| totals.make_room(lane, wholes.0[lane]));
                lower = wholes.load(simd, 0) - totals.scales.load(simd, 0);
                upper = wholes.load(simd, 1) - totals.scales.load(simd, 1);
            }
            for (half, above_scale) in [(0, lower), (1, upper)] {
                let sums = totals.sums.load(simd, half);
                totals.sums.store(
                    half,
                    fractions.load(simd, half).mul_add(power_of_two(above_scale), sums),
                );
            }
        }
    }
}

/// Replaces each of the `exponents` x by a whole number k, with 2ˣ = 2ᵏ·fraction.
#[inline(always)]
fn split_powers<S: Simd>(simd: S, exponents: &mut [Lanes<f64>], fractions: &mut [Lanes<f64>]) {
    for (exponents, fractions) in exponents.iter_mut().zip(fractions) {
        for half in 0..2 {
            let x = exponents.load(simd, half).max(LEAST_EXPONENT);
            let whole = (x + ROUNDER) - ROUNDER;
            exponents.store(half, whole);
            fractions.store(half, polynomial(simd, &FRACTION_POWER, x - whole));
        }
    }
}
