//! A checked request for integrals, and the loop over its boxes that the methods share.

use kde_core::{Control, Error, Result, Sample};
use kde_engine::{Answer, BoxSide, Boxes, Request, Scales, Skipped, Targets, Term};
use kde_kernels::{ScaledKernel, Shape};

use crate::tilted::MOST_TILTED_AXES;

const WHOLE_LINE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// The boxes of one parallel job. On a line a box can be so cheap that jobs must be longer, so
/// there they are cut into about [`JOBS_ON_A_LINE`].
const SHORTEST_JOB: usize = 16;
const LONGEST_JOB: usize = 4096;
const JOBS_ON_A_LINE: usize = 64;

/// A request for integrals that the direct method can serve, with its sources.
#[derive(Debug, Clone, Copy)]
pub struct BoxRequest<'a> {
    /// The sources.
    pub sample: &'a Sample,
    /// A Gaussian or a product of axes.
    pub kernel: &'a ScaledKernel,
    /// Fixed, or one for each source.
    pub scales: Scales<'a>,
    /// The upper corner of each box.
    pub targets: Targets<'a>,
    /// The lower corners and the boundary.
    pub boxes: Boxes<'a>,
    /// The relative tolerance of each mass.
    pub rtol: f64,
}

/// The mass of one box.
#[derive(Debug, Clone, Copy)]
pub struct Mass {
    /// Its share of the total weight.
    pub value: f64,
    /// A bound on the error, as in an [`Answer`].
    pub bound: f64,
}

impl Mass {
    /// What a method gives where it has nothing to say.
    pub const UNKNOWN: Self = Self { value: 0.0, bound: f64::INFINITY };

    /// A sum of the terms themselves, whose only error is their rounding.
    pub fn exact(value: f64) -> Self {
        Self { value, bound: 0.0 }
    }
}

impl<'a> BoxRequest<'a> {
    /// Fails for a request that no method can serve.
    pub fn new(sample: &'a Sample, request: &Request<'a>) -> Result<Self> {
        let Request { kernel, scales, targets, .. } = *request;
        let Term::Integral(boxes) = request.term else {
            return Err(Error::unsupported("a method for integrals serves no other term"));
        };
        if request.skipped != Skipped::None || matches!(scales, Scales::PerTarget(_)) {
            return Err(Error::unsupported(
                "the mass of a box has no leave-one-out form, and takes no bandwidth for each box",
            ));
        }
        expect_separable(kernel, "the mass of a box")?;
        if !kernel.bandwidth().is_diagonal() && kernel.dimensions() > MOST_TILTED_AXES {
            return Err(Error::unsupported(format!(
                "the mass of a box under a tilted covariance cannot be had above \
                 {MOST_TILTED_AXES} dimensions; use a bandwidth for each axis"
            )));
        }
        Ok(Self { sample, kernel, scales, targets, boxes, rtol: request.accuracy.rtol })
    }

    /// Whether it asks for the cdf in one dimension.
    pub fn is_cdf_on_line(&self) -> bool {
        self.kernel.dimensions() == 1 && self.boxes.lower_corners.is_none()
    }

    /// The factor on a source's bandwidth.
    #[inline]
    pub fn scale(&self, source: usize) -> f64 {
        self.scales.of(source, 0)
    }

    /// The length along an axis that is the profile's unit, at a scale of 1.
    #[inline]
    pub fn unit(&self, axis: usize) -> f64 {
        self.kernel.bandwidth().deviations()[axis] * self.kernel.radius()
    }

    /// The ends of an axis, which may be infinite.
    pub fn ends(&self, axis: usize) -> (f64, f64) {
        self.boxes.boundary.map_or(WHOLE_LINE, |boundary| boundary.ends(axis))
    }

    /// See [`Boundary::image_ranges`](kde_engine::Boundary::image_ranges).
    pub fn image_ranges(&self) -> Vec<(f64, f64)> {
        self.boxes.boundary.map_or_else(Vec::new, |boundary| boundary.image_ranges())
    }

    /// Finds the mass of each box by `mass_of`, on all threads.
    ///
    /// `mass_of` gets a list for each axis: the box's side, cut to the domain, and then its images
    /// within `image_ranges`. A side that covers its whole axis is given as the whole line, which
    /// is the union of its images. An empty box has a mass of 0, and is not given.
    pub fn for_each_box(
        &self,
        image_ranges: &[(f64, f64)],
        control: &Control,
        mass_of: &(dyn Fn(&[Vec<BoxSide>]) -> Result<Mass> + Sync),
    ) -> Result<Answer> {
        let d = self.kernel.dimensions();
        let count = self.targets.count();
        let job_length = match (self.boxes.sequence, d) {
            // The caller runs its searches side by side.
            (Some(_), _) => LONGEST_JOB,
            (None, 1) => (count / JOBS_ON_A_LINE).clamp(SHORTEST_JOB, LONGEST_JOB),
            (None, _) => SHORTEST_JOB,
        };
        let mut answer = Answer::zeros(count, 1);
        let jobs = answer.values.chunks_mut(job_length).zip(answer.bounds.chunks_mut(job_length));
        control.map("cdf", jobs.enumerate(), |(job, (values, bounds))| {
            let first = job * job_length;
            let upper_corners = self.targets.rows(first..first + values.len());
            let mut sides = vec![Vec::new(); d];
            for (index, upper_corner) in upper_corners.chunks_exact(d).enumerate() {
                if !self.cut_to_domain(first + index, upper_corner, &mut sides) {
                    continue;
                }
                if let Some(boundary) = self.boxes.boundary {
                    boundary.add_images(&mut sides, image_ranges)?;
                }
                Mass { value: values[index], bound: bounds[index] } = mass_of(&sides)?;
            }
            Ok(())
        })?;
        Ok(answer)
    }

    /// Makes each list of `sides` hold that side of a target's box. False if the box is empty.
    fn cut_to_domain(&self, target: usize, upper: &[f64], sides: &mut [Vec<BoxSide>]) -> bool {
        for (axis, list) in sides.iter_mut().enumerate() {
            let ends = self.ends(axis);
            let low = match self.boxes.lower_corners {
                Some(corners) => corners[target * upper.len() + axis].max(ends.0),
                None => ends.0,
            };
            let high = upper[axis].min(ends.1);
            if low >= high {
                return false;
            }
            let (low, high) = if (low, high) == ends { WHOLE_LINE } else { (low, high) };
            list.clear();
            list.push(BoxSide::new(low, high));
        }
        true
    }
}

/// Fails unless the kernel is a Gaussian or a product, whose axes can be integrated out one by one.
pub fn expect_separable(kernel: &ScaledKernel, feature: &str) -> Result<()> {
    if kernel.is_gaussian() || kernel.dimensions() == 1 || kernel.shape() == Shape::Product {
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
