//! The connected regions of modes above the noise threshold, and which of them to accept.
//!
//! A mode *passes* if its power |C|² is at least τ = 4(n − 1)/n². Passing modes that share a face
//! form a region. The one about frequency 0 is the *central* region, and the others are *islands*:
//!
//! ```text
//! |C|²  ██▆▄▂     ▂▃▂            ▁
//!    τ ─█████─────███────────────█──────▶ |k|
//!       central   an island      an island of noise
//! ```
//!
//! The paper keeps the central region alone. But C has zeros, as between two clusters of similar
//! weight, and real detail lies beyond them. So by default an island is kept if its peak is too
//! high to be noise: see [`ModeRegions::is_signal`].

use kde_core::Result;
use kde_fourier::{MOST_AXES, ModeBand, WaveVector};
use num_complex::Complex64;

use crate::fourier_sum::FourierSum;
use crate::options::ModeFilter;
use crate::period::{AxisEnds, AxisVector, PeriodFrame};

/// A region that reaches this share of the last usable frequency may be cut off by it.
pub const TOUCHING_SHARE: f64 = 0.8;
/// Keeps a mode at exactly the Nyquist frequency out, whatever the rounding of the step.
const BELOW_NYQUIST: f64 = 0.999_999;

// The bar for islands, in n|C|². See `ModeRegions::is_signal`.
const BAR_PER_LOG_MODE: f64 = 1.25;
const BAR: f64 = 6.0;
/// The bar for an island within `ADJOINING_MODES` of the central region.
const ADJOINING_BAR: f64 = 4.0;
const ADJOINING_MODES: usize = 3;

/// The largest |k| along each axis.
pub type ModeExtent = [usize; MOST_AXES];

/// A characteristic function, split into regions. Each region includes its opposite.
pub struct ModeRegions {
    pub spectrum: FourierSum,
    pub effective_len: f64,
    pub central: ModeRegion,
    /// The power of the noise, over that for independent rows.
    pub noise: f64,
    /// Nearest first.
    islands: Vec<ModeRegion>,
}

/// Passing modes that are connected.
pub struct ModeRegion {
    /// Indices into the spectrum.
    pub modes: Vec<usize>,
    pub extent: ModeExtent,
    /// The least |k| along each axis.
    nearest: ModeExtent,
    highest_power: f64,
}

/// The least |C|² for which the self-consistent kernel exists.
fn threshold(effective_len: f64) -> f64 {
    4.0 * (effective_len - 1.0) / effective_len / effective_len
}

/// The largest |k| of any of the regions, along each axis.
pub fn extent_of(regions: &[&ModeRegion]) -> ModeExtent {
    std::array::from_fn(|axis| regions.iter().map(|region| region.extent[axis]).max().unwrap_or(0))
}

impl ModeRegions {
    /// Modes at the `nyquist` frequency of a rounded column or beyond are left out, as aliases.
    pub fn new(
        spectrum: FourierSum,
        effective_len: f64,
        frame: &PeriodFrame,
        nyquist: &AxisVector,
    ) -> Self {
        let band = &spectrum.band;
        let least = threshold(effective_len);
        let is_below_nyquist = |wave: WaveVector| {
            (0..frame.axes.len())
                .all(|axis| frame.frequency(wave, axis).abs() < nyquist[axis] * BELOW_NYQUIST)
        };
        let passes = |(index, value): (usize, &Complex64)| {
            value.norm_sqr() >= least && is_below_nyquist(band.wave(index))
        };
        let mut unassigned: Vec<bool> =
            spectrum.coefficients.iter().enumerate().map(passes).collect();
        let origin = band.find([0; MOST_AXES]).map_or(0, |(index, _)| index);
        let central = flood_fill(&spectrum, frame, origin, &mut unassigned);
        let mut islands = Vec::new();
        for index in 0..unassigned.len() {
            if unassigned[index] {
                islands.push(flood_fill(&spectrum, frame, index, &mut unassigned));
            }
        }
        let distance = |island: &ModeRegion| -> f64 {
            let along = island.nearest.iter().zip(central.extent);
            along.map(|(&k, extent)| (k as f64 / (extent + 1) as f64).powi(2)).sum()
        };
        islands.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let noise = noise_level(&spectrum, effective_len);
        Self { spectrum, effective_len, central, noise, islands }
    }

    /// The central region, and then the islands that the filter accepts.
    pub fn accepted(&self, filter: ModeFilter) -> Vec<&ModeRegion> {
        let count = match filter {
            ModeFilter::Islands => usize::MAX,
            ModeFilter::Central => 0,
            ModeFilter::Nearest(count) => count,
            ModeFilter::NearestShare(share) => (share * self.islands.len() as f64).round() as usize,
        };
        let wanted = |island: &&ModeRegion| filter != ModeFilter::Islands || self.is_signal(island);
        [&self.central].into_iter().chain(self.islands.iter().take(count).filter(wanted)).collect()
    }

    /// For noise, n|C|² is exponential with mean 1. An island that has m modes nearer than itself
    /// must pass 1.25 ln m + 6, which noise does with chance e⁻⁶·m^−1.25. That has a finite sum
    /// over m, and does not depend on how many modes were computed. Few modes border the central
    /// region, and a zero of C cuts off real lobes there, so the bar for those is lower.
    fn is_signal(&self, island: &ModeRegion) -> bool {
        let mut sides = island.nearest.iter().zip(self.central.extent);
        let nearer: f64 = sides.clone().map(|(&k, reach)| (2 * k.max(reach) + 1) as f64).product();
        let bar =
            if sides.all(|(&k, reach)| k <= reach + ADJOINING_MODES) { ADJOINING_BAR } else { BAR };
        self.effective_len * island.highest_power / self.noise
            > BAR_PER_LOG_MODE * nearer.ln() + bar
    }

