//! The power spectrum of the pairs, on a lattice of frequencies.
//!
//! By Poisson's formula, a sum over the lattice is the sum over the pairs of the data wrapped round
//! a period. Where the period holds the data and the kernel's reach, that is the sum itself.
//! Where it cannot, far rows land among the others at random. Their pairs then add a flat
//! background, which no derivative sees, and a little noise.

use std::f64::consts::{PI, TAU};

use kde_core::{Control, Points, Result};
#[cfg(feature = "nufft")]
use kde_fourier::{Modes, Nufft};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::blocks::{BLOCK, Blocks};
#[cfg(not(feature = "nufft"))]
use super::term_by_term::{Modes, Nufft};
use super::{Folding, Pairs, Precision, folding};
use crate::Query;
use crate::frame::{Frame, Matrix, inverse};

/// Up to so many rows, a definition is followed pair by pair rather than wrapped.
const MOST_EXACT_ROWS: usize = 2048;

/// A lattice in the coordinates in which the band's narrowest kernel is standard.
pub(super) struct Lattice {
    periods: Vec<f64>,
    highest: Vec<usize>,
    /// The frequency beyond which no kernel of the band matters.
    edge: f64,
    /// The frequencies of the rounded axes' combs that are near enough to matter.
    combs: Vec<Matrix>,
    is_exactness_lost: bool,
    /// On each axis, the bound at which the rows are mirrored, in the data's units.
    mirrors: Vec<Option<f64>>,
}

/// The modes of half of a lattice, each weighted by the power of the pairs of different rows.
pub(super) struct Spectrum {
    blocks: Vec<f64>,
    dimensions: usize,
    /// In one dimension modes rise, and a kernel of deviation h needs the first 1/(h·spacing).
    spacing: Option<f64>,
}

/// The sums over the rows from which a spectrum is made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Transform {
    centre: Vec<f64>,
    scales: Vec<f64>,
    /// From centred and scaled coordinates to the lattice's, column after column.
    map: Vec<f64>,
    periods: Vec<f64>,
    highest: Vec<usize>,
    accuracy: f64,
}

impl Transform {
    pub fn of(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        let d = self.centre.len();
        let transform = |centre: &[f64], periods: &[f64], points: Points<'_>| {
            let modes = Modes::new(centre, periods, &self.highest)?;
            Nufft::new(&modes, self.accuracy)?.type1(points, weights, control)
        };
        // One axis needs no whitened copy, unless a phase overflows.
        let period = self.periods[0] * self.scales[0] / self.map[0];
        if let Some(Ok(sums)) = (d == 1).then(|| transform(&self.centre, &[period], points)) {
            return Ok(sums);
        }
        let frame = Frame::scaling(self.centre.clone(), self.scales.clone());
        let placed = frame.place(points, &Matrix::from_column_slice(d, d, &self.map));
        transform(&vec![0.0; d], &self.periods, Points::trusted(placed.as_slice(), d))
    }
}

impl Lattice {
    /// `probe` holds some rows in the lattice's coordinates, as columns. With `foldings`, the
    /// lattice's axes must be those of the data.
    pub fn plan(
        pairs: &Pairs<'_>,
        narrowest: &Matrix,
        probe: &Matrix,
        span: f64,
        foldings: &[Folding],
    ) -> Self {
        let d = pairs.dimensions();
        let rows = pairs.rows;
        // How many deviations a kernel reaches, in space and in frequency alike.
        let (edge, modes_per_row, most_modes) = match (pairs.precision, d) {
            (Precision::Statistical, _) => (4.0, 8, 1 << (14 + d)),
            (Precision::Definition, 1) => (9.0, 256, 1 << 18),
            (Precision::Definition, 2) => (6.0, 256, 1 << 18),
            (Precision::Definition, _) => (5.2, 256, 1 << 19),
        };
        let most_modes = rows.saturating_mul(modes_per_row).clamp(2048, most_modes) as f64;
        let combs = pairs.frame.combs(pairs.steps).into_iter();
        let combs = combs.map(|comb| narrowest.transpose() * comb);
        let combs: Vec<Matrix> = combs.filter(|comb| comb.norm() < 2.0 * edge).collect();
        let edge_along = |axis: usize| {
            let is_aligned = |comb: &&Matrix| comb[axis].abs() > 0.999_999 * comb.norm();
            combs.iter().find(is_aligned).map_or(edge, |comb| 0.5 * comb.norm())
        };
        let modes_along = |axis: usize, period: f64| edge_along(axis) * period / PI + 1.0;
        let modes = |periods: &[f64]| {
            0.5 * periods.iter().enumerate().map(|(a, &p)| modes_along(a, p)).product::<f64>()
        };
        let unseen = if rows > probe.ncols() && d == 1 { 1.5 } else { 1.0 };
        let reach = edge * span;
        let period = |low: f64, high: f64| (unseen * (high - low)).min(1e9) + reach;
        let mut wanted: Vec<f64> =
            probe.row_iter().map(|row| period(row.min(), row.max())).collect();
        let mut mirrors = vec![None; d];
        let mut cycles = vec![f64::INFINITY; d];
        let map = pairs.frame.unsheared(&inverse(narrowest));
        for (axis, folding) in foldings.iter().enumerate() {
            let unit = pairs.frame.scales[axis] / map[(axis, axis)];
            let ends = [probe.row(axis).min(), probe.row(axis).max()];
            let [low, high] = ends.map(|end| pairs.frame.centre[axis] + end * unit);
            mirrors[axis] = folding.mirror_near(low, high, reach * unit);
            if let Some(mirror) = mirrors[axis] {
                wanted[axis] = period(0.0, 2.0 * (high - mirror).max(mirror - low) / unit);
            }
            cycles[axis] = folding.cycle / unit;
            wanted[axis] = wanted[axis].min(cycles[axis]);
        }
        let mut longest = wanted.iter().copied().fold(0.0, f64::max);
        let capped = |longest: f64| wanted.iter().map(|p| p.min(longest)).collect::<Vec<_>>();
        while modes(&capped(longest)) > most_modes && longest > 1.5 * reach {
            longest *= 0.9;
        }
        let dividing = |(period, cycle): (f64, f64)| match cycle.is_finite() {
            true => cycle / (cycle / period).floor(),
            false => period,
        };
        let periods: Vec<f64> = capped(longest).into_iter().zip(cycles).map(dividing).collect();
        let highest = (0..d).map(|a| (edge_along(a) * periods[a] / TAU) as usize + 1).collect();
        let is_exactness_lost = periods != wanted && pairs.precision == Precision::Definition;
        Self { periods, highest, edge, combs, is_exactness_lost, mirrors }
    }

