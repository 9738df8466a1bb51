//! Sums of the exponential and logistic kernels, as sums of Gaussians.
//!
//! Their tails are so long that a tree prunes little. But each is a mixture of some twenty Gaussians
//! with positive weights, and the lattice sums a Gaussian in linear time. The relative errors of the
//! parts then carry over to their total.

use kde_core::{Control, Plan, Points, Result, Role, simd};
use kde_engine::{Accuracy, Answer, Engine, Request, RowSums, Scales, Survey, Term, refine};
use kde_kernels::{GaussianMixture, Kernel, Metric, ScaledKernel, Shape};

use crate::{Planner, warn_if_long};

/// The shares of rtol for the mixture's own error, for the relative error of each part, and for
/// their absolute errors together. At the default rtol, a smaller share for the parts would close
/// the lattice's fastest route.
const MIXTURE_SHARE: f64 = 0.15;
const PART_SHARE: f64 = 0.8;
const ABSOLUTE_SHARE: f64 = 0.015;
/// A target is certified if its sum is at least about this share of the peak of a mean row.
const FAINTEST_SUM: f64 = 0.5;
const LEAST_RTOL: f64 = 1e-8;
const LOOSEST_RTOL: f64 = 1e-3;
/// No mixture is summed in fewer nanoseconds for each row and target, and in all.
const LEAST_COST_PER_POINT: f64 = 500.0;
const LEAST_COST: f64 = 2e7;
/// The cusp is made to hold about so many rows, in two dimensions and in three. A smaller one takes
/// more Gaussians, and narrower. These are empirical.
const ROWS_IN_CUSP: [f64; 2] = [150.0, 800.0];
const NEAR_RADII: (f64, f64) = (0.05, 3.0);

/// A kernel whose sums join the total with a factor.
struct Part {
    kernel: ScaledKernel,
    factor: f64,
    /// Its profile's unit of length, in that of the whole kernel.
    length: f64,
}

