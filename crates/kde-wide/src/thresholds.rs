//! How `rtol` is spent, and the floor and the cut that follow for each point in one meeting.
//!
//! With S a point's sum so far, and n sources, its floor is log₂(`FLOOR_SHARE`·rtol·S/n). Since S only
//! grows, all that is ever dropped is within that share of the final sum.
//!
//! Light terms may have errors of `LIGHT_SHARE`·rtol·S in all. The cut is set so that a meeting spends a
//! part of what is left. That is only a guess, so the errors are tallied, and a point that has spent too
//! much is not certified.

use fearless_simd::{Level, f64x8, prelude::*};
use kde_core::simd::ROUNDER;
use kde_tree::lanes::vectorise;

use crate::block::{Lanes, MOST_PANELS, PANEL, Panels, SINGLE_EXPONENT, SINGLE_LENGTH};
use crate::rounding::{LARGEST_EXPONENT_ERROR, PairSizes, SINGLE_ROUNDING, light_error};
use crate::single::{HIGHEST_EXPONENT, LOWEST_EXPONENT, RESULT_BIAS};
use crate::totals::{Totals, power_of_two, rough_log2};

const FLOOR_SHARE: f64 = 0.2;
/// A term under the floor may be computed as up to 2^0.1 times the floor.
const FLOOR_MARGIN: f64 = 1.1;
pub const LIGHT_SHARE: f64 = 0.72;
/// A looser rtol would save little more, and the margins assume a small one.
const LOOSEST_RTOL: f64 = 0.02;
/// The light terms of one meeting are taken to sum to at most so many times the cut.
const CUTS_PER_MEETING: f64 = 32.0;
/// The k-th meeting is allowed 1/k of this more, since a near block may be a tight cluster, all of
/// whose terms are alike.
const CUTS_OF_NEAREST: f64 = 160.0;
/// The part of the light terms' share that the first meeting may draw on. The rest comes evenly.
const FIRST_RELEASE: f64 = 0.7;
/// A point that has spent all that was released may draw this part of the rest. Its cut would otherwise
/// fall to its floor, and make every strip of its panel heavy.
const RESERVE_DRAW: f64 = 0.125;
/// The reach is that of this floor at the least, since the bound needs Z² ≥ 2.
const HIGHEST_FLOOR: f64 = -1.0;
/// No scaled weight reaches 2.
const HEAVIEST_PAIR: f64 = 2.0;

/// The tolerance of one request.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    rtol: f64,
    /// log₂ of the floor over the sum.
    floor: f64,
    /// The greatest |log₂ w|.
    log_weight: f64,
    /// At least log₂ of the product of any two weights.
    heaviest_pair: f64,
    /// The light terms' errors may be this share of the sum by now.
    released: f64,
    /// The multiple of the cut that this meeting's light terms are taken to reach.
    cuts: f64,
}

impl Budget {
    pub fn new(rtol: f64, sources: usize, log_weight: f64) -> Self {
        let rtol = rtol.min(LOOSEST_RTOL);
        let floor = (FLOOR_SHARE * rtol / sources as f64).log2();
        let heaviest_pair = (2.0 * log_weight).min(HEAVIEST_PAIR);
        Self { rtol, floor, log_weight, heaviest_pair, released: 0.0, cuts: CUTS_PER_MEETING }
    }

    /// The budget once `done` of a block's `meetings` are over.
    pub fn at(self, done: usize, meetings: usize) -> Self {
        let progress = done as f64 / meetings as f64;
        let cuts = CUTS_PER_MEETING + CUTS_OF_NEAREST / (done + 1) as f64;
        let part = FIRST_RELEASE + (1.0 - FIRST_RELEASE) * progress;
        Self { released: part * LIGHT_SHARE * self.rtol, cuts, ..self }
    }

    /// A bound on the error of all terms under the floor, as a share of the sum.
    pub fn floor_error(&self) -> f64 {
        FLOOR_MARGIN * FLOOR_SHARE * self.rtol
    }

