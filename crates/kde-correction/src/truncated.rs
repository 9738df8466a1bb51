//! The mass, the mean and the covariance of a kernel that is cut to a box about its centre.
//!
//! Offsets u are in the profile's unit along each axis. A product of profiles is cut axis by axis. For
//! two axes of a tilted Gaussian with the density p and the correlation matrix R, integrating
//! ∇p = −R⁻¹·u·p by parts over the box gives
//!
//! ```text
//! ∫ u·p = R·D        ∫ u·uᵀ·p = R·(P·I + G)
//! ```
//!
//! Here P is the mass, Dₖ is the integral of p over the box's low side on axis k less that over its
//! high side, and Gₖₗ is the same for uₗ·p. Only P needs a quadrature, by Plackett's identity.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use kde_core::quadrature::integrate_between;
use kde_kernels::{Kernel, ScaledKernel};

/// A tilted kernel can be cut on so many axes.
pub(crate) const MOST_TILTED_BOUNDS: usize = 2;
/// A bound that cuts off less than this share of the kernel is out of its reach.
const LOST_SHARE: f64 = 1e-12;
const QUADRATURE_ERROR: f64 = 1e-10;
/// In a shorter interval the Gaussian's closed form for the variance cancels.
const SHORTEST_CLOSED_FORM: f64 = 0.1;

/// The low and the high end of a box on one axis, as offsets from the kernel's centre.
pub(crate) type Side = (f64, f64);

/// A kernel cut to a box.
#[derive(Debug, Clone)]
pub(crate) struct Truncated {
    /// The share of its mass that is left.
    pub mass: f64,
    /// Its mean μ on each axis of the box.
    pub mean: Vec<f64>,
    /// Σ⁻¹·μ, for its covariance Σ.
    pub pull: Vec<f64>,
}

/// Cuts one kernel to box after box.
#[derive(Debug)]
pub(crate) struct Truncator {
    profile: Kernel,
    /// The correlation between the two axes of the box, or 0.
    correlation: f64,
    /// The offset beyond which the kernel has no mass that matters.
    pub reach: f64,
    /// The integral of the profile along a whole line.
    line_mass: f64,
}

impl Truncator {
    /// For boxes on the given `axes`. The kernel must be a product along them, or a Gaussian that is
    /// tilted on no more than two of them.
    pub fn new(kernel: &ScaledKernel, axes: &[usize]) -> Self {
        let correlation = match (axes, kernel.bandwidth().correlation()) {
            (&[first, second], Some(all)) => all[first * kernel.dimensions() + second],
            _ => 0.0,
        };
        let reach = match kernel.is_gaussian() {
            true => (-2.0 * LOST_SHARE.ln()).sqrt(),
            false => kernel.reach(LOST_SHARE) / kernel.radius(),
        };
        let profile = kernel.kernel().clone();
        let [line_mass, ..] = profile_moments(&profile, (-reach, reach));
        Self { profile, correlation, reach, line_mass }
    }

    /// Overwrites `cut` with the kernel in the box of these `sides`, which holds its centre.
    pub fn cut(&self, sides: &[Side], cut: &mut Truncated) {
        let within_reach = |&(low, high): &Side| (low.max(-self.reach), high.min(self.reach));
        let is_cut = |&(low, high): &Side| -low < self.reach || high < self.reach;
        if self.correlation != 0.0 && sides.iter().all(is_cut) {
            return cut_tilted(
                [within_reach(&sides[0]), within_reach(&sides[1])],
                self.correlation,
                cut,
            );
        }
        cut.mass = 1.0;
        for (axis, side) in sides.iter().enumerate() {
            let [mass, first, second] =
                if is_cut(side) { self.moments(within_reach(side)) } else { [1.0, 0.0, 1.0] };
            let mean = first / mass;
            cut.mass *= mass;
            cut.mean[axis] = mean;
            cut.pull[axis] = mean / (second / mass - mean * mean);
        }
    }

