//! The smallest regions that hold given masses.

use contour::ContourBuilder;
use kde_core::{Error, ErrorKind, Result};
use kde_engine::Scale;

use super::atoms::{self, Atoms};
use super::cover::{Cover, MOST_AXES};
use super::standardised::Standardised;
use crate::Kde;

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

impl Kde {
    /// For each mass, the smallest region that holds it, in up to three dimensions.
    pub fn contours(&self, masses: &[f64]) -> Result<Vec<Contour>> {
        self.expect_non_negative("contours")?;
        if let Some(mass) = masses.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
            return Err(Error::parameter("the contour's mass", mass, "above 0 and below 1"));
        }
        if self.dimensions() > MOST_AXES {
            let problem = format!("contours cannot be had above {MOST_AXES} dimensions");
            return Err(Error::unsupported(problem + "; take a marginal"));
        }
        let standard = Standardised::new(self)?;
        let (cover, atoms) = standard.cells_holding(masses.iter().copied().fold(0.0, f64::max))?;
        let ranked = atoms.ranked();
        // Relative to the peak, since the densities themselves may underflow.
        let log_peak = ranked.last().map_or(0.0, |atom| atom.0);
        let heights: Vec<f64> =
            atoms.log_densities.iter().map(|log| (log - log_peak).exp()).collect();
        self.control().map("contours", masses, |&mass| {
            let mut missing = mass;
            let mut log_level = f64::NEG_INFINITY;
            let mut area = 0.0;
            for &(log, own) in ranked.iter().rev() {
                log_level = log;
                area += own.min(missing) / log.exp();
                missing -= own;
                if missing <= 0.0 {
                    break;
                }
            }
            let polygons = if self.dimensions() == 2 {
                standard.trace(&cover, &heights, (log_level - log_peak).exp())?
            } else {
                Vec::new()
            };
            Ok(Contour { mass, level: log_level.exp(), area, polygons })
        })
    }
}

impl Standardised<'_> {
    /// Cells over all the rows, or if that takes too many, over those near the region of `mass`.
    fn cells_holding(&self, mass: f64) -> Result<(Cover, Atoms)> {
        let kde = &self.kde;
        if let Some(cover) = Cover::new(kde, &|_| true)? {
            let atoms = Atoms::of_cells(self, &cover)?.normalised();
            return Ok((cover, atoms));
        }
        let ranked = Atoms::of_draws(self)?.ranked();
        let rows = kde.rows("contours")?;
        // Rows under a quarter of a generous guess of the level lift no place above it.
        let guess = ranked.get((0.5 * (1.0 - mass) * ranked.len() as f64) as usize);
        let least = guess.map_or(f64::NEG_INFINITY, |atom| atom.0 - 4f64.ln());
        let points = rows.sample().points();
        let logs = kde.evaluate_placed(points.into(), Scale::Log, atoms::tolerance()?)?;
        let is_wanted = |row: usize| logs[row] - self.log_stretch(points.row(row)) >= least;
        let Some(cover) = Cover::new(kde, &is_wanted)? else {
            let problem = "the data span too many bandwidths for a grid that resolves the contour; \
                           widen the bandwidth, ask for a smaller mass, or use a log axis (`log_axis`)";
            return Err(Error::new(ErrorKind::TooLarge, problem));
        };
        Atoms::of_cells(self, &cover).map(|atoms| (cover, atoms))
    }

    fn trace(&self, cover: &Cover, densities: &[f64], level: f64) -> Result<Vec<Polygon>> {
        // The tracer's x is the fastest axis, and in its units cell k runs from k to k + 1.
        let tracer = ContourBuilder::new(cover.sizes[1].len(), cover.sizes[0].len(), true);
        // A cell exactly on the level would pinch a ring to a point.
        let traced = tracer.contours(densities, &[level * (1.0 - 1e-9)]);
        let traced =
            traced.map_err(|why| Error::unsupported(format!("cannot trace the contour: {why}")))?;
        let place = |axis: usize, along: f64| {
            let borders = &cover.borders[axis];
            let cell = (along as usize).min(borders.len() - 2);
            let (low, high) = (borders[cell], borders[cell + 1]);
            self.to_user(axis, (low + (along - cell as f64) * (high - low)).clamp(low, high))
        };
        let mut polygons = Vec::new();
        for part in traced.iter().flat_map(|contour| contour.geometry().iter()) {
            let rings = [part.exterior()].into_iter().chain(part.interiors()).enumerate();
            let mut rings = rings.map(|(index, ring)| {
                let points = ring.coords().map(|point| [place(0, point.y), place(1, point.x)]);
                wound(points.collect(), index == 0)
            });
            if let Some(exterior) = rings.next().flatten() {
                polygons.push(Polygon { exterior, holes: rings.flatten().collect() });
            }
        }
        Ok(polygons)
    }
}

/// The ring in the given direction, unless it encloses nothing.
fn wound(mut ring: Vec<[f64; 2]>, anticlockwise: bool) -> Option<Vec<[f64; 2]>> {
    ring.dedup();
    let [x, y] = *ring.first()?;
    let swept = |side: &[[f64; 2]]| {
        (side[0][0] - x) * (side[1][1] - y) - (side[1][0] - x) * (side[0][1] - y)
    };
    let area: f64 = ring.windows(2).map(swept).sum();
    if (area > 0.0) != anticlockwise {
        ring.reverse();
    }
    (ring.len() >= 4 && area != 0.0).then_some(ring)
}
