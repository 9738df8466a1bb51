//! The note that comes before a long plan.

use kde_core::Control;
use kde_engine::{Engine, Request, Scales, Term};

/// Above this many axes no engine is much faster for the Gaussian than for other kernels.
const MOST_LATTICE_AXES: usize = 5;
/// A larger rtol than this saves little more.
const LOOSE_RTOL: f64 = 1e-3;

/// If work that is predicted to take `cost` nanoseconds of one core is long, gives a note that says
/// so and what would shorten it. `forced` is the engine that the user asked for.
pub fn warn_if_long(cost: f64, request: &Request<'_>, forced: Engine, control: &Control) {
    control.note_long_plan(cost, || {
        let kernel = request.kernel;
        let is_wide = kernel.dimensions() > MOST_LATTICE_AXES;
        let is_integral = matches!(request.term, Term::Integral(_));
        let is_adaptive = matches!(request.scales, Scales::PerSource(_));
        let can_loosen = control.has_users_tolerance() && request.accuracy.rtol < LOOSE_RTOL;
        let cures = [
            (forced != Engine::Auto).then_some("`engine=auto`"),
            (!kernel.is_gaussian() && !is_wide).then_some("`kernel=gaussian`"),
            is_adaptive.then_some("one bandwidth for all rows"),
            (is_integral && !kernel.bandwidth().is_diagonal()).then_some("`diagonal=True`"),
            can_loosen.then_some("`rtol=1e-3`"),
            is_wide.then_some("fewer columns"),
            (!is_integral).then_some("a narrower bandwidth"),
            Some("or fewer rows or points"),
        ];
        cures.into_iter().flatten().collect::<Vec<_>>().join(", ").trim_start_matches("or ").into()
    });
}
