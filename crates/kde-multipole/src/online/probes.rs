//! What a query adds up: the kernel, its gradient, or its integral over a box.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::table::Table;
use super::tree::Shared;
use super::walk::View;
use crate::series::{ByDegree, FACTORS_PER_AXIS, FARTHEST, Series};
use crate::space::{Extent, Vector, norm, squared_norm};

/// A sum of terms that are not negative, and perhaps others whose errors have the same bound.
pub(super) trait Probe {
    /// The query's offset from the extent's centre, and its gaps to the extent's box.
    fn locate(&self, extent: &Extent, shared: &Shared) -> (Vector, Vector);

    /// A bound on every term of a row of weight 1.
    fn most(&self, view: &View, shared: &Shared) -> f64;

    /// A likely term at this squared distance. No bound rests on it.
    fn guess(&self, _view: &View, squared: f64, shared: &Shared) -> f64 {
        shared.pairs.kernel.kernel().at_squared(squared)
    }

    /// Bounds on the Taylor coefficients of every term, if a series may be used. Those that are
    /// not in a table are written to `room`.
    fn coefficients<'a>(
        &self,
        view: &View,
        series: &'a Series,
        shared: &Shared,
        room: &'a mut ByDegree,
    ) -> Option<&'a ByDegree>;

    fn highest_order(&self, series: &Series) -> usize {
        series.operators.highest_order
    }

    fn add_series(&mut self, view: &View, order: usize, moments: &[f64], shared: &mut Shared);

    fn add_rows(&mut self, table: &Table, shared: &mut Shared);

    /// The first sum so far.
    fn total(&self) -> f64;

    fn clear(&mut self);
}

/// Σ w·k and Σ w·k·y, in units of exp(`log_unit`).
pub(super) struct Density {
    pub target: Vector,
    pub log_unit: f64,
    pub sums: [f64; 2],
}

impl Density {
    fn add(&mut self, sums: [f64; 2]) {
        self.sums = [self.sums[0] + sums[0], self.sums[1] + sums[1]];
    }
}

impl Probe for Density {
    fn locate(&self, extent: &Extent, shared: &Shared) -> (Vector, Vector) {
        shared.space.locate(extent, &self.target)
    }

    fn most(&self, view: &View, shared: &Shared) -> f64 {
        let kernel = &shared.pairs.kernel;
        let gaps = &view.gaps[..shared.space.dimensions];
        match self.log_unit {
            0.0 if view.gap == 0.0 => 1.0,
            0.0 => kernel.at_offset(gaps),
            log_unit => (kernel.log_at_offset(gaps).0 - log_unit).exp(),
        }
    }

    fn coefficients<'a>(
        &self,
        view: &View,
        series: &'a Series,
        shared: &Shared,
        room: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        let distance = norm(&view.offset);
        (self.log_unit == 0.0 && distance <= FARTHEST).then(|| match shared.is_damped {
            true => {
                *room = series.damped_coefficients(distance, view.gap);
                &*room
            }
            false => series.coefficients(view.gap),
        })
    }

    fn add_series(&mut self, view: &View, order: usize, moments: &[f64], shared: &mut Shared) {
        let Some((series, room)) = &mut shared.series else { return };
        let mut sums = [0.0; 2];
        let m2p = if shared.is_damped { Series::damped_m2p } else { Series::m2p };
        m2p(series, &view.offset, order, moments, &mut sums[..=shared.channels], room);
        self.add(sums);
    }

    fn add_rows(&mut self, table: &Table, shared: &mut Shared) {
        let target = &self.target[..shared.space.dimensions];
        self.add(shared.pairs.sums(&table.columns, table.span(), target, self.log_unit));
    }

    fn total(&self) -> f64 {
        self.sums[0]
    }

    fn clear(&mut self) {
        self.sums = [0.0; 2];
    }
}

/// Σ w·k, and its derivatives along the whitened axes. For a kernel with a series.
pub(super) struct Gradient {
    pub target: Vector,
    pub series: Series,
    pub sum: f64,
    pub slopes: Vector,
}

impl Probe for Gradient {
    fn locate(&self, extent: &Extent, shared: &Shared) -> (Vector, Vector) {
        shared.space.locate(extent, &self.target)
    }

    fn most(&self, view: &View, shared: &Shared) -> f64 {
        // For each kernel with a series, |k′(r)| ≤ max(r, 1)·k(r), and that falls from r = 2 on.
        view.gap.clamp(2.0, 1e3) * shared.pairs.kernel.kernel().at_squared(view.gap * view.gap)
    }

