//! The distribution of one axis of the kernel, or of two, at unit variance and without the tilt.
//!
//! For a separable kernel that is its own profile. A radial kernel's other axes must be integrated
//! out, and those of an additive kernel leave a constant.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::OnceLock;

use kde_core::quadrature::{integrate, integrate_between};
use kde_kernels::{ScaledKernel, Shape};

use super::marginal_profile::{MarginalProfile, half_chord};

/// What a panel of an integral over one axis may be off by.
pub(super) const LINE_TOLERANCE: f64 = 1e-8;
/// A tail is dropped where its integrand is below e⁻²¹, or 1e-9, of its peak.
const NEGLIGIBLE_LOG_DROP: f64 = 21.0;
/// The ratio of the places at which that is tested.
const REACH_RATIO: f64 = 1.05;
/// The share of [`LINE_TOLERANCE`] for the normalising constant, which every other integral
/// inherits.
const NORMALISATION_SHARE: f64 = 1e-3;
/// No integral goes out beyond this many deviations.
const FARTHEST: f64 = 1e6;
/// Integrals are cut at this many deviations and at its doublings, so that no hump is missed.
const FIRST_CUT: f64 = 4.0;

/// Its densities are computed on first use, since whole lines need none.
pub(super) struct KernelLaw<'a> {
    pub kernel: &'a ScaledKernel,
    line: OnceLock<NormalisedProfile>,
    plane: OnceLock<NormalisedProfile>,
}

/// The density exp(log profile − `log_mass`).
struct NormalisedProfile {
    profile: ProfileForm,
    log_mass: f64,
}

enum ProfileForm {
    /// The kernel's own.
    Own,
    /// A radial kernel with its other axes integrated out.
    Radial(MarginalProfile),
    /// The sum of the axes' own profiles and of this level, which the other axes leave.
    Additive(f64),
}

impl<'a> KernelLaw<'a> {
    pub fn new(kernel: &'a ScaledKernel) -> Self {
        Self { kernel, line: OnceLock::new(), plane: OnceLock::new() }
    }

    /// E Z². The one kernel that dips below 0 has a variance of 0.
    pub fn variance(&self) -> f64 {
        f64::from(self.kernel.kernel().is_decreasing())
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        let d = self.kernel.dimensions();
        self.kernel.bandwidth().correlation().map_or(0.0, |all| all[i * d + j])
    }

    /// Whether axes with no correlation are independent.
    pub fn is_separable(&self) -> bool {
        self.kernel.is_gaussian() || self.kernel.shape() == Shape::Product
    }

    /// ln |p(z)| and the sign of p(z), for the density p of one axis.
    #[inline]
    pub fn log_density(&self, z: f64) -> (f64, f64) {
        let line = self.line();
        let (log, sign) = self.log_profile(&line.profile, &[z]);
        (log - line.log_mass, sign)
    }

    /// The density of two axes. Not for a separable kernel.
    pub fn joint_density(&self, z: f64, w: f64) -> f64 {
        let plane = self.plane.get_or_init(|| {
            let profile = self.profile(2);
            let reach = self.reach();
            let slice = |z: f64| {
                let density = |w: f64| [self.log_profile(&profile, &[z, w]).0.exp()];
                integrate_between(&density, &cuts(self.half_chord(z, reach), []), LINE_TOLERANCE)
            };
            let [mass] = integrate_between(&slice, &cuts(reach, []), LINE_TOLERANCE);
            NormalisedProfile { profile, log_mass: mass.ln() }
        });
        (self.log_profile(&plane.profile, &[z, w]).0 - plane.log_mass).exp()
    }

    /// How far a second axis reaches where the first is at `z`, for a kernel of this `reach`.
    pub fn half_chord(&self, z: f64, reach: f64) -> f64 {
        match self.kernel.kernel().is_compact() && self.kernel.shape() == Shape::Radial {
            true => reach * half_chord(self.kernel, z.abs() / reach),
            false => reach,
        }
    }

