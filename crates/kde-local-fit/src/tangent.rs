//! Offsets and moments in the tangent plane of a target on the sphere.
//!
//! A row at the great-circle angle θ and the bearing α from the target has the offset
//! z = θ·(cos α, sin α) in the kernel's unit, north and then east. This is the azimuthal equidistant
//! projection about the target, also known as Riemannian normal coordinates. |z| is the distance
//! that the kernel measures, and a polynomial in z is indifferent to the poles and the antimeridian.
//!
//! Each target has a plane of its own, so engines know only |z|, and serve only fits of degree 0.
//! For higher degrees the moments are summed here, over the rows within reach of each target.

use std::f64::consts::PI;

use kde_core::summation::RunningSum;
use kde_core::{Control, Error, Points, Result, Sample};
use kde_engine::{Answer, Moment, Request, Scales, Skipped, UNDERFLOW};
use kde_kernels::{Metric, ScaledKernel, unit_vector};

use crate::tree::RowTree;

/// Targets in one piece of work.
const BLOCK: usize = 32;
/// The highest power of an axis: that of the product of two quadratic terms.
const HIGHEST_POWER: usize = 4;
/// A bound on the error of an angle that is found from rounded unit vectors.
const ANGLE_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Below this sin²θ, four terms of the series of θ/sin θ are exact to a rounding.
const SMALL_SQUARED_SINE: f64 = 2e-4;

/// Whether the kernel measures along great circles.
pub(crate) fn is_on_sphere(kernel: &ScaledKernel) -> bool {
    kernel.metric() == Metric::Haversine
}

/// The offset of `source` in the plane of `target`. It works from the differences of latitude and
/// longitude, Δφ and Δλ, so it keeps its digits however near the two are. With
/// s = 2·cos φ_source·sin²(Δλ/2), the source's unit vector has the parts
///
/// ```text
/// north = sin Δφ + s·sin φ_target     east = cos φ_source·sin Δλ     up = cos Δφ − s·cos φ_target
/// ```
pub(crate) fn offset(kernel: &ScaledKernel, source: &[f64], target: &[f64]) -> [f64; 2] {
    let (sin_gap, cos_gap) = (source[0] - target[0]).sin_cos();
    let (sin_latitude, cos_latitude) = target[0].sin_cos();
    let longitude_gap = source[1] - target[1];
    let cos_source = source[0].cos();
    let haversine_part = 2.0 * cos_source * (0.5 * longitude_gap).sin().powi(2);
    let north = sin_gap + sin_latitude * haversine_part;
    let up = cos_gap - cos_latitude * haversine_part;
    log_map(north, cos_source * longitude_gap.sin(), up)
        .map(|angle| angle * units_per_radian(kernel))
}

/// The sphere's logarithm map θ·(cos α, sin α), from a unit vector's parts along the target's north, east and vertical.
#[inline]
fn log_map(north: f64, east: f64, up: f64) -> [f64; 2] {
    let squared_sine = north * north + east * east;
    let ratio = if up > 0.0 && squared_sine < SMALL_SQUARED_SINE {
        1.0 + squared_sine
            * (1.0 / 6.0 + squared_sine * (3.0 / 40.0 + squared_sine * (5.0 / 112.0)))
    } else if squared_sine > 0.0 {
        let sine = squared_sine.sqrt();
        sine.atan2(up) / sine
    } else {
        // The antipode lies in every direction.
        return [PI, 0.0];
    };
    [ratio * north, ratio * east]
}

fn units_per_radian(kernel: &ScaledKernel) -> f64 {
    kernel.axis_scales().map_or(1.0, |scales| scales[0])
}

/// The moments that a request asks for, in each target's tangent plane.
pub(crate) struct TangentMoments<'a> {
    pub sample: &'a Sample,
    pub tree: &'a RowTree,
    pub request: &'a Request<'a>,
    pub channels: &'a [&'a [f64]],
    pub moments: &'a [Moment],
}

