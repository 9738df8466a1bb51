//! The running sums of a tile's targets, and their error budgets.
//!
//! Each target holds its sum so far Ŝ and the error E that it has spent. With r and a the rtol and
//! the atol less a margin, a node that contributes v ± e is judged by
//!
//! ```text
//! L = |Ŝ| − E + max(0, v − e)                     a lower bound on the exact sum S
//! B = r·L + a − E                                 the budget that is left
//! e ≤ min(B, share·B + ½·r·max(0, v − e))         the contribution is affordable
//! ```
//!
//! So E never exceeds r·S + a, and what one node does not spend is left for the next. The caller's
//! `share` affects only the speed.

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::simd::exp_in_place;
use kde_tree::lanes::{GROUP, GROUPS, LEAF, LaneMask, LeafArray, group_mask, load, store};

/// The relative error that may be spent even on an exact sum: a tenth of what the promise allows
/// for rounding.
const ROUNDING_SPENT: f64 = 1e-14;
/// In logs, the exponent of a contribution is capped here, so that it does not overflow.
const LARGEST_LOG: f64 = 700.0;
/// That of atol is capped far lower, so that a capped contribution is never affordable.
const LARGEST_LOG_ATOL: f64 = 600.0;
/// The share of the tolerance that pruning may spend. The rest is for the rounding of the frame.
const PRUNING_SHARE: f64 = 0.99;

/// One node's contribution to each target's sum: value ± error.
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct Contribution {
    pub value: LeafArray,
    pub error: LeafArray,
}

impl Contribution {
    /// Sets it from bounds on the kernel over a node of this `weight`. The lanes `no_lower_bound`
    /// leave out one of the node's sources, so their contribution may be 0.
    ///
    /// The value is the midpoint, or 0 where the contribution may be 0, which keeps exact zeros.
    /// Moments are estimated as 0. Their error is the upper bound times `moment_factor`, which
    /// bounds |y·zᵖ|.
    #[inline(always)]
    pub fn set_from_bounds<S: Simd>(
        &mut self,
        simd: S,
        [most, least]: &[LeafArray; 2],
        weight: f64,
        no_lower_bound: LaneMask,
        moment_factor: Option<&LeafArray>,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        for group in 0..GROUPS {
            let most = load(simd, most, group) * weight;
            let least = load(simd, least, group) * weight;
            let has_lower_bound = least.simd_gt(0.0) & !group_mask(simd, no_lower_bound, group);
            let value = has_lower_bound.select((most + least) * 0.5, zero);
            let error = match moment_factor {
                Some(moment_factor) => most * load(simd, moment_factor, group),
                None => (most - value).abs(),
            };
            store(&mut self.value, group, value);
            store(&mut self.error, group, error);
        }
    }
}

/// The sums and budgets of one tile. *In logs*, each lane counts in units of exp(`shift`), and its
/// shift follows its largest term, as in a streaming log-sum-exp.
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct TileSums {
    /// The error E that has been spent.
    pub error: LeafArray,
    pub shift: LeafArray,
    atol: LeafArray,
    log_atol: LeafArray,
    /// For each output, the rounded sum and what its additions rounded away.
    sums: Vec<[LeafArray; 2]>,
    rtol: f64,
    /// A lower bound on every target's sum that is known in advance.
    floor: f64,
    pub in_logs: bool,
}

impl TileSums {
    /// Starts from nothing.
    pub fn reset(
        &mut self,
        level: Level,
        outputs: usize,
        rtol: f64,
        log_atol: &LeafArray,
        in_logs: bool,
    ) {
        // The promise is tested against Ŝ − E, which may be as low as L − 2E.
        let margin = PRUNING_SHARE / (1.0 + 2.0 * rtol);
        self.sums.clear();
        self.sums.resize(outputs, [[0.0; LEAF]; 2]);
        self.rtol = margin * rtol + ROUNDING_SPENT;
        self.floor = 0.0;
        self.in_logs = in_logs;
        self.error = [0.0; LEAF];
        self.shift = [if in_logs { f64::MIN } else { 0.0 }; LEAF];
        self.log_atol = *log_atol;
        self.atol = [0.0; LEAF];
        if log_atol.iter().all(|&log| log == f64::NEG_INFINITY) {
            return;
        }
        let log_margin = margin.ln();
        self.log_atol = log_atol.map(|log| log + log_margin);
        if !in_logs {
            self.atol = self.log_atol.map(|log| log.min(LARGEST_LOG_ATOL));
            exp_in_place(level, &mut self.atol);
        }
    }