    /// Z², for a sum of 2^`level`: a pair that is farther apart is under the floor.
    pub fn squared_reach(&self, level: f64) -> f64 {
        2.0 * (self.heaviest_pair - (level + self.floor).min(HIGHEST_FLOOR))
    }
}

/// The least and the greatest log₂ of some sums.
pub fn level_range(level: Level, totals: &[Totals]) -> (f64, f64) {
    vectorise!(level, simd => {
        let mut least = totals[0].levels(simd, 0);
        let mut greatest = least;
        for panel in totals {
            for half in 0..2 {
                let levels = panel.levels(simd, half);
                least = least.min(levels);
                greatest = greatest.max(levels);
            }
        }
        (least.reduce_min(), greatest.reduce_max())
    })
}

/// A block's part in a meeting.
#[derive(Debug, Clone, Copy)]
pub struct Role {
    pub is_visitor: bool,
    /// The radius of the other block, about the host's centre.
    pub other_radius: f64,
    /// What is subtracted from every exponent. `None` lets each point have its own, which only a
    /// meeting that adds to one side can afford.
    pub shift: Option<f64>,
}

/// One panel's thresholds in a meeting, and its light terms. Exponents in single precision are less
/// their shift, and times [`SINGLE_EXPONENT`].
#[derive(Debug, Clone, Copy, Default)]
pub struct PanelThresholds {
    pub cuts: Lanes<f32>,
    pub floors: Lanes<f32>,
    /// A box that is farther than the root of this holds only terms under the floor.
    pub squared_reaches: Lanes<f32>,
    /// The points' constants.
    pub constants: Lanes<f32>,
    /// The sums of the light terms, over 2^(shift − [`RESULT_BIAS`]).
    pub light: Lanes<f64>,
    shifts: Lanes<f64>,
    relative_errors: Lanes<f64>,
}

/// One block's thresholds in a meeting.
#[derive(Debug, Default)]
pub struct Thresholds {
    pub panels: Vec<PanelThresholds>,
    /// Those of the panels again, side by side.
    pub cuts: [Lanes<f32>; MOST_PANELS],
    /// The lowest floor in each panel.
    pub floors: [f32; MOST_PANELS],
    /// The greatest in each panel.
    pub squared_reaches: [f32; MOST_PANELS],
}

impl Thresholds {
    /// Those of a host whose own sums are not wanted.
    pub fn set_indifferent(&mut self) {
        self.cuts.fill(Lanes([f32::INFINITY; PANEL]));
        self.floors.fill(f32::INFINITY);
        self.squared_reaches.fill(0.0);
    }

    /// Those of `points`, which have gathered `totals`.
    pub fn set(
        &mut self,
        level: Level,
        points: &Panels,
        totals: &[Totals],
        role: Role,
        budget: &Budget,
    ) {
        self.panels.resize(totals.len(), PanelThresholds::default());
        vectorise!(level, simd => {
            for (panel, totals) in totals.iter().enumerate() {
                let own = &mut self.panels[panel];
                own.set(simd, points, panel, totals, role, budget);
                self.cuts[panel] = own.cuts;
                self.floors[panel] = own.floors.load(simd).reduce_min();
                self.squared_reaches[panel] = own.squared_reaches.load(simd).reduce_max();
            }
        });
    }

    /// Adds the light terms of the meeting, and their errors, to `totals`.
    pub fn settle(&self, level: Level, totals: &mut [Totals]) {
        vectorise!(level, simd => {
            for (own, totals) in self.panels.iter().zip(totals) {
                for half in 0..2 {
                    let gain = own.shifts.load(simd, half) - RESULT_BIAS - totals.scales.load(simd, half);
                    // Under a greater gain the light sum is 0, since it is at most the cuts' sum.
                    let light = own.light.load(simd, half) * power_of_two(gain.min(1023.0));
                    let error = light * own.relative_errors.load(simd, half);
                    totals.sums.store(half, totals.sums.load(simd, half) + light);
                    totals.errors.store(half, totals.errors.load(simd, half) + error);
                }
            }
        });
    }
}

