//! The power spectrum of the pairs, on a lattice of frequencies.
//!
//! With S(t) = Σ w·exp(i·t·x), W = Σw and N the effective number of rows, the pairs of different
//! rows have the power Q(t) = (|S(t)|²/W² − 1/N)/(1 − 1/N). By Poisson's summation formula, on a
//! lattice whose periods span the volume V,
//!
//! ```text
//! U(H) = (1/V)·Σₜ Q(t)·exp(−tᵀHt/2)
//! ```
//!
//! is the mean of the Gaussian over the pairs of the data *wrapped* round those periods. Where the
//! periods hold the data and the kernel's reach, that is the true mean. Where they cannot, far rows
//! land among the others at random. Their pairs then add a constant, which no derivative sees, and
//! a little noise.
//!
//! The modes are stored as [`blocks`](crate::blocks) of points t with weights Q(t)/V. The limits
//! and accuracies below are empirical.

use std::f64::consts::{PI, TAU};

use kde_core::Result;
use kde_space::Edge;

use crate::blocks::{BLOCK, PointBlocks};
use crate::fourier_sums::FourierSums;
use crate::images;
use crate::matrix::{DenseMatrix, lower_inverse};
use crate::paired_rows::{PairAccuracy, PairedRows};

/// Any sample may have so many modes, however few its rows.
const LEAST_MODE_BUDGET: usize = 2048;
/// On one axis the probe's range is stretched by this factor, for the rows that it did not draw.
const UNSEEN_RANGE: f64 = 1.5;
/// The longest range of rows that a period is asked to hold, in deviations of the narrowest kernel.
const LONGEST_RANGE: f64 = 1e9;
/// A lattice over its budget has its periods cut by this factor at a time, down to so many reaches.
const PERIOD_CUT: f64 = 0.9;
const SHORTEST_PERIOD: f64 = 1.5;
/// A frequency lies along an axis if the cosine between them is above this.
const ALIGNED_COSINE: f64 = 0.999_999;
/// On one axis a sum skips the modes beyond this times the cutoff of its own kernel.
const CUTOFF_MARGIN: f64 = 1.2;
/// The transform's relative accuracy for [`PairAccuracy::Statistical`].
const STATISTICAL_ACCURACY: f64 = 2e-2;
/// The same for a definition in one, two and three dimensions, and for one with over `MANY_ROWS`.
const DEFINITION_ACCURACY: [f64; 3] = [1e-6, 1e-4, 1e-3];
const MANY_ROWS_ACCURACY: [f64; 3] = [1e-4, 1e-3, 1e-3];
const MANY_ROWS: usize = 100_000;

/// How large a lattice may be.
struct LatticeLimits {
    /// The deviations at which a Gaussian is cut off, in space and in frequency alike.
    cutoff: f64,
    modes_per_row: usize,
    most_modes: usize,
}

impl LatticeLimits {
    fn new(accuracy: PairAccuracy, d: usize) -> Self {
        match (accuracy, d) {
            (PairAccuracy::Statistical, _) => {
                Self { cutoff: 4.0, modes_per_row: 8, most_modes: 1 << (14 + d) }
            }
            (PairAccuracy::Definition, 1) => {
                Self { cutoff: 9.0, modes_per_row: 256, most_modes: 1 << 18 }
            }
            (PairAccuracy::Definition, 2) => {
                Self { cutoff: 6.0, modes_per_row: 256, most_modes: 1 << 18 }
            }
            (PairAccuracy::Definition, _) => {
                Self { cutoff: 5.2, modes_per_row: 256, most_modes: 1 << 19 }
            }
        }
    }
}

/// A lattice in the coordinates in which the band's narrowest kernel is standard.
pub(crate) struct FrequencyLattice {
    periods: Vec<f64>,
    /// The highest mode on each axis.
    highest: Vec<usize>,
    /// The frequency beyond which no kernel of the band matters.
    cutoff: f64,
    /// The frequencies about which rounding repeats the spectrum, where they are near enough to
    /// matter.
    combs: Vec<DenseMatrix>,
    /// Whether a period is too short to hold the rows and the kernel's reach.
    pub is_wrapped: bool,
    /// On each axis, the bound at which the rows are mirrored, in the data's units.
    mirrors: Vec<Option<f64>>,
}

