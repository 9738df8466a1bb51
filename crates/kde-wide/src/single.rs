//! The loops in single precision, for one band of visitors: which panels are near, their exponents,
//! and the sums of the light terms.

use fearless_simd::{f32x16, prelude::*};
use kde_tree::lanes::each_lane;

use crate::block::{Block, Lanes, MOST_PANELS, PANEL, SINGLE_EXPONENT};
use crate::double::Strip;
use crate::thresholds::{PanelThresholds, Thresholds};

/// The visitors of a band. With AVX2 their tile fills eight registers, which hides the latency of a
/// multiply-add.
pub const BAND: usize = 4;
/// [`power`] multiplies its result by two to this, to use the whole range of a single.
pub const RESULT_BIAS: f64 = 100.0;
/// Under this exponent, [`power`] may give 0.
pub const LOWEST_EXPONENT: f64 = -125.0 - RESULT_BIAS;
/// Up to this one, the sum of a block's terms cannot overflow.
pub const HIGHEST_EXPONENT: f64 = 16.0;
/// The relative error of [`power`].
pub const POWER_ERROR: f64 = 3.2e-6;
/// A host's light sums move to double precision after so many bands.
pub const BANDS_PER_FLUSH: usize = 16;

/// The most roundings that a light term meets while it is summed: along a visitor's strips, or down
/// a host's column until it is flushed, and then across the lanes.
#[inline(always)]
pub fn additions<S: Simd>() -> f64 {
    ((MOST_PANELS * PANEL / S::f32s::LEN).max(BAND * BANDS_PER_FLUSH) + PANEL.ilog2() as usize)
        as f64
}

/// The minimax polynomial for 2^(m − 1) on [1, 2], in relative error. The constant comes first.
const FRACTION_POWER: [f32; 5] =
    [0.509_964_2, 0.312_016_04, 0.166_613_37, -0.002_125_208_3, 0.013_534_168];
const FRACTION_BITS: i32 = (1 << 23) - 1;

/// The exponents of a band with one panel. A last strip takes writes that are not wanted, which
/// spares a branch that could not be predicted.
type Tile = [Lanes<f32>; BAND + 1];

/// The tiles of a band that have a term above the floor.
#[derive(Debug)]
pub struct Tiles {
    /// One more than can be kept, since each is written before it is judged.
    exponents: [Tile; MOST_PANELS + 1],
    panels: [u8; MOST_PANELS + 1],
    pub count: usize,
    /// A bit for each tile that may have a heavy term.
    suspects: u32,
}

impl Default for Tiles {
    fn default() -> Self {
        let exponents = [Tile::default(); MOST_PANELS + 1];
        Self { exponents, panels: [0; MOST_PANELS + 1], count: 0, suspects: 0 }
    }
}

/// Four successive visitors.
#[derive(Clone, Copy)]
pub struct Band<'a> {
    /// The place of the first in its block.
    pub first: usize,
    /// Their panel.
    pub coordinates: &'a [Lanes<f32>],
    /// The panel's thresholds.
    pub thresholds: &'a PanelThresholds,
}

