//! The choice of a method for sums over chunks, whose parts are merged.
//!
//! There are two routes. With n rows and m targets:
//!
//! - **A merged lattice.** Every chunk spreads its rows onto the same lattice, the lattices add up,
//!   and the total is read at the targets. The cost is about n·`SPREAD`, whatever m is.
//! - **Chunk by chunk.** Every chunk sums its own rows at all the targets, with a
//!   [`Planner`](crate::Planner) of its own. That costs at most the n·m pairs of the direct sum.
//!
//! Nothing here reads a row, so a plan is the same on every machine and at every call.

use kde_core::{Declined, Engine, Plan, Role};
use kde_engine::{Cost, Direct, Price, Request};
use kde_kernels::ScaledKernel;
use kde_lattice::{LatticePlan, SharedLattice};

/// The work of a row in one, two and three dimensions. These are empirical.
const SPREAD: [Price; 3] = [
    Price::new("a row spread onto a merged line", 8.0),
    Price::new("a row spread onto a merged plane", 40.0),
    Price::new("a row spread onto a merged volume", 300.0),
];

/// What a first pass has learnt of the rows.
#[derive(Debug, Clone, Copy)]
pub struct ChunkedSources<'a> {
    /// The number of rows, or a little more.
    pub rows: u64,
    /// The number of chunks that hold any.
    pub chunks: u64,
    /// A point amid the rows.
    pub centre: &'a [f64],
    /// Σw.
    pub total_weight: f64,
}

/// How the chunks' parts of a sum are computed and merged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MergeRoute {
    /// The chunks' lattices are added, and then read.
    MergedLattice,
    /// The chunks' sums at the targets are added.
    ChunkByChunk,
}

/// A route, with the offers that it was chosen from.
#[derive(Debug, Clone, PartialEq)]
pub struct RoutedPlan {
    /// What to run.
    pub route: MergeRoute,
    /// What to report. The merged lattice is [`Engine::Nufft`]. Sums chunk by chunk go by the engine
    /// that each chunk's planner is given, which is [`Engine::Auto`] unless one is forced.
    pub plan: Plan,
}

/// The lattice that all chunks would share, or why there can be none. `sources` is `None` for rows
/// that can be read only once.
pub fn lay_out_lattice(
    kernel: &ScaledKernel,
    sources: Option<ChunkedSources<'_>>,
    rtol: f64,
    forced: Engine,
) -> Result<LatticePlan, Declined> {
    let decline = |reason: &str| Err(Declined(reason.into()));
    if !matches!(forced, Engine::Auto | Engine::Nufft) {
        return decline("another engine is forced");
    }
    let Some(ChunkedSources { rows, chunks, centre, total_weight }) = sources else {
        return decline("a merged lattice needs a pass of its own, and the rows come only once");
    };
    let layout =
        LatticePlan { origin: centre.to_vec(), rows, chunks, total_mass: total_weight, rtol };
    match SharedLattice::new(kernel, &layout) {
        Some(_) => Ok(layout),
        None => decline(
            "a merged lattice needs a Gaussian of up to three axes, and an rtol above its rounding",
        ),
    }
}

/// The cheaper route for a request over so many `rows`, or the lattice if `forced` asks for it.
/// `lattice` tells whether a merged lattice can be had. Rows of unknown number count as 0.
pub fn plan(
    request: &Request<'_>,
    rows: u64,
    forced: Engine,
    lattice: Result<(), Declined>,
) -> RoutedPlan {
    let by_chunks = chunk_by_chunk_cost(request, rows).nanoseconds();
    let by_lattice = lattice.and_then(|()| spreading_cost(request.kernel, rows));
    let by_lattice = by_lattice.map(|cost| cost.nanoseconds());
    let takes_lattice =
        by_lattice.as_ref().is_ok_and(|&cost| forced == Engine::Nufft || cost < by_chunks);
    let route = if takes_lattice { MergeRoute::MergedLattice } else { MergeRoute::ChunkByChunk };
    let offers = match (forced, route) {
        (Engine::Nufft, MergeRoute::MergedLattice) => vec![(Engine::Nufft, by_lattice)],
        (Engine::Auto, _) => vec![(Engine::Auto, Ok(by_chunks)), (Engine::Nufft, by_lattice)],
        _ => vec![(forced, Ok(by_chunks))],
    };
    let engine = if takes_lattice { Engine::Nufft } else { forced };
    RoutedPlan { route, plan: Plan { engine, role: Role::First, offers } }
}

/// The plan for the targets that a merged lattice leaves uncertified: always chunk by chunk.
pub fn refinement(request: &Request<'_>, rows: u64, forced: Engine) -> Plan {
    Plan::only(forced, Role::Refiner, chunk_by_chunk_cost(request, rows).nanoseconds())
}

/// The work of spreading so many `rows`. Reading the lattice is not counted.
pub fn spreading_cost(kernel: &ScaledKernel, rows: u64) -> Result<Cost, Declined> {
    match SPREAD.get(kernel.dimensions() - 1) {
        Some(&price) => Ok(price * rows as f64),
        None => Err(Declined("a merged lattice has at most three axes".into())),
    }
}

/// An upper bound on the work of sums chunk by chunk: that of the direct sum.
pub fn chunk_by_chunk_cost(request: &Request<'_>, rows: u64) -> Cost {
    Direct::pair_price(request) * (request.targets.count() as f64 * rows as f64)
}
