//! The moments of each row along one axis.
//!
//! Values are taken as offsets from a *reference*, the heaviest row, so that the data's distance
//! from 0 costs no digits. On a periodic axis they are the shorter arcs from the circular mean.

use std::f64::consts::TAU;

use kde_core::quadrature::integrate_between;
use kde_core::{Error, Result};
use kde_density::RowDensity;
use kde_space::{Edge, check_image_count};

use super::displacement::{Displacement, DisplacementMoments};
use super::kernel_law::{KernelLaw, LINE_TOLERANCE, cuts};
use super::mixture::{LEAST_RESULTANT, RowMixture, variance_overflows};
use super::per_row::{KeyedIntegrals, integrate_each};

/// What interpolating between rows may add to a moment of a displacement.
const INTERPOLATION_TOLERANCE: f64 = 1e-7;

pub(super) struct AxisMoments<'a> {
    pub axis: usize,
    pub mean: f64,
    /// Each row's own mean, less the axis's.
    pub offsets: Vec<f64>,
    /// `None` on a whole line, and for a density that has no kernel.
    pub nonlinear: Option<NonlinearAxis<'a>>,
    /// The axis's standard deviation, if it is `nonlinear`.
    pub deviation: f64,
}

/// The kernels on an axis that folds, wraps or exponentiates them.
pub(super) struct NonlinearAxis<'a> {
    frame: AxisFrame<'a>,
    rows: &'a RowDensity,
    /// How far z matters to an integrand that does not grow exponentially.
    plain_reach: f64,
    /// The same for G² of the widest kernel, which does on a log axis.
    grown_reach: f64,
    /// One for each row.
    pub moments: Vec<DisplacementMoments>,
}

/// Measures the rows along one axis, from a reference.
#[derive(Clone, Copy)]
struct AxisFrame<'a> {
    mixture: &'a RowMixture<'a>,
    axis: usize,
    edge: Edge,
    is_log: bool,
    /// In the kernel's coordinates, within the edge.
    reference: f64,
    /// On a periodic axis, the arc from the reference to the circular mean.
    arc_to_mean: f64,
}

impl<'a> AxisMoments<'a> {
    pub fn new(mixture: &'a RowMixture<'a>, axis: usize, reference_row: usize) -> Result<Self> {
        mixture.control.check()?;
        let edge = mixture.space.edges()[axis];
        let is_log = mixture.space.axes()[axis].is_log();
        let is_periodic = matches!(edge, Edge::Periodic(..));
        let reference = edge.fold(mixture.centres.row(reference_row)[axis]);
        let mut frame = AxisFrame { mixture, axis, edge, is_log, reference, arc_to_mean: 0.0 };
        if is_periodic {
            frame.arc_to_mean = frame.arc_to_circular_mean()?;
        }
        let kernels = mixture.kernels.filter(|_| is_log || edge != Edge::Open);
        let nonlinear =
            kernels.map(|(rows, law)| NonlinearAxis::new(frame, rows, law)).transpose()?;
        let own_mean = |row: usize| {
            let moved = nonlinear
                .as_ref()
                .map_or(0.0, |nonlinear| nonlinear.unit(row) * nonlinear.moments[row].mean);
            frame.user_offset(row) + moved
        };
        let mut offsets: Vec<f64> = (0..mixture.shares.len()).map(own_mean).collect();
        let mean = if is_periodic {
            mixture.space.to_user(axis, edge.fold(reference + frame.arc_to_mean))
        } else {
            let shift = mixture.mean_of(|row| offsets[row]);
            offsets.iter_mut().for_each(|offset| *offset -= shift);
            mixture.space.to_user(axis, reference) + shift
        };
        let variance = nonlinear.as_ref().map_or(0.0, |nonlinear| {
            mixture.mean_of(|row| offsets[row].powi(2) + nonlinear.variance(row))
        });
        if !variance.is_finite() {
            return Err(variance_overflows().on_axis(axis));
        }
        Ok(Self { axis, mean, offsets, nonlinear, deviation: variance.abs().sqrt() })
    }
}

impl<'a> NonlinearAxis<'a> {
    fn new(frame: AxisFrame<'a>, rows: &'a RowDensity, law: &KernelLaw<'_>) -> Result<Self> {
        let AxisFrame { mixture, axis, edge, is_log, .. } = frame;
        let (_, widest_scale) = rows.scale_range();
        let widest = widest_scale * rows.kernel.bandwidth().deviations()[axis];
        let plain_reach = law.reach();
        let grown = if is_log { law.reach_under_growth(2.0 * widest) } else { Some(plain_reach) };
        let (_, upper_bound) = edge.ends();
        if grown.is_none() && upper_bound.is_infinite() {
            return Err(infinite_variance(rows).on_axis(axis));
        }
        check_image_count(plain_reach * widest / edge.cycle())?;
        let grown_reach = grown.unwrap_or(f64::INFINITY);
        let mut nonlinear = Self { frame, rows, plain_reach, grown_reach, moments: Vec::new() };

        let count = mixture.shares.len();
        let linear = DisplacementMoments { mean: 0.0, slope: 1.0, variance: law.variance() };
        let mut moments = vec![linear; count];
        let (folded, unfolded): (Vec<_>, Vec<_>) =
            (0..count).partition(|&row| nonlinear.displacement(row).is_folded());
        let of_row = |row: usize| Ok(nonlinear.displacement(row).moments(law));
        let control = mixture.control;
        let keyed = KeyedIntegrals { of_row: &of_row, tolerance: INTERPOLATION_TOLERANCE, control };
        let mut store = |row: usize, found: [f64; 3]| moments[row] = found.into();
        // A kernel that reaches no end depends only on its scale. One that does depends on its
        // place too.
        if is_log {
            keyed.for_each(unfolded.iter().copied(), |row| rows.scale(row), &mut store)?;
        }
        if rows.scales.is_none() {
            keyed.for_each(folded.iter().copied(), |row| frame.centre(row), &mut store)?;
        } else {
            let found = integrate_each(&folded, control, &of_row)?;
            folded.iter().zip(found).for_each(|(&row, found)| store(row, found));
        }
        nonlinear.moments = moments;
        Ok(nonlinear)
    }

