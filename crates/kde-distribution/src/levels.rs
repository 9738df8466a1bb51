//! The levels of a picture's contours. A picture may have many panels and groups, so it takes far
//! fewer cells than [`contours`](crate::contours) does.

use std::ops::RangeInclusive;

use kde_core::{Points, Result, Scale};
use kde_density::Model;

use crate::atoms::{SEED, atom_tolerance};
use crate::checks::expect_non_negative;
use crate::cover::CellCover;
use crate::draw::draw_placed;

/// About as many cells as a picture has nodes.
const CELLS: RangeInclusive<f64> = 16_384.0..=65_536.0;
/// Where those cannot resolve the kernel, draws find each mass to a standard error of 0.0035.
const DRAWS: usize = 20_000;

/// A cell or a draw.
struct PictureAtom {
    /// In the kernel's coordinates.
    density: f64,
    /// Up to a common factor.
    mass: f64,
}

/// For each mass, the density on the border of the smallest region that holds it. On a log axis it
/// is the density of ln x, and on the sphere it is per km².
pub fn picture_levels(model: &Model, masses: &[f64]) -> Result<Vec<f64>> {
    if masses.is_empty() {
        return Ok(Vec::new());
    }
    expect_non_negative(model, "contours")?;
    let mut atoms = picture_atoms(model)?;
    atoms.sort_unstable_by(|a, b| b.density.total_cmp(&a.density));
    let total: f64 = atoms.iter().map(|atom| atom.mass).sum();
    let unit_area = model.space().length_unit().powi(2);
    let level = |mass: &f64| {
        let mut missing = mass * total;
        let completes = |atom: &&PictureAtom| {
            missing -= atom.mass;
            missing <= 0.0
        };
        atoms.iter().find(completes).map_or(0.0, |atom| atom.density / unit_area)
    };
    Ok(masses.iter().map(level).collect())
}

fn picture_atoms(model: &Model) -> Result<Vec<PictureAtom>> {
    let tolerance = atom_tolerance()?;
    if let Some(cover) = CellCover::within(model, &|_| true, CELLS)? {
        let densities = model.evaluate_placed((&cover.centres).into(), Scale::Plain, tolerance)?;
        let cell = |(density, volume): (f64, f64)| PictureAtom {
            density,
            mass: density.max(0.0) * volume,
        };
        return Ok(densities.into_iter().zip(cover.volumes()).map(cell).collect());
    }
    let draws = draw_placed(model, DRAWS, SEED)?;
    let draws = Points::trusted(&draws, model.dimensions());
    let densities = model.evaluate_placed(draws.into(), Scale::Plain, tolerance)?;
    Ok(densities.into_iter().map(|density| PictureAtom { density, mass: 1.0 }).collect())
}
