//! The lattice's predicted time and memory, from the tiles that a few points fall in.
//!
//! Times are nanoseconds on one thread. The constants are rounded from the planner's benchmark.

use kde_core::{Points, Sample};
use kde_engine::{Declined, Request, Scales, Skipped, Targets, Term};
use kde_kernels::ScaledKernel;

use super::field::MOST_BYTES;
use super::slices::Slicing;
use super::sphere::{Chords, directions};
use super::stencil::Design;
use super::{SIDE, levels};

/// Making the weights and the certificate of one lattice.
const SETTING_UP: f64 = 100_000.0;

/// A few of many points.
struct Scatter {
    coordinates: Vec<f64>,
    count: usize,
}

/// The points of one pass, and the tiles that they fall in.
#[derive(Clone, Copy)]
struct Crowd {
    points: f64,
    tiles: f64,
}

/// The two sides of a request.
pub(super) struct Forecast<'a> {
    request: &'a Request<'a>,
    sources: Scatter,
    /// `None` if they are the sources.
    targets: Option<Scatter>,
}

impl<'a> Forecast<'a> {
    pub fn new(sample: &Sample, request: &'a Request<'a>) -> Self {
        let few = |count: usize| (count / 64).clamp(256, 2048).min(count);
        let of_points = |points: Points<'_>| Scatter {
            coordinates: points.pick(points.spread_rows(few(points.len()))),
            count: points.len(),
        };
        let targets = match request.targets {
            Targets::Sources(_) => None,
            Targets::Points(points) => Some(of_points(points)),
            Targets::Grid(grid) => {
                let place =
                    |i: usize| (i as f64 * 0.618_033_988_749_895).fract() * grid.len() as f64;
                let nodes = (0..few(grid.len())).map(|i| place(i) as usize);
                Some(Scatter { coordinates: grid.pick(nodes), count: grid.len() })
            }
        };
        Self { request, sources: of_points(sample.points()), targets }
    }

    pub fn of_one_lattice(&self, design: &Design) -> Result<f64, Declined> {
        let [sources, targets] = self.crowds(self.request.kernel, &[side(design); 3]);
        let bytes = bytes(design, sources)?;
        let outputs = self.request.outputs();
        let fields = match self.request.term {
            Term::Moments { channels, .. } => 1 + channels.len(),
            _ => 1,
        };
        let has_cells = outputs == 1 || design.dimensions == 1;
        let reading = SETTING_UP + outputs as f64 * pass(design, targets, has_cells);
        let Scales::PerSource(scales) = self.request.scales else {
            let spreading = fields as f64 * spreading(design, sources)?;
            return Ok(spreading + reading + self.refining(sources, targets));
        };
        let (narrowest, levels) = levels::span(scales);
        if !(1e-6..1e6).contains(&narrowest) || levels > 64 {
            return Err(Declined("the rows' scales are too far from 1".into()));
        }
        let vectors = (design.source_width() as f64).powi(design.dimensions as i32) / 8.0;
        let spreading = sources.points * (60.0 + 0.8 * vectors) + 4.0 * bytes;
        Ok(spreading + levels as f64 * reading + self.refining(sources, targets))
    }

    /// `design` is that of a slice in three dimensions.
    pub fn of_slices(&self, slicing: Slicing, design: &Design) -> Result<f64, Declined> {
        let kernel = self.request.kernel;
        let depth = slicing.depth();
        // No slice has more tiles than all the rows have along its axes.
        bytes(design, self.crowds(kernel, &[side(design); 3])[0])?;
        let mut sides = vec![side(design); 3];
        sides.resize(kernel.dimensions(), 2.0 * slicing.reach);
        let [sources, targets] = self.crowds(kernel, &sides);
        let copies = (depth + 0.5).powi(sides.len() as i32 - 3);
        let stacked = |Crowd { points, tiles }| Crowd {
            points: copies * points,
            tiles: copies * points.min(1.5 * tiles),
        };
        let (from, to) = (stacked(sources), stacked(targets));
        let slices = copies * 8f64.powi(sides.len() as i32 - 3) * 3.0 * SETTING_UP;
        let stacking = 100.0 * (sources.points + targets.points) + 10.0 * (from.points + to.points);
        let passes = pass(design, from, false) + allocating(design, from) + pass(design, to, false);
        Ok(slices + stacking + passes + self.refining(sources, targets))
    }

    pub fn of_chords(mut self, chords: &Chords, designs: &[Design]) -> Result<f64, Declined> {
        let mut total = 0.0;
        for scatter in [&mut self.sources].into_iter().chain(&mut self.targets) {
            scatter.coordinates = directions(Points::trusted(&scatter.coordinates, 2));
            total += 50.0 * scatter.count as f64;
        }
        for (part, design) in chords.parts.iter().zip(designs) {
            let [sources, targets] = self.crowds(&part.kernel, &[side(design); 3]);
            total += SETTING_UP + spreading(design, sources)? + pass(design, targets, true);
            total += self.refining(sources, targets) / designs.len() as f64;
        }
        Ok(total)
    }

    /// The sources and the targets, in boxes with these sides along the first whitened axes.
    fn crowds(&self, kernel: &ScaledKernel, sides: &[f64]) -> [Crowd; 2] {
        let origin = Points::trusted(&self.sources.coordinates, kernel.dimensions()).middle();
        let sources = self.sources.crowd(kernel, &origin, sides);
        [sources, self.targets.as_ref().map_or(sources, |own| own.crowd(kernel, &origin, sides))]
    }

    /// Targets without a near source are left to the tree, which must be built for them.
    fn refining(&self, sources: Crowd, targets: Crowd) -> f64 {
        let request = self.request;
        let has_own_term =
            matches!((request.targets, request.skipped), (Targets::Sources(_), Skipped::None));
        let is_relative = request.accuracy.log_atol == f64::NEG_INFINITY;
        let loneliness = sources.tiles / sources.points;
        match is_relative && !has_own_term && loneliness > 0.1 {
            true => 300.0 * loneliness * (sources.points + targets.points),
            false => 0.0,
        }
    }
}

