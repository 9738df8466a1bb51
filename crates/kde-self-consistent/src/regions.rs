//! The connected regions of modes above the noise threshold, and which of them to accept.

use num_complex::Complex64;

use super::frame::{Ends, Frame, Vector};
use super::options::ModeFilter;
use super::series::Series;
use kde_fourier::{Band, MOST_AXES, Wave};

/// The largest |k| along each axis.
pub type Extent = [usize; MOST_AXES];

/// A characteristic function, split into regions. Each region includes its opposite.
pub struct Regions {
    pub spectrum: Series,
    pub effective_len: f64,
    pub central: Region,
    /// The power of the noise, over that for independent rows.
    pub noise: f64,
    /// Nearest first.
    islands: Vec<Region>,
}

pub struct Region {
    pub modes: Vec<usize>,
    pub extent: Extent,
    /// The least |k| along each axis.
    nearest: Extent,
    highest_power: f64,
}

/// The least |C|² for which the self-consistent kernel exists.
fn threshold(effective_len: f64) -> f64 {
    4.0 * (effective_len - 1.0) / effective_len / effective_len
}

/// The cycles per unit that a mode has along one of the data's axes.
pub fn cycles(frame: &Frame, wave: Wave, axis: usize) -> f64 {
    (axis..frame.axes.len()).map(|row| wave[row] as f64 * frame.phases.matrix[row][axis]).sum()
}

pub fn extent_of(regions: &[&Region]) -> Extent {
    std::array::from_fn(|axis| regions.iter().map(|region| region.extent[axis]).max().unwrap_or(0))
}

impl Regions {
    /// Modes with `caps` cycles per unit or more are left out: rounding makes them copies.
    pub fn new(spectrum: Series, effective_len: f64, frame: &Frame, caps: &Vector) -> Self {
        let band = &spectrum.band;
        let least = threshold(effective_len);
        let is_original = |wave: Wave| {
            (0..frame.axes.len())
                .all(|axis| cycles(frame, wave, axis).abs() < caps[axis] * 0.999_999)
        };
        let passes = |(index, value): (usize, &Complex64)| {
            value.norm_sqr() >= least && is_original(band.wave(index))
        };
        let mut open: Vec<bool> = spectrum.coefficients.iter().enumerate().map(passes).collect();
        let origin = band.find([0; MOST_AXES]).map_or(0, |(index, _)| index);
        let central = fill(&spectrum, frame, origin, &mut open);
        let mut islands = Vec::new();
        for index in 0..open.len() {
            if open[index] {
                islands.push(fill(&spectrum, frame, index, &mut open));
            }
        }
        let distance = |island: &Region| -> f64 {
            let along = island.nearest.iter().zip(central.extent);
            along.map(|(&k, extent)| (k as f64 / (extent + 1) as f64).powi(2)).sum()
        };
        islands.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let noise = noise_level(&spectrum, effective_len);
        Self { spectrum, effective_len, central, noise, islands }
    }

    /// The central region, and then the islands that the filter accepts.
    pub fn accepted(&self, filter: ModeFilter) -> Vec<&Region> {
        let count = match filter {
            ModeFilter::Islands => usize::MAX,
            ModeFilter::Central => 0,
            ModeFilter::Nearest(count) => count,
            ModeFilter::NearestShare(share) => (share * self.islands.len() as f64).round() as usize,
        };
        let wanted = |island: &&Region| filter != ModeFilter::Islands || self.is_signal(island);
        [&self.central].into_iter().chain(self.islands.iter().take(count).filter(wanted)).collect()
    }

