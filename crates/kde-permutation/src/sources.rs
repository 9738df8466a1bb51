//! The sources of the sums: the rows themselves, or the nodes of a lattice that they are binned on.
//!
//! Linear binning shares each row's weight among the 2ᵈ corners of its cell. The units are sorted by
//! cell, and cut into *runs* that lie in one cell and one chunk. A run feeds these outputs:
//!
//! ```text
//! corner 0, …, corner 2ᵈ − 1, the total weight, and padding to a multiple of four
//! ```
//!
//! Without a lattice each row is a cell with one corner.

use std::collections::HashMap;

use fearless_simd::{dispatch, prelude::*};
use kde_core::{Points, Result, memory};

use crate::Test;
use crate::dealer::{CHUNK, Dealer};
use crate::lanes::{Factors, LANES, Lanes, OUTPUTS, weighted_sums};
use crate::pool::{Pool, Scheme};

/// Up to so many rows are never binned.
const FEW_ROWS: usize = 10_000;
/// The lattice's steps in the kernel's thinnest width, by dimension. Binning adds a sixth of a
/// squared step to the kernel's variance, so it widens the kernel by at most 2%.
const STEPS_IN_A_WIDTH: [f64; 3] = [32.0, 2.0, 2.0];
/// Cancelling is checked once in so many chunks.
const CHUNKS_PER_CHECK: usize = 256;

/// The pool's units in the order in which they are dealt, and the sources that they feed.
pub struct Sources<'a> {
    test: Test<'a>,
    scheme: Scheme,
    /// The row of each unit.
    rows: Vec<u32>,
    /// For each four outputs, each unit's weight in them.
    shares: Vec<Vec<Factors>>,
    /// Where each run ends, among the units.
    run_ends: Vec<u32>,
    /// The source at each corner of each run.
    run_sources: Vec<u32>,
    corners: usize,
    coordinates: Vec<f64>,
    /// The weight of both groups at each source, and last that of all rows.
    totals: Vec<f64>,
}

/// The weight of the first group at each source and last in all, under each labelling of a batch.
pub type Binned = Vec<[f64; LANES]>;

/// An even lattice. A node's key has its index on each axis in `bits` bits, the first axis highest.
struct Lattice {
    origin: Vec<f64>,
    steps: Vec<f64>,
    bits: usize,
}

