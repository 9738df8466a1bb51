//! The time and memory of a sweep, predicted from counts. Times are in nanoseconds.

use kde_core::Sample;
use kde_engine::{Declined, Request, Scales, Targets};
use kde_kernels::Shape;

use super::job::Job;
use super::piece::Piece;
use super::recipe::{Stage, stages};

/// The most running sums of one cell, and of one slab, which then takes 1 GiB.
const MOST_PLANES: f64 = 20_000.0;
const MOST_SUMS: f64 = (1 << 27) as f64;

/// One value and one halving of a sort.
const SORT: f64 = 1.2;
/// Finding the cell of one row, and the two edges of one window.
const LOCATE: f64 = 4.0;
const EDGES: f64 = 80.0;
/// Adding one row to one plane.
const DEPOSIT: f64 = 0.8;
/// An exponential, or a sine and cosine.
const MODE: f64 = 10.0;
/// How much slower two floats are than one.
const TWO_FLOATS: f64 = 10.0;

/// Whether a sweep along a line sorts its rows. With few targets, finding their cells is faster.
pub(super) fn sorts_rows(sample: &Sample, request: &Request<'_>) -> bool {
    8 * request.targets.count() > sample.len()
}

pub(super) fn predict(
    sample: &Sample,
    request: &Request<'_>,
    pieces: &[Piece],
) -> Result<f64, Declined> {
    let d = sample.dimensions();
    let piece = &pieces[0];
    let rows = sample.len() as f64;
    let targets = request.targets.count() as f64;
    let sort = |count: f64| SORT * count * count.max(2.0).log2();
    let per_axis = (piece.degree() + piece.modes.len()) as f64;
    if let Scales::PerSource(_) = request.scales {
        let work = rows * (20.0 + per_axis * per_axis) + per_axis * sort(targets);
        let search = 4.0 * rows * targets.max(2.0).log2();
        let precision = if request.accuracy.rtol < 1e-7 { TWO_FLOATS / 2.0 } else { 1.0 };
        return Ok(sort(targets) + pieces.len() as f64 * (search + precision * work));
    }
    let too_large = || {
        Declined("its sums would not fit in memory; use a smaller grid or a simpler kernel".into())
    };
    if request.kernel.shape() == Shape::Product && per_axis.powi(d as i32) > MOST_PLANES {
        return Err(too_large());
    }
    let nodes: Vec<f64> = match request.targets {
        Targets::Grid(grid) => grid.axes().iter().map(|nodes| nodes.len() as f64).collect(),
        _ => vec![targets],
    };
    let edges = if piece.is_compact() { 2.0 } else { 1.0 };
    let cells: Vec<f64> = nodes.iter().map(|nodes| (edges * nodes + 1.0).min(rows)).collect();
    let job = Job::new(sample, request, pieces, &vec![(&[0.0][..], None); d]);
    let stages = stages(&job.products, &vec![piece; d]);
    let slab =
        |axis: usize| nodes[1..axis.max(1)].iter().chain(&cells[axis.max(1)..]).product::<f64>();
    let is_sorted = d == 1 && sorts_rows(sample, request);
    let depth = 300.0 + if is_sorted { rows / 1e3 } else { 4.0 * rows / cells[d - 1] };
    let needs_two_floats = job.needs_two_floats(depth as usize);
    let sums = (0..d).map(|axis| slab(axis) * stages[axis].inputs as f64).fold(0.0, f64::max);
    if sums * if needs_two_floats { 2.0 } else { 1.0 } > MOST_SUMS {
        return Err(too_large());
    }

    let modes = MODE * piece.modes.iter().filter(|mode| !mode.is_flat()).count() as f64;
    let deposit = rows * (DEPOSIT * stages[0].inputs as f64 + 2.0 * d as f64);
    let finding = d as f64 * LOCATE * rows + EDGES * nodes.iter().sum::<f64>();
    let (fixed, arithmetic) = if is_sorted {
        let sorts = sort(rows)
            + if matches!(request.targets, Targets::Sources(_)) { 0.0 } else { sort(targets) };
        let passes = edges * (rows + targets);
        (sorts / pieces.len() as f64 + 12.0 * targets + modes * passes, passes * pass(&stages[0]))
    } else if d == 1 {
        let passes = edges * (cells[0] + targets);
        (finding + sort(targets) + modes * (rows + passes), deposit + passes * pass(&stages[0]))
    } else {
        let later = (1..d).map(|axis| {
            edges * slab(axis) * (1.0 + nodes[axis] / cells[axis]) * pass(&stages[axis])
        });
        let per_stop = slab(0) * 0.5 * pass(&stages[0]) + later.sum::<f64>();
        (finding + rows * (6.0 + edges * d as f64 * modes), edges * (deposit + nodes[0] * per_stop))
    };
    let orthants = pieces.len().pow(d as u32) as f64;
    let precision = if needs_two_floats { TWO_FLOATS } else { 1.0 };
    Ok(5e3 + orthants * (fixed + precision * arithmetic) + 6.0 * targets * request.outputs() as f64)
}

/// Taking one cell or one target through every family of a stage.
fn pass(stage: &Stage) -> f64 {
    let of_family = stage
        .families
        .iter()
        .map(|family| family.planes() as f64 * (0.8 + 0.1 * family.powers as f64));
    of_family.sum::<f64>() + 0.5 * stage.outputs as f64
}
