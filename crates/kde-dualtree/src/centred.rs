//! A fast base case for the Gaussian, whose bounded error is paid for like any other estimate's.
//!
//! With s and t the offsets of source and target from the middle of the tile,
//! exp(−|s − t|²/2) = exp(s·t − |s|²/2)·exp(−|t|²/2). So a pair costs one multiply-add for each
//! axis and a short exponential, in single precision where the budget allows.

use std::f64::consts::LOG2_E;

use fearless_simd::{f32x16, f64x8, prelude::*};
use kde_core::simd::{Aligned, exp_in_place};

use crate::problem::{Problem, Tile};
use crate::referee::Case;
use crate::row::{
    GROUPS, LEAF, Lanes, Row, get, groups_of, rows, rows_mut, set, vectorise, whole_groups,
};
use crate::tally::{Offer, Tally};
use kde_engine::{Request, Scales, Term};

/// What one precision can do.
struct Precision {
    /// The relative error of one operation.
    rounding: f64,
    /// That of its polynomial for 2ˣ.
    polynomial: f64,
    /// Exponents of 2 stay within this of 0. Lower ones are raised to it.
    range: f64,
    /// 2^(1 − range): more than raising an exponent can add to a term.
    floor: f64,
}

const SINGLE: Precision =
    Precision { rounding: 6e-8, polynomial: 2.7e-6, range: 100.0, floor: 1.6e-30 };
const DOUBLE: Precision =
    Precision { rounding: 1.2e-16, polynomial: 7.8e-13, range: 1e3, floor: 1.9e-301 };

/// Minimax polynomials for 2ˣ on [−½, ½], the constant first.
const SINGLE_POWER: [f32; 5] =
    [0.999_999_3, 0.693_121_8, 0.240_247_45, 0.055_917_86, 0.009_570_102];
#[allow(clippy::approx_constant)]
const DOUBLE_POWER: [f64; 9] = [
    0.999_999_999_999_762_4,
    0.693_147_180_546_514_5,
    0.240_226_506_988_796_02,
    0.055_504_109_393_413_21,
    0.009_618_128_543_026_438,
    0.001_333_345_206_233_896_8,
    0.000_154_038_516_448_884_64,
    1.530_973_743_382_634_3e-5,
    1.317_587_834_787_371_8e-6,
];

/// Defines the sum of w·2^(a·b + c) over a leaf, for one vector of targets. `sources` holds a
/// row for each axis of a, then c, then w.
macro_rules! leaf_sum {
    ($name:ident, $float:ty, $vector:ident, $lanes:expr, $precision:expr, $power:expr) => {
        #[inline(always)]
        fn $name<S: Simd>(
            simd: S,
            targets: &[[$float; LEAF]],
            part: usize,
            sources: &[[$float; LEAF]],
        ) -> $vector<S> {
            const FRACTION_BITS: u32 = <$float>::MANTISSA_DIGITS - 1;
            // Adding this rounds to a whole number, held in the low bits of the sum.
            const ROUNDER: $float = (3u64 << (FRACTION_BITS - 1)) as $float;
            const UNROLL: usize = 4;
            let (axes, constants, weights) =
                (&sources[..targets.len()], &sources[targets.len()], &sources[targets.len() + 1]);
            let (zero, part) = ($vector::splat(simd, 0.0), part % (LEAF / $lanes));
            let mut sums = [zero; UNROLL];
            for run in 0..LEAF / UNROLL {
                let mut exponents = [zero; UNROLL];
                for member in 0..UNROLL {
                    exponents[member] = $vector::splat(simd, constants[run * UNROLL + member]);
                }
                for (target, source) in targets.iter().zip(axes) {
                    let target = $vector::from_slice(simd, &target[part * $lanes..][..$lanes]);
                    for member in 0..UNROLL {
                        let along = source[run * UNROLL + member];
                        exponents[member] = target.mul_add(along, exponents[member]);
                    }
                }
                for member in 0..UNROLL {
                    let exponent = exponents[member].max(-$precision.range as $float);
                    let shifted = exponent + ROUNDER;
                    let rest = exponent - (shifted - ROUNDER);
                    let mut power = $vector::splat(simd, $power[$power.len() - 1]);
                    for degree in (0..$power.len() - 1).rev() {
                        power = power.mul_add(rest, $power[degree]);
                    }
                    let bits = power.to_bits() + (shifted.to_bits() << FRACTION_BITS);
                    let weight = weights[run * UNROLL + member];
                    sums[member] = $vector::<S>::from_bits(bits).mul_add(weight, sums[member]);
                }
            }
            (sums[0] + sums[1]) + (sums[2] + sums[3])
        }
    };
}

