//! The note that comes before hours of work.

use kde_engine::{Engine, Request};

const NANOSECONDS_PER_HOUR: f64 = 3.6e12;
/// A plan of fewer hours starts without a note.
const LONG_RUN_HOURS: f64 = 1.5;
/// Above this many axes no engine is much faster for the Gaussian than for other kernels.
const MOST_LATTICE_AXES: usize = 5;

/// For work that is predicted to take `cost` nanoseconds, if that is hours, a note that says so and
/// what would shorten it. `forced` is the engine that the user asked for.
pub fn long_run_note(cost: f64, request: &Request<'_>, forced: Engine) -> Option<String> {
    let hours = Some(cost / NANOSECONDS_PER_HOUR).filter(|&hours| hours >= LONG_RUN_HOURS)?;
    let is_wide = request.kernel.dimensions() > MOST_LATTICE_AXES;
    let remedies = [
        (forced != Engine::Auto).then_some("engine auto"),
        (request.accuracy.rtol < 1e-3).then_some("a larger rtol, such as 1e-3"),
        (!request.kernel.is_gaussian() && !is_wide).then_some("the gaussian kernel"),
        is_wide.then_some("fewer columns"),
        Some("a narrower bandwidth"),
    ];
    let remedies: Vec<&str> = remedies.into_iter().flatten().collect();
    Some(format!(
        "this may take about {hours:.0} hours of one core's time; to shorten it, try {}, or \
         fewer rows or points",
        remedies.join(", ")
    ))
}