    pub fn beats_differences(&self, rows: usize) -> bool {
        let modes = 0.5 * self.highest.iter().map(|&k| 2.0 * k as f64 + 1.0).product::<f64>();
        // Making a mode costs about as much as a search's visits to two pairs.
        let is_cheaper = 3.0 * modes < 0.5 * (rows as f64).powi(2);
        !self.combs.is_empty() || is_cheaper && !(self.is_exactness_lost && rows <= MOST_EXACT_ROWS)
    }

    /// `whitening` takes the frame's coordinates to the lattice's.
    pub fn spectrum(&self, pairs: &Pairs<'_>, whitening: &Matrix) -> Result<Spectrum> {
        let sample = pairs.sample;
        let d = pairs.dimensions();
        let is_rounded = pairs.steps.iter().any(|&step| step > 0.0);
        // The transform's error is a share of the power that it aliases: noise, or else a comb.
        let accuracy = match pairs.precision {
            Precision::Statistical if is_rounded => (0.5 / pairs.count.sqrt()).min(2e-2),
            Precision::Statistical => 2e-2,
            Precision::Definition if pairs.rows > 100_000 => [1e-4, 1e-3, 1e-3][d - 1],
            Precision::Definition => [1e-6, 1e-4, 1e-3][d - 1],
        };
        let modes = Modes::new(&vec![0.0; d], &self.periods, &self.highest)?;
        let origins = self.mirrors.iter().zip(&pairs.frame.centre);
        let transform = Transform {
            centre: origins.map(|(mirror, centre)| mirror.unwrap_or(*centre)).collect(),
            scales: pairs.frame.scales.clone(),
            map: pairs.frame.unsheared(whitening).as_slice().to_vec(),
            periods: self.periods.clone(),
            highest: self.highest.clone(),
            accuracy,
        };
        let (sums, total_weight) = if let Some((whole, atoms)) = pairs.whole {
            let parts = whole.ask(Query::transform(transform, atoms))?;
            let sums = parts.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1]));
            (sums.collect::<Vec<_>>(), parts[parts.len() - 1])
        } else {
            (
                transform.of(sample.points(), sample.weights(), &pairs.control)?,
                sample.total_weight(),
            )
        };
        let is_mirrored: Vec<bool> = self.mirrors.iter().map(Option::is_some).collect();
        let powers = folding::powers(&sums, &self.highest, &is_mirrored);
        let cell = whitening.diagonal().product() / self.periods.iter().product::<f64>();
        let unit = total_weight.powi(-2);
        let own = pairs.count.recip();
        let frequencies = modes.frequencies();
        let multiplicities = modes.multiplicities();
        let mut blocks = Vec::new();
        let mut count = 0;
        for ((wave, power), times) in frequencies.chunks_exact(d).zip(powers).zip(multiplicities) {
            let along = |other: &[f64]| wave.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            let is_copy = |comb: &Matrix| along(comb.as_slice()).abs() >= 0.5 * comb.norm_squared();
            if along(wave) > self.edge * self.edge || self.combs.iter().any(is_copy) {
                continue;
            }
            if count % BLOCK == 0 {
                blocks.resize(blocks.len() + (d + 1) * BLOCK, 0.0);
            }
            let slot = blocks.len() - (d + 1) * BLOCK + count % BLOCK;
            blocks[slot] = times * cell * (unit * power - own) / pairs.distinct();
            for (axis, column) in whitening.as_slice().chunks_exact(d).enumerate() {
                blocks[slot + (axis + 1) * BLOCK] = along(column);
            }
            count += 1;
        }
        let spacing = (d == 1).then(|| TAU / self.periods[0] * whitening[0] / (1.2 * self.edge));
        Ok(Spectrum { blocks, dimensions: d, spacing })
    }
}

impl Blocks for Spectrum {
    fn count(&self, map: &Matrix) -> usize {
        let all = self.blocks.len() / ((self.dimensions + 1) * BLOCK);
        self.spacing.map_or(all, |spacing| all.min((spacing * map[0]).recip() as usize / BLOCK + 1))
    }

    fn block<'a>(&'a self, index: usize, space: &'a mut [f64]) -> &'a [f64] {
        &self.blocks[index * space.len()..][..space.len()]
    }
}
