//! The moments of each row along one axis.

use std::f64::consts::TAU;

use kde_core::quadrature::integrate_between;
use kde_core::{Error, Result};

use super::interpolate::Interpolation;
use super::law::{LINE_TOLERANCE, Law, cuts};
use super::path::{Path, PathMoments};
use super::{LEAST_RESULTANT, Mixture, too_wide};
use crate::model::Rows;
use kde_space::{Edge, check_image_count};

/// What interpolating between rows may add to a moment of a path.
const INTERPOLATION_TOLERANCE: f64 = 1e-7;
/// The rows of one job, where each has its own integral.
pub(super) const ROWS_IN_JOB: usize = 256;

pub(super) struct Column<'a> {
    pub axis: usize,
    pub mean: f64,
    /// Each row's own mean, less the axis's.
    pub offsets: Vec<f64>,
    /// `None` where the kernels keep their shape.
    pub bend: Option<Bend<'a>>,
    /// The axis's standard deviation, if it has a bend.
    pub deviation: f64,
}

/// The kernels on an axis that folds, wraps or exponentiates them.
pub(super) struct Bend<'a> {
    ruler: Ruler<'a>,
    rows: &'a Rows,
    /// How far z matters where nothing grows, and where the widest kernel is exponentiated.
    reaches: (f64, f64),
    pub moments: Vec<PathMoments>,
}

/// Measures the rows along one axis, from a reference.
#[derive(Clone, Copy)]
struct Ruler<'a> {
    mixture: &'a Mixture<'a>,
    axis: usize,
    edge: Edge,
    is_log: bool,
    /// In the kernel's coordinates, within the edge.
    reference: f64,
    /// On a periodic axis, the arc from the reference to the circular mean.
    turn: f64,
}

impl<'a> Column<'a> {
    pub fn new(mixture: &'a Mixture<'a>, axis: usize, heaviest: usize) -> Result<Self> {
        mixture.control.check()?;
        let edge = mixture.space.edges()[axis];
        let is_log = mixture.space.axes()[axis].is_log;
        let is_periodic = matches!(edge, Edge::Periodic(..));
        let reference = edge.fold(mixture.centres.row(heaviest)[axis]);
        let mut ruler = Ruler { mixture, axis, edge, is_log, reference, turn: 0.0 };
        if is_periodic {
            ruler.turn = ruler.turn_to_circular_mean()?;
        }
        let kernels = mixture.kernels.filter(|_| is_log || edge != Edge::Open);
        let bend = kernels.map(|(rows, law)| Bend::new(ruler, rows, law)).transpose()?;
        let own_mean = |row: usize| {
            let moved = bend.as_ref().map_or(0.0, |bend| bend.unit(row) * bend.moments[row].mean);
            ruler.user_offset(row) + moved
        };
        let mut offsets: Vec<f64> = (0..mixture.shares.len()).map(own_mean).collect();
        let mean = if is_periodic {
            mixture.space.to_user(axis, edge.fold(reference + ruler.turn))
        } else {
            let shift = mixture.mean_of(|row| offsets[row]);
            offsets.iter_mut().for_each(|offset| *offset -= shift);
            mixture.space.to_user(axis, reference) + shift
        };
        let variance = bend
            .as_ref()
            .map_or(0.0, |bend| mixture.mean_of(|row| offsets[row].powi(2) + bend.variance(row)));
        if !variance.is_finite() {
            return Err(too_wide().on_axis(axis));
        }
        Ok(Self { axis, mean, offsets, bend, deviation: variance.abs().sqrt() })
    }

    pub fn is_bent(&self) -> bool {
        self.bend.is_some()
    }
}

