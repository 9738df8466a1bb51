//! The lattice's predicted time and memory, from the tiles that a few points fall in.

use kde_core::{Points, Sample, simd};
use kde_engine::{Declined, Request, Scales, Skipped, Survey, Targets, Term};

use super::SIDE;
use super::field::MOST_BYTES;
use super::levels;
use super::locate::{BLOCK, HORIZON, Located, Locator};
use super::stencil::Design;

/// Nanoseconds on one thread. The constants are rounded from `benches/benches/density.rs`.
pub(super) fn predict(
    sample: &Sample,
    request: &Request<'_>,
    survey: &Survey<'_>,
    design: &Design,
) -> Result<f64, Declined> {
    let d = design.dimensions;
    let locator = Locator::new(request.kernel, sample.points(), design);
    let source_tiles = occupied_tiles(&locator, sample.points(), sample.len());
    let tile = SIDE.pow(d as u32) as f64;
    // A lonely tile's windows reach into its neighbours, which crowded tiles share.
    let loneliness = source_tiles / sample.len() as f64;
    let reached = (1.0 + design.width as f64 / SIDE as f64).powi(d as i32);
    let bytes = 8.0 * tile * source_tiles * (1.5 + reached * loneliness);
    if bytes > MOST_BYTES as f64 {
        return Err(Declined(format!(
            "the bandwidth is so narrow that its lattice would take about {:.0} GB",
            bytes / 1e9
        )));
    }
    let target_tiles = match request.targets {
        Targets::Sources => source_tiles,
        Targets::Points(points) => occupied_tiles(&locator, points, points.len()),
        Targets::Grid(grid) => {
            let place = |i: usize| {
                ((i as f64 * 0.618_033_988_749_895).fract() * grid.len() as f64) as usize
            };
            let nodes = grid.pick((0..grid.len().min(BLOCK)).map(place));
            occupied_tiles(&locator, Points::trusted(&nodes, d), grid.len())
        }
    };
    let vectors = (design.width.pow(d as u32 - 1) * design.padded_width()) as f64 / 8.0;
    let pass = |points: usize, tiles: f64, has_cells: bool| {
        let per_tile = points as f64 / tiles;
        let per_point = match has_cells && design.suits_cells() && per_tile > 12.0 * tile {
            true => [3.0, 15.0][d - 1],
            false => 25.0 + vectors * if per_tile > 0.1 * tile { 0.2 } else { 0.6 },
        };
        points as f64 * per_point + tiles * (300.0 + 1.5 * reached * tile)
    };
    let fields = match request.term {
        Term::Moments { channels, .. } => 1 + channels.len(),
        _ => 1,
    };
    let outputs = request.outputs();
    let spreading = fields as f64 * (pass(sample.len(), source_tiles, true) + 0.2 * bytes);
    let reading = outputs as f64 * pass(survey.targets(), target_tiles, outputs == 1);
    // Targets without a near source are left to the tree, which must be built for them.
    let has_own_term =
        matches!((request.targets, request.skipped), (Targets::Sources, Skipped::None));
    let is_relative = request.accuracy.log_atol == f64::NEG_INFINITY;
    let refining = match is_relative && !has_own_term && loneliness > 0.1 {
        true => 300.0 * loneliness * (survey.sources() + survey.targets()) as f64,
        false => 0.0,
    };
    let Scales::PerSource(scales) = request.scales else {
        return Ok(30_000.0 + spreading + reading + refining);
    };
    let (narrowest, levels) = levels::span(scales);
    if !(1e-6..1e6).contains(&narrowest) || levels > 64 {
        return Err(Declined("the rows' scales are too far from 1".into()));
    }
    let vectors = (design.source_width() as f64).powi(d as i32) / 8.0;
    let spreading = sample.len() as f64 * (60.0 + 0.8 * vectors) + 4.0 * bytes;
    Ok(spreading + levels as f64 * (30_000.0 + reading) + refining)
}

/// An estimate of the tiles that `count` points like these fall in. The more of a few points lie
/// alone in their tile, the faster the number grows with the rest.
fn occupied_tiles(locator: &Locator, points: Points<'_>, count: usize) -> f64 {
    let rows: Vec<usize> = points.spread_rows((count / 64).clamp(BLOCK, 8 * BLOCK)).collect();
    let (mut located, mut tiles) = (Located::new(), Vec::with_capacity(rows.len()));
    for rows in rows.chunks(BLOCK) {
        locator.locate_rows(simd::best(), points, rows.iter().copied(), &mut located);
        let cells = (0..rows.len()).filter_map(|i| located.cell(points.dimensions(), i, HORIZON));
        // One number for a tile sorts faster than three, and a rare clash hardly moves the count.
        let mix = |key: i64, index: i64| {
            key.wrapping_mul(0x9E37_79B9).wrapping_add(index >> SIDE.ilog2())
        };
        tiles.extend(cells.map(|cell| cell.into_iter().fold(0, mix)));
    }
    tiles.sort_unstable();
    let crowds = tiles.chunk_by(|a, b| a == b);
    let (distinct, lonely) = (crowds.clone().count(), crowds.filter(|c| c.len() == 1).count());
    let share = lonely as f64 / rows.len().max(1) as f64;
    let growth = (count as f64 / rows.len().max(1) as f64).powf(0.4 + 0.6 * share.powi(4));
    ((distinct - lonely) as f64 + lonely as f64 * growth).max(1.0)
}