    /// For noise, n|C|² is exponential with mean 1. An island that has m modes nearer than itself
    /// must pass 1.25 ln m + 6, which noise does with chance e⁻⁶·m^−1.25. That has a finite sum
    /// over m, and does not depend on how many modes were computed. Few modes border the central
    /// region, and a zero of C cuts off real lobes there, so the bar for those is lower.
    fn is_signal(&self, island: &Region) -> bool {
        let mut sides = island.nearest.iter().zip(self.central.extent);
        let nearer: f64 = sides.clone().map(|(&k, reach)| (2 * k.max(reach) + 1) as f64).product();
        let bar = if sides.all(|(&k, reach)| k <= reach + 3) { 4.0 } else { 6.0 };
        self.effective_len * island.highest_power / self.noise > 1.25 * nearer.ln() + bar
    }

    /// Those of the `accepted` that follow on from the centre with no gap as wide as their reach.
    pub fn unbroken<'a>(accepted: &[&'a Region]) -> Vec<&'a Region> {
        let mut reach = accepted[0].extent;
        let follows = |region: &Region, reach: &Extent| {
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
    pub fn powers<'a>(&'a self, regions: &'a [&Region]) -> impl Iterator<Item = (Wave, f64)> + 'a {
        let Series { band, coefficients } = &self.spectrum;
        let modes = regions.iter().flat_map(|region| &region.modes);
        modes.map(|&index| (band.wave(index), coefficients[index].norm_sqr()))
    }

    /// κ·C on the regions and 0 elsewhere, in the least band that holds them: equation 3 of
    /// O'Brien and others, with the filter applied to all of κ.
    pub fn filtered(&self, regions: &[&Region]) -> kde_core::Result<Series> {
        let from = &self.spectrum.band;
        let n = self.effective_len;
        let band = Band::new(&extent_of(regions)[..from.dimensions()])?;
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
        Ok(Series { band, coefficients })
    }
}

/// Duplicated rows, as in a bootstrap sample, raise the noise. The median power of the outer modes
/// measures that. It is ignored while chance could explain it, and is capped since it may be signal.
fn noise_level(spectrum: &Series, effective_len: f64) -> f64 {
    const SAMPLED: usize = 2048;
    let Series { band, coefficients } = spectrum;
    let is_outer = |&index: &usize| {
        band.wave(index).iter().zip(band.highest()).any(|(k, &most)| 3 * k.unsigned_abs() > most)
    };
    let outer = (0..band.len()).step_by(band.len().div_ceil(SAMPLED)).filter(is_outer);
    let mut powers: Vec<f64> = outer.map(|index| coefficients[index].norm_sqr()).collect();
    if powers.len() < 64 {
        return 1.0;
    }
    let middle = powers.len() / 2;
    let median = *powers.select_nth_unstable_by(middle, f64::total_cmp).1;
    let level = effective_len * median / std::f64::consts::LN_2;
    if level > 1.5 { level.min(8.0) } else { 1.0 }
}

/// Takes from `open` the modes that connect to `start` through their faces.
fn fill(spectrum: &Series, frame: &Frame, start: usize, open: &mut [bool]) -> Region {
    let extent = [0; MOST_AXES];
    let nearest = [usize::MAX; MOST_AXES];
    let mut region = Region { modes: vec![start], extent, nearest, highest_power: 0.0 };
    open[start] = false;
    let mut done = 0;
    while let Some(&index) = region.modes.get(done) {
        done += 1;
        let wave = spectrum.band.wave(index);
        region.highest_power = region.highest_power.max(spectrum.coefficients[index].norm_sqr());
        for (axis, k) in wave.iter().enumerate() {
            region.extent[axis] = region.extent[axis].max(k.unsigned_abs());
            region.nearest[axis] = region.nearest[axis].min(k.unsigned_abs());
        }
        let mut visit = |wave: Wave| {
            if let Some((index, _)) = spectrum.band.find(wave)
                && std::mem::take(&mut open[index])
            {
                region.modes.push(index);
            }
        };
        visit(wave.map(|k| -k));
        for (axis, description) in frame.axes.iter().enumerate() {
            // Without padding, a symmetric density has nothing at every other mode.
            let steps: &[isize] = match description.ends {
                Ends::Open => &[-1, 1],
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