impl Band<'_> {
    /// The band's own lanes of its panel.
    #[inline(always)]
    fn part(self, lanes: &Lanes<f32>) -> &[f32; BAND] {
        &lanes.0.as_chunks().0[self.first % PANEL / BAND]
    }

    /// A bit for each panel of the `host` whose box is within reach of the band's.
    #[inline(always)]
    pub fn near_panels<S: Simd>(self, simd: S, host: &Block, theirs: &Thresholds) -> u32 {
        let mut squared = [f32x16::splat(simd, 0.0); MOST_PANELS / PANEL];
        for (lanes, [lows, highs]) in self.coordinates.iter().zip(&host.panel_boxes) {
            let low = least(self.part(lanes));
            let high = greatest(self.part(lanes));
            for (part, sum) in squared.iter_mut().enumerate() {
                let above = f32x16::from_slice(simd, &lows[part * PANEL..][..PANEL]) - high;
                let below = f32x16::splat(simd, low)
                    - f32x16::from_slice(simd, &highs[part * PANEL..][..PANEL]);
                let gap = above.max(below).max(0.0);
                *sum = gap.mul_add(gap, *sum);
            }
        }
        let own_reach = greatest(self.part(&self.thresholds.squared_reaches));
        let mut near = 0;
        for (part, sum) in squared.into_iter().enumerate() {
            let reaches =
                f32x16::from_slice(simd, &theirs.squared_reaches[part * PANEL..][..PANEL]);
            near |= (sum.simd_le(reaches.max(own_reach)).to_bitmask() as u32) << (part * PANEL);
        }
        near
    }

    /// Computes the tiles of the `near` panels, and keeps those with a term above the floor.
    #[inline(always)]
    pub fn find_tiles<S: Simd>(
        self,
        simd: S,
        host: &Block,
        theirs: &Thresholds,
        near: u32,
        tiles: &mut Tiles,
    ) {
        // With a panel in one register, it takes two panels to hide the latency.
        match S::f32s::LEN == PANEL {
            true => self.find_tiles_by::<S, 2>(simd, host, theirs, near, tiles),
            false => self.find_tiles_by::<S, 1>(simd, host, theirs, near, tiles),
        }
    }

    #[inline(always)]
    fn find_tiles_by<S: Simd, const PANELS: usize>(
        self,
        simd: S,
        host: &Block,
        theirs: &Thresholds,
        mut near: u32,
        tiles: &mut Tiles,
    ) {
        let d = self.coordinates.len();
        let host_singles = &host.panels.singles[..];
        let host_constants = &host.single_constants[..];
        let constants = *self.part(&self.thresholds.constants);
        let own_floor = least(self.part(&self.thresholds.floors));
        let own_cut = f32x16::splat(simd, least(self.part(&self.thresholds.cuts)));
        let mut count = 0;
        let mut suspects = 0u64;
        while near != 0 {
            // Where the panels run out, the first is repeated and its tile is not kept.
            let mut panels = [(near.trailing_zeros() as usize, false); PANELS];
            let mut sums = [[f32x16::splat(simd, 0.0); BAND]; PANELS];
            let mut columns = [self.coordinates; PANELS];
            for slot in 0..PANELS {
                if near != 0 {
                    panels[slot] = (near.trailing_zeros() as usize, true);
                    near &= near - 1;
                }
                sums[slot] = [host_constants[panels[slot].0].load(simd); BAND];
                columns[slot] = &host_singles[panels[slot].0 * d..][..d];
            }
            for axis in 0..d {
                let own = self.part(&self.coordinates[axis]);
                for slot in 0..PANELS {
                    let column = columns[slot][axis].load(simd);
                    for member in 0..BAND {
                        sums[slot][member] = column.mul_add(own[member], sums[slot][member]);
                    }
                }
            }
            for ((panel, is_wanted), mut exponents) in panels.into_iter().zip(sums) {
                for member in 0..BAND {
                    exponents[member] += constants[member];
                    tiles.exponents[count][member] = Lanes(exponents[member].to_array());
                }
                tiles.panels[count] = panel as u8;
                let largest = exponents[0].max(exponents[1]).max(exponents[2].max(exponents[3]));
                let floor = smaller(own_floor, theirs.floors[panel]);
                let cuts = own_cut.min(theirs.cuts[panel].load(simd));
                suspects |= u64::from(largest.simd_gt(cuts).any_true() & is_wanted) << count;
                count += usize::from(largest.simd_gt(floor).any_true() & is_wanted);
            }
        }
        tiles.count = count;
        tiles.suspects = suspects as u32;
    }

    /// Takes the strips with a heavy term out of the `tiles`, and lists them. So it does with each
    /// visitor's strip in the panel where it `skips` a source.
    #[inline(always)]
    pub fn take_heavy<S: Simd>(
        self,
        simd: S,
        tiles: &mut Tiles,
        theirs: &Thresholds,
        skips: [usize; BAND],
        heavy: &mut Vec<Strip>,
    ) {
        let own_cuts = *self.part(&self.thresholds.cuts);
        // A band seldom has a source to skip, so then every tile is looked at.
        let has_skips = skips.iter().any(|&panel| panel < MOST_PANELS);
        let suspects = if has_skips { ((1u64 << tiles.count) - 1) as u32 } else { tiles.suspects };
        let mut count = heavy.len();
        heavy.resize(count + BAND * suspects.count_ones() as usize, Strip::new(0, 0));
        let list = &mut heavy[..];
        for number in each_lane(suspects) {
            let panel = usize::from(tiles.panels[number]) % MOST_PANELS;
            let cuts = theirs.cuts[panel].load(simd);
            let tile = &mut tiles.exponents[number];
            let mut is_heavy = [false; BAND];
            for member in 0..BAND {
                let is_above = tile[member].load(simd).simd_gt(cuts.min(own_cuts[member]));
                is_heavy[member] = is_above.any_true() | (skips[member] == panel);
            }
            for member in 0..BAND {
                let emptied = std::hint::select_unpredictable(is_heavy[member], member, BAND);
                tile[emptied] = Lanes([f32::MIN; PANEL]);
                list[count] = Strip::new(self.first + member, panel);
                count += usize::from(is_heavy[member]);
            }
        }
        heavy.truncate(count);
    }
}

