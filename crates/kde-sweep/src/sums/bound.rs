//! The bound on a sweep's rounding, which `docs/methods/sweep.md` derives.

use std::borrow::Cow;
use std::f64::consts::{LN_2, SQRT_2};

use kde_kernels::Shape;

use super::job::Job;
use super::piece::Factor;
use super::real::{ROUNDOFF, Real};
use super::route::Route;

/// The precision of the sums, and the most additions that a term passed through.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rounding {
    roundoff: f64,
    of_additions: f64,
}

impl Rounding {
    pub fn of<T: Real>(depth: usize) -> Self {
        Self { roundoff: T::ROUNDOFF, of_additions: depth as f64 * T::ROUNDOFF }
    }

    pub fn widen(&mut self, other: Self) {
        self.roundoff = self.roundoff.max(other.roundoff);
        self.of_additions = self.of_additions.max(other.of_additions);
    }
}

/// How large the terms of one output can be, per unit of the envelope.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Growth {
    /// Once expanded in the basis, with every sign made positive.
    expanded: f64,
    /// The largest size of the channel.
    channel: f64,
    /// The total power of z.
    power: usize,
}

impl Job<'_> {
    pub fn growths(&self) -> Vec<Growth> {
        let piece = &self.pieces[0];
        let way = |ruler| if piece.is_compact() { Route::longest_way(ruler, piece) } else { 1.0 };
        let ways: Vec<f64> = self.rulers.iter().map(way).collect();
        let expanded = |(&factor, &way): (&Factor, &f64)| {
            let terms = piece.expand(factor).into_iter().map(|(basis, coefficient)| {
                let mode = piece.modes[basis.mode];
                let size = if piece.is_compact() { mode.rate.abs().exp() } else { 1.0 };
                let parts = if mode.parts() == 2 { 2.0 } else { 1.0 };
                coefficient.abs() * size * parts * way.powi(basis.power as i32)
            });
            terms.sum::<f64>()
        };
        let largest = |column: &Cow<'_, [f64]>| {
            column.iter().fold(0.0, |most: f64, y| if y.abs() > most { y.abs() } else { most })
        };
        let sizes: Vec<f64> = self.loads.channels.iter().map(largest).collect();
        let mut growths = vec![Growth::default(); self.request.outputs()];
        for product in &self.products[..self.products.len() - 1] {
            let growth = &mut growths[product.output];
            let factors = product.factors.iter();
            growth.expanded +=
                product.share * factors.clone().zip(&ways).map(expanded).product::<f64>();
            growth.channel = product.channel.map_or(1.0, |channel| sizes[channel]);
            growth.power = factors.map(|factor| factor.power).sum();
        }
        growths
    }

    /// An output's bound per unit of the envelope. A kernel without an edge also needs
    /// `log_ratio`, which is at least ln(total weight / envelope).
    #[inline]
    pub fn unit_bound(&self, growth: &Growth, rounding: Rounding, log_ratio: f64) -> f64 {
        let piece = &self.pieces[0];
        let d = self.rulers.len() as f64;
        let power = growth.power as f64;
        let orthants = if self.pieces.len() == 2 { f64::from(1 << self.rulers.len()) } else { 1.0 };
        let steps = d * (14.0 * piece.degree() as f64 + 20.0) + 14.0 * power;
        let of_sums =
            |steps: f64| growth.expanded * (rounding.of_additions + steps * rounding.roundoff);
        // Roundings to plain floats: of the argument, of each mode, and of the results.
        let mut plain = 7.0 + orthants + 3.0 * power;
        if self.request.kernel.shape() == Shape::Additive {
            plain += 16.0 + d * orthants;
        }
        if piece.is_compact() {
            plain += if piece.is_polynomial() { 0.0 } else { 32.0 * d };
            return growth.channel * (of_sums(steps) + plain * ROUNDOFF);
        }
        let distance = (log_ratio + power + 1.0) / piece.modes[0].rate.abs() + 2.0 * d;
        let peak = if piece.modes.len() == 2 { SQRT_2.powi(self.rulers.len() as i32) } else { 1.0 };
        let plain = peak * (plain + 12.0 * d + 8.0 * distance);
        let carried = 2.0 * distance * (4.0 * power + 4.0);
        let size = growth.channel * distance.powi(growth.power as i32);
        size * (of_sums(steps + carried) + plain * ROUNDOFF)
    }
}

/// At least ln `ratio` and at least 0, from the exponent alone.
pub(super) fn log_ceiling(ratio: f64) -> f64 {
    ((ratio.to_bits() >> 52) as f64 - 1022.0).max(0.0) * LN_2
}