/// The modes of half of a lattice, each weighted by the power of the pairs of different rows.
pub(crate) struct PowerSpectrum {
    blocks: Vec<f64>,
    dimensions: usize,
    /// In one dimension the modes are in rising order, and a kernel of deviation h needs only the
    /// first 1/(h·spacing) of them.
    spacing: Option<f64>,
}

impl FrequencyLattice {
    /// Plans the lattice for the kernels from `narrowest` up to `span` times it.
    ///
    /// The columns of `probe` are some rows in the lattice's coordinates. With `edges`, the
    /// lattice's axes must be those of the data.
    pub fn plan(
        rows: &PairedRows<'_>,
        narrowest: &DenseMatrix,
        probe: &DenseMatrix,
        span: f64,
        edges: &[Edge],
    ) -> Self {
        let d = rows.frame.dimensions();
        let LatticeLimits { cutoff, modes_per_row, most_modes } =
            LatticeLimits::new(rows.accuracy, d);
        let most_modes =
            rows.len.saturating_mul(modes_per_row).clamp(LEAST_MODE_BUDGET, most_modes) as f64;
        let combs = rows.frame.comb_frequencies(rows.steps).into_iter();
        let combs = combs.map(|comb| narrowest.transpose() * comb);
        let combs: Vec<DenseMatrix> = combs.filter(|comb| comb.norm() < 2.0 * cutoff).collect();
        // A rounded axis is cut at its Nyquist frequency.
        let cutoff_along = |axis: usize| {
            let is_aligned = |comb: &&DenseMatrix| comb[axis].abs() > ALIGNED_COSINE * comb.norm();
            combs.iter().find(is_aligned).map_or(cutoff, |comb| 0.5 * comb.norm())
        };
        let modes_along = |axis: usize, period: f64| cutoff_along(axis) * period / PI + 1.0;
        let modes = |periods: &[f64]| {
            0.5 * periods.iter().enumerate().map(|(a, &p)| modes_along(a, p)).product::<f64>()
        };

        // Each period should hold the rows and the widest kernel's reach. Near a bound it should hold their
        // mirror images too, and it need never exceed the axis's cycle.
        let unseen = if rows.len > probe.ncols() && d == 1 { UNSEEN_RANGE } else { 1.0 };
        let reach = cutoff * span;
        let period = |low: f64, high: f64| (unseen * (high - low)).min(LONGEST_RANGE) + reach;
        let mut full_periods: Vec<f64> =
            probe.row_iter().map(|row| period(row.min(), row.max())).collect();
        let mut mirrors = vec![None; d];
        let mut cycles = vec![f64::INFINITY; d];
        let map = rows.frame.of_scaled(&lower_inverse(narrowest));
        for (axis, &edge) in edges.iter().enumerate() {
            let unit = rows.frame.scales[axis] / map[(axis, axis)];
            let ends = [probe.row(axis).min(), probe.row(axis).max()];
            let [low, high] = ends.map(|end| rows.frame.centre[axis] + end * unit);
            mirrors[axis] = images::mirror_near(edge, low, high, reach * unit);
            if let Some(mirror) = mirrors[axis] {
                full_periods[axis] = period(0.0, 2.0 * (high - mirror).max(mirror - low) / unit);
            }
            cycles[axis] = edge.cycle() / unit;
            full_periods[axis] = full_periods[axis].min(cycles[axis]);
        }
        // Shorten the longest periods until the lattice is within its budget.
        let mut longest = full_periods.iter().copied().fold(0.0, f64::max);
        let capped = |longest: f64| full_periods.iter().map(|p| p.min(longest)).collect::<Vec<_>>();
        while modes(&capped(longest)) > most_modes && longest > SHORTEST_PERIOD * reach {
            longest *= PERIOD_CUT;
        }
        // Each period grows to the next divisor of its cycle, which brings in the periodic images.
        let dividing = |(period, cycle): (f64, f64)| match cycle.is_finite() {
            true => cycle / (cycle / period).floor(),
            false => period,
        };
        let periods: Vec<f64> = capped(longest).into_iter().zip(cycles).map(dividing).collect();
        let highest = (0..d).map(|a| (cutoff_along(a) * periods[a] / TAU) as usize + 1).collect();
        let is_wrapped = periods != full_periods;
        Self { periods, highest, cutoff, combs, is_wrapped, mirrors }
    }