impl<'a> Bend<'a> {
    fn new(ruler: Ruler<'a>, rows: &'a Rows, law: &Law<'_>) -> Result<Self> {
        let Ruler { mixture, axis, edge, is_log, .. } = ruler;
        let widest = rows.scale_range().1 * rows.kernel.bandwidth().deviations()[axis];
        let plain = law.reach();
        let grown = if is_log { law.reach_under_growth(2.0 * widest) } else { Some(plain) };
        if grown.is_none() && edge.ends().1.is_infinite() {
            return Err(infinite_variance(rows).on_axis(axis));
        }
        check_image_count(plain * widest / edge.cycle())?;
        let reaches = (plain, grown.unwrap_or(f64::INFINITY));
        let mut bend = Self { ruler, rows, reaches, moments: Vec::new() };

        let count = mixture.shares.len();
        let straight = PathMoments { mean: 0.0, slope: 1.0, variance: law.variance() };
        let mut moments = vec![straight; count];
        let (folded, clear): (Vec<_>, Vec<_>) =
            (0..count).partition(|&row| bend.path(row).is_folded());
        let of_row = |row: usize| Ok(bend.path(row).moments(law));
        let control = mixture.control;
        let smooth = Interpolation { of_row: &of_row, allowed: INTERPOLATION_TOLERANCE, control };
        let mut store = |row: usize, found: [f64; 3]| moments[row] = found.into();
        if is_log {
            smooth
                .for_each(clear.iter().map(|&row| (rows.scale(row), row)).collect(), &mut store)?;
        }
        if rows.scales.is_none() {
            let places = folded.iter().map(|&row| (ruler.centre(row), row));
            smooth.for_each(places.collect(), &mut store)?;
        } else {
            let of_job = |job: &[usize]| {
                job.iter().map(|&row| control.check().and_then(|()| of_row(row))).collect()
            };
            let found: Vec<Vec<_>> = control.quiet().map("", folded.chunks(ROWS_IN_JOB), of_job)?;
            folded.iter().zip(found.concat()).for_each(|(&row, found)| store(row, found));
        }
        bend.moments = moments;
        Ok(bend)
    }

    pub fn path(&self, row: usize) -> Path {
        let Ruler { axis, is_log, .. } = self.ruler;
        let spread = self.rows.scale(row) * self.rows.kernel.bandwidth().deviations()[axis];
        let (edge, centre) = self.ruler.surroundings(row);
        let (low, high) = edge.ends();
        // Nothing grows beyond an upper bound.
        let reach = self.reaches.1.min(self.reaches.0 + high / spread);
        let unit = spread.min(high - low).min(if is_log { 1.0 } else { f64::INFINITY });
        Path { edge, centre, spread, reach, is_log, unit }
    }

    /// What 1 along a row's path is to the user.
    pub fn unit(&self, row: usize) -> f64 {
        let Ruler { mixture, axis, edge, is_log, .. } = self.ruler;
        let value = || mixture.space.to_user(axis, edge.fold(self.ruler.centre(row)));
        self.path(row).unit * if is_log { value() } else { 1.0 }
    }

    /// The variance of a row's kernel, in the user's units.
    pub fn variance(&self, row: usize) -> f64 {
        self.unit(row).powi(2) * self.moments[row].variance
    }
}

impl Ruler<'_> {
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
        Edge::Periodic(-half, half).fold(arc - self.turn)
    }

    fn user_offset(&self, row: usize) -> f64 {
        match self.is_log {
            true => {
                self.mixture.space.to_user(self.axis, self.reference) * self.offset(row).exp_m1()
            }
            false => self.offset(row),
        }
    }

    /// The edge and the kernel's centre, from a row's place within the edge. A period is cut
    /// opposite its mean.
    fn surroundings(&self, row: usize) -> (Edge, f64) {
        if let Edge::Periodic(..) = self.edge {
            let half = 0.5 * self.edge.cycle();
            return (Edge::Periodic(-half, half).measured_from(self.offset(row)), 0.0);
        }
        let place = self.edge.fold(self.centre(row));
        (self.edge.measured_from(place), self.centre(row) - place)
    }

    /// The direction of Σ pᵣ·φᵣ·exp(iωcᵣ), where φᵣ is the characteristic function of row r's
    /// kernel at the period's frequency ω.
    fn turn_to_circular_mean(&self) -> Result<f64> {
        let mixture = self.mixture;
        let frequency = TAU / self.edge.cycle();
        let mut lengths = vec![1.0; mixture.shares.len()];
        if let Some((rows, law)) = mixture.kernels {
            let rate = frequency * rows.kernel.bandwidth().deviations()[self.axis];
            let reach = law.reach();
            check_image_count(reach * rate * rows.scale_range().1 / TAU)?;
            let of_row = |row: usize| {
                let wave = |z: f64| {
                    let (log_density, sign) = law.log_density(z);
                    [sign * log_density.exp() * (rate * rows.scale(row) * z).cos()]
                };
                Ok(integrate_between(&wave, &cuts(reach, []), LINE_TOLERANCE))
            };
            let scales = (0..lengths.len()).map(|row| (rows.scale(row), row)).collect();
            Interpolation { of_row: &of_row, allowed: LINE_TOLERANCE, control: mixture.control }
                .for_each(scales, |row, [length]| lengths[row] = length)?;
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
        Ok(self.edge.ends().0 - self.reference + 0.5 * self.edge.cycle())
    }
}

fn infinite_variance(rows: &Rows) -> Error {
    Error::unsupported(format!(
        "the variance is infinite, since on a log axis the values grow faster than the tail of the \
         {} kernel falls; use a narrower `bandwidth`, another `kernel`, or an upper bound",
        rows.kernel.kernel()
    ))
}
