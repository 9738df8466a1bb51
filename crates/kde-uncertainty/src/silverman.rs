//! The three sums of a variance under Silverman's kernel, on an open line.
//!
//! Its square is no kernel that an engine sums. But at a distance of a·√2 bandwidths,
//!
//! ```text
//! k = exp(−a)·(cos a + sin a),     k² = exp(−2a)·(1 + sin 2a)
//! ```
//!
//! so both are parts of complex exponentials. Sums of those over the rows on one side of a place move
//! to another place by one multiplication. One pass each way over the sorted rows serves all targets.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use kde_density::RowDensity;
use kde_kernels::Kernel;
use kde_space::Edge;

use crate::squares::squared_weight;

/// The roundings of one move, as a share of the envelope.
const MOVE_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A term underflows beyond this a, which limits what the rounding of its distance can add.
const LARGEST_DECAY: f64 = 745.0;

/// Σ w·exp(−a), Σ w·exp(−a)·cos a and Σ w·exp(−a)·sin a.
#[derive(Clone, Copy, Default)]
struct DampedSum {
    envelope: f64,
    cosine: f64,
    sine: f64,
}

/// Damped sums over the rows on one side: under w, under q, and under q at twice the distance.
#[derive(Clone, Copy, Default)]
struct SideSums([DampedSum; 3]);

impl SideSums {
    /// The sums from a place that is `distance` farther, in units of exp(−`unit`).
    fn moved(self, distance: f64, unit: f64) -> Self {
        let decay = (unit - distance).exp();
        if decay == 0.0 {
            return Self::default();
        }
        let (sin, cos) = distance.sin_cos();
        let turn = |sum: DampedSum, decay: f64, sin: f64, cos: f64| DampedSum {
            envelope: decay * sum.envelope,
            cosine: decay * (sum.cosine * cos - sum.sine * sin),
            sine: decay * (sum.sine * cos + sum.cosine * sin),
        };
        let [plain, linear, square] = self.0;
        Self([
            turn(plain, decay, sin, cos),
            turn(linear, decay, sin, cos),
            turn(square, decay * decay, 2.0 * sin * cos, cos * cos - sin * sin),
        ])
    }
}

/// A sum, and a bound on the sum of its terms' sizes.
#[derive(Clone, Copy)]
pub(crate) struct SizedSum {
    pub value: f64,
    pub size: f64,
}

/// Σ w·k, Σ q·k and Σ q·k², with k in units of exp(`log_scale`).
pub(crate) struct TargetSums {
    pub plain: SizedSum,
    pub linear: SizedSum,
    pub square: SizedSum,
    pub log_scale: f64,
}

/// The sorted rows, each with the sums over itself and the rows on either side of it.
pub(crate) struct SilvermanSums {
    places: Vec<f64>,
    from_below: Vec<SideSums>,
    from_above: Vec<SideSums>,
    /// The a of a unit of length.
    rate: f64,
}

impl SilvermanSums {
    /// `None` for any other kernel or domain, and if the rows have scales or `factors`.
    pub fn new(rows: &RowDensity, factors: Option<&[f64]>, edges: &[Edge]) -> Option<Self> {
        let is_plain = edges == [Edge::Open] && rows.scales.is_none() && factors.is_none();
        if !(is_plain && *rows.kernel.kernel() == Kernel::Silverman) {
            return None;
        }
        let sample = rows.sample();
        let rate = FRAC_1_SQRT_2 * rows.kernel.offset_rates()[0];
        let mut sorted: Vec<(f64, usize)> =
            sample.points().coordinates().iter().copied().zip(0..).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let advance = |(last, sums): &mut (f64, SideSums), &(place, row): &(f64, usize)| {
            *sums = sums.moved(rate * (place - *last).abs(), 0.0);
            *last = place;
            let square = squared_weight(sample, row);
            for (sum, weight) in sums.0.iter_mut().zip([sample.weight(row), square, square]) {
                sum.envelope += weight;
                sum.cosine += weight;
            }
            Some(*sums)
        };
        let start = (0.0, SideSums::default());
        let from_below = sorted.iter().scan(start, advance).collect();
        let mut from_above: Vec<SideSums> = sorted.iter().rev().scan(start, advance).collect();
        from_above.reverse();
        let places = sorted.into_iter().map(|(place, _)| place).collect();
        Some(Self { places, from_below, from_above, rate })
    }

    /// The sums at a `target`, in units of the envelope at its nearest row.
    pub fn at(&self, target: f64) -> TargetSums {
        let next = self.places.partition_point(|&place| place <= target);
        let distance = |row: usize| self.rate * (target - self.places[row]).abs();
        let below = next.checked_sub(1).map(|row| (self.from_below[row], distance(row)));
        let above = self.from_above.get(next).map(|&sums| (sums, distance(next)));
        let sides = || below.into_iter().chain(above);
        let nearest = sides().map(|(_, distance)| distance).fold(f64::INFINITY, f64::min);
        let mut totals = [DampedSum::default(); 3];
        for (sums, distance) in sides() {
            for (total, sum) in totals.iter_mut().zip(sums.moved(distance, nearest).0) {
                total.envelope += sum.envelope;
                total.cosine += sum.cosine;
                total.sine += sum.sine;
            }
        }
        let [plain, linear, square] = totals;
        let of_kernel =
            |sum: DampedSum| SizedSum { value: sum.cosine + sum.sine, size: SQRT_2 * sum.envelope };
        TargetSums {
            plain: of_kernel(plain),
            linear: of_kernel(linear),
            square: SizedSum { value: square.envelope + square.sine, size: 2.0 * square.envelope },
            log_scale: -nearest,
        }
    }

    /// A bound on the error of each sum that has this `log_scale`, as a share of its size.
    pub fn rounding(&self, log_scale: f64) -> f64 {
        MOVE_ROUNDING * (self.places.len() as f64 + LARGEST_DECAY - log_scale)
    }
}
