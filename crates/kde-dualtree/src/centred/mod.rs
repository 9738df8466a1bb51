//! A fast base case, whose bounded error is paid for like any other estimate's.
//!
//! With s and t the offsets of source and target from the middle of the tile,
//! −|s − t|²/2 = s·t − |s|²/2 − |t|²/2. So a pair costs one multiply-add for each axis. The
//! Gaussian then takes a short exponential, in single precision where the budget allows.

mod loops;

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use fearless_simd::{f64x8, prelude::*};
use kde_core::simd::{Aligned, exp_in_place};
use kde_engine::{Request, Scales, Term};
use kde_kernels::Shape;

use crate::polynomial::exponent_of;
use crate::problem::{Problem, Tile};
use crate::referee::Case;
use crate::row::{
    GROUPS, LEAF, Lanes, Row, get, groups_of, rows, rows_mut, set, vectorise, whole_groups,
};
use crate::tally::{Offer, Tally};
use loops::{DOUBLE, SINGLE, double_gaussian, power_of_gap, single_gaussian};

/// Beyond this sum of the two radii, more than a few roundings would blur a compact kernel's edge.
const WIDEST_SPAN: f64 = 24.0;

/// The kernels that it serves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Family {
    /// 2^(−|s − t|²/2), in the unit that it is placed in.
    Gaussian,
    /// (1 − |s − t|²/2) to this power.
    Gap(u32),
}

impl Family {
    pub fn of(request: &Request<'_>) -> Option<Self> {
        let kernel = request.kernel;
        let family = match exponent_of(kernel) {
            Some(exponent) if kernel.shape() == Shape::Radial => Self::Gap(exponent),
            _ => kernel.is_gaussian().then_some(Self::Gaussian)?,
        };
        let is_plain = matches!((request.term, request.scales), (Term::Kernel, Scales::Fixed));
        (is_plain && request.accuracy.rtol > 10.0 * DOUBLE.polynomial).then_some(family)
    }

    #[inline(always)]
    fn stretch(self) -> f64 {
        if self == Self::Gaussian { LOG2_E.sqrt() } else { SQRT_2 }
    }
}

/// Points about the tile's middle.
#[derive(Default)]
struct Side {
    /// A row for each axis, then −|x|²/2, then a spare one.
    double: Aligned,
    single: Vec<[f32; LEAF]>,
    /// The greatest |x|.
    radius: f64,
}

#[derive(Default)]
pub(crate) struct Centred {
    offer: Offer,
    /// Empty until the tile is placed.
    middle: Vec<f64>,
    /// Its spare row holds the kernel's value at the middle, before any clamp or power.
    targets: Side,
    /// Its spare row holds each source's share of the leaf's weight.
    sources: Side,
}

/// A leaf that has been placed.
#[derive(Clone, Copy)]
struct Placed<'a> {
    case: &'a Case<'a>,
    /// The most that the kernel can be over it, if that is known.
    most: Option<&'a Row>,
    weight: f64,
    /// A bound on the error of −|s − t|²/2, in roundings.
    roundings: f64,
}

impl Centred {
    /// Forgets the last tile.
    pub fn reset(&mut self) {
        self.middle.clear();
    }

    /// Adds a leaf's part for the groups among `lanes` that can afford it, and returns the
    /// others. `most` bounds the kernel over the leaf, if that is known.
    pub fn add(
        &mut self,
        family: Family,
        case: &Case,
        most: Option<&Row>,
        lanes: Lanes,
        tally: &mut Tally,
    ) -> Lanes {
        let &Case { problem, tile, id, .. } = case;
        if self.middle.is_empty() {
            self.place_tile(family, problem, tile);
        }
        // Beyond these, an exponent could leave its range or the edge would blur.
        if !(self.targets.radius < if family == Family::Gaussian { 42.0 } else { WIDEST_SPAN }) {
            return lanes;
        }
        let leaf = problem.tree.node(id).first_leaf;
        let weight = problem.weights.plain.total(id).max(f64::MIN_POSITIVE);
        vectorise!(problem.level(), simd => {
            self.sources.place(simd, family, problem, problem.tree.leaf(leaf), &self.middle);
            let shares = &mut rows_mut(&mut self.sources.double)[self.middle.len() + 1];
            let weights = problem.weights.plain.of_leaf(leaf);
            for group in 0..GROUPS {
                set(shares, group, get(simd, weights, group) * weight.recip());
            }
            let span = self.targets.radius + self.sources.radius;
            let roundings = 0.5 * (self.middle.len() + 8) as f64 * span * span;
            let placed = Placed { case, most, weight, roundings };
            match family {
                Family::Gaussian => self.add_gaussian(simd, placed, lanes, tally),
                Family::Gap(_) if !(span < WIDEST_SPAN) => lanes,
                Family::Gap(exponent) => self.add_gap(simd, exponent, placed, lanes, tally),
            }
        })
    }

    #[inline(always)]
    fn add_gap<S: Simd>(
        &mut self,
        simd: S,
        exponent: u32,
        placed: Placed,
        lanes: Lanes,
        tally: &mut Tally,
    ) -> Lanes {
        let (targets, lifts) = rows(&self.targets.double).split_at(self.middle.len());
        let relative = DOUBLE.rounding * (f64::from(exponent) * (placed.roundings + 2.0) + 24.0);
        let error = f64x8::splat(simd, relative * placed.weight);
        let zero = f64x8::splat(simd, 0.0);
        for group in groups_of(lanes) {
            let sum =
                power_of_gap(simd, exponent, targets, &lifts[1], group, rows(&self.sources.double));
            let is_near = get(simd, placed.most.unwrap_or(&[1.0; LEAF]), group).simd_gt(0.0);
            set(&mut self.offer.value, group, is_near.select(sum * placed.weight, zero));
            set(&mut self.offer.error, group, is_near.select(error, zero));
        }
        lanes & !self.propose(simd, placed.case, lanes, tally)
    }

