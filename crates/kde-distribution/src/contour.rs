//! Highest-density regions: the smallest regions that hold given masses.
//!
//! The cells of a cover are taken by falling density until they hold the mass. The last one's
//! density is the level, and in two dimensions marching squares trace the region's border at that
//! level.

use contour::ContourBuilder;
use kde_core::{Error, ErrorKind, Result, Scale};
use kde_density::{Model, RegionDensity};

use crate::atoms::{Atoms, RankedAtom, atom_tolerance};
use crate::checks::expect_non_negative;
use crate::cover::{CellCover, MOST_AXES};
use crate::region;
use crate::standardised::Standardised;

/// Where the cells cannot cover all rows, they leave out those whose density is this many times
/// below a low guess of the level. The factor is an empirical margin.
const LEVEL_MARGIN: f64 = 4.0;
/// The border is traced at this share of the level. A cell exactly on it would pinch a ring to a
/// point.
const JUST_BELOW: f64 = 1.0 - 1e-9;
/// A triangle, with its first point repeated.
const SHORTEST_RING: usize = 4;

/// The region where the density is at least a level. The level and the area are good to 1%.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Contour {
    /// The probability that the region holds.
    pub mass: f64,
    /// The density on its border.
    pub level: f64,
    /// Its length, area or volume. On the sphere it is in km².
    pub area: f64,
    /// Its parts, in two dimensions. They are cut at bounds, periods and the date line.
    pub polygons: Vec<Polygon>,
}

/// One part of a region. A ring ends on its first point, and has the region on its left.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Polygon {
    /// The outer ring, anticlockwise when the first axis runs right and the second up.
    pub exterior: Vec<[f64; 2]>,
    /// The ring of each hole, clockwise.
    pub holes: Vec<Vec<[f64; 2]>>,
}

/// For each mass, the smallest region that holds it.
pub fn contours(model: &Model, masses: &[f64]) -> Result<Vec<Contour>> {
    model.space().require_continuous("contours")?;
    if model.space().is_sphere_product() {
        return Err(model.density().decline("contours"));
    }
    expect_non_negative(model, "contours")?;
    if let Some(mass) = masses.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
        return Err(Error::parameter("the contour's mass", mass, "above 0 and below 1"));
    }
    if model.dimensions() > MOST_AXES {
        let problem = format!("contours cannot be had above {MOST_AXES} dimensions");
        return Err(Error::unsupported(problem + "; take a marginal"));
    }
    let standard = Standardised::new(model)?;
    let (cover, atoms) = cells_holding(&standard, masses.iter().copied().fold(0.0, f64::max))?;
    let ranked = atoms.ranked();
    // Relative to the peak, since the densities themselves may underflow.
    let log_peak = ranked.last().map_or(0.0, |atom| atom.log_density);
    let mut heights: Vec<f64> =
        atoms.log_densities.iter().map(|log| (log - log_peak).exp()).collect();
    let within = model.density_as::<RegionDensity>().filter(|_| model.dimensions() == 2);
    within.inspect(|density| region::continue_outside(density, &cover, &mut heights));
    // Where the estimate's own mass is not 1, a contour holds a share of it.
    let total = if model.density().has_unit_mass() { 1.0 } else { atoms.masses.iter().sum() };
    model.control().map("contours", masses, |&mass| {
        let mut missing = mass * total;
        let mut log_level = f64::NEG_INFINITY;
        let mut area = 0.0;
        for &RankedAtom { log_density, mass } in ranked.iter().rev() {
            log_level = log_density;
            area += mass.min(missing) / log_density.exp();
            missing -= mass;
            if missing <= 0.0 {
                break;
            }
        }
        let polygons = match model.dimensions() {
            2 => trace(&standard, &cover, &heights, (log_level - log_peak).exp())?,
            _ => Vec::new(),
        };
        let polygons = match within {
            Some(density) => region::clip(density, &polygons, model.space().is_sphere()),
            None => polygons,
        };
        Ok(Contour { mass, level: log_level.exp(), area, polygons })
    })
}

