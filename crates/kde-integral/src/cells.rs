//! The masses of intervals under the Gaussian on a line, from the moments of cells.
//!
//! The line is cut into cells half a bandwidth wide. With t a source's offset from its cell's centre
//! and u that of an interval's end, both in bandwidths, Taylor's series about the centre is
//!
//! ```text
//! Σ w·Φ(u − t) = M₀·Φ(u) − φ(u)·Σ_{p ≥ 1} Mₚ·Heₚ₋₁(u)/p!,      Mₚ = Σ w·tᵖ
//! ```
//!
//! The moments take one pass over the sources and no sort, which is about the work of one interval
//! by the direct method. An end then meets only the 40 or so cells within its reach. Cramér's
//! inequality |Heₚ(u)|·φ(u) ≤ 0.44·√p!·exp(−u²/4) bounds the remainder, which is below a rounding
//! of the cell's weight.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use kde_core::summation::RunningSum;
use kde_core::{Control, Declined, Result};
use kde_engine::{Answer, BoxSide, Cost, Endpoint, Price, Scales};
use rustc_hash::FxHashMap;

use crate::request::{BoxRequest, Mass};

/// In bandwidths.
const CELL_WIDTH: f64 = 0.5;
/// The greatest |t|, with room for the rounding of the centres.
const RADIUS: f64 = 0.251;
/// Within this many bandwidths of 0, that room is enough.
const FARTHEST: f64 = 1e12;
/// The highest power of t.
const ORDER: usize = 16;
/// 0.44·RADIUS¹⁷·√16!/17!, for a weight of 1.
const REMAINDER: f64 = 3.6e-19;
/// The sources of a cell whose centre is this far from an end count as wholly on their side of it.
const REACH: f64 = 9.5;
/// The mass of a Gaussian beyond `REACH − RADIUS`.
const BEYOND_REACH: f64 = 1.2e-20;
/// The roundings of a cell's mass, beside those of adding up its moments.
const ROUNDINGS: f64 = 16.0;
/// With fewer sources, the direct method and the sweep are as quick.
const FEWEST_SOURCES: usize = 10_000;
/// Cells of fewer sources, on average over the whole range, may take more memory than the sources.
const MOST_CELLS_PER_SOURCE: f64 = 0.125;
/// The roundings leave no room for a smaller rtol.
const LEAST_RTOL: f64 = 1e-13;
const SOURCES_PER_CHECK: usize = 1 << 16;

/// These are rough. They are reported in plans, and decide nothing.
const SOURCE: Price = Price::new("a source added to the moments of its cell", 12.0);
const INTERVAL: Price = Price::new("the cells near the ends of an interval", 4000.0);

/// The cells that hold sources, in rising order.
#[derive(Debug)]
pub struct GaussianCells {
    cells: Vec<Cell>,
    /// The weight of the cells before each, and last of all.
    before: Vec<f64>,
    /// The weight of each cell and those after it, and last 0.
    from: Vec<f64>,
    inverse_unit: f64,
}

#[derive(Debug, Clone, Default)]
struct Cell {
    centre: f64,
    sources: f64,
    weight: RunningSum,
    /// M₁, M₂, …, each over its p! once the cell is complete.
    moments: [f64; ORDER],
}

/// The side of an end on which a mass lies.
#[derive(Clone, Copy, PartialEq)]
enum Tail {
    Below,
    Above,
}

impl GaussianCells {
    /// Says why the cells cannot serve a request, if that is plain without making them.
    pub fn check(request: &BoxRequest<'_>) -> Result<(), Declined> {
        let decline = |reason: &str| Err(Declined(reason.into()));
        let kernel = request.kernel;
        if !(kernel.is_gaussian() && kernel.dimensions() == 1 && request.scales == Scales::Fixed) {
            return decline("it gives masses only of the gaussian of one bandwidth on a line");
        }
        if request.sample.len() < FEWEST_SOURCES || request.rtol < LEAST_RTOL {
            return decline("the rows are too few, or rtol is too small");
        }
        let (low, high) = request.sample.ranges()[0];
        match low.abs().max(high.abs()) < FARTHEST * request.unit(0) {
            true => Ok(()),
            false => decline("the rows are too far from 0 for floats to place its cells"),
        }
    }

    /// The predicted work for so many intervals.
    pub fn price(request: &BoxRequest<'_>, intervals: usize) -> Cost {
        SOURCE * request.sample.len() as f64 + INTERVAL * intervals as f64
    }

    /// For a request that passed the [check](Self::check), and for all others of its bandwidth.
    /// `None` if the sources are too sparse.
    pub fn new(request: &BoxRequest<'_>, control: &Control) -> Result<Option<Self>> {
        let sample = request.sample;
        let inverse_unit = request.unit(0).recip();
        let width = CELL_WIDTH * request.unit(0);
        let cells_per_length = width.recip();
        let (start, _) = sample.ranges()[0];
        let mut places: FxHashMap<i64, usize> = FxHashMap::default();
        let mut cells: Vec<Cell> = Vec::new();
        for (row, &x) in sample.points().coordinates().iter().enumerate() {
            if row.is_multiple_of(SOURCES_PER_CHECK) {
                control.check()?;
            }
            let number = ((x - start) * cells_per_length) as i64;
            let place = *places.entry(number).or_insert(cells.len());
            if place == cells.len() {
                if place as f64 > MOST_CELLS_PER_SOURCE * sample.len() as f64 {
                    return Ok(None);
                }
                cells.push(Cell {
                    centre: start + (number as f64 + 0.5) * width,
                    ..Cell::default()
                });
            }
            let cell = &mut cells[place];
            cell.add((x - cell.centre) * inverse_unit, sample.weight(row));
        }
        cells.sort_unstable_by(|a, b| a.centre.total_cmp(&b.centre));
        cells.iter_mut().for_each(Cell::divide_by_factorials);
        let before = cumulative_weights(&mut cells.iter());
        let mut from = cumulative_weights(&mut cells.iter().rev());
        from.reverse();
        Ok(Some(Self { cells, before, from, inverse_unit }))
    }

