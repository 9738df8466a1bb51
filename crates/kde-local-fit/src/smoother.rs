//! All that defines the local fits of one call.

use kde_core::{Control, Result};
use kde_engine::{Answer, Request, RowSums, Term};
use kde_kernels::ScaledKernel;

use crate::design::Design;
use crate::responses::Responses;
use crate::tangent::{TangentMoments, is_on_sphere};
use crate::tree::RowIndex;

/// Factors λ on the bandwidth that go with the targets.
#[derive(Debug, Clone, Copy)]
pub enum Widths<'a> {
    /// All are 1.
    Fixed,
    /// One for each target.
    PerTarget(&'a [f64]),
    /// One for each node of each axis of the grid. The source of sums applies these itself.
    PerNode(&'a [Vec<f64>]),
}

impl Widths<'_> {
    /// Writes one target's 1/λ along each axis. With fixed widths it writes nothing.
    pub fn inverse_scales(self, mut target: usize, inverse_scales: &mut [f64]) {
        match self {
            Self::Fixed => {}
            Self::PerTarget(scales) => inverse_scales.fill(scales[target].recip()),
            Self::PerNode(axes) => {
                for (inverse_scale, scales) in inverse_scales.iter_mut().zip(axes).rev() {
                    *inverse_scale = scales[target % scales.len()].recip();
                    target /= scales.len();
                }
            }
        }
    }
}

/// A local polynomial regression over any source of sums.
#[derive(Clone, Copy)]
pub struct Smoother<'a> {
    /// The sums over the predictors.
    pub sums: &'a dyn RowSums,
    /// It must serve only the sample of `sums`.
    pub index: &'a RowIndex,
    /// The responses of that sample.
    pub responses: &'a Responses,
    /// The polynomial.
    pub design: &'a Design,
    /// The kernel.
    pub kernel: &'a ScaledKernel,
    /// Factors on its bandwidth.
    pub widths: Widths<'a>,
    /// The error that an estimate may have, as a share of half its response's range.
    pub rtol: f64,
    /// How the work runs.
    pub control: &'a Control,
}

impl Smoother<'_> {
    /// Answers a request for moments, in the targets' tangent planes if it is on the sphere.
    pub(crate) fn moment_sums(&self, request: &Request<'_>) -> Result<Answer> {
        match request.term {
            Term::Moments { channels, moments }
                if is_on_sphere(self.kernel) && self.design.degree() > 0 =>
            {
                let sample = self.sums.sample();
                let tree = self.index.tree(sample, self.kernel, self.control)?;
                TangentMoments { sample, tree, request, channels, moments }.answer(self.control)
            }
            _ => self.sums.sums(request, self.control),
        }
    }
}