impl PanelThresholds {
    #[inline(always)]
    fn set<S: Simd>(
        &mut self,
        simd: S,
        points: &Panels,
        panel: usize,
        totals: &Totals,
        role: Role,
        budget: &Budget,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let [mut cuts, mut floors, mut squared_reaches, mut constants] = [Lanes::default(); 4];
        for half in 0..2 {
            let level = totals.levels(simd, half);
            let floor = level + budget.floor;
            let shift = match role.shift {
                Some(shared) => f64x8::splat(simd, shared),
                None => (level + ROUNDER) - ROUNDER,
            };
            let squared_reach = (-floor.min(HIGHEST_FLOOR) + budget.heaviest_pair) * 2.0;
            let reach = squared_reach.sqrt();
            let own = points.radii[panel].load(simd, half);
            let other = (own + reach).min(role.other_radius);
            let sizes = PairSizes {
                visitor: if role.is_visitor { own } else { other },
                host: if role.is_visitor { other } else { own },
                squared_reach,
                log_weight: (squared_reach * 0.5).min(budget.log_weight),
                shift: shift.abs(),
            };
            let exponent_error = sizes.single_exponent_error(points.dimensions);
            let relative_error = light_error(exponent_error);
            // Twice, since the threshold is rounded too.
            let safe_floor = floor - shift - exponent_error * 2.0;
            let can_sum = exponent_error.simd_le(LARGEST_EXPONENT_ERROR)
                & safe_floor.simd_gt(LOWEST_EXPONENT);
            let cut = affordable_cut(simd, totals, half, relative_error, budget)
                .min(level + HIGHEST_EXPONENT);
            cuts.store(half, can_sum.select((cut - shift).max(safe_floor), safe_floor));
            floors.store(half, safe_floor);

            // The coordinates of a box are rounded, and then the sum of its squared gaps.
            let safe_reach = (own * 2.0 + reach).mul_add(SINGLE_ROUNDING, reach);
            let margin = 1.0 + (points.dimensions as f64 + 4.0) * SINGLE_ROUNDING;
            squared_reaches.store(half, safe_reach * safe_reach * margin);
            constants.store(half, points.constants[panel].load(simd, half) - shift);
            self.shifts.store(half, shift);
            self.relative_errors.store(half, can_sum.select(relative_error, zero));
        }
        self.cuts = cuts.narrowed(simd, SINGLE_EXPONENT);
        self.floors = floors.narrowed(simd, SINGLE_EXPONENT);
        self.squared_reaches = squared_reaches.narrowed(simd, SINGLE_LENGTH * SINGLE_LENGTH);
        self.constants = constants.narrowed(simd, SINGLE_EXPONENT);
        self.light = Lanes::default();
    }
}

/// log₂ of the largest term that may be light. There is no limit if a term's own share of the
/// tolerance pays for its error.
#[inline(always)]
fn affordable_cut<S: Simd>(
    simd: S,
    totals: &Totals,
    half: usize,
    relative_error: f64x8<S>,
    budget: &Budget,
) -> f64x8<S> {
    let sums = totals.sums.load(simd, half);
    let spent = totals.errors.load(simd, half);
    let reserve = (sums * (LIGHT_SHARE * budget.rtol) - spent) * RESERVE_DRAW;
    let left = (sums * budget.released - spent).max(reserve);
    let term = left.max(0.0) / (relative_error * budget.cuts);
    let cut = totals.scales.load(simd, half) + rough_log2(term);
    relative_error.simd_le(LIGHT_SHARE * budget.rtol).select(f64x8::splat(simd, f64::INFINITY), cut)
}
