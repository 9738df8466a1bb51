//! Random labellings, 32 at a time.
//!
//! Selection sampling passes over the units once, and takes each with the probability
//! (units still needed)/(units still to come). That gives every subset of the right size the same
//! chance, in whatever order the units come, so they can come in the order of the lattice. Each lane
//! has a xoshiro128+ generator of its own (Blackman and Vigna, "Scrambled linear pseudorandom number
//! generators").

use fearless_simd::prelude::*;
use kde_statistics::splitmix::splitmix64;

use crate::hypergeometric;
use crate::lanes::{LANES, Lanes};
use crate::pool::{Pool, Scheme};

/// The most units that are dealt at a time. Their lanes stay in the first-level cache, and a sum of so
/// few terms keeps its digits in single precision.
pub const CHUNK: usize = 64;
/// Scales 31 random bits to below 1, with room for the rounding of their product.
const TO_UNIT: f32 = (1.0 - 2.0 * f32::EPSILON) / (1u32 << 31) as f32;

/// Deals the units of a pool to the two groups, under each labelling of one batch.
pub struct Dealer<'a> {
    pool: &'a Pool,
    /// Whether lane 0 is the observed labelling.
    has_observed: bool,
    source: Deck<'a>,
}

/// What is still to be dealt, for each [`Scheme`].
enum Deck<'a> {
    Copies(Box<Selection>),
    Counts { needed: Box<[f64; LANES]>, to_come: f64, state: u64 },
    Blocks { of_row: &'a [u32], held: Vec<Lanes> },
}

/// The state of selection sampling in each lane.
struct Selection {
    generators: [[u32; LANES]; 4],
    needed: [i32; LANES],
    to_come: usize,
}

impl<'a> Dealer<'a> {
    /// For the labellings of one `batch`, over so many `units`.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        pool: &'a Pool,
        scheme: &'a Scheme,
        units: usize,
        seed: u64,
        batch: usize,
    ) -> Self {
        let state = splitmix64(splitmix64(seed) ^ batch as u64);
        let source = match *scheme {
            Scheme::Copies { chosen } => {
                Deck::Copies(Box::new(Selection::new(chosen, units, state)))
            }
            Scheme::Counts { chosen, total } => {
                Deck::Counts { needed: Box::new([chosen; LANES]), to_come: total, state }
            }
            Scheme::Blocks { ref of_row, chosen, total } => {
                let mut held = vec![Lanes::ZERO; total];
                let mut selection = Selection::new(chosen, total, state);
                for chunk in held.chunks_mut(CHUNK) {
                    selection.deal(simd, chunk);
                }
                Deck::Blocks { of_row, held }
            }
        };
        Self { pool, has_observed: batch == 0, source }
    }

    /// For the next units, which are of these `rows`, writes the share of each that the first group
    /// holds.
    #[inline(always)]
    pub fn deal<S: Simd>(&mut self, simd: S, rows: &[u32], held: &mut [Lanes]) {
        let held = &mut held[..rows.len()];
        match &mut self.source {
            Deck::Copies(selection) => selection.deal(simd, held),
            Deck::Counts { needed, to_come, state } => {
                for (own, &row) in held.iter_mut().zip(rows) {
                    let copies = self.pool.count(row as usize);
                    *own = deal_copies(copies, needed, *to_come, state);
                    *to_come -= copies;
                }
            }
            Deck::Blocks { of_row, held: of_block } => {
                for (own, &row) in held.iter_mut().zip(rows) {
                    *own = of_block[of_row[row as usize] as usize];
                }
            }
        }
        if self.has_observed {
            for (own, &row) in held.iter_mut().zip(rows) {
                own.0[0] = f32::from((row as usize) < self.pool.first_rows);
            }
        }
    }
}

/// The share of one row's `copies` that each labelling takes, of those that are `to_come`.
fn deal_copies(copies: f64, needed: &mut [f64; LANES], to_come: f64, state: &mut u64) -> Lanes {
    let mut uniform = || {
        *state = splitmix64(*state);
        (*state >> 11) as f64 / (1u64 << 53) as f64
    };
    Lanes(std::array::from_fn(|lane| {
        let taken = hypergeometric::draw(to_come, needed[lane], copies, &mut uniform);
        needed[lane] -= taken;
        (taken / copies) as f32
    }))
}

impl Selection {
    fn new(chosen: usize, total: usize, mut state: u64) -> Self {
        let mut generators = [[0; LANES]; 4];
        for word in generators.as_flattened_mut() {
            state = splitmix64(state);
            *word = (state >> 32) as u32;
        }
        Self { generators, needed: [chosen as i32; LANES], to_come: total }
    }

    /// Writes 1 for each of the next units that is taken, and 0 for the others.
    #[inline(always)]
    fn deal<S: Simd>(&mut self, simd: S, held: &mut [Lanes]) {
        let width = S::f32s::LEN;
        let to_come = self.to_come as i32;
        let scales: [f32; CHUNK] =
            std::array::from_fn(|passed| TO_UNIT * (to_come - passed as i32) as f32);
        for vector in 0..LANES / width {
            let lanes = vector * width..(vector + 1) * width;
            let mut a = S::u32s::from_slice(simd, &self.generators[0][lanes.clone()]);
            let mut b = S::u32s::from_slice(simd, &self.generators[1][lanes.clone()]);
            let mut c = S::u32s::from_slice(simd, &self.generators[2][lanes.clone()]);
            let mut d = S::u32s::from_slice(simd, &self.generators[3][lanes.clone()]);
            let mut needed = S::i32s::from_slice(simd, &self.needed[lanes.clone()]);
            let one = S::f32s::splat(simd, 1.0);
            let zero = S::f32s::splat(simd, 0.0);
            for (own, &scale) in held.iter_mut().zip(&scales) {
                let bits: S::i32s = ((a + d) >> 1).bitcast();
                let shifted = b << 9;
                c ^= a;
                d ^= b;
                b ^= c;
                a ^= d;
                c ^= shifted;
                d = (d << 11) | (d >> 21);

                // Whole numbers are compared, so that the next unit need not wait for a conversion.
                let place = (bits.to_float::<S::f32s>() * scale).to_int::<S::i32s>();
                let is_taken = place.simd_lt(needed);
                needed = is_taken.select(needed - 1, needed);
                is_taken.select(one, zero).store_slice(&mut own.0[lanes.clone()]);
            }
            a.store_slice(&mut self.generators[0][lanes.clone()]);
            b.store_slice(&mut self.generators[1][lanes.clone()]);
            c.store_slice(&mut self.generators[2][lanes.clone()]);
            d.store_slice(&mut self.generators[3][lanes.clone()]);
            needed.store_slice(&mut self.needed[lanes]);
        }
        self.to_come -= held.len();
    }
}