    /// Those of the `accepted` that can be reached from the centre, where each step may cross a gap
    /// about as wide as the extent so far.
    pub fn contiguous<'a>(accepted: &[&'a ModeRegion]) -> Vec<&'a ModeRegion> {
        let mut reach = accepted[0].extent;
        let follows = |region: &ModeRegion, reach: &ModeExtent| {
            region.nearest.iter().zip(reach).all(|(&k, reach)| k <= 2 * reach + 2)
        };
        loop {
            let before = reach;
            for region in accepted {
                if follows(region, &reach) {
                    reach = std::array::from_fn(|axis| reach[axis].max(region.extent[axis]));
                }
            }
            if reach == before {
                return accepted.iter().copied().filter(|region| follows(region, &reach)).collect();
            }
        }
    }

    /// Each mode of the regions, with its |C|².
    pub fn powers<'a>(
        &'a self,
        regions: &'a [&ModeRegion],
    ) -> impl Iterator<Item = (WaveVector, f64)> + 'a {
        let FourierSum { band, coefficients } = &self.spectrum;
        let modes = regions.iter().flat_map(|region| &region.modes);
        modes.map(|&index| (band.wave(index), coefficients[index].norm_sqr()))
    }

    /// κ·C on the regions and 0 elsewhere, in the least band that holds them: equation 3 of
    /// O'Brien and others, with the filter applied to all of κ.
    pub fn filtered(&self, regions: &[&ModeRegion]) -> Result<FourierSum> {
        let from = &self.spectrum.band;
        let n = self.effective_len;
        let band = ModeBand::new(&extent_of(regions)[..from.dimensions()])?;
        let mut coefficients = vec![Complex64::ZERO; band.len()];
        for &index in regions.iter().flat_map(|region| &region.modes) {
            let wave = from.wave(index);
            let value = self.spectrum.coefficients[index];
            let root = (1.0 - threshold(n) / value.norm_sqr()).max(0.0).sqrt();
            let kept = value * (0.5 * n / (n - 1.0) * (1.0 + root));
            if let Some((place, _)) = band.find(wave) {
                coefficients[place] = if wave == [0; MOST_AXES] { Complex64::ONE } else { kept };
            }
        }
        Ok(FourierSum { band, coefficients })
    }
}

/// Duplicated rows, as in a bootstrap sample, raise the noise. The median power of the outer modes
/// measures that. It is ignored while chance could explain it, and is capped since it may be
/// signal.
fn noise_level(spectrum: &FourierSum, effective_len: f64) -> f64 {
    const SAMPLED: usize = 2048;
    // These three are empirical.
    const FEWEST_SAMPLED: usize = 64;
    const CHANCE_LEVEL: f64 = 1.5;
    const HIGHEST_LEVEL: f64 = 8.0;
    let FourierSum { band, coefficients } = spectrum;
    let is_outer = |&index: &usize| {
        band.wave(index).iter().zip(band.highest()).any(|(k, &most)| 3 * k.unsigned_abs() > most)
    };
    let outer = (0..band.len()).step_by(band.len().div_ceil(SAMPLED)).filter(is_outer);
    let mut powers: Vec<f64> = outer.map(|index| coefficients[index].norm_sqr()).collect();
    if powers.len() < FEWEST_SAMPLED {
        return 1.0;
    }
    let middle = powers.len() / 2;
    let median = *powers.select_nth_unstable_by(middle, f64::total_cmp).1;
    // The median of an exponential variable is ln 2 times its mean.
    let level = effective_len * median / std::f64::consts::LN_2;
    if level > CHANCE_LEVEL { level.min(HIGHEST_LEVEL) } else { 1.0 }
}

/// Takes from `unassigned` the modes that connect to `start` through faces, or as opposites.
fn flood_fill(
    spectrum: &FourierSum,
    frame: &PeriodFrame,
    start: usize,
    unassigned: &mut [bool],
) -> ModeRegion {
    let extent = [0; MOST_AXES];
    let nearest = [usize::MAX; MOST_AXES];
    let mut region = ModeRegion { modes: vec![start], extent, nearest, highest_power: 0.0 };
    unassigned[start] = false;
    let mut done = 0;
    while let Some(&index) = region.modes.get(done) {
        done += 1;
        let wave = spectrum.band.wave(index);
        region.highest_power = region.highest_power.max(spectrum.coefficients[index].norm_sqr());
        for (axis, k) in wave.iter().enumerate() {
            region.extent[axis] = region.extent[axis].max(k.unsigned_abs());
            region.nearest[axis] = region.nearest[axis].min(k.unsigned_abs());
        }
        let mut visit = |wave: WaveVector| {
            if let Some((index, _)) = spectrum.band.find(wave)
                && std::mem::take(&mut unassigned[index])
            {
                region.modes.push(index);
            }
        };
        visit(wave.map(|k| -k));
        for (axis, description) in frame.axes.iter().enumerate() {
            // Without padding, a symmetric density has nothing at every other mode.
            let steps: &[isize] = match description.ends {
                AxisEnds::Open => &[-1, 1],
                _ => &[-1, 1, -2, 2],
            };
            for step in steps {
                let mut neighbour = wave;
                neighbour[axis] += step;
                visit(neighbour);
            }
        }
    }
    region
}