    /// How far an integral of z² must go.
    pub fn reach(&self) -> f64 {
        self.reach_under_growth(0.0).unwrap_or(FARTHEST)
    }

    /// How far an integral of exp(`rate`·z) must go. `None` if it does not converge.
    pub fn reach_under_growth(&self, rate: f64) -> Option<f64> {
        self.reach_of(&self.line().profile, rate)
    }

    fn reach_of(&self, profile: &ProfileForm, rate: f64) -> Option<f64> {
        if self.kernel.kernel().is_compact() {
            return Some(self.kernel.radius());
        }
        let log_envelope = |z: f64| match self.kernel.kernel().is_decreasing() {
            true => self.log_profile(profile, &[z]).0,
            // Silverman's kernel oscillates under this envelope.
            false => -FRAC_1_SQRT_2 * z / self.kernel.radius(),
        };
        // z² is the integrand, and one more z the length over which the tail falls.
        let log_part = |z: f64| log_envelope(z) + rate * z + 3.0 * z.ln();
        let last = log_part(FARTHEST);
        let mut peak = f64::NEG_INFINITY;
        let places = std::iter::successors(Some(1.0), |z| Some(REACH_RATIO * z));
        places.take_while(|&z| z < FARTHEST).find(|&z| {
            peak = peak.max(log_part(z));
            log_part(z).max(last) < peak - NEGLIGIBLE_LOG_DROP
        })
    }

    #[inline]
    fn line(&self) -> &NormalisedProfile {
        self.line.get_or_init(|| {
            let profile = self.profile(1);
            let density = |z: f64| {
                let (log, sign) = self.log_profile(&profile, &[z]);
                [sign * log.exp()]
            };
            let reach = self.reach_of(&profile, 0.0).unwrap_or(FARTHEST);
            let [mass] =
                integrate_between(&density, &cuts(reach, []), NORMALISATION_SHARE * LINE_TOLERANCE);
            NormalisedProfile { profile, log_mass: mass.ln() }
        })
    }

    /// The profile of so many axes.
    fn profile(&self, axes: usize) -> ProfileForm {
        let others = self.kernel.dimensions() - axes;
        if self.kernel.shape() == Shape::Additive {
            let mean = integrate(&|r| self.kernel.kernel().at_squared(r * r), 0.0, 1.0);
            ProfileForm::Additive(others as f64 * mean)
        } else if others == 0 || self.is_separable() {
            ProfileForm::Own
        } else {
            ProfileForm::Radial(MarginalProfile::new(self.kernel, others))
        }
    }

    /// The log of a profile's size, and its sign, at a point within the kernel's reach.
    #[inline]
    fn log_profile(&self, profile: &ProfileForm, z: &[f64]) -> (f64, f64) {
        let own = self.kernel.kernel();
        let shrink = self.kernel.radius().powi(-2);
        let squared = || match z {
            [z] => shrink * z * z,
            _ => shrink * self.kernel.metric().squared_norm(z),
        };
        match profile {
            ProfileForm::Own => own.log_at_squared(squared()),
            ProfileForm::Radial(marginal) => (marginal.log_at(squared().sqrt()), 1.0),
            ProfileForm::Additive(level) => {
                let along_axes: f64 = z.iter().map(|z| own.at_squared(shrink * z * z)).sum();
                ((level + along_axes).ln(), 1.0)
            }
        }
    }
}

/// The rising cuts of an integral from −`reach` to `reach`, whose integrand has these `corners`.
pub(super) fn cuts(reach: f64, corners: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let doublings = std::iter::successors(Some(FIRST_CUT), |z| Some(2.0 * z));
    let mut cuts = vec![-reach, 0.0, reach];
    cuts.extend(doublings.take_while(|&z| z < reach).flat_map(|z| [-z, z]));
    cuts.extend(corners.into_iter().filter(|z| z.abs() < reach));
    cuts.sort_unstable_by(f64::total_cmp);
    cuts
}
