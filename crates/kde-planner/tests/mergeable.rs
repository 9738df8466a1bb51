//! The route of sums over chunks, for a table of requests. No row is read and no clock is used.
#![cfg(feature = "nufft")]

use kde_core::{Engine, Points};
use kde_engine::{Request, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_planner::mergeable::{self, ChunkedSources, MergeRoute};

const ROWS: u64 = 100_000_000;

#[derive(Debug, Clone)]
struct Case {
    kernel: Kernel,
    dimensions: usize,
    targets: usize,
    rtol: f64,
    forced: Engine,
    is_read_once: bool,
}

const GRID: Case = Case {
    kernel: Kernel::Gaussian,
    dimensions: 2,
    targets: 65_536,
    rtol: 1e-6,
    forced: Engine::Auto,
    is_read_once: false,
};

#[test]
fn each_request_takes_the_expected_route() -> kde_core::Result<()> {
    use MergeRoute::{ChunkByChunk, MergedLattice};
    let table = [
        (GRID, MergedLattice, Engine::Nufft),
        (Case { dimensions: 1, targets: 512, ..GRID }, MergedLattice, Engine::Nufft),
        (Case { dimensions: 3, ..GRID }, MergedLattice, Engine::Nufft),
        // A few targets cost less than spreading, unless the lattice is asked for.
        (Case { targets: 5, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { dimensions: 3, targets: 100, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { targets: 5, forced: Engine::Nufft, ..GRID }, MergedLattice, Engine::Nufft),
        // No merged lattice can serve these.
        (Case { dimensions: 4, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { kernel: Kernel::Epanechnikov, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { rtol: 0.0, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { is_read_once: true, ..GRID }, ChunkByChunk, Engine::Auto),
        (Case { forced: Engine::DualTree, ..GRID }, ChunkByChunk, Engine::DualTree),
        (Case { dimensions: 4, forced: Engine::Nufft, ..GRID }, ChunkByChunk, Engine::Nufft),
    ];
    for (case, route, engine) in table {
        let d = case.dimensions;
        let bandwidth = BandwidthMatrix::from_deviations(&vec![0.1; d])?;
        let kernel = ScaledKernel::radial(case.kernel.clone(), bandwidth)?;
        let targets = vec![0.0; d * case.targets];
        let request = Request::new(&kernel, Targets::Points(Points::new(&targets, d)?), case.rtol);
        let centre = &vec![0.0; d];
        let sources = ChunkedSources { rows: ROWS, chunks: 100, centre, total_weight: ROWS as f64 };
        let sources = (!case.is_read_once).then_some(sources);
        let lattice = mergeable::lay_out_lattice(&kernel, sources, case.rtol, case.forced);

        let found = mergeable::plan(&request, ROWS, case.forced, lattice.map(drop));
        assert_eq!((found.route, found.plan.engine), (route, engine), "{case:?}");
        assert!(found.plan.cost() > 0.0 && found.plan.cost().is_finite(), "{case:?}");
    }
    Ok(())
}