    /// The integrals of 1, u and u² under the normalised profile.
    fn moments(&self, (low, high): Side) -> [f64; 3] {
        if self.profile == Kernel::Gaussian && high - low > SHORTEST_CLOSED_FORM {
            let mass = normal_mass(low, high);
            let at_low = normal_density(low);
            let at_high = normal_density(high);
            return [mass, at_low - at_high, mass + low * at_low - high * at_high];
        }
        profile_moments(&self.profile, (low, high)).map(|moment| moment / self.line_mass)
    }
}

fn profile_moments(profile: &Kernel, (low, high): Side) -> [f64; 3] {
    let powers = |u: f64| [1.0, u, u * u].map(|power| power * profile.at_squared(u * u));
    integrate_between(&powers, &[low, 0.0, high], QUADRATURE_ERROR)
}

fn normal_density(u: f64) -> f64 {
    (-0.5 * u * u).exp() / TAU.sqrt()
}

fn normal_mass(low: f64, high: f64) -> f64 {
    0.5 * (libm::erf(high * FRAC_1_SQRT_2) - libm::erf(low * FRAC_1_SQRT_2))
}

fn cut_tilted(sides: [Side; 2], correlation: f64, cut: &mut Truncated) {
    let mass = tilted_mass(sides, correlation);
    let conditional_deviation = (1.0 - correlation * correlation).sqrt();
    let mut side_masses = [0.0; 2];
    let mut side_moments = [[0.0; 2]; 2];
    for (axis, other) in [(0, 1), (1, 0)] {
        for (end, sign) in [(sides[axis].0, 1.0), (sides[axis].1, -1.0)] {
            let centre = correlation * end;
            let low = (sides[other].0 - centre) / conditional_deviation;
            let high = (sides[other].1 - centre) / conditional_deviation;
            let height = sign * normal_density(end);
            let on_side = height * normal_mass(low, high);
            let skew =
                height * conditional_deviation * (normal_density(low) - normal_density(high));
            side_masses[axis] += on_side / mass;
            side_moments[axis][axis] += end * on_side / mass;
            side_moments[axis][other] += (centre * on_side + skew) / mass;
        }
    }
    let mean = [0, 1].map(|axis| side_masses[axis] + correlation * side_masses[1 - axis]);
    let variance = [0, 1].map(|axis| {
        1.0 + side_moments[axis][axis] + correlation * side_moments[1 - axis][axis]
            - mean[axis].powi(2)
    });
    let covariance =
        side_moments[0][1] + correlation * (1.0 + side_moments[1][1]) - mean[0] * mean[1];
    let determinant = variance[0] * variance[1] - covariance * covariance;
    cut.mass = mass;
    for axis in 0..2 {
        cut.mean[axis] = mean[axis];
        cut.pull[axis] =
            (variance[1 - axis] * mean[axis] - covariance * mean[1 - axis]) / determinant;
    }
}

/// The derivative of the mass by the correlation sin θ is a signed sum of the density at the corners.
fn tilted_mass([first, second]: [Side; 2], correlation: f64) -> f64 {
    let corners = [
        (first.0, second.0, 1.0),
        (first.1, second.1, 1.0),
        (first.0, second.1, -1.0),
        (first.1, second.0, -1.0),
    ];
    let direction = correlation.signum();
    let slope = |angle: f64| {
        let sine = direction * angle.sin();
        let at_corner = |&(a, b, sign): &(f64, f64, f64)| {
            sign * ((2.0 * sine * a * b - a * a - b * b) / (2.0 * (1.0 - sine * sine))).exp()
        };
        [corners.iter().map(at_corner).sum::<f64>()]
    };
    let [change] = integrate_between(&slope, &[0.0, correlation.abs().asin()], QUADRATURE_ERROR);
    normal_mass(first.0, first.1) * normal_mass(second.0, second.1) + direction * change / TAU
}
