//! A density as a discrete distribution of many *atoms*, over which integrals are sums. They are
//! the cells of a grid (the midpoint rule) or, where no grid will do, random draws (Monte Carlo).

use kde_core::{Points, Result, Scale, Tolerance, summation};

use crate::cover::CellCover;
use crate::draw::draw_placed;
use crate::standardised::Standardised;

/// The draws that stand for a density that no grid can cover.
const DRAWS: usize = 100_000;
/// Their seed is fixed, so that results repeat.
pub(crate) const SEED: u64 = 0;
/// The accuracy of the density at each atom, far below the error of a sum over atoms.
const RTOL: f64 = 1e-4;

pub(crate) fn atom_tolerance() -> Result<Tolerance> {
    Tolerance::new(RTOL, None)
}

pub(crate) struct Atoms {
    /// In the standardised coordinates, row after row.
    pub coordinates: Vec<f64>,
    pub masses: Vec<f64>,
    /// In the user's coordinates.
    pub log_densities: Vec<f64>,
}

/// One atom, without its coordinates.
#[derive(Clone, Copy)]
pub(crate) struct RankedAtom {
    pub log_density: f64,
    pub mass: f64,
}

impl Atoms {
    /// The cells of a cover, or else draws. The masses add up to 1.
    pub fn new(standard: &Standardised<'_>) -> Result<Self> {
        match CellCover::new(&standard.model, &|_| true)? {
            Some(cover) => Ok(Self::of_cells(standard, &cover)?.normalised()),
            None => Self::of_draws(standard),
        }
    }

    pub fn of_cells(standard: &Standardised<'_>, cover: &CellCover) -> Result<Self> {
        let centres = (&cover.centres).into();
        let densities = standard.model.evaluate_placed(centres, Scale::Plain, atom_tolerance()?)?;
        let mut masses = cover.volumes();
        masses.iter_mut().zip(&densities).for_each(|(mass, density)| *mass *= density.max(0.0));
        let log = |(density, mass): (&f64, &f64)| {
            if *mass > 0.0 { density.ln() } else { f64::NEG_INFINITY }
        };
        let log_densities = densities.iter().zip(&masses).map(log).collect();
        let atoms = Self { coordinates: cover.centres.coordinates(), masses, log_densities };
        Ok(atoms.with_user_densities(standard))
    }

    pub fn of_draws(standard: &Standardised<'_>) -> Result<Self> {
        let model = &standard.model;
        let coordinates = draw_placed(model, DRAWS, SEED)?;
        let points = Points::trusted(&coordinates, model.dimensions());
        let log_densities = model.evaluate_placed(points.into(), Scale::Log, atom_tolerance()?)?;
        let masses = vec![(DRAWS as f64).recip(); DRAWS];
        Ok(Self { coordinates, masses, log_densities }.with_user_densities(standard))
    }

    /// Divides densities in the standardised coordinates by the Jacobian.
    fn with_user_densities(mut self, standard: &Standardised<'_>) -> Self {
        let points = self.coordinates.chunks_exact(standard.model.dimensions());
        for (log, point) in self.log_densities.iter_mut().zip(points) {
            *log -= standard.log_jacobian(point);
        }
        self
    }

    pub fn normalised(mut self) -> Self {
        let total = summation::sum(&self.masses);
        self.masses.iter_mut().for_each(|mass| *mass /= total);
        self
    }

    /// The atoms that have any density, by rising density.
    pub fn ranked(&self) -> Vec<RankedAtom> {
        let atom = |(&log_density, &mass): (&f64, &f64)| RankedAtom { log_density, mass };
        let atoms = self.log_densities.iter().zip(&self.masses).map(atom);
        let mut ranked: Vec<_> = atoms.filter(|atom| atom.log_density.is_finite()).collect();
        ranked.sort_unstable_by(|a, b| a.log_density.total_cmp(&b.log_density));
        ranked
    }
}