impl<'a> Sources<'a> {
    pub fn new(test: Test<'a>) -> Result<Self> {
        let pool = test.pool;
        let mut sources = Self {
            test,
            scheme: pool.scheme()?,
            rows: Vec::new(),
            shares: Vec::new(),
            run_ends: Vec::new(),
            run_sources: Vec::new(),
            corners: 1,
            coordinates: Vec::new(),
            totals: Vec::new(),
        };
        let is_binned = Lattice::new(test).is_some_and(|lattice| sources.bin(&lattice));
        if !is_binned {
            sources.start(1);
            sources.coordinates.clone_from(&pool.coordinates);
            (0..pool.len() as u32).for_each(|row| sources.add_row(row, &[row], &[1.0]));
        }
        sources.add_up_totals();
        test.control.explain(|| {
            let what = if is_binned { "nodes of a lattice" } else { "rows" };
            format!("permutations: {} labellings of {} {what}", test.permutations, sources.len())
        });
        let subject = || format!("permuting {} rows", pool.len());
        memory::check((2 * LANES * sources.len()) as f64, subject, "test a sample of them")?;
        Ok(sources)
    }

    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.test.pool.dimensions)
    }

    pub fn len(&self) -> usize {
        self.points().len()
    }

    pub fn is_binned(&self) -> bool {
        self.corners > 1
    }

    /// The weight of both groups at each source, and last that of all rows.
    pub fn totals(&self) -> &[f64] {
        &self.totals
    }

    /// Deals one `batch` of labellings, and bins the first group under each.
    pub fn deal(&self, batch: usize, binned: &mut Binned) -> Result<()> {
        binned.clear();
        binned.resize(self.totals.len(), [0.0; LANES]);
        dispatch!(self.test.control.level(), simd => self.deal_with(simd, batch, binned))
    }

    #[inline(always)]
    fn deal_with<S: Simd>(&self, simd: S, batch: usize, binned: &mut Binned) -> Result<()> {
        let Test { pool, seed, control, .. } = self.test;
        let mut dealer = Dealer::new(simd, pool, &self.scheme, self.rows.len(), seed, batch);
        let mut held = [Lanes::ZERO; CHUNK];
        let places: [u32; CHUNK] = std::array::from_fn(|place| place as u32);
        let total = self.len() as u32;
        let mut start = 0;
        for (&end, corners) in self.run_ends.iter().zip(self.run_sources.chunks(self.corners)) {
            let end = end as usize;
            if start % (CHUNK * CHUNKS_PER_CHECK) == 0 {
                control.check()?;
            }
            if start % CHUNK == 0 {
                dealer.deal(simd, &self.rows[start..self.rows.len().min(start + CHUNK)], &mut held);
            }
            let mut outputs = corners.iter().chain([&total]);
            for shares in &self.shares {
                let sums =
                    weighted_sums(simd, &shares[start..end], &places[start % CHUNK..], &held);
                for (sum, &source) in sums.iter().zip(&mut outputs) {
                    let own = &mut binned[source as usize];
                    for lane in 0..LANES {
                        own[lane] += f64::from(sum.0[lane]);
                    }
                }
            }
            start = end;
        }
        Ok(())
    }

    /// Forgets all units, and makes room for cells of so many `corners`.
    fn start(&mut self, corners: usize) {
        let rows = self.test.pool.len();
        self.corners = corners;
        self.shares =
            (0..(corners + 1).div_ceil(OUTPUTS)).map(|_| Vec::with_capacity(rows)).collect();
        self.rows = Vec::with_capacity(rows);
        self.run_ends.clear();
        self.run_sources.clear();
    }

    /// Lays the rows out on the `lattice`. False if that would give no fewer sources.
    fn bin(&mut self, lattice: &Lattice) -> bool {
        let points = self.test.pool.points();
        let d = points.dimensions();
        let mut sorted: Vec<(u64, u32)> =
            points.rows().map(|row| lattice.cell(row)).zip(0..).collect();
        sorted.sort_unstable();
        self.start(1 << d);
        let mut numbers: HashMap<u64, u32> = HashMap::new();
        let mut fractions = vec![0.0; 1 << d];
        for cell in sorted.chunk_by(|a, b| a.0 == b.0) {
            let source_at = |corner: usize| {
                let key = lattice.corner(cell[0].0, corner);
                let next = numbers.len() as u32;
                *numbers.entry(key).or_insert_with(|| {
                    self.coordinates.extend(lattice.node(key));
                    next
                })
            };
            let corners: Vec<u32> = (0..1 << d).map(source_at).collect();
            if numbers.len() >= points.len() {
                return false;
            }
            for &(_, row) in cell {
                lattice.fractions(points.row(row as usize), &mut fractions);
                self.add_row(row, &corners, &fractions);
            }
        }
        true
    }

    /// Appends the units of a row, which gives these `fractions` of its weight to these `corners`.
    #[inline]
    fn add_row(&mut self, row: u32, corners: &[u32], fractions: &[f64]) {
        let pool: &Pool = self.test.pool;
        let index = row as usize;
        let (units, weight) = match self.scheme {
            Scheme::Copies { .. } => (pool.count(index) as usize, pool.weights[index]),
            _ => (1, pool.count(index) * pool.weights[index]),
        };
        let corrected = weight * pool.factors.as_ref().map_or(1.0, |factors| factors[index]);
        let share = |output: usize| match fractions.get(output) {
            Some(fraction) => (corrected * fraction) as f32,
            None if output == corners.len() => weight as f32,
            None => 0.0,
        };
        for _ in 0..units {
            // The first corner tells a cell from the others.
            let is_in_run = !self.rows.len().is_multiple_of(CHUNK)
                && self.run_sources[self.run_sources.len() - corners.len()] == corners[0];
            if is_in_run {
                self.run_ends.pop();
            } else {
                self.run_sources.extend(corners);
            }
            self.rows.push(row);
            self.run_ends.push(self.rows.len() as u32);
            for (part, shares) in self.shares.iter_mut().enumerate() {
                shares.push(std::array::from_fn(|output| share(part * OUTPUTS + output)));
            }
        }
    }

    fn add_up_totals(&mut self) {
        let total = self.len() as u32;
        self.totals = vec![0.0; self.len() + 1];
        let mut start = 0;
        for (&end, corners) in self.run_ends.iter().zip(self.run_sources.chunks(self.corners)) {
            for (output, &source) in corners.iter().chain([&total]).enumerate() {
                let shares = self.shares[output / OUTPUTS][start..end as usize].iter();
                let sum: f64 = shares.map(|own| f64::from(own[output % OUTPUTS])).sum();
                self.totals[source as usize] += sum;
            }
            start = end as usize;
        }
    }
}