impl Planner {
    /// The answer from Gaussians, if that is predicted to be faster than the `plan`.
    pub(crate) fn by_gaussians(
        &self,
        plan: &Plan,
        request: &Request<'_>,
        control: &Control,
        fallback: &dyn Fn(&Request<'_>) -> Result<Answer>,
    ) -> Result<Option<Answer>> {
        let sample = self.sample();
        let kernel = request.kernel;
        let count = request.targets.count();
        let suits = (plan.role, self.forced()) == (Role::First, Engine::Auto)
            && kernel.has_linear_log()
            && (2..=3).contains(&kernel.dimensions())
            && (kernel.shape(), kernel.metric()) == (Shape::Radial, Metric::Euclidean)
            && matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel))
            && request.accuracy.rtol >= LEAST_RTOL
            && !sample.has_faint_weights()
            && plan.cost() > LEAST_COST + LEAST_COST_PER_POINT * (sample.len() + count) as f64;
        if !suits {
            return Ok(None);
        }
        let rtol = request.accuracy.rtol.min(LOOSEST_RTOL);
        // The error of a term of weight 1, however far it is.
        let absolute = ABSOLUTE_SHARE * FAINTEST_SUM * rtol / sample.len() as f64;
        let survey = Survey::new(sample, request);
        let Some(parts) = parts_of(request, &survey, MIXTURE_SHARE * rtol, absolute) else {
            return Ok(None);
        };
        let floor = absolute * sample.total_weight();
        let of_part = |part: &Part| {
            let mut accuracy = Accuracy::relative(PART_SHARE * rtol);
            accuracy.log_atol = (floor / (part.factor * parts.len() as f64)).ln();
            accuracy
        };
        let plan_of = |part: &Part, own: &Request<'_>| {
            self.cheapest_by(&survey.rescaled(own, part.length), own, Role::First, |_| true)
        };
        let cost_of = |part: &Part| {
            let mut own = *request;
            own.kernel = &part.kernel;
            own.accuracy = of_part(part);
            plan_of(part, &own).cost()
        };
        let cost: f64 = parts.iter().map(cost_of).sum();
        if !(cost < plan.cost()) {
            return Ok(None);
        }
        let mut offers = plan.offers.clone();
        offers.retain(|(engine, _)| *engine != Engine::Nufft);
        offers.push((Engine::Nufft, Ok(cost)));
        control.report_plan(&Plan { engine: Engine::Nufft, role: Role::First, offers });
        warn_if_long(cost, request, Engine::Auto, control);
        control.explain(|| {
            format!("the kernel is a sum of {} parts, most of them gaussians", parts.len())
        });

        let mut answer = Answer::zeros(count, 1);
        let task = control.task("gaussians", parts.len());
        let mut log_atols = vec![0.0; count];
        for part in &parts {
            // A part needs no digits of its own where those before it have added much more.
            let share = ABSOLUTE_SHARE * rtol / (part.factor * parts.len() as f64);
            log_atols
                .iter_mut()
                .zip(&answer.values)
                .for_each(|(log, sum)| *log = share * sum.max(0.0));
            simd::ln_in_place(control.level(), &mut log_atols);
            let mut own = *request;
            own.kernel = &part.kernel;
            own.accuracy = of_part(part);
            own.accuracy.log_atol =
                own.accuracy.log_atol.max(Points::trusted(&log_atols, 1).ranges()[0].0);
            own.accuracy.log_atols = Some(&log_atols);
            let sums = self.run(&plan_of(part, &own), &own, &control.quiet())?;
            for target in 0..count {
                let factor = if sums.log_scales.is_empty() {
                    part.factor
                } else {
                    part.factor * sums.log_scales[target].exp()
                };
                answer.values[target] += factor * sums.values[target];
                answer.bounds[target] += factor * sums.bounds[target];
            }
            task.advance(1)?;
        }
        let relative = MIXTURE_SHARE * rtol / (1.0 - MIXTURE_SHARE * rtol);
        for (bound, sum) in answer.bounds.iter_mut().zip(&answer.values) {
            *bound += floor + relative * (sum.abs() + *bound + floor);
        }
        let request = &request.with_peak_of(&answer);
        let open = answer.uncertified(&request.accuracy);
        refine(Engine::Nufft, &mut answer, &open, request, control, |rest, _| fallback(rest))?;
        Ok(Some(answer))
    }
}

/// The kernels of a mixture with these errors, heaviest first.
fn parts_of(
    request: &Request<'_>,
    survey: &Survey<'_>,
    relative: f64,
    absolute: f64,
) -> Option<Vec<Part>> {
    let kernel = request.kernel;
    let d = kernel.dimensions();
    let in_widest = survey.neighbours(NEAR_RADII.1);
    let near_radius = NEAR_RADII.1 * (ROWS_IN_CUSP[d - 2] / in_widest).powf((d as f64).recip());
    let near_radius = near_radius.clamp(NEAR_RADII.0, NEAR_RADII.1);
    let mixture = GaussianMixture::new(kernel.kernel(), relative, absolute, near_radius)?;
    // A profile whose own unit is `length` of the kernel's.
    let part = |profile: Kernel, length: f64, factor: f64| {
        let unscaled = ScaledKernel::radial(profile, kernel.bandwidth().clone())?;
        let bandwidth = kernel.bandwidth().scaled(length * kernel.radius() / unscaled.radius())?;
        Ok(Part { kernel: unscaled.with_bandwidth(bandwidth)?, factor, length })
    };
    let gaussians =
        mixture.gaussians.iter().map(|&(width, factor)| part(Kernel::Gaussian, width, factor));
    let cusp = mixture.cusp.clone().map(|(profile, factor)| part(profile, near_radius, factor));
    // A bandwidth at the end of a float's range may have no such multiples.
    gaussians.chain(cusp).collect::<Result<_>>().ok()
}