impl Tiles {
    /// The sum of the terms for each visitor. If the meeting is `MUTUAL`, the same terms are added to
    /// the `columns` of the host.
    #[inline(always)]
    pub fn sum<S: Simd, const MUTUAL: bool>(
        &self,
        simd: S,
        columns: &mut [Lanes<f32>; MOST_PANELS],
    ) -> [f32; BAND] {
        let mut sums = [S::f32s::splat(simd, 0.0); BAND];
        for (tile, &panel) in self.exponents[..self.count].iter().zip(&self.panels) {
            let totals = &mut columns[usize::from(panel) % MOST_PANELS].0;
            for part in 0..PANEL / S::f32s::LEN {
                let lanes = part * S::f32s::LEN..(part + 1) * S::f32s::LEN;
                let mut column = S::f32s::from_slice(simd, &totals[lanes.clone()]);
                for member in 0..BAND {
                    let (whole, fraction) =
                        power(simd, S::f32s::from_slice(simd, &tile[member].0[lanes.clone()]));
                    sums[member] = whole.mul_add(fraction, sums[member]);
                    column = whole.mul_add(fraction, column);
                }
                if MUTUAL {
                    column.store_slice(&mut totals[lanes]);
                }
            }
        }
        [sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum(), sums[3].reduce_sum()]
    }
}

/// Two factors of 2^(x + [`RESULT_BIAS`]), for an x that is given times 2²³.
///
/// As a whole number, the biased x holds the exponent bits of the first factor, and below them the
/// fraction from which a polynomial gives the second.
#[inline(always)]
fn power<S: Simd>(simd: S, x: S::f32s) -> (S::f32s, S::f32s) {
    const BIAS: f64 = (127.0 + RESULT_BIAS) * SINGLE_EXPONENT;
    let bits = x.max(-BIAS as f32).to_int::<S::i32s>() + BIAS as i32;
    let whole: S::f32s = (bits & !FRACTION_BITS).bitcast();
    let mantissa: S::f32s = ((bits & FRACTION_BITS) | 1f32.to_bits() as i32).bitcast();
    let mut fraction = S::f32s::splat(simd, FRACTION_POWER[4]);
    for degree in (0..4).rev() {
        fraction = fraction.mul_add(mantissa, FRACTION_POWER[degree]);
    }
    (whole, fraction)
}

/// As `f32::min`, without its care for NaN, which takes three instructions more.
#[inline(always)]
fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn least(&[a, b, c, d]: &[f32; BAND]) -> f32 {
    smaller(smaller(a, b), smaller(c, d))
}

#[inline(always)]
fn greatest(&[a, b, c, d]: &[f32; BAND]) -> f32 {
    #[inline(always)]
    fn larger(a: f32, b: f32) -> f32 {
        if a > b { a } else { b }
    }
    larger(larger(a, b), larger(c, d))
}

#[cfg(test)]
mod tests {
    use kde_tree::lanes::vectorise;

    use super::*;

    #[test]
    fn every_fraction_has_its_power_within_the_stated_error() {
        // The argument is truncated to a whole number, which is one more step of the fraction.
        let allowed = POWER_ERROR - std::f64::consts::LN_2 / SINGLE_EXPONENT;
        #[inline(always)]
        fn powers<S: Simd>(simd: S, x: &mut [f32]) {
            for lanes in x.chunks_exact_mut(S::f32s::LEN) {
                let (whole, fraction) = power(simd, S::f32s::from_slice(simd, lanes));
                (whole * fraction).store_slice(lanes);
            }
        }
        let arguments: Vec<f32> = (-(1 << 23)..0).map(|x| x as f32).collect();
        for (name, level) in kde_core::simd::available() {
            let mut found = arguments.clone();
            vectorise!(level, simd => powers(simd, &mut found));
            for (&x, found) in arguments.iter().zip(found) {
                let exact = (f64::from(x) / SINGLE_EXPONENT + RESULT_BIAS).exp2();
                assert!((f64::from(found) / exact - 1.0).abs() <= allowed, "{name}: {x}");
            }
        }
    }
}