    /// The mass of each interval, with its bound. `image_ranges` are the request's.
    pub fn answer(
        &self,
        request: &BoxRequest<'_>,
        image_ranges: &[(f64, f64)],
        control: &Control,
    ) -> Result<Answer> {
        let total = self.from[0];
        request.for_each_box(image_ranges, control, &|images| {
            let mut sum = Mass::exact(0.0);
            for side in &images[0] {
                let part = self.weight_in(side);
                sum.value += part.value;
                sum.bound += part.bound;
            }
            Ok(Mass { value: (sum.value / total).clamp(0.0, 1.0), bound: sum.bound / total })
        })
    }

    /// The difference of two lower or of two upper tails, whichever are lighter.
    fn weight_in(&self, side: &BoxSide) -> Mass {
        let place = |end: Endpoint| self.cells.partition_point(|cell| cell.centre < end.rounded);
        let is_lower_lighter = self.before[place(side.high)] < self.from[place(side.low)];
        let (tail, far, near) = match (side.low.rounded.is_finite(), side.high.rounded.is_finite())
        {
            (false, false) => return Mass::exact(self.from[0]),
            (false, true) => return self.tail(Tail::Below, side.high),
            (true, false) => return self.tail(Tail::Above, side.low),
            _ if is_lower_lighter => (Tail::Below, side.high, side.low),
            _ => (Tail::Above, side.low, side.high),
        };
        let whole = self.tail(tail, far);
        let outside = self.tail(tail, near);
        Mass { value: whole.value - outside.value, bound: whole.bound + outside.bound }
    }

    /// Σ w·(the source's mass on one side of a finite `end`).
    fn tail(&self, tail: Tail, end: Endpoint) -> Mass {
        let offset = |cell: &Cell| end.minus(cell.centre) * self.inverse_unit;
        let first = self.cells.partition_point(|cell| offset(cell) > REACH);
        let last = self.cells.partition_point(|cell| offset(cell) >= -REACH);
        let (sign, whole) = match tail {
            Tail::Below => (1.0, self.before[first]),
            Tail::Above => (-1.0, self.from[last]),
        };
        let mut total = RunningSum::default();
        total.add(whole);
        let mut bound = BEYOND_REACH * self.from[0];
        for cell in &self.cells[first..last] {
            let part = cell.tail(offset(cell), sign);
            total.add(part.value);
            bound += part.bound;
        }
        let value = total.total();
        Mass { value, bound: bound + ROUNDINGS * f64::EPSILON * value.abs() }
    }
}

impl Cell {
    #[inline]
    fn add(&mut self, t: f64, weight: f64) {
        self.sources += 1.0;
        self.weight.add(weight);
        // Four chains of products, which run side by side.
        let square = t * t;
        let fourth = square * square;
        let mut terms = [t, square, square * t, fourth].map(|power| weight * power);
        for moments in self.moments.as_chunks_mut::<4>().0 {
            for (moment, term) in moments.iter_mut().zip(&mut terms) {
                *moment += *term;
                *term *= fourth;
            }
        }
    }

    fn divide_by_factorials(&mut self) {
        let mut factorial = 1.0;
        for (power, moment) in (1..).zip(&mut self.moments) {
            factorial *= f64::from(power);
            *moment /= factorial;
        }
    }

    /// The weight below the offset `u` if `sign` is 1, and above it if `sign` is −1.
    fn tail(&self, u: f64, sign: f64) -> Mass {
        let mut series = 0.0;
        let mut previous = 0.0;
        let mut hermite = 1.0;
        for (degree, moment) in self.moments.iter().enumerate() {
            series += moment * hermite;
            (previous, hermite) = (hermite, u * hermite - degree as f64 * previous);
        }
        let weight = self.weight.total();
        let density = (-0.5 * u * u).exp() / TAU.sqrt();
        let value = 0.5 * weight * libm::erfc(-sign * FRAC_1_SQRT_2 * u) - sign * density * series;
        let gap = (u.abs() - RADIUS).max(0.0);
        let envelope = (-0.25 * gap * gap).exp();
        // The terms of the series add up to at most RADIUS times the density at that gap, and each
        // addition to a moment rounds it by half an ε.
        let series_size = 0.5 * RADIUS * envelope * envelope;
        let rounding = (0.5 * self.sources + ROUNDINGS + u * u) * f64::EPSILON * series_size;
        Mass { value, bound: weight * (REMAINDER * envelope + rounding) }
    }
}

/// 0, and then the weight of the first cell, of the first two, and so on.
fn cumulative_weights(cells: &mut dyn Iterator<Item = &Cell>) -> Vec<f64> {
    let mut total = RunningSum::default();
    let add = |cell: &Cell| {
        total.add(cell.weight.total());
        total.total()
    };
    [0.0].into_iter().chain(cells.map(add)).collect()
}