leaf_sum!(single_sum, f32, f32x16, 16, SINGLE, SINGLE_POWER);
leaf_sum!(double_sum, f64, f64x8, 8, DOUBLE, DOUBLE_POWER);

/// Points about the tile's middle, in the unit in which the kernel is 2^(−|s − t|²/2).
#[derive(Default)]
struct Side {
    /// A row for each axis, then −|x|²/2, then a spare one.
    double: Aligned,
    single: Vec<Narrow>,
    /// The greatest |x|.
    radius: f64,
}

type Narrow = [f32; LEAF];

#[derive(Default)]
pub(crate) struct Centred {
    /// Empty until the tile is placed.
    middle: Vec<f64>,
    /// Its spare row holds 2^(−|t|²/2).
    targets: Side,
    /// Its spare row holds each source's share of the leaf's weight.
    sources: Side,
}

impl Centred {
    /// Whether it can serve a request at all.
    pub fn serves(request: &Request<'_>) -> bool {
        request.kernel.is_gaussian()
            && request.accuracy.rtol > 10.0 * DOUBLE.polynomial
            && matches!((request.term, request.scales), (Term::Kernel, Scales::Fixed))
    }

    /// Forgets the last tile.
    pub fn reset(&mut self) {
        self.middle.clear();
    }

    /// Adds a leaf's part for the groups among `lanes` that can afford it, and returns the
    /// others. `most` bounds the kernel over the leaf, if that is known.
    pub fn add(
        &mut self,
        case: &Case,
        most: Option<&Row>,
        lanes: Lanes,
        tally: &mut Tally,
    ) -> Lanes {
        vectorise!(case.problem.level(), simd => self.add_with(simd, case, most, lanes, tally))
    }

    #[inline(always)]
    fn add_with<S: Simd>(
        &mut self,
        simd: S,
        case: &Case,
        most: Option<&Row>,
        mut lanes: Lanes,
        tally: &mut Tally,
    ) -> Lanes {
        let &Case { problem, tile, id, share, .. } = case;
        let axes = problem.space.axes;
        if self.middle.is_empty() {
            self.place_tile(simd, problem, tile);
        }
        let height = 0.5 * self.targets.radius * self.targets.radius;
        if !(height < DOUBLE.range - 100.0) {
            return lanes;
        }
        let (leaf, weight) = (
            problem.tree.node(id).first_leaf,
            problem.weights.plain.total(id).max(f64::MIN_POSITIVE),
        );
        self.sources.place(simd, problem, problem.tree.leaf(leaf), &self.middle);
        let shares = &mut rows_mut(&mut self.sources.double)[axes + 1];
        for group in 0..GROUPS {
            let weights = get(simd, problem.weights.plain.of_leaf(leaf), group);
            set(shares, group, weights * weight.recip());
        }
        let span = self.targets.radius + self.sources.radius;
        let roundings = 0.35 * (axes + 8) as f64 * span * span + 24.0;
        let mut offer = Offer::default();
        for (is_single, precision) in [(true, SINGLE), (false, DOUBLE)] {
            // Under a hundredth, the error's own square is within the constants' margin.
            let relative = 1.03 * (precision.rounding * roundings + precision.polynomial);
            if lanes == 0 || !(relative < 0.01 && height < precision.range) {
                continue;
            }
            let mut tried = lanes;
            if relative > 0.5 * problem.request.accuracy.rtol {
                let Some(most) = most else { continue };
                // A guess, which only decides whether to try.
                for group in 0..GROUPS {
                    let guess = get(simd, most, group) * (0.1 * weight);
                    set(&mut offer.value, group, guess);
                    set(&mut offer.error, group, guess * relative);
                }
                tried &= !whole_groups(tally.refusals(simd, &offer, share) & tile.live);
                if tried == 0 {
                    continue;
                }
            }
            self.add_up(simd, axes, is_single, tried, &mut offer.value);
            let factors = &rows(&self.targets.double)[axes + 1];
            for group in 0..GROUPS {
                let value = get(simd, &offer.value, group) * get(simd, factors, group) * weight;
                set(&mut offer.value, group, value);
                set(&mut offer.error, group, value.mul_add(relative, precision.floor * weight));
            }
            tried &= !whole_groups(tally.refusals(simd, &offer, share) & tile.live);
            tally.accept(simd, &offer, tried);
            lanes &= !tried;
        }
        lanes
    }