    fn coefficients<'a>(
        &self,
        view: &View,
        series: &'a Series,
        _: &Shared,
        room: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        let plain = series.coefficients(view.gap);
        let of_slope =
            |n: usize| plain.get(n + 1).map_or(f64::INFINITY, |next| (n + 1) as f64 * next);
        (norm(&view.offset) <= FARTHEST).then(|| {
            *room = std::array::from_fn(|n| plain[n].max(of_slope(n)));
            &*room
        })
    }

    fn highest_order(&self, series: &Series) -> usize {
        series.operators.highest_order - 1
    }

    fn add_series(&mut self, view: &View, order: usize, moments: &[f64], shared: &mut Shared) {
        let Some((series, room)) = &mut shared.series else { return };
        let derivatives = &*series.derivatives(&view.offset, order + 1, room);
        let moments = &moments[..series.operators.count(order)];
        self.sum +=
            moments.iter().zip(derivatives).map(|(moment, term)| moment * term).sum::<f64>();
        for (axis, slope) in self.slopes[..series.operators.dimensions].iter_mut().enumerate() {
            let (powers, lowered) = series.operators.along(axis);
            let raised = (0..derivatives.len()).filter(|&term| powers[term] > 0);
            *slope += raised
                .map(|term| derivatives[term] * moments[usize::from(lowered[term])])
                .sum::<f64>();
        }
    }

    fn add_rows(&mut self, table: &Table, shared: &mut Shared) {
        for place in table.places() {
            let t = shared.space.offset(&table.columns.point(place), &self.target);
            let mut by_v = [0.0; 2];
            let squared = squared_norm(&t);
            let weight = table.columns.weight(place);
            // Farther on, every kernel with a series is under 1e-280.
            if squared < 650.0 * 650.0 {
                (self.series.profile.derivatives)(0.5 * squared, &mut by_v);
                self.sum += weight * by_v[0];
                self.slopes.iter_mut().zip(t).for_each(|(slope, t)| *slope += weight * by_v[1] * t);
            }
        }
    }

    fn total(&self) -> f64 {
        self.sum
    }

    fn clear(&mut self) {
        self.sum = 0.0;
        self.slopes = [0.0; _];
    }
}

/// Σ w times the share of a row's Gaussian that lies in a box. For a diagonal bandwidth.
pub(super) struct BoxMass<'a> {
    /// The ends of each axis, which may be infinite.
    pub sides: &'a [(f64, f64)],
    pub scales: Vec<f64>,
    pub sum: f64,
}

impl BoxMass<'_> {
    /// The ends of each axis in bandwidths from a point, cut where the Gaussian has underflowed.
    fn ends(&self, from: &Vector) -> impl Iterator<Item = [f64; 2]> {
        let axes = self.sides.iter().zip(&self.scales).zip(*from);
        axes.map(|((&(low, high), scale), x)| {
            [low, high].map(|end| ((end - x) * scale).clamp(-1e9, 1e9))
        })
    }
}

impl Probe for BoxMass<'_> {
    fn locate(&self, extent: &Extent, shared: &Shared) -> (Vector, Vector) {
        // The point of the box that is nearest to the centre is on the near side of every axis.
        let mut nearest = [0.0; _];
        nearest
            .iter_mut()
            .zip(self.ends(&extent.centre))
            .for_each(|(z, [low, high])| *z = 0f64.clamp(low, high));
        (nearest, shared.space.gap(extent, &nearest, &nearest))
    }

    fn most(&self, view: &View, _: &Shared) -> f64 {
        (-0.5 * view.gap * view.gap).exp()
    }

    fn guess(&self, view: &View, _: f64, _: &Shared) -> f64 {
        0.5 * self.ends(&view.centre).map(normal_mass).product::<f64>()
    }

    fn coefficients<'a>(
        &self,
        view: &View,
        _: &'a Series,
        _: &Shared,
        room: &'a mut ByDegree,
    ) -> Option<&'a ByDegree> {
        room[0] = (-0.25 * view.gap * view.gap).exp();
        (1..room.len()).for_each(|n| room[n] = room[n - 1] / (n as f64).sqrt());
        let has_mass = self.ends(&view.centre).all(|ends| normal_mass(ends) > 1e-50);
        has_mass.then_some(room)
    }

    fn add_series(&mut self, view: &View, order: usize, moments: &[f64], shared: &mut Shared) {
        let Some((series, room)) = &mut shared.series else { return };
        let mut centre_mass = 1.0;
        for (ends, factors) in
            self.ends(&view.centre).zip(room.factors.chunks_exact_mut(FACTORS_PER_AXIS))
        {
            let mass = normal_mass(ends);
            // The integral of a derivative is the derivative before it, between the ends.
            let mut before = [0.0; 2];
            let mut now = ends.map(|end| (-0.5 * end * end).exp() / TAU.sqrt());
            for power in 1..order {
                factors[power] = (now[1] - now[0]) / mass;
                (before, now) =
                    (now, [0, 1].map(|k| -ends[k] * now[k] - (power - 1) as f64 * before[k]));
            }
            centre_mass *= mass;
        }
        let mut sum = [0.0];
        series.operators.m2p(moments, order, &mut sum, room);
        self.sum += centre_mass * sum[0];
    }

    fn add_rows(&mut self, table: &Table, _: &mut Shared) {
        let mass = |place| self.ends(&table.columns.point(place)).map(normal_mass).product::<f64>();
        self.sum +=
            table.places().map(|place| table.columns.weight(place) * mass(place)).sum::<f64>();
    }

    fn total(&self) -> f64 {
        self.sum
    }

    fn clear(&mut self) {
        self.sum = 0.0;
    }
}

/// The standard normal mass between two ends, as a difference of the two smaller tails.
fn normal_mass([low, high]: [f64; 2]) -> f64 {
    let (near, far) = if low + high > 0.0 { (low, high) } else { (-high, -low) };
    0.5 * (libm::erfc(FRAC_1_SQRT_2 * near) - libm::erfc(FRAC_1_SQRT_2 * far))
}