impl TangentMoments<'_> {
    /// Values with true bounds, which keep the request's accuracy unless a sum underflows.
    pub fn answer(&self, control: &Control) -> Result<Answer> {
        if self.request.skipped != Skipped::None
            || matches!(self.request.scales, Scales::PerSource(_))
        {
            let problem =
                "moments in a tangent plane take neither a skipped row nor a scale for each row";
            return Err(Error::unsupported(problem));
        }
        let count = self.request.targets.count();
        let outputs = self.request.outputs();
        Answer::check_memory(count, outputs)?;
        let mut answer = Answer::zeros(count, outputs);
        let blocks = answer
            .values
            .chunks_mut(BLOCK * outputs)
            .zip(answer.bounds.chunks_mut(BLOCK * outputs));
        control.map("local fits", blocks.enumerate(), |(block, (values, bounds))| {
            let targets = block * BLOCK..count.min((block + 1) * BLOCK);
            let coordinates = self.request.targets.rows(targets.clone());
            let records = values.chunks_exact_mut(outputs).zip(bounds.chunks_exact_mut(outputs));
            let points = Points::trusted(&coordinates, 2).rows();
            for ((target, point), (values, bounds)) in targets.zip(points).zip(records) {
                control.check()?;
                bounds.fill(self.sum_at(target, point, values));
            }
            Ok(())
        })?;
        for target in 0..count {
            answer.set_log_scale(target, -2.0 * self.request.scales.of(0, target).ln());
        }
        Ok(answer)
    }

    /// Writes one target's sums without their factor λ⁻², and returns a bound on the error of each.
    fn sum_at(&self, target: usize, point: &[f64], values: &mut [f64]) -> f64 {
        let Request { kernel, accuracy, scales, .. } = *self.request;
        let profile = kernel.kernel();
        let scale = scales.of(0, target);
        let unit = units_per_radian(kernel) / scale;
        let degree = |moment: &Moment| i32::from(moment.powers[0] + moment.powers[1]);
        let degree = self.moments.iter().map(degree).max().unwrap_or(0);
        // The rows that are not visited add at most this to a moment, times their largest w·k.
        let farthest = if profile.is_compact() { 1.0 } else { (PI * unit).max(1.0) };
        let log_gain = (self.sample.len() as f64).ln() + f64::from(degree) * farthest.ln();
        let atol = (accuracy.log_atol_at(target) + 2.0 * scale.ln()).exp().max(UNDERFLOW);
        // Half of the tolerance goes to those rows. A compact kernel leaves out none.
        let left_out = |sum: f64| {
            if profile.is_compact() { 0.0 } else { 0.5 * (accuracy.rtol * sum).max(atol) }
        };

        let frame = TangentFrame::at(point);
        let score = |gaps: &mut [f64], log_weight: f64| {
            log_weight + profile.log_at_squared((gaps[0] / scale).powi(2)).0
        };
        let mut search = self.tree.search(kernel, point, score);
        let mut totals = vec![RunningSum::default(); values.len()];
        // The most by which a moment changes, for each unit by which the offsets are misplaced.
        let mut sensitivity = 0.0;
        while let Some(leaf) =
            search.next_leaf((left_out(totals[0].total()).ln() - log_gain).max(f64::MIN))
        {
            values.fill(0.0);
            for &row in leaf {
                let z = frame.offset(self.tree.direction(row)).map(|angle| angle * unit);
                let k = profile.at_squared(z[0] * z[0] + z[1] * z[1]);
                if k > 0.0 {
                    let weight = self.sample.weight(row);
                    self.add_row(row, weight * k, z, values);
                    let slope = if profile.is_compact() { 1.0 } else { k };
                    sensitivity +=
                        weight * slope * (1.0 + z[0].abs() + z[1].abs()).powi(degree + 1);
                }
            }
            totals.iter_mut().zip(&*values).for_each(|(total, &part)| total.add(part));
        }
        values.iter_mut().zip(&totals).for_each(|(value, total)| *value = total.total());
        if !values.iter().all(|value| value.is_finite()) {
            values.fill(0.0);
            return f64::INFINITY;
        }
        left_out(values[0]) + f64::from(degree + 1) * ANGLE_ROUNDING * unit * sensitivity
    }

    #[inline]
    fn add_row(&self, row: usize, term: f64, z: [f64; 2], sums: &mut [f64]) {
        let [north, east]: [[f64; HIGHEST_POWER + 1]; 2] =
            z.map(|z| [1.0, z, z * z, z * z * z, (z * z) * (z * z)]);
        sums[0] += term;
        for (sum, Moment { channel, powers }) in sums[1..].iter_mut().zip(self.moments) {
            let y = channel.map_or(1.0, |channel| self.channels[channel][row]);
            *sum += term * y * north[usize::from(powers[0])] * east[usize::from(powers[1])];
        }
    }
}

/// The unit vectors of a target's vertical, north and east.
struct TangentFrame {
    up: [f64; 3],
    north: [f64; 3],
    east: [f64; 3],
}

impl TangentFrame {
    fn at(place: &[f64]) -> Self {
        let (sin_latitude, cos_latitude) = place[0].sin_cos();
        let (sin_longitude, cos_longitude) = place[1].sin_cos();
        Self {
            up: unit_vector(place),
            north: [-sin_latitude * cos_longitude, -sin_latitude * sin_longitude, cos_latitude],
            east: [-sin_longitude, cos_longitude, 0.0],
        }
    }

    /// The offset of a unit vector, in radians. It is exactly 0 for the target's own.
    #[inline]
    fn offset(&self, direction: [f64; 3]) -> [f64; 2] {
        let chord: [f64; 3] = std::array::from_fn(|i| direction[i] - self.up[i]);
        let along = |axis: [f64; 3]| axis[0] * chord[0] + axis[1] * chord[1] + axis[2] * chord[2];
        log_map(along(self.north), along(self.east), 1.0 + along(self.up))
    }
}
