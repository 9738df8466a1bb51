//! The critical value of a simultaneous band: a quantile of the largest standardised error.
//!
//! In the multiplier bootstrap, with pᵢ the rows' shares and ξᵢ independent normal numbers,
//!
//! ```text
//! Z(x) = Σ ξᵢ·pᵢ·(Kᵢ(x) − f(x)) / (the standard error at x)
//! ```
//!
//! varies over the targets as the standardised estimate does. Only its correlations matter, and they
//! hardly change when the rows of a cell are merged, or when targets much closer than a bandwidth are
//! thinned. So after one look at the rows the work depends on the number of cells alone. Each target
//! is a short sparse row of *loadings* on the cells' multipliers, applied to many replicates at once.

use kde_core::{Control, Points, Result};
use kde_density::{Model, RowDensity};
use kde_kernels::ScaledKernel;
use kde_space::Edge;
use kde_statistics::splitmix::splitmix64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::cells::{MergedRows, thinned};
use crate::quantiles::normal_deviate;
use crate::terms::{NearTerms, TargetTerms, reach_of};

/// The side, in bandwidths, of the cells of rows and of targets: on a line, and in more dimensions.
/// Rows a bandwidth apart move a Gaussian's correlations by 1e-4. Targets half a bandwidth apart
/// miss about 0.04 of the largest error in two dimensions.
const SIDES_ON_LINE: (f64, f64) = (0.25, 0.125);
const SIDES: (f64, f64) = (1.0, 0.5);
/// Other kernels give a rougher Z, so their cells are smaller by this factor.
const ROUGH_REFINEMENT: f64 = 0.5;
/// A corrected estimate varies as a plain one does whose bandwidth is smaller by this factor: that
/// which matches ∫L′²/∫L² for the Gaussian's L = 2K − K∗K.
const CORRECTED_NARROWING: f64 = 0.8;
/// Terms under this share of the peak are left out. Their squares are 1e-4 of the peak's.
const LEAST_TERM: f64 = 1e-2;
/// The replicates that are simulated together. Their sums fit in the vector registers.
const LANES: usize = 32;
/// There are as many replicates as take about so many products, within these limits.
const AIMED_PRODUCTS: usize = 1 << 25;
const FEWEST_REPLICATES: usize = 512;
const MOST_REPLICATES: usize = 2048;
/// Past so many kernels or loadings the simulation would take many seconds, and is not tried.
const MOST_KERNELS: usize = 1 << 27;
const MOST_LOADINGS: usize = 1 << 24;
/// Too few replicates lie beyond a higher level, so it is extrapolated from this one.
const HIGHEST_SIMULATED_LEVEL: f64 = 0.98;
/// A variance under this share of its parts is lost in the merging of the rows.
const LEAST_VARIANCE_SHARE: f64 = 1e-6;

/// Z at each target, as a sparse combination of the multipliers.
struct Field {
    /// The root of each cell's squared share.
    roots: Vec<f32>,
    /// The cell and its factor, target after target. The cell after the last stands for Σ ξᵢ·pᵢ.
    loadings: Vec<(u32, f32)>,
    /// Where each target's loadings end.
    ends: Vec<usize>,
}

/// The number of standard errors within which the estimate stays at all the `targets` at once, with
/// the probability `level`. An estimate that is not linear in its rows is taken to be a corrected one.
/// A region's factors on the terms vary slowly, and are left out of the correlations.
pub(crate) fn simultaneous_deviate(
    model: &Model,
    rows: &RowDensity,
    is_linear: bool,
    targets: Points<'_>,
    level: f64,
    seed: u64,
) -> Result<f64> {
    let control = model.control();
    let pointwise = normal_deviate(0.5 * (1.0 - level));
    if targets.len() < 2 {
        return Ok(pointwise);
    }
    // By Šidák's inequality, the value for independent targets holds under any correlation.
    let independent = normal_deviate(-0.5 * (level.ln() / targets.len() as f64).exp_m1());
    let narrowing = if is_linear { 1.0 } else { CORRECTED_NARROWING };
    let kernel = rows.kernel.with_bandwidth(rows.kernel.bandwidth().scaled(narrowing)?)?;
    let (row_side, target_side) = if targets.dimensions() == 1 { SIDES_ON_LINE } else { SIDES };
    let refinement = if kernel.is_gaussian() { 1.0 } else { ROUGH_REFINEMENT };
    let (narrowest, _) = rows.scale_range();
    let cells = MergedRows::new(rows, row_side * refinement * narrowest * narrowing, control)?;
    let kept = thinned(targets, &kernel, target_side * refinement * narrowest);
    let kept = Points::trusted(&kept, targets.dimensions());
    let scales = rows.scales.is_some().then_some(&cells.scales[..]);
    let Some(field) = Field::new(&cells, scales, &kernel, model.space().edges(), kept, control)?
    else {
        control.note(
            "the points are too many to simulate together, so the simultaneous band takes them as \
             independent, and may be wider than it need be; ask for fewer points",
        );
        return Ok(independent);
    };
    let mut maxima = field.maxima(seed, control)?;
    maxima.sort_unstable_by(f32::total_cmp);
    let simulated_level = level.min(HIGHEST_SIMULATED_LEVEL);
    let simulated = f64::from(maxima[(simulated_level * maxima.len() as f64) as usize]);
    // The tail of the maximum falls about as exp(−z²/2).
    let deviate = (simulated.powi(2) + 2.0 * ((1.0 - simulated_level) / (1.0 - level)).ln()).sqrt();
    let deviate = deviate.min(independent).max(pointwise);
    control.explain(|| {
        format!(
            "band: {deviate:.3} standard errors, from {} replicates at {} points",
            maxima.len(),
            field.ends.len()
        )
    });
    Ok(deviate)
}

