//! Draws and contours within a study region.

use kde_core::{Control, Error, Points, Result};
use kde_density::{EdgeCorrection, Model, RegionDensity};
use kde_engine::At;
use rand::{RngExt, SeedableRng};

use crate::contour::Polygon;
use crate::cover::CellCover;
use crate::draw::draw_placed;
use crate::offsets::Generator;

/// The fewest and the most candidates in a batch.
const LEAST_BATCH: usize = 1 << 14;
const MOST_BATCH: usize = 1 << 20;
/// Drawing gives up once a full batch has shown that fewer than this share are accepted.
const LEAST_ACCEPTANCE: f64 = 1e-4;
/// The cells by which the density is continued beyond the edge, for tracing.
const CONTINUED_CELLS: usize = 2;
const TURN: f64 = 360.0;

/// Draws of a `model` whose density is within a region.
pub(crate) fn draw(
    model: &Model,
    density: &RegionDensity,
    count: usize,
    seed: u64,
) -> Result<Vec<f64>> {
    let control = model.control();
    let plain = model.with_density(density.summed(control)?.clone(), model.space().clone());
    let candidates = |count, seed| draw_placed(&plain, count, seed);
    draw_in_region(density, model.dimensions(), count, seed, &candidates, control)
}

/// Draws of `d` axes, by rejection. `candidates` draws so many points of the plain sum from a seed,
/// and each is accepted if it is inside.
///
/// Under the correction by target it is accepted with the probability c₀/c(x), where c₀ is the least
/// c of any candidate so far. When c₀ falls, the earlier points are thinned to match (Caffo, Booth and
/// Davison, "Empirical supremum rejection sampling").
pub fn draw_in_region(
    density: &RegionDensity,
    d: usize,
    count: usize,
    seed: u64,
    candidates: &dyn Fn(usize, u64) -> Result<Vec<f64>>,
    control: &Control,
) -> Result<Vec<f64>> {
    let chart = density.chart();
    let mut random = Generator::seed_from_u64(seed);
    let mut points: Vec<f64> = Vec::new();
    // The least c₀ at which each point stays: a uniform number times its own c.
    let mut thresholds: Vec<f64> = Vec::new();
    let mut least_mass = 1.0f64;
    let mut tried = 0;
    while thresholds.len() < count {
        if tried >= MOST_BATCH && (thresholds.len() as f64) < LEAST_ACCEPTANCE * tried as f64 {
            return Err(Error::unsupported(
                "the kernel is so wide that hardly any draw falls in the region; give a smaller `bandwidth`",
            ));
        }
        let batch = (count - thresholds.len()).max(tried / 4).clamp(LEAST_BATCH, MOST_BATCH);
        tried += batch;
        let drawn = candidates(batch, random.random())?;
        let inside: Vec<f64> = drawn
            .chunks_exact(d)
            .filter(|point| chart.contains(point))
            .flatten()
            .copied()
            .collect();
        let mut checked = thresholds.len();
        if density.edge() == EdgeCorrection::Target {
            let masses = density.edge_masses(chart, Points::trusted(&inside, d).into(), control)?;
            thresholds.extend(masses.iter().map(|mass| mass * random.random::<f64>()));
            let least = masses.into_iter().fold(least_mass, f64::min);
            if least < least_mass {
                least_mass = least;
                checked = 0;
            }
        } else {
            thresholds.resize(checked + inside.len() / d, 0.0);
        }
        points.extend(inside);
        let mut kept = checked;
        for index in checked..thresholds.len() {
            if thresholds[index] <= least_mass {
                thresholds[kept] = thresholds[index];
                points.copy_within(index * d..(index + 1) * d, kept * d);
                kept += 1;
            }
        }
        thresholds.truncate(kept);
        points.truncate(kept * d);
    }
    points.truncate(count * d);
    Ok(points)
}

/// Continues the `heights` of a plane's cells a little beyond the region's edge. A contour then
/// crosses the edge, and is cut along it, where it would have followed the steps of the cells.
pub(crate) fn continue_outside(density: &RegionDensity, cover: &CellCover, heights: &mut [f64]) {
    let mut is_known = density.chart().inside(At::Grid(&cover.centres));
    let width = cover.sizes[1].len();
    let lines = cover.sizes[0].len();
    for _ in 0..CONTINUED_CELLS {
        let was_known = is_known.clone();
        for cell in (0..heights.len()).filter(|&cell| !was_known[cell]) {
            let around =
                |index: usize, length: usize| index.saturating_sub(1)..length.min(index + 2);
            let mut sum = 0.0;
            let mut count = 0.0;
            for line in around(cell / width, lines) {
                for other in around(cell % width, width).map(|column| line * width + column) {
                    if was_known[other] {
                        sum += heights[other];
                        count += 1.0;
                    }
                }
            }
            if count > 0.0 {
                heights[cell] = sum / count;
                is_known[cell] = true;
            }
        }
    }
}

/// The parts of a contour's polygons that lie in the region. Both are in the user's coordinates.
pub(crate) fn clip(density: &RegionDensity, polygons: &[Polygon], is_sphere: bool) -> Vec<Polygon> {
    let region = density.region();
    let [(west, east), _] = region.bounds();
    // A region may run past the date line, at which contours are cut.
    let turns = [(0.0, true), (TURN, east > 0.5 * TURN), (-TURN, west < -0.5 * TURN)];
    let shifts = turns.into_iter().filter(|&(shift, is_met)| is_met && (is_sphere || shift == 0.0));
    let mut clipped = Vec::new();
    for (shift, _) in shifts {
        // Swapping the latitude and the longitude reverses the winding.
        let to_region = |ring: &Vec<[f64; 2]>| match is_sphere {
            true => ring
                .iter()
                .rev()
                .map(|&[latitude, longitude]| [longitude + shift, latitude])
                .collect(),
            false => ring.clone(),
        };
        let to_model = |ring: Vec<[f64; 2]>| match is_sphere {
            true => ring
                .iter()
                .rev()
                .map(|&[longitude, latitude]| [latitude, longitude - shift])
                .collect(),
            false => ring,
        };
        let rings = |part: &Polygon| {
            [&part.exterior].into_iter().chain(&part.holes).map(to_region).collect()
        };
        for part in region.clip(&polygons.iter().map(rings).collect::<Vec<_>>()) {
            let mut rings = part.into_iter().map(to_model);
            clipped
                .extend(rings.next().map(|exterior| Polygon { exterior, holes: rings.collect() }));
        }
    }
    clipped
}
