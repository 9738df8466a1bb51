//! Integrals within bounds and periods.
//!
//! The mass of a box is that of the open plane in the box and in all its images. The methods for
//! integrals add those up side by side, so the request goes on whole, with a [`Boundary`] that
//! lists the images of each side.

use kde_core::{Control, Result};
use kde_engine::{Answer, Boundary, BoxSide, Boxes, Endpoint, Request, Sources, Sums, Term};
use kde_kernels::ScaledKernel;
use kde_space::{Edge, Mirror, check_image_count};

/// A share of a kernel's mass that is below the rounding of a sum.
const NEGLIGIBLE_SHARE: f64 = 1e-17;

/// Sums of the open plane, with the images of their targets added.
pub(crate) type FoldSums<'a> =
    dyn Fn(&dyn Sums, &Request<'_>, &Control) -> Result<Answer> + Sync + 'a;

/// The masses of `boxes` within the `edges`. A method that needs the density gets it from `fold`.
pub(crate) fn integrate(
    sums: &dyn Sums,
    edges: &[Edge],
    fold: &FoldSums<'_>,
    request: &Request<'_>,
    boxes: Boxes<'_>,
    control: &Control,
) -> Result<Answer> {
    let boundary = EdgeBoundary { edges, sources: sums.sources(), request, fold };
    let mut folded = *request;
    folded.term = Term::Integral(Boxes { boundary: Some(&boundary), ..boxes });
    sums.sums(&folded, control)
}

/// For each axis, the range outside which an image adds less than a rounding to any sum.
///
/// Each source has an image within one cycle, so an image that is farther by the kernel's reach is
/// negligible beside that one. Where images do not repeat they are few, and all are kept.
pub fn image_ranges(
    edges: &[Edge],
    sources: Sources<'_>,
    kernel: &ScaledKernel,
    widest_scale: f64,
) -> Vec<(f64, f64)> {
    if !edges.iter().any(|edge| edge.cycle().is_finite()) {
        return vec![Edge::Open.ends(); edges.len()];
    }
    let reach = widest_scale * kernel.reach(NEGLIGIBLE_SHARE);
    let of_axis = |(axis, (low, high)): (usize, (f64, f64))| {
        let margin = reach * kernel.bandwidth().deviations()[axis] + edges[axis].cycle();
        (low - margin, high + margin)
    };
    sources.ranges().into_iter().enumerate().map(of_axis).collect()
}

/// A value, and then those of its images that lie in the `range`.
pub fn value_and_images(edge: Edge, x: f64, range: (f64, f64)) -> Result<Vec<Endpoint>> {
    let mut images = vec![Endpoint::exact(x)];
    edge.mirrors((x, x), range, |mirror| images.push(image_of(x, mirror)))?;
    Ok(images)
}

fn image_of(x: f64, mirror: Mirror) -> Endpoint {
    let rounded = mirror.of(x);
    Endpoint { rounded, residual: if rounded.is_finite() { mirror.lost(x) } else { 0.0 } }
}

struct EdgeBoundary<'a> {
    edges: &'a [Edge],
    sources: Sources<'a>,
    request: &'a Request<'a>,
    fold: &'a FoldSums<'a>,
}

impl Boundary for EdgeBoundary<'_> {
    fn ends(&self, axis: usize) -> (f64, f64) {
        self.edges[axis].ends()
    }

    fn period(&self, axis: usize) -> Option<f64> {
        let edge = self.edges[axis];
        matches!(edge, Edge::Periodic(..)).then(|| edge.cycle())
    }

    fn fold(&self, axis: usize, x: f64) -> f64 {
        self.edges[axis].fold(x)
    }

    fn most_images(&self, axis: usize, length: f64) -> f64 {
        self.edges[axis].most_images(length / self.edges[axis].cycle())
    }

    fn image_ranges(&self) -> Vec<(f64, f64)> {
        let (_, widest_scale) = self.request.scales.range();
        image_ranges(self.edges, self.sources, self.request.kernel, widest_scale)
    }

    fn add_images(&self, sides: &mut [Vec<BoxSide>], image_ranges: &[(f64, f64)]) -> Result<()> {
        for ((images, edge), &range) in sides.iter_mut().zip(self.edges).zip(image_ranges) {
            let BoxSide { low, high, width } = images[0];
            let ends = (low.rounded, high.rounded);
            // The whole line holds all its images already.
            if ends == Edge::Open.ends() {
                continue;
            }
            edge.mirrors(ends, range, |mirror| {
                let [low, high] = if mirror.reflects() { [high, low] } else { [low, high] };
                let [low, high] = [low, high].map(|end| image_of(end.rounded, mirror));
                images.push(BoxSide { low, high, width });
            })?;
        }
        // A tilted kernel is no product, so each choice of images is an integral of its own.
        match self.request.kernel.bandwidth().is_diagonal() {
            true => Ok(()),
            false => check_image_count(sides.iter().map(|images| images.len() as f64).product()),
        }
    }

    fn folded_sums(
        &self,
        sums: &dyn Sums,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        (self.fold)(sums, request, control)
    }
}

impl std::fmt::Debug for EdgeBoundary<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.edges).finish()
    }
}