impl Lattice {
    /// `None` if the rows are few, have discrete or too many axes, or span more steps than a key can count.
    fn new(test: Test<'_>) -> Option<Self> {
        let points = test.pool.points();
        let d = points.dimensions();
        let steps_in_a_width = STEPS_IN_A_WIDTH
            .get(d - 1)
            .filter(|_| points.len() > FEW_ROWS && test.discrete.is_none())?;
        let bandwidth = test.kernel.bandwidth();
        let (free_share, _) = bandwidth.least_free_share();
        let step = |deviation: &f64| deviation * free_share.sqrt() / steps_in_a_width;
        let steps: Vec<f64> = bandwidth.deviations().iter().map(step).collect();
        // Up to 2⁴⁰ steps, a float still tells a row's place in its cell.
        let bits = (64 / d).min(40);
        let ranges = points.ranges();
        let fits = |(&(low, high), step): (&(f64, f64), &f64)| {
            (high - low) / step + 2.0 < (1u64 << bits) as f64
        };
        let origin = ranges.iter().map(|(low, _)| *low).collect();
        ranges.iter().zip(&steps).all(fits).then_some(Self { origin, steps, bits })
    }

    /// A point's distance from the origin along each axis, in steps.
    #[inline]
    fn places(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        point.iter().zip(&self.origin).zip(&self.steps).map(|((x, low), step)| (x - low) / step)
    }

    /// The key of the lowest corner of a point's cell.
    #[inline]
    fn cell(&self, point: &[f64]) -> u64 {
        self.places(point).fold(0, |key, place| key << self.bits | place as i64 as u64)
    }

    /// The key of a corner of a cell. Bit a of `corner` is set if it is the higher along axis a.
    fn corner(&self, cell: u64, corner: usize) -> u64 {
        let offset = |key: u64, axis: usize| key << self.bits | (corner >> axis & 1) as u64;
        cell + (0..self.steps.len()).fold(0, offset)
    }

    /// The share of a point's weight that goes to each corner of its cell.
    #[inline]
    fn fractions(&self, point: &[f64], fractions: &mut [f64]) {
        fractions[0] = 1.0;
        for (axis, place) in self.places(point).enumerate() {
            let beyond = place - place as i64 as f64;
            for lower in 0..1 << axis {
                fractions[lower + (1 << axis)] = fractions[lower] * beyond;
                fractions[lower] *= 1.0 - beyond;
            }
        }
    }

    /// The coordinates of a node.
    fn node(&self, key: u64) -> impl Iterator<Item = f64> {
        let d = self.steps.len();
        (0..d).map(move |axis| {
            let index = key >> (self.bits * (d - 1 - axis)) & ((1 << self.bits) - 1);
            self.origin[axis] + index as f64 * self.steps[axis]
        })
    }
}
