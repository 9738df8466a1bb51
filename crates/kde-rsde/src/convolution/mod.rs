//! K∗K, the convolution of a kernel with itself, whose values make up C.

mod compact;

use std::f64::consts::SQRT_2;

use kde_core::{Error, Result};
use kde_kernels::{Kernel, Metric, Profile, ScaledKernel, Shape};

use compact::CompactConvolution;

/// The most axes in which a compact radial kernel is convolved.
const MOST_BALL_AXES: usize = 64;

/// K∗K, as a kernel that any engine can sum. Covariances add, so its bandwidth is √2 times K's.
pub(crate) fn self_convolution(kernel: &ScaledKernel) -> Result<ScaledKernel> {
    let name = kernel.kernel();
    let shape = kernel.shape();
    let metric = kernel.metric();
    let refuse = |what: String, way_out: &str| {
        Error::unsupported(format!(
            "a reduced set needs the kernel convolved with itself, which is not known for \
             {what}; use {way_out}"
        ))
    };
    if metric != Metric::Euclidean {
        return Err(refuse(format!("the {metric} metric"), "the euclidean metric"));
    }
    let d = match shape {
        Shape::Radial => kernel.dimensions(),
        Shape::Product => 1,
        _ => return Err(refuse(format!("the {shape} shape"), "the product shape")),
    };
    let profile = match (name, d) {
        (Kernel::Gaussian, _) => Kernel::Gaussian,
        (Kernel::Uniform, ..=MOST_BALL_AXES) => Kernel::custom(CompactConvolution::in_ball(0, d))?,
        (Kernel::Epanechnikov, ..=MOST_BALL_AXES) => {
            Kernel::custom(CompactConvolution::in_ball(1, d))?
        }
        (Kernel::Biweight, ..=MOST_BALL_AXES) => Kernel::custom(CompactConvolution::in_ball(2, d))?,
        (Kernel::Triweight, ..=MOST_BALL_AXES) => {
            Kernel::custom(CompactConvolution::in_ball(3, d))?
        }
        (Kernel::Triangular | Kernel::Cosine | Kernel::HyperbolicCosine, 1) => {
            Kernel::custom(CompactConvolution::on_line(name, 1))?
        }
        (Kernel::Tricube, 1) => Kernel::custom(CompactConvolution::on_line(name, 3))?,
        (Kernel::Exponential, 1) => Kernel::custom(ExponentialConvolution)?,
        (Kernel::Logistic, 1) => Kernel::custom(LogisticConvolution)?,
        (Kernel::Silverman, _) => {
            let problem = "a reduced set needs a kernel that is never negative, unlike silverman";
            return Err(Error::unsupported(format!("{problem}; use the gaussian kernel")));
        }
        (Kernel::Custom { .. }, _) => {
            return Err(refuse("a custom kernel".into(), "a built-in kernel"));
        }
        _ => {
            let what = format!("the radial {name} kernel in {d} dimensions");
            return Err(refuse(what, "the product shape or the gaussian kernel"));
        }
    };
    ScaledKernel::new(profile, shape, metric, kernel.bandwidth().scaled(SQRT_2)?)
}

/// exp(−|x|) convolved with itself.
#[derive(Debug)]
struct ExponentialConvolution;

impl Profile for ExponentialConvolution {
    fn value(&self, distance: f64) -> f64 {
        (1.0 + distance) * (-distance).exp()
    }
}

/// sech²(x/2) convolved with itself: 3·(y·cosh y − sinh y)/sinh³y at y = x/2.
#[derive(Debug)]
struct LogisticConvolution;

impl Profile for LogisticConvolution {
    fn value(&self, distance: f64) -> f64 {
        let y = 0.5 * distance;
        if y >= 1.0 {
            let decay = (-distance).exp();
            return 12.0 * decay * (y * (1.0 + decay) - (1.0 - decay)) / (1.0 - decay).powi(3);
        }
        // The numerator cancels near 0, so it is taken from its power series.
        let step = |rest: f64, k: f64| 1.0 + rest * y * y / (2.0 * k * (2.0 * k + 3.0));
        let series = (1..10).rev().map(f64::from).fold(1.0, step);
        if y == 0.0 { 1.0 } else { series * (y / y.sinh()).powi(3) }
    }
}

#[cfg(test)]
mod tests {
    use kde_core::quadrature::integrate;
    use kde_kernels::BandwidthMatrix;

    use super::*;

    fn scaled(kernel: &Kernel, d: usize) -> ScaledKernel {
        let bandwidth = BandwidthMatrix::from_deviations(&vec![0.7; d]).unwrap();
        ScaledKernel::radial(kernel.clone(), bandwidth).unwrap()
    }

    fn density(kernel: &ScaledKernel, distance: f64) -> f64 {
        let r = distance * kernel.axis_scales().unwrap()[0];
        kernel.log_peak().exp() * kernel.kernel().at_squared(r * r)
    }

    #[test]
    fn every_kernel_on_the_line_matches_quadrature() {
        for (name, kernel) in Kernel::NAMED.iter().filter(|(_, kernel)| kernel.is_decreasing()) {
            let kernel = scaled(kernel, 1);
            let convolved = self_convolution(&kernel).unwrap();
            let reach = 0.7 * kernel.reach(1e-14);
            for gap in [0.0, 0.01, 0.3, 0.9, 1.6, 2.3] {
                let both = |x: f64| density(&kernel, x) * density(&kernel, x - gap);
                let kink = gap.min(reach);
                let exact =
                    2.0 * (integrate(&both, 0.5 * gap, kink) + integrate(&both, kink, reach));
                let found = density(&convolved, gap);
                assert!((found - exact).abs() < 1e-12, "{name} at {gap}: {found}, not {exact}");
            }
        }
    }

    #[test]
    fn two_discs_and_two_balls_overlap_in_their_lenses() {
        let disc = |u: f64| (u.acos() - u * (1.0 - u * u).sqrt()) / std::f64::consts::FRAC_PI_2;
        let ball = |u: f64| (1.0 - u).powi(2) * (1.0 + 0.5 * u);
        for (d, lens) in [(2, &disc as &dyn Fn(f64) -> f64), (3, &ball)] {
            let kernel = scaled(&Kernel::Uniform, d);
            let convolved = self_convolution(&kernel).unwrap();
            for share in [0.0, 0.1, 0.5, 0.77, 0.99] {
                let found = density(&convolved, share * 1.4 * kernel.radius());
                assert!((found / kernel.log_peak().exp() - lens(share)).abs() < 1e-12);
            }
        }
    }

    /// The peak and the edge come from the mass and the variance of the whole profile.
    #[test]
    fn radial_convolutions_peak_at_the_squared_norm_and_reach_twice_as_far() {
        for kernel in [Kernel::Epanechnikov, Kernel::Biweight, Kernel::Triweight] {
            for d in [2, 3, 6, 20, 64] {
                let kernel = scaled(&kernel, d);
                let convolved = self_convolution(&kernel).unwrap();
                let moment = |power: i32| {
                    let k = |r: f64| kernel.kernel().at_squared(r * r).powi(power);
                    integrate(&|r| k(r) * r.powi(d as i32 - 1), 0.0, 1.0)
                };
                let peak = kernel.log_peak() + (moment(2) / moment(1)).ln();
                assert!((convolved.log_peak() - peak).abs() < 1e-9, "{kernel:?}");
                assert!(
                    (convolved.radius() / kernel.radius() - SQRT_2).abs() < 1e-11,
                    "{kernel:?}"
                );
            }
        }
    }
}