/// Cells over all the rows, or if that takes too many, over those near the region of `mass`.
fn cells_holding(standard: &Standardised<'_>, mass: f64) -> Result<(CellCover, Atoms)> {
    let model = &standard.model;
    if let Some(cover) = CellCover::new(model, &|_| true)? {
        let atoms = Atoms::of_cells(standard, &cover)?;
        return Ok((
            cover,
            if model.density().has_unit_mass() { atoms.normalised() } else { atoms },
        ));
    }
    let draws = Atoms::of_draws(standard)?.ranked();
    let points = model.source_rows("contours")?.sample().points();
    // The level of a larger region, which leaves out only half as much.
    let guess = draws.get((0.5 * (1.0 - mass) * draws.len() as f64) as usize);
    let log_least = guess.map_or(f64::NEG_INFINITY, |atom| atom.log_density - LEVEL_MARGIN.ln());
    let logs = model.evaluate_placed(points.into(), Scale::Log, atom_tolerance()?)?;
    let is_wanted = |row: usize| logs[row] - standard.log_jacobian(points.row(row)) >= log_least;
    let Some(cover) = CellCover::new(model, &is_wanted)? else {
        let problem = "the data span too many bandwidths for a grid that resolves the contour; \
                       widen the bandwidth, ask for a smaller mass, or use a log axis (`log_axis`)";
        return Err(Error::new(ErrorKind::TooLarge, problem));
    };
    Atoms::of_cells(standard, &cover).map(|atoms| (cover, atoms))
}

/// The parts of the plane where the cells' `heights` are at least `level`, in the user's
/// coordinates.
fn trace(
    standard: &Standardised<'_>,
    cover: &CellCover,
    heights: &[f64],
    level: f64,
) -> Result<Vec<Polygon>> {
    // The tracer's x is the fastest axis, and in its units cell k runs from k to k + 1.
    let tracer = ContourBuilder::new(cover.sizes[1].len(), cover.sizes[0].len(), true);
    let traced = tracer
        .contours(heights, &[level * JUST_BELOW])
        .map_err(|why| Error::unsupported(format!("cannot trace the contour: {why}")))?;
    let to_user = |axis: usize, in_cells: f64| {
        let borders = &cover.borders[axis];
        let cell = (in_cells as usize).min(borders.len() - 2);
        let low = borders[cell];
        let high = borders[cell + 1];
        standard.to_user(axis, (low + (in_cells - cell as f64) * (high - low)).clamp(low, high))
    };
    let mut polygons = Vec::new();
    for part in traced.iter().flat_map(|contour| contour.geometry().iter()) {
        let rings = [part.exterior()].into_iter().chain(part.interiors()).enumerate();
        let mut rings = rings.map(|(index, ring)| {
            let points = ring.coords().map(|point| [to_user(0, point.y), to_user(1, point.x)]);
            oriented(points.collect(), index == 0)
        });
        if let Some(exterior) = rings.next().flatten() {
            polygons.push(Polygon { exterior, holes: rings.flatten().collect() });
        }
    }
    Ok(polygons)
}

/// The ring in the given direction, unless it encloses nothing.
fn oriented(mut ring: Vec<[f64; 2]>, anticlockwise: bool) -> Option<Vec<[f64; 2]>> {
    ring.dedup();
    // The shoelace formula, about the first point so that an offset costs no digits.
    let [x, y] = *ring.first()?;
    let cross = |side: &[[f64; 2]]| {
        (side[0][0] - x) * (side[1][1] - y) - (side[1][0] - x) * (side[0][1] - y)
    };
    let twice_area: f64 = ring.windows(2).map(cross).sum();
    if (twice_area > 0.0) != anticlockwise {
        ring.reverse();
    }
    (ring.len() >= SHORTEST_RING && twice_area != 0.0).then_some(ring)
}
