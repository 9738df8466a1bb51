//! The lattice's predicted time and memory.
//!
//! Both follow from the number of points and the number of tiles that they occupy. The tiles are
//! estimated from a subsample, without building a lattice.

use kde_core::simd::MOST_LANES;
use kde_core::{Points, Sample};
use kde_engine::{Cost, Declined, Price, Request, Skipped, Targets, Term};
use kde_kernels::ScaledKernel;

use crate::design::LatticeDesign;
use crate::layout::{MAX_FIELD_BYTES, TILE_SIDE};
use crate::reduction::levels::BandwidthLevels;
use crate::reduction::slices::Slicing;
use crate::reduction::sphere::{ChordExpansion, unit_vectors};
use crate::transfer::LineCounts;

// The prices are rounded from the planner's benchmark.
const SET_UP: Price = Price::new("a lattice's weights and certificate", 100_000.0);
const POINT_BY_CELLS: [Price; 2] =
    [Price::new("a point by cells, in 1-D", 4.0), Price::new("a point by cells, in 2-D", 15.0)];
const SORTED_POINT: Price = Price::new("a point sorted into tiles", 40.0);
const DENSE_VECTOR: Price = Price::new("a vector of a stencil in a crowded tile", 0.2);
const SPARSE_VECTOR: Price = Price::new("a vector of a stencil in a sparse tile", 0.6);
const TILE: Price = Price::new("an occupied tile", 300.0);
const PATCH_NODE: Price = Price::new("a node of a tile's patch", 1.5);
const FIELD_BYTE: Price = Price::new("a byte of a new field", 0.2);
const STRETCHED_SOURCE: Price = Price::new("a source with its own bandwidth", 60.0);
const STRETCHED_VECTOR: Price = Price::new("a vector of a stretched stencil", 0.8);
const LEVEL_BYTE: Price = Price::new("a byte of a field that is made at each level", 4.0);
const HEIGHT: Price = Price::new("a point sorted by height", 100.0);
const SLICE_MEMBER: Price = Price::new("a point copied into a slice", 10.0);
const UNIT_VECTOR: Price = Price::new("a point on the sphere made a unit vector", 50.0);
const LINE_TARGET: Price = Price::new("a target on a line of a grid", 8.0);
const LINE_CELL: Price = Price::new("a cell that a line of a grid crosses", 12.0);
const BAND_COLUMN: Price = Price::new("a column of cells in a band of lines", 60.0);
const ISOLATED_POINT: Price = Price::new("a point refined for want of near sources", 300.0);

// The thresholds and shapes below are empirical too.
/// A subsample takes one point in this many, within the two limits.
const POINTS_PER_SAMPLED: usize = 64;
const FEWEST_SAMPLED: usize = 256;
const MOST_SAMPLED: usize = 2048;
/// Points go by cells where there are this many for each cell of their tiles.
const CROWDED_CELL: f64 = 12.0;
/// With this many points for each cell, a tile's points form groups, slabs and strips.
const CROWDED_TILE: f64 = 0.1;
/// With more tiles than this for each source, many targets have no source near them.
const ISOLATED_TILES: f64 = 0.1;
/// A cluster is heavy if it has this many sources within the kernel's own volume.
pub(crate) const HEAVY_CLUSTER: f64 = 16_000.0;
/// With this many points for each cell, most points go by strips and cubes.
const PACKED_TILE: f64 = 0.5;
/// The stored tiles for each occupied one, where occupied tiles adjoin.
const STORED_PER_OCCUPIED_TILE: f64 = 1.5;
/// The tiles of a slice, for each of the tiles of the sliced data that it cuts.
const SLICE_TILES: f64 = 1.5;
/// The slices that hold points along one axis, for each slice that one point belongs to.
const SLICES_PER_DEPTH: f64 = 8.0;
/// The cost of starting a slice, in set-ups of a lattice.
const SET_UPS_PER_SLICE: f64 = 3.0;

/// The factors on the bandwidth are served if the least is in this range, and the levels are few.
const NARROWEST_SCALES: std::ops::Range<f64> = 1e-6..1e6;
const MAX_LEVELS: usize = 64;

/// A subsample of some points.
struct PointSubsample {
    coordinates: Vec<f64>,
    /// The number of all the points.
    population: usize,
}

/// A number of points, and of the tiles that they occupy.
#[derive(Clone, Copy)]
struct TileOccupancy {
    points: f64,
    tiles: f64,
}

/// Subsamples of the two sides of a request.
pub(crate) struct LatticeForecast<'a> {
    request: &'a Request<'a>,
    sources: PointSubsample,
    /// `None` if they are the sources.
    targets: Option<PointSubsample>,
}