impl Field {
    /// `None` if it would be too large. Targets that no cell reaches are left out: their limits rest
    /// on the row that was not seen.
    fn new(
        cells: &MergedRows,
        scales: Option<&[f64]>,
        kernel: &ScaledKernel,
        edges: &[Edge],
        targets: Points<'_>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let centres = Points::trusted(&cells.centres, targets.dimensions());
        // In many dimensions even the nearest rows are many bandwidths away.
        let least_term =
            LEAST_TERM.powf((0.5 * targets.dimensions() as f64).max(1.0)).max(f64::EPSILON);
        let near = NearTerms::new(kernel, edges, centres, scales, reach_of(kernel, least_term));
        let total_square: f64 = cells.squared_shares.iter().sum();
        let roots: Vec<f64> = cells.squared_shares.iter().map(|square| square.sqrt()).collect();
        let mut found = TargetTerms::default();
        let mut loadings = Vec::new();
        let mut ends = Vec::new();
        for target in targets.rows() {
            control.check()?;
            near.find(target, &mut found)?;
            let largest =
                found.rows.iter().fold(0.0, |most: f64, &cell| most.max(found.terms[cell]));
            let terms = || {
                let all = found.rows.iter().map(|&cell| (cell, found.terms[cell]));
                all.filter(|&(_, term)| term >= LEAST_TERM * largest)
            };
            let mut mean = 0.0;
            let mut linear = 0.0;
            let mut square = 0.0;
            for (cell, term) in terms() {
                mean += cells.shares[cell] * term;
                linear += cells.squared_shares[cell] * term;
                square += cells.squared_shares[cell] * term * term;
            }
            let variance = square - 2.0 * mean * linear + mean * mean * total_square;
            if variance > LEAST_VARIANCE_SHARE * square && variance.is_normal() {
                let unit = variance.sqrt().recip();
                loadings.extend(
                    terms().map(|(cell, term)| (cell as u32, (roots[cell] * term * unit) as f32)),
                );
                loadings.push((roots.len() as u32, (-mean * unit) as f32));
                ends.push(loadings.len());
            }
            if found.work > MOST_KERNELS || loadings.len() > MOST_LOADINGS {
                return Ok(None);
            }
        }
        Ok(Some(Self {
            roots: roots.into_iter().map(|root| root as f32).collect(),
            loadings,
            ends,
        }))
    }

    /// The largest |Z| of each replicate.
    fn maxima(&self, seed: u64, control: &Control) -> Result<Vec<f32>> {
        let products = self.loadings.len() + LANES * self.roots.len();
        let replicates = (AIMED_PRODUCTS / products).clamp(FEWEST_REPLICATES, MOST_REPLICATES);
        let batches = 0..(replicates / LANES) as u64;
        let maxima = control.map_with("band", batches, Vec::new, |multipliers, batch| {
            self.draw_multipliers(splitmix64(seed) ^ batch, multipliers);
            Ok(self.maxima_under(multipliers))
        })?;
        Ok(maxima.into_flattened())
    }

    fn draw_multipliers(&self, seed: u64, multipliers: &mut Vec<[f32; LANES]>) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut common = [0.0; LANES];
        multipliers.clear();
        for root in &self.roots {
            let own: [f32; LANES] = std::array::from_fn(|_| random.sample(StandardNormal));
            (0..LANES).for_each(|lane| common[lane] += root * own[lane]);
            multipliers.push(own);
        }
        multipliers.push(common);
    }

    fn maxima_under(&self, multipliers: &[[f32; LANES]]) -> [f32; LANES] {
        let mut maxima = [0.0; LANES];
        let mut start = 0;
        for &end in &self.ends {
            let mut sums = [0.0f32; LANES];
            for &(cell, loading) in &self.loadings[start..end] {
                let own = &multipliers[cell as usize];
                for lane in 0..LANES {
                    sums[lane] += loading * own[lane];
                }
            }
            for lane in 0..LANES {
                maxima[lane] = sums[lane].abs().max(maxima[lane]);
            }
            start = end;
        }
        maxima
    }
}