    pub fn displacement(&self, row: usize) -> Displacement {
        let AxisFrame { axis, is_log, .. } = self.frame;
        let spread = self.rows.scale(row) * self.rows.kernel.bandwidth().deviations()[axis];
        let (edge, centre) = self.frame.local_edge_and_centre(row);
        let (low, high) = edge.ends();
        // Nothing grows beyond an upper bound.
        let reach = self.grown_reach.min(self.plain_reach + high / spread);
        let unit = spread.min(high - low).min(if is_log { 1.0 } else { f64::INFINITY });
        Displacement { edge, centre, spread, reach, is_log, unit }
    }

    /// The user's length of a displacement of 1.
    pub fn unit(&self, row: usize) -> f64 {
        let AxisFrame { mixture, axis, edge, is_log, .. } = self.frame;
        let value = || mixture.space.to_user(axis, edge.fold(self.frame.centre(row)));
        self.displacement(row).unit * if is_log { value() } else { 1.0 }
    }

    /// The variance of a row's kernel, in the user's units.
    pub fn variance(&self, row: usize) -> f64 {
        self.unit(row).powi(2) * self.moments[row].variance
    }
}

impl AxisFrame<'_> {
    fn centre(&self, row: usize) -> f64 {
        self.mixture.centres.row(row)[self.axis]
    }

    /// From the reference to a row's place within the edge. On a periodic axis it is the shorter
    /// arc from the circular mean.
    fn offset(&self, row: usize) -> f64 {
        let place = self.edge.fold(self.centre(row));
        let Edge::Periodic(low, high) = self.edge else { return place - self.reference };
        let half = 0.5 * self.edge.cycle();
        let arc = match place - self.reference {
            arc if arc > half => (place - high) + (low - self.reference),
            arc if arc < -half => (place - low) + (high - self.reference),
            arc => arc,
        };
        Edge::Periodic(-half, half).fold(arc - self.arc_to_mean)
    }

    /// The same offset in the user's units.
    fn user_offset(&self, row: usize) -> f64 {
        match self.is_log {
            true => {
                self.mixture.space.to_user(self.axis, self.reference) * self.offset(row).exp_m1()
            }
            false => self.offset(row),
        }
    }

    /// The edge and the kernel's centre, measured from a row's place within the edge. A period is
    /// cut opposite its mean.
    fn local_edge_and_centre(&self, row: usize) -> (Edge, f64) {
        if let Edge::Periodic(..) = self.edge {
            let half = 0.5 * self.edge.cycle();
            return (Edge::Periodic(-half, half).measured_from(self.offset(row)), 0.0);
        }
        let place = self.edge.fold(self.centre(row));
        (self.edge.measured_from(place), self.centre(row) - place)
    }

    /// The direction of Σ pᵣ·φᵣ·exp(iωcᵣ), where φᵣ is the characteristic function of row r's
    /// kernel at the period's frequency ω.
    fn arc_to_circular_mean(&self) -> Result<f64> {
        let mixture = self.mixture;
        let frequency = TAU / self.edge.cycle();
        let mut lengths = vec![1.0; mixture.shares.len()];
        if let Some((rows, law)) = mixture.kernels {
            let rate = frequency * rows.kernel.bandwidth().deviations()[self.axis];
            let reach = law.reach();
            let (_, widest) = rows.scale_range();
            check_image_count(reach * rate * widest / TAU)?;
            let of_row = |row: usize| {
                let wave = |z: f64| {
                    let (log_density, sign) = law.log_density(z);
                    [sign * log_density.exp() * (rate * rows.scale(row) * z).cos()]
                };
                Ok(integrate_between(&wave, &cuts(reach, []), LINE_TOLERANCE))
            };
            let control = mixture.control;
            let integrals = KeyedIntegrals { of_row: &of_row, tolerance: LINE_TOLERANCE, control };
            let mut store = |row: usize, [length]: [f64; 1]| lengths[row] = length;
            integrals.for_each(0..mixture.shares.len(), |row| rows.scale(row), &mut store)?;
        }
        let sine = mixture.mean_of(|row| lengths[row] * (frequency * self.offset(row)).sin());
        let cosine = mixture.mean_of(|row| lengths[row] * (frequency * self.offset(row)).cos());
        if sine.hypot(cosine) >= LEAST_RESULTANT {
            return Ok(sine.atan2(cosine) / frequency);
        }
        mixture.control.note(
            "the density is balanced around a period, so it has no circular mean; the middle of the \
             period stands in for it",
        );
        let (start, _) = self.edge.ends();
        Ok(start - self.reference + 0.5 * self.edge.cycle())
    }
}

fn infinite_variance(rows: &RowDensity) -> Error {
    Error::unsupported(format!(
        "the variance is infinite, since on a log axis the values grow faster than the tail of the \
         {} kernel falls; use a narrower `bandwidth`, another `kernel`, or an upper bound",
        rows.kernel.kernel()
    ))
}
