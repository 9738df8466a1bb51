//! An estimate as a whole distribution. Each module adds its methods to [`Kde`].

mod atoms;
mod box_mass;
mod cdf;
mod centres;
mod contour;
mod cover;
mod derived;
mod draw;
mod gaussian_box;
mod levels;
mod line;
mod measure;
mod moments;
mod quantile;
mod running;
mod standardised;
mod summary;
mod tails;

use kde_core::{Error, Result};

use crate::Kde;
use crate::model::Body;
pub use contour::{Contour, Polygon};
pub use moments::Moments;

impl Kde {
    /// Fails for a kernel that dips below 0, which gives no probabilities.
    fn expect_non_negative(&self, feature: &str) -> Result<()> {
        match &self.model().body {
            Body::Rows(rows) if !rows.kernel.kernel().is_decreasing() => {
                let kernel = rows.kernel.kernel();
                let problem =
                    format!("the {kernel} kernel can be negative, so it has no {feature}");
                Err(Error::unsupported(problem + "; use another kernel"))
            }
            _ => Ok(()),
        }
    }

    fn expect_flat(&self, feature: &str) -> Result<()> {
        match self.model().space.is_sphere() {
            true => Err(Error::unsupported(format!("{feature} cannot be had on the sphere"))),
            false => Ok(()),
        }
    }
}

/// Fails unless the kernel is a Gaussian or a product, whose axes can be taken apart.
fn expect_separable(kernel: &kde_kernels::ScaledKernel, feature: &str) -> Result<()> {
    if kernel.is_gaussian()
        || kernel.dimensions() == 1
        || kernel.shape() == kde_kernels::Shape::Product
    {
        return Ok(());
    }
    Err(Error::unsupported(format!(
        "{feature} cannot be had for the {} {} kernel of the {} distance in several dimensions; \
         use the product shape, or the gaussian kernel",
        kernel.shape(),
        kernel.kernel(),
        kernel.metric()
    )))
}

/// The index of the largest weight.
fn heaviest(weights: &[f64]) -> usize {
    (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0)
}

fn check_probabilities(name: &str, probabilities: &[f64]) -> Result<()> {
    match probabilities.iter().find(|p| !(0.0..=1.0).contains(*p)) {
        Some(p) => Err(Error::parameter(name, p, "from 0 to 1")),
        None => Ok(()),
    }
}
