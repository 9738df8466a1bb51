//! The self-consistent estimate as a [`Density`]. It is a Fourier series, which keeps no rows and
//! integrates itself.

use std::sync::Arc;

use kde_core::{Control, Error, Points, Result, Scale, Tolerance, simd};
use kde_engine::{At, Boxes};
use kde_self_consistent::SelfConsistent;

use crate::context::Context;
use crate::density::Density;

/// Boxes are shared out in about this many jobs, which is enough to balance the threads.
const JOBS: usize = 64;
/// The most boxes in one job, so that cancelling is noticed soon.
const MOST_BOXES_IN_JOB: usize = 4096;

/// The error for a `feature` or an option that the self-consistent estimate cannot have.
pub(crate) fn self_consistent_lacks(feature: &str) -> Error {
    Error::unsupported(format!(
        "the self-consistent estimate has no bandwidth and keeps no rows, so {feature} cannot be \
         had; use a fixed kernel such as gaussian"
    ))
}

impl Density for SelfConsistent {
    fn evaluate(&self, at: At<'_>, scale: Scale, context: Context<'_>) -> Result<Vec<f64>> {
        let control = context.control;
        // An absolute error in a small density would be a large one in its log.
        let tolerance = match scale {
            Scale::Log => Tolerance::new(context.tolerance.rtol(), Some(0.0))?,
            Scale::Plain => context.tolerance,
        };
        let mut values = match at {
            At::Points(points) => self.density(points, tolerance, control)?,
            At::Grid(grid) => self.density_on_grid(grid, tolerance, control)?,
            _ => return self.at_rows(at, scale, context),
        };
        if scale == Scale::Log {
            take_logs(&mut values, control)?;
        }
        Ok(values)
    }

    fn default_ranges(&self, context: Context<'_>) -> Vec<(f64, f64)> {
        context.space.shown_ranges(self.range().to_vec())
    }

    fn decline(&self, feature: &str) -> Error {
        self_consistent_lacks(feature)
    }

    fn bulk(&self) -> Result<Vec<(f64, f64)>> {
        Ok(self.range().to_vec())
    }

    fn support(&self) -> Result<Vec<(f64, f64)>> {
        Ok(Self::support(self))
    }

    fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        let Context { space, control, .. } = context;
        let d = space.dimensions();
        let mass_of = |index: usize| {
            let cut_side = |axis: usize| {
                let low =
                    boxes.lower_corners.map_or(f64::NEG_INFINITY, |all| all[index * d + axis]);
                let high = upper_corners.row(index)[axis];
                let (least, most) = space.edges()[axis].ends();
                (low.max(least), high.min(most))
            };
            let sides: Vec<_> = (0..d).map(cut_side).collect();
            let is_empty = sides.iter().any(|(low, high)| low >= high);
            if is_empty { Ok(0.0) } else { self.mass(&sides, control) }
        };
        let count = upper_corners.len();
        if count == 1 {
            return Ok(vec![mass_of(0)?]);
        }
        let job_size = (count / JOBS).clamp(1, MOST_BOXES_IN_JOB);
        let starts: Vec<usize> = (0..count).step_by(job_size).collect();
        let parts = control.map("cdf", &starts, |&start| {
            (start..count.min(start + job_size)).map(mass_of).collect::<Result<Vec<f64>>>()
        })?;
        Ok(parts.concat())
    }

    fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.sample(count, uniform, control)
    }

    fn marginal(&self, axes: &[usize], control: &Control) -> Result<Arc<dyn Density>> {
        Ok(Arc::new(Self::marginal(self, axes, control)?))
    }

    fn conditional(
        &self,
        conditions: &[(usize, f64)],
        described: &str,
        control: &Control,
    ) -> Result<(Arc<dyn Density>, Vec<String>)> {
        let conditional = self.given_described(conditions, described, control)?;
        let notes = conditional.notes().to_vec();
        Ok((Arc::new(conditional), notes))
    }
}

fn take_logs(densities: &mut [f64], control: &Control) -> Result<()> {
    if densities.iter().any(|&density| density < 0.0) {
        return Err(Error::unsupported("negative values were kept, and they have no log"));
    }
    let zeros = densities.iter().filter(|&&density| density == 0.0).count();
    if zeros > 0 {
        control.note(&format!(
            "the self-consistent density is 0 at {zeros} of the points, so its log is -inf there"
        ));
    }
    simd::ln_in_place(control.level(), densities);
    Ok(())
}