    #[inline(always)]
    fn add_up<S: Simd>(
        &mut self,
        simd: S,
        axes: usize,
        is_single: bool,
        lanes: Lanes,
        sums: &mut Row,
    ) {
        if is_single {
            self.sources.narrow();
            for (half, sums) in sums.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                if (lanes >> (16 * half)) as u16 != 0 {
                    let part =
                        single_sum(simd, &self.targets.single[..axes], half, &self.sources.single);
                    sums.iter_mut().zip(part.as_slice()).for_each(|(sum, &x)| *sum = x.into());
                }
            }
            return;
        }
        for group in groups_of(lanes) {
            let targets = &rows(&self.targets.double)[..axes];
            set(sums, group, double_sum(simd, targets, group, rows(&self.sources.double)));
        }
    }

    #[inline(always)]
    fn place_tile<S: Simd>(&mut self, simd: S, problem: &Problem, tile: &Tile) {
        let axes = problem.space.axes;
        let mean = |row: &Row| row.iter().map(|x| x / LEAF as f64).sum::<f64>();
        self.middle.extend(tile.rows[..axes].iter().map(mean));
        self.targets.place(simd, problem, tile.rows, &self.middle);
        let rows = rows_mut(&mut self.targets.double);
        rows[axes + 1] = rows[axes].map(|exponent| exponent / LOG2_E);
        exp_in_place(problem.level(), &mut rows[axes + 1]);
        self.targets.narrow();
    }
}

impl Side {
    #[inline(always)]
    fn place<S: Simd>(&mut self, simd: S, problem: &Problem, points: &[Row], middle: &[f64]) {
        let (space, axes) = (problem.space, middle.len());
        if self.double.is_empty() {
            self.double.reset((axes + 2) * LEAF);
            self.single.resize(axes + 2, [0.0; LEAF]);
        }
        let (placed, is_split) = (rows_mut(&mut self.double), space.is_split());
        let mut squared = [f64x8::splat(simd, 0.0); GROUPS];
        for axis in 0..axes {
            let scale = space.scales[axis] * LOG2_E.sqrt();
            for group in 0..GROUPS {
                let mut offset = get(simd, &points[axis], group) - middle[axis];
                if is_split {
                    offset += get(simd, &points[axes + axis], group);
                }
                offset *= scale;
                squared[group] = offset.mul_add(offset, squared[group]);
                set(&mut placed[axis], group, offset);
            }
        }
        for group in 0..GROUPS {
            set(&mut placed[axes], group, squared[group] * -0.5);
        }
        self.radius =
            squared[0].max(squared[1]).max(squared[2].max(squared[3])).reduce_max().sqrt();
    }

    #[inline(always)]
    fn narrow(&mut self) {
        for (narrow, wide) in self.single.iter_mut().zip(rows(&self.double)) {
            for lane in 0..LEAF {
                narrow[lane] = wide[lane] as f32;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_polynomials_are_as_good_as_the_bound_takes_them_to_be() {
        let single = SINGLE_POWER.map(f64::from);
        for (power, precision) in [(&single[..], SINGLE), (&DOUBLE_POWER[..], DOUBLE)] {
            for x in (-5000..=5000).map(|step| f64::from(step) * 1e-4) {
                let value = power.iter().rev().fold(0.0, |value, term| value * x + term);
                assert!((value / x.exp2() - 1.0).abs() < precision.polynomial, "{x}");
            }
            assert!((1.0 - precision.range).exp2() < precision.floor);
        }
    }
}