impl<'a> LatticeForecast<'a> {
    pub fn new(sample: &Sample, request: &'a Request<'a>) -> Self {
        /// Multiples of it, modulo 1, cover a grid evenly and never fall into step with its rows.
        const INVERSE_GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let size = |population: usize| {
            (population / POINTS_PER_SAMPLED).clamp(FEWEST_SAMPLED, MOST_SAMPLED).min(population)
        };
        let of_points = |points: Points<'_>| PointSubsample {
            coordinates: points.pick(points.spread_rows(size(points.len()))),
            population: points.len(),
        };
        let targets = match request.targets {
            Targets::Sources(_) => None,
            Targets::Points(points) => Some(of_points(points)),
            Targets::Grid(grid) => {
                let population = grid.len();
                let share = |i: usize| (i as f64 * INVERSE_GOLDEN_RATIO).fract();
                let nodes = (0..size(population)).map(|i| (share(i) * population as f64) as usize);
                Some(PointSubsample { coordinates: grid.pick(nodes), population })
            }
        };
        Self { request, sources: of_points(sample.points()), targets }
    }

    /// For one bandwidth in up to three dimensions.
    pub fn of_one_lattice(&self, design: &LatticeDesign) -> Result<Cost, Declined> {
        let [sources, targets] = self.occupancies(self.request.kernel, &[tile_length(design); 3]);
        let fields = match self.request.term {
            Term::Moments { channels, .. } => 1 + channels.len(),
            _ => 1,
        };
        let spreading = spreading(design, sources)? * fields as f64;
        let by_lines = match self.request.targets {
            Targets::Grid(grid) => LineCounts::of(design, self.request.kernel, grid),
            _ => None,
        };
        let reading = match by_lines {
            Some(LineCounts { line_cells, band_columns }) => {
                LINE_TARGET * targets.points
                    + LINE_CELL * line_cells
                    + BAND_COLUMN * band_columns
                    + SET_UP
            }
            None => self.reading(design, targets),
        };
        Ok(spreading + reading + self.refining(sources, targets))
    }

    /// Whether the sources, in three dimensions, pack their tiles and have a heavy cluster.
    pub fn has_heavy_cluster(&self, design: &LatticeDesign) -> bool {
        /// The ball of this squared radius has the kernel's volume, (2π)^(3/2).
        const SQUARED_RADIUS: f64 = 2.42;
        const PROBES: usize = 32;
        /// Fewer sampled neighbours may be chance.
        const FEWEST_NEIGHBOURS: usize = 12;
        let kernel = self.request.kernel;
        let sampled = Points::trusted(&self.sources.coordinates, 3);
        let origin = sampled.middle();
        let whiten = |row: &[f64]| {
            let mut z = [0.0; 3];
            kernel.offset(row, &origin, &mut z);
            z
        };
        let whitened: Vec<[f64; 3]> = sampled.rows().map(whiten).collect();
        let neighbours = |probe: usize| {
            let squared =
                |z: &[f64; 3]| (0..3).map(|i| (z[i] - whitened[probe][i]).powi(2)).sum::<f64>();
            whitened.iter().filter(|z| squared(z) <= SQUARED_RADIUS).count()
        };
        let most = sampled.spread_rows(PROBES).map(neighbours).max().unwrap_or(0);
        let TileOccupancy { points, tiles } =
            self.sources.occupancy(kernel, &origin, &[tile_length(design); 3]);
        most >= FEWEST_NEIGHBOURS
            && most as f64 * points >= HEAVY_CLUSTER * whitened.len() as f64
            && points >= PACKED_TILE * tile_nodes(design) * tiles
    }

    /// Whether the sources and the targets are both so crowded that a plane's cells repay a finer
    /// lattice, which is `design`.
    pub fn repays_finer_cells(&self, design: &LatticeDesign) -> bool {
        /// The fewest points for each cell of their tiles. The stencils that they would otherwise
        /// take are long, so it is less than [`CROWDED_CELL`].
        const POINTS_PER_CELL: f64 = 3.0;
        let sides = self.occupancies(self.request.kernel, &[tile_length(design); 3]);
        sides.iter().all(|side| side.points >= POINTS_PER_CELL * tile_nodes(design) * side.tiles)
    }

    /// For a factor on the bandwidth for each source.
    pub fn of_levels(&self, design: &LatticeDesign, scales: &[f64]) -> Result<Cost, Declined> {
        let [sources, targets] = self.occupancies(self.request.kernel, &[tile_length(design); 3]);
        let bytes = checked_field_bytes(design, sources)?;
        let levels = BandwidthLevels::covering(scales, design);
        if !NARROWEST_SCALES.contains(&levels.narrowest) || levels.count > MAX_LEVELS {
            return Err(Declined("the rows' scales are too far from 1".into()));
        }
        let nodes = (design.source_width() as f64).powi(design.dimensions as i32);
        let spreading = STRETCHED_SOURCE * sources.points
            + STRETCHED_VECTOR * (sources.points * nodes / MOST_LANES as f64)
            + LEVEL_BYTE * bytes;
        let reading = self.reading(design, targets) * levels.count as f64;
        Ok(spreading + reading + self.refining(sources, targets))
    }

    /// `design` is that of a slice in three dimensions.
    pub fn of_slices(&self, slicing: Slicing, design: &LatticeDesign) -> Result<Cost, Declined> {
        let kernel = self.request.kernel;
        let mut lengths = vec![tile_length(design); 3];
        // No slice has more tiles than all the sources have along its three axes.
        let [projected_sources, _] = self.occupancies(kernel, &lengths);
        checked_field_bytes(design, projected_sources)?;

        lengths.resize(kernel.dimensions(), 2.0 * slicing.radius);
        let [sources, targets] = self.occupancies(kernel, &lengths);
        let sliced_axes = kernel.dimensions() as i32 - 3;
        // The half stands for the rough sum that bounds the truncation.
        let copies = (slicing.slices_per_point() + 0.5).powi(sliced_axes);
        let over_all_slices = |TileOccupancy { points, tiles }| TileOccupancy {
            points: copies * points,
            tiles: copies * points.min(SLICE_TILES * tiles),
        };
        let sliced_sources = over_all_slices(sources);
        let sliced_targets = over_all_slices(targets);
        let slices = copies * SLICES_PER_DEPTH.powi(sliced_axes);
        Ok(SET_UP * (slices * SET_UPS_PER_SLICE)
            + HEIGHT * (sources.points + targets.points)
            + SLICE_MEMBER * (sliced_sources.points + sliced_targets.points)
            + by_stencils(design, sliced_sources)
            + FIELD_BYTE * field_bytes(design, sliced_sources)
            + by_stencils(design, sliced_targets)
            + self.refining(sources, targets))
    }

    /// `designs` has that of each Gaussian of the expansion.
    pub fn of_sphere(
        mut self,
        expansion: &ChordExpansion,
        designs: &[LatticeDesign],
    ) -> Result<Cost, Declined> {
        let mut total = Cost::default();
        for side in [&mut self.sources].into_iter().chain(&mut self.targets) {
            side.coordinates = unit_vectors(Points::trusted(&side.coordinates, 2));
            total += UNIT_VECTOR * side.population as f64;
        }
        for (gaussian, design) in expansion.gaussians.iter().zip(designs) {
            let [sources, targets] = self.occupancies(&gaussian.kernel, &[tile_length(design); 3]);
            total +=
                Cost::from(SET_UP) + spreading(design, sources)? + by_stencils(design, targets);
            // Targets are refined once, so this is a mean over the Gaussians.
            total += self.refining(sources, targets) * (designs.len() as f64).recip();
        }
        Ok(total)
    }

    /// Of the sources and of the targets, in tiles of these lengths along the first whitened axes.
    fn occupancies(&self, kernel: &ScaledKernel, lengths: &[f64]) -> [TileOccupancy; 2] {
        let origin = Points::trusted(&self.sources.coordinates, kernel.dimensions()).middle();
        let of = |side: &PointSubsample| side.occupancy(kernel, &origin, lengths);
        let sources = of(&self.sources);
        [sources, self.targets.as_ref().map_or(sources, of)]
    }

    /// Setting up one lattice, and reading every output from it.
    fn reading(&self, design: &LatticeDesign, targets: TileOccupancy) -> Cost {
        let outputs = self.request.outputs();
        let one_output = match outputs == 1 || design.dimensions == 1 {
            true => by_best_route(design, targets),
            false => by_stencils(design, targets),
        };
        Cost::from(SET_UP) + one_output * outputs as f64
    }

    /// Targets without a near source are left to the tree, which must be built for them. There are
    /// none if each target is a source, or if an atol certifies them.
    fn refining(&self, sources: TileOccupancy, targets: TileOccupancy) -> Cost {
        let request = self.request;
        let has_own_term =
            matches!((request.targets, request.skipped), (Targets::Sources(_), Skipped::None));
        let is_relative = request.accuracy.log_atol == f64::NEG_INFINITY;
        let tiles_per_source = sources.tiles / sources.points;
        match is_relative && !has_own_term && tiles_per_source > ISOLATED_TILES {
            true => ISOLATED_POINT * (tiles_per_source * (sources.points + targets.points)),
            false => Cost::default(),
        }
    }
}