    /// The number of modes in half of the lattice's box.
    pub fn modes(&self) -> f64 {
        0.5 * self.highest.iter().map(|&k| 2.0 * k as f64 + 1.0).product::<f64>()
    }

    /// Whether it leaves out frequencies that rounding has filled with aliases.
    pub fn cuts_aliases(&self) -> bool {
        !self.combs.is_empty()
    }

    /// Transforms the rows. `whitening` takes the frame's coordinates to the lattice's.
    pub fn spectrum(
        &self,
        rows: &PairedRows<'_>,
        whitening: &DenseMatrix,
    ) -> Result<PowerSpectrum> {
        let d = rows.frame.dimensions();
        let is_rounded = rows.steps.iter().any(|&step| step > 0.0);
        // The transform's error is a share of the power that it aliases. That is noise of size 1/N,
        // unless rounding has put full copies of the spectrum there.
        let accuracy = match rows.accuracy {
            PairAccuracy::Statistical if is_rounded => {
                (0.5 / rows.count.sqrt()).min(STATISTICAL_ACCURACY)
            }
            PairAccuracy::Statistical => STATISTICAL_ACCURACY,
            PairAccuracy::Definition if rows.len > MANY_ROWS => MANY_ROWS_ACCURACY[d - 1],
            PairAccuracy::Definition => DEFINITION_ACCURACY[d - 1],
        };

        let origins = self.mirrors.iter().zip(&rows.frame.centre);
        let transform = FourierSums {
            centre: origins.map(|(mirror, centre)| mirror.unwrap_or(*centre)).collect(),
            scales: rows.frame.scales.clone(),
            map: rows.frame.of_scaled(whitening).as_slice().to_vec(),
            periods: self.periods.clone(),
            highest: self.highest.clone(),
            accuracy,
        };
        let modes = transform.modes()?;
        let (sums, total_weight) = rows.transform(transform)?;
        let is_mirrored: Vec<bool> = self.mirrors.iter().map(Option::is_some).collect();
        let powers = images::powers(&sums, &self.highest, &is_mirrored);
        let inverse_volume = whitening.diagonal().product() / self.periods.iter().product::<f64>();
        let unit = total_weight.powi(-2);
        let own_share = rows.count.recip();
        let frequencies = modes.frequencies();
        let multiplicities = modes.multiplicities();

        // Keep the modes within the cutoff that are nearer to 0 than to any alias of 0, and store their
        // frequencies in the frame.
        let mut blocks = Vec::new();
        let mut count = 0;
        for ((frequency, power), multiplicity) in
            frequencies.chunks_exact(d).zip(powers).zip(multiplicities)
        {
            let along =
                |other: &[f64]| frequency.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            let is_alias =
                |comb: &DenseMatrix| along(comb.as_slice()).abs() >= 0.5 * comb.norm_squared();
            if along(frequency) > self.cutoff * self.cutoff || self.combs.iter().any(is_alias) {
                continue;
            }
            if count % BLOCK == 0 {
                blocks.resize(blocks.len() + (d + 1) * BLOCK, 0.0);
            }
            let slot = blocks.len() - (d + 1) * BLOCK + count % BLOCK;
            blocks[slot] =
                multiplicity * inverse_volume * (unit * power - own_share) / rows.distinct_share();
            for (axis, column) in whitening.as_slice().chunks_exact(d).enumerate() {
                blocks[slot + (axis + 1) * BLOCK] = along(column);
            }
            count += 1;
        }
        let spacing =
            (d == 1).then(|| TAU / self.periods[0] * whitening[0] / (CUTOFF_MARGIN * self.cutoff));
        Ok(PowerSpectrum { blocks, dimensions: d, spacing })
    }
}

impl PointBlocks for PowerSpectrum {
    fn count(&self, map: &DenseMatrix) -> usize {
        let all = self.blocks.len() / ((self.dimensions + 1) * BLOCK);
        self.spacing.map_or(all, |spacing| all.min((spacing * map[0]).recip() as usize / BLOCK + 1))
    }

    fn block<'a>(&'a self, index: usize, scratch: &'a mut [f64]) -> &'a [f64] {
        &self.blocks[index * scratch.len()..][..scratch.len()]
    }
}