impl Scatter {
    /// The more of the few lie alone in their box, the faster the boxes grow with the rest.
    fn crowd(&self, kernel: &ScaledKernel, origin: &[f64], sides: &[f64]) -> Crowd {
        let d = kernel.dimensions();
        let whitening = kernel.whitening();
        // One number for a box sorts faster than several, and a rare clash hardly moves the count.
        let key = |point: &[f64]| {
            whitening.chunks(d).zip(sides).fold(0i64, |key, (factors, side)| {
                let z: f64 = (0..d).map(|axis| factors[axis] * (point[axis] - origin[axis])).sum();
                key.wrapping_mul(0x9E37_79B9).wrapping_add((z / side + 1e9) as i64)
            })
        };
        let mut keys: Vec<i64> = self.coordinates.chunks_exact(d).map(key).collect();
        keys.sort_unstable();
        let boxes = keys.chunk_by(|a, b| a == b);
        let few = keys.len().max(1) as f64;
        let distinct = boxes.clone().count();
        let lonely = boxes.filter(|b| b.len() == 1).count();
        let growth = (self.count as f64 / few).powf(0.4 + 0.6 * (lonely as f64 / few).powi(4));
        let tiles = (distinct - lonely) as f64 + lonely as f64 * growth;
        Crowd { points: self.count as f64, tiles: tiles.max(1.0) }
    }
}

/// The side of a tile, in bandwidths.
fn side(design: &Design) -> f64 {
    design.step * SIDE as f64
}

/// The nodes of a tile, and the tiles that its windows reach into.
fn tile_and_reach(design: &Design) -> (f64, f64) {
    let d = design.dimensions as i32;
    ((SIDE as f64).powi(d), (1.0 + design.width as f64 / SIDE as f64).powi(d))
}

fn field_bytes(design: &Design, Crowd { points, tiles }: Crowd) -> f64 {
    let (tile, reached) = tile_and_reach(design);
    // A lonely tile's windows reach into its neighbours, which crowded tiles share.
    8.0 * tile * tiles * (1.5 + reached * tiles / points)
}

fn bytes(design: &Design, sources: Crowd) -> Result<f64, Declined> {
    let bytes = field_bytes(design, sources);
    if bytes > MOST_BYTES as f64 {
        return Err(Declined(format!(
            "the bandwidth is so narrow that its lattice would take about {:.0} GB",
            bytes / 1e9
        )));
    }
    Ok(bytes)
}

fn allocating(design: &Design, sources: Crowd) -> f64 {
    0.2 * field_bytes(design, sources)
}

fn spreading(design: &Design, sources: Crowd) -> Result<f64, Declined> {
    bytes(design, sources)?;
    Ok(pass(design, sources, true) + allocating(design, sources))
}

fn pass(design: &Design, Crowd { points, tiles }: Crowd, has_cells: bool) -> f64 {
    let d = design.dimensions;
    let (tile, reached) = tile_and_reach(design);
    let vectors = (design.width.pow(d as u32 - 1) * design.padded_width()) as f64 / 8.0;
    let is_crowded = points.min(2.0 * design.cell_run as f64) > 12.0 * tile * tiles;
    let per_point = match has_cells && is_crowded {
        true => [4.0, 15.0][d - 1],
        false => 40.0 + vectors * if points > 0.1 * tile * tiles { 0.2 } else { 0.6 },
    };
    points * per_point + tiles * (300.0 + 1.5 * reached * tile)
}