impl PointSubsample {
    /// Estimates how many tiles all the points occupy. Tiles that hold one sampled point suggest
    /// unseen ones, so their count is extrapolated by (population / sampled)ᵖ.
    fn occupancy(&self, kernel: &ScaledKernel, origin: &[f64], lengths: &[f64]) -> TileOccupancy {
        /// p where few sampled points are alone in their tile, which are then a thin tail. It rises
        /// to 1 as the fourth power of their share. Both are empirical.
        const TAIL_GROWTH: f64 = 0.4;
        /// 2³² over the golden ratio, the usual multiplier for hashing.
        const HASH_MULTIPLIER: i64 = 0x9E37_79B9;
        /// Makes a tile's number positive, so that the cast rounds it down.
        const BIAS: f64 = 1e9;
        let d = kernel.dimensions();
        let whitening = kernel.whitening();
        // A hash sorts faster than a tile's indices, and a rare clash hardly moves the count.
        let tile_hash = |point: &[f64]| {
            whitening.chunks(d).zip(lengths).fold(0i64, |hash, (factors, length)| {
                let z: f64 = (0..d).map(|axis| factors[axis] * (point[axis] - origin[axis])).sum();
                hash.wrapping_mul(HASH_MULTIPLIER).wrapping_add((z / length + BIAS) as i64)
            })
        };
        let mut hashes: Vec<i64> = self.coordinates.chunks_exact(d).map(tile_hash).collect();
        hashes.sort_unstable();
        let by_tile = hashes.chunk_by(|a, b| a == b);
        let seen = by_tile.clone().count() as f64;
        let singletons = by_tile.filter(|points| points.len() == 1).count() as f64;
        let sampled = hashes.len().max(1) as f64;
        let points = self.population as f64;
        let exponent = TAIL_GROWTH + (1.0 - TAIL_GROWTH) * (singletons / sampled).powi(4);
        let tiles = (seen - singletons) + singletons * (points / sampled).powf(exponent);
        TileOccupancy { points, tiles: tiles.max(1.0) }
    }
}

