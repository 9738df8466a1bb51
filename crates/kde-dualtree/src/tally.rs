//! The running sums of a tile's targets, and the rule that decides what may be approximated.
//!
//! Each target holds a sum, and the error E that it has spent. With L a lower bound on its exact
//! sum, it accepts an estimate whose error is at most a share of rtol·L + atol − E. So E never
//! exceeds rtol·S + atol, and what is not spent stays available. This knows no visiting order.

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::simd::exp_in_place;

use crate::row::{GROUP, GROUPS, LEAF, Lanes, Row, get, mask, set};

/// The relative error that may be spent even on an exact sum: a tenth of what the promise allows
/// for rounding.
const ROUNDING_SPENT: f64 = 1e-14;
/// In logs, an estimate is capped here and an atol far lower, so that a capped one is refused.
const LARGEST_LOG: f64 = 700.0;
const LARGEST_LOG_ATOL: f64 = 600.0;

/// An estimate of one node's part of each target's sum.
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct Offer {
    pub value: Row,
    pub error: Row,
}

impl Offer {
    /// Becomes an estimate from bounds on the part. The lanes `unsure` have no lower bound.
    ///
    /// The value is the midpoint, or 0 where the part may be 0, which keeps exact zeros. Moments
    /// are estimated as 0, with an error of `leverage` times the upper bound.
    #[inline(always)]
    pub fn between<S: Simd>(
        &mut self,
        simd: S,
        [most, least]: &[Row; 2],
        weight: f64,
        unsure: Lanes,
        leverage: Option<&Row>,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        for group in 0..GROUPS {
            let most = get(simd, most, group) * weight;
            let least = get(simd, least, group) * weight;
            let is_sure = least.simd_gt(0.0) & !mask(simd, unsure, group);
            let value = is_sure.select((most + least) * 0.5, zero);
            let error = match leverage {
                Some(leverage) => most * get(simd, leverage, group),
                None => (most - value).abs(),
            };
            set(&mut self.value, group, value);
            set(&mut self.error, group, error);
        }
    }
}

/// In logs, all is in units of exp(shift), and the shift follows the largest term.
#[repr(C, align(64))]
#[derive(Default)]
pub(crate) struct Tally {
    pub error: Row,
    pub shift: Row,
    atol: Row,
    log_atol: Row,
    /// For each output, the rounded sum and what its additions rounded away.
    sums: Vec<[Row; 2]>,
    rtol: f64,
    /// A lower bound on every target's sum that is known in advance.
    floor: f64,
    pub in_logs: bool,
}

impl Tally {
    /// Starts from nothing.
    pub fn reset(
        &mut self,
        level: Level,
        outputs: usize,
        rtol: f64,
        log_atol: &Row,
        in_logs: bool,
    ) {
        // The promise is tested against the sum less its error, which may be L − 2E. A hundredth
        // is kept back for the rounding of the frame.
        let margin = 0.99 / (1.0 + 2.0 * rtol);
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

    /// The plain sums so far, roughly.
    #[inline(always)]
    pub fn rough(&self) -> &Row {
        &self.sums[0][0]
    }

    pub fn total(&self, output: usize, lane: usize) -> f64 {
        self.sums[output][0][lane] + self.sums[output][1][lane]
    }

    /// The lanes for which the offer's error is more than its `share` of what is left to spend.
    #[inline(always)]
    pub fn refusals<S: Simd>(&self, simd: S, offer: &Offer, share: f64) -> Lanes {
        let mut accepted = 0;
        for group in 0..GROUPS {
            let spent = get(simd, &self.error, group);
            let error = get(simd, &offer.error, group);
            let gained = (get(simd, &offer.value, group) - error).max(0.0);
            let lower = (get(simd, self.rough(), group).abs() - spent + gained).max(self.floor);
            let left = lower.mul_add(self.rtol, get(simd, &self.atol, group) - spent).max(0.0);
            // A part may also spend half of what it brings.
            let allowed = left.mul_add(share, gained * (0.5 * self.rtol)).min(left);
            accepted |= (error.simd_le(allowed).to_bitmask() as Lanes) << (GROUP * group);
        }
        !accepted
    }

    /// Takes the offer in the given lanes.
    #[inline(always)]
    pub fn accept<S: Simd>(&mut self, simd: S, offer: &Offer, lanes: Lanes) {
        let zero = f64x8::splat(simd, 0.0);
        for group in 0..GROUPS {
            let chosen = mask(simd, lanes, group);
            self.add(simd, 0, group, chosen.select(get(simd, &offer.value, group), zero));
            let error = chosen.select(get(simd, &offer.error, group), zero);
            let spent = get(simd, &self.error, group) + error;
            set(&mut self.error, group, spent);
        }
    }

    /// Adds to one output of a group, and keeps what the addition rounds away.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, output: usize, group: usize, part: f64x8<S>) {
        let [rounded, lost] = &mut self.sums[output];
        let before = get(simd, rounded, group);
        let after = before + part;
        let taken = after - before;
        let all_lost = get(simd, lost, group) + ((before - (after - taken)) + (part - taken));
        set(lost, group, all_lost);
        set(rounded, group, after);
    }

    /// In logs, makes room in one lane for a term whose log is `largest`.
    pub fn make_room(&mut self, lane: usize, largest: f64) {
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
    pub fn rebase(&self, level: Level, logs: &[Row; 2], log_weight: f64) -> [Row; 2] {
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