    #[inline(always)]
    fn add_gaussian<S: Simd>(
        &mut self,
        simd: S,
        placed: Placed,
        mut lanes: Lanes,
        tally: &mut Tally,
    ) -> Lanes {
        let Placed { case, weight, .. } = placed;
        let height = 0.5 * self.targets.radius * self.targets.radius;
        for precision in [&SINGLE, &DOUBLE] {
            // Under a hundredth, the error's own square is within the margin.
            let relative = 1.03
                * (precision.rounding * (0.7 * placed.roundings + 24.0) + precision.polynomial);
            if lanes == 0 || !(relative < 0.01 && height < precision.range) {
                continue;
            }
            let mut tried = lanes;
            if relative > 0.5 * case.problem.request.accuracy.rtol {
                let Some(most) = placed.most else { continue };
                // A guess, which only decides whether to try.
                for group in 0..GROUPS {
                    let guess = get(simd, most, group) * (0.1 * weight);
                    set(&mut self.offer.value, group, guess);
                    set(&mut self.offer.error, group, guess * relative);
                }
                tried &=
                    !whole_groups(tally.refusals(simd, &self.offer, case.share) & case.tile.live);
                if tried == 0 {
                    continue;
                }
            }
            self.add_up(simd, precision.range == SINGLE.range, tried);
            let factors = &rows(&self.targets.double)[self.middle.len() + 1];
            for group in 0..GROUPS {
                let value =
                    get(simd, &self.offer.value, group) * get(simd, factors, group) * weight;
                set(&mut self.offer.value, group, value);
                set(
                    &mut self.offer.error,
                    group,
                    value.mul_add(relative, precision.floor * weight),
                );
            }
            lanes &= !self.propose(simd, case, tried, tally);
        }
        lanes
    }

    /// Adds the offer for the groups among `lanes` that accept it, and returns those.
    #[inline(always)]
    fn propose<S: Simd>(&self, simd: S, case: &Case, lanes: Lanes, tally: &mut Tally) -> Lanes {
        let taken =
            lanes & !whole_groups(tally.refusals(simd, &self.offer, case.share) & case.tile.live);
        tally.accept(simd, &self.offer, taken);
        taken
    }

    #[inline(always)]
    fn add_up<S: Simd>(&mut self, simd: S, is_single: bool, lanes: Lanes) {
        let axes = self.middle.len();
        let sums = &mut self.offer.value;
        if !is_single {
            for group in groups_of(lanes) {
                let targets = &rows(&self.targets.double)[..axes];
                set(sums, group, double_gaussian(simd, targets, group, rows(&self.sources.double)));
            }
            return;
        }
        self.sources.narrow(simd);
        for half in groups_of((lanes | lanes >> 8) & 0x00FF_00FF).map(|group| group / 2) {
            let part =
                single_gaussian(simd, &self.targets.single[..axes], half, &self.sources.single);
            let (first, second) = part.widen();
            set(sums, 2 * half, first);
            set(sums, 2 * half + 1, second);
        }
    }

    fn place_tile(&mut self, family: Family, problem: &Problem, tile: &Tile) {
        let axes = problem.space.axes;
        // A few points find the middle well enough.
        let mean = |row: &Row| row.iter().step_by(4).map(|x| x * (4.0 / LEAF as f64)).sum::<f64>();
        self.middle.extend(tile.rows[..axes].iter().map(mean));
        vectorise!(problem.level(), simd => {
            self.targets.place(simd, family, problem, tile.rows, &self.middle);
            self.targets.narrow(simd);
        });
        let rows = rows_mut(&mut self.targets.double);
        if family == Family::Gaussian {
            rows[axes + 1] = rows[axes].map(|exponent| exponent * LN_2);
            exp_in_place(problem.level(), &mut rows[axes + 1]);
        } else {
            rows[axes + 1] = rows[axes].map(|height| 1.0 + height);
        }
    }
}

impl Side {
    #[inline(always)]
    fn place<S: Simd>(
        &mut self,
        simd: S,
        family: Family,
        problem: &Problem,
        points: &[Row],
        middle: &[f64],
    ) {
        let space = problem.space;
        let axes = middle.len();
        if self.double.is_empty() {
            self.double.reset((axes + 2) * LEAF);
            self.single.resize(axes + 2, [0.0; LEAF]);
        }
        let placed = rows_mut(&mut self.double);
        let (high, low) = points.split_at(axes);
        let mut squared = [f64x8::splat(simd, 0.0); GROUPS];
        let stretch = family.stretch();
        let each = placed.iter_mut().zip(high).zip(middle).zip(&space.scales);
        for (axis, (((placed, high), &middle), &scale)) in each.enumerate() {
            let low = low.get(axis).unwrap_or(&[0.0; LEAF]);
            for group in 0..GROUPS {
                let offset =
                    (get(simd, high, group) - middle + get(simd, low, group)) * (scale * stretch);
                squared[group] = offset.mul_add(offset, squared[group]);
                set(placed, group, offset);
            }
        }
        for group in 0..GROUPS {
            set(&mut placed[axes], group, squared[group] * -0.5);
        }
        self.radius =
            squared[0].max(squared[1]).max(squared[2].max(squared[3])).reduce_max().sqrt();
    }

    #[inline(always)]
    fn narrow<S: Simd>(&mut self, simd: S) {
        for (narrow, wide) in self.single.iter_mut().zip(rows(&self.double)) {
            for (half, slot) in narrow.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                get(simd, wide, 2 * half).narrow(get(simd, wide, 2 * half + 1)).store_slice(slot);
            }
        }
    }
}