/// The side of a tile, in bandwidths.
fn tile_length(design: &LatticeDesign) -> f64 {
    design.step * TILE_SIDE as f64
}

/// The nodes, or cells, of a tile.
fn tile_nodes(design: &LatticeDesign) -> f64 {
    (TILE_SIDE as f64).powi(design.dimensions as i32)
}

/// The size of the patch that a tile's stencils cover, in tiles.
fn patch_tiles(design: &LatticeDesign) -> f64 {
    (1.0 + design.width as f64 / TILE_SIDE as f64).powi(design.dimensions as i32)
}

fn field_bytes(design: &LatticeDesign, TileOccupancy { points, tiles }: TileOccupancy) -> f64 {
    // An isolated source's stencil reaches into tiles of its own, which crowded tiles share.
    let stored_per_tile = STORED_PER_OCCUPIED_TILE + patch_tiles(design) * tiles / points;
    size_of::<f64>() as f64 * tile_nodes(design) * tiles * stored_per_tile
}

fn checked_field_bytes(design: &LatticeDesign, sources: TileOccupancy) -> Result<f64, Declined> {
    let bytes = field_bytes(design, sources);
    if bytes > MAX_FIELD_BYTES as f64 {
        return Err(Declined(format!(
            "the bandwidth is so narrow that its lattice would take about {:.0} GB",
            bytes / 1e9
        )));
    }
    Ok(bytes)
}

/// Making one field.
fn spreading(design: &LatticeDesign, sources: TileOccupancy) -> Result<Cost, Declined> {
    Ok(by_best_route(design, sources) + FIELD_BYTE * checked_field_bytes(design, sources)?)
}

/// Spreading or reading once: by cells if the points are crowded enough, and else by stencils.
fn by_best_route(design: &LatticeDesign, occupancy: TileOccupancy) -> Cost {
    let TileOccupancy { points, tiles } = occupancy;
    let at_once = points.min(2.0 * design.cell_run_length as f64);
    match at_once > CROWDED_CELL * tile_nodes(design) * tiles {
        true => POINT_BY_CELLS[design.dimensions - 1] * points + patches(design, tiles),
        false => by_stencils(design, occupancy),
    }
}

/// Sorting points, and spreading or reading them once.
fn by_stencils(design: &LatticeDesign, TileOccupancy { points, tiles }: TileOccupancy) -> Cost {
    let lines = design.width.pow(design.dimensions as u32 - 1);
    let vectors = (lines * design.padded_width() / MOST_LANES) as f64;
    let is_crowded = points > CROWDED_TILE * tile_nodes(design) * tiles;
    let vector = if is_crowded { DENSE_VECTOR } else { SPARSE_VECTOR };
    SORTED_POINT * points + vector * (points * vectors) + patches(design, tiles)
}

/// Moving each tile's patch to or from the field.
fn patches(design: &LatticeDesign, tiles: f64) -> Cost {
    TILE * tiles + PATCH_NODE * (tiles * patch_tiles(design) * tile_nodes(design))
}