    pub fn set_floor(&mut self, floor: f64) {
        self.floor = floor;
    }

    /// The plain sums so far, without their compensation.
    #[inline(always)]
    pub fn uncompensated(&self) -> &LeafArray {
        &self.sums[0][0]
    }

    /// One compensated sum.
    pub fn total(&self, output: usize, lane: usize) -> f64 {
        self.sums[output][0][lane] + self.sums[output][1][lane]
    }

    /// The lanes that cannot afford the contribution from their `share` of the budget that is left.
    #[inline(always)]
    pub fn over_budget<S: Simd>(
        &self,
        simd: S,
        contribution: &Contribution,
        share: f64,
    ) -> LaneMask {
        let mut affordable = 0;
        for group in 0..GROUPS {
            let spent = load(simd, &self.error, group);
            let error = load(simd, &contribution.error, group);
            let least_added = (load(simd, &contribution.value, group) - error).max(0.0);
            let lower = (load(simd, self.uncompensated(), group).abs() - spent + least_added)
                .max(self.floor);
            let left = lower.mul_add(self.rtol, load(simd, &self.atol, group) - spent).max(0.0);
            // A contribution may also spend half of the budget that its own lower bound brings.
            let allowed = left.mul_add(share, least_added * (0.5 * self.rtol)).min(left);
            affordable |= (error.simd_le(allowed).to_bitmask() as LaneMask) << (GROUP * group);
        }
        !affordable
    }

    /// Adds the contribution and its error in the given lanes.
    #[inline(always)]
    pub fn add_contribution<S: Simd>(
        &mut self,
        simd: S,
        contribution: &Contribution,
        lanes: LaneMask,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        for group in 0..GROUPS {
            let chosen = group_mask(simd, lanes, group);
            self.add(simd, 0, group, chosen.select(load(simd, &contribution.value, group), zero));
            let error = chosen.select(load(simd, &contribution.error, group), zero);
            let spent = load(simd, &self.error, group) + error;
            store(&mut self.error, group, spent);
        }
    }

    /// Adds an exact part to one output of a group, with Knuth's two-sum as compensation.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, output: usize, group: usize, part: f64x8<S>) {
        let [rounded, lost] = &mut self.sums[output];
        let before = load(simd, rounded, group);
        let after = before + part;
        let taken = after - before;
        let all_lost = load(simd, lost, group) + ((before - (after - taken)) + (part - taken));
        store(lost, group, all_lost);
        store(rounded, group, after);
    }

    /// In logs, raises one lane's shift to at least `largest`, and rescales its sums.
    pub fn raise_shift(&mut self, lane: usize, largest: f64) {
        if largest > self.shift[lane] {
            let factor = (self.shift[lane] - largest).exp();
            self.sums.as_flattened_mut().iter_mut().for_each(|row| row[lane] *= factor);
            self.error[lane] *= factor;
            self.shift[lane] = largest;
            self.atol[lane] = (self.log_atol[lane] - largest).min(LARGEST_LOG_ATOL).exp();
        }
    }

    /// Turns the logs of bounds on the kernel into bounds on a node's part, in the lanes' units.
    #[inline(always)]
    pub fn exponentiate(
        &self,
        level: Level,
        logs: &[LeafArray; 2],
        log_weight: f64,
    ) -> [LeafArray; 2] {
        let mut parts = *logs;
        for row in &mut parts {
            for lane in 0..LEAF {
                row[lane] = (row[lane] + log_weight - self.shift[lane]).min(LARGEST_LOG);
            }
        }
        let is_capped = parts[0].map(|log| log >= LARGEST_LOG);
        exp_in_place(level, parts.as_flattened_mut());
        for lane in 0..LEAF {
            parts[1][lane] = if is_capped[lane] { 0.0 } else { parts[1][lane] };
        }
        parts
    }
}
