//! The integrals by which two densities f and g are compared.
//!
//! In up to three dimensions they are sums over cells, which are refined until two sizes agree.
//! Otherwise they are means over draws from m = (f + g)/2. With u = (g − f)/(g + f),
//!
//! ```text
//! ∫min(f, g) = E[1 − |u|]      ∫√(fg) = E[√(1 − u²)]      ∫(f − g)² = E[4·m·u²]
//! ```
//!
//! For Gaussian kernels in open space, the last is a sum of kernels with the two covariances added.

use kde_core::{Control, Error, Grid, Points, Result, Scale, Tolerance};
use kde_density::RowDensity;
use kde_kernels::{BandwidthMatrix, Kernel};

use super::cells::Support;
use crate::Kde;

/// The promised errors of the two coefficients, and of the squared distance over ∫(f² + g²).
const PROMISED: [f64; 3] = [1e-3, 1e-3, 1e-4];
/// Two sizes of cells agree if their results differ by at most this share of the promised error.
const AGREEMENT: f64 = 0.25;
/// Each size of cells is so many times finer than the last.
const REFINEMENT: f64 = 1.5;
/// The cells of the first size, unless the kernel needs more, by dimension.
const FIRST_CELLS: [f64; 3] = [4096.0, 32_768.0, 131_072.0];
/// A kernel with a kink or a jump starts with so many times more, since its sums may agree by chance.
const ROUGH_CELLS: f64 = 16.0;
const MOST_CELLS: f64 = 8_388_608.0;
/// The cells in a kernel's width that are wanted at first, and the fewest that resolve it.
const FIRST_FINENESS: f64 = 2.0;
const LEAST_FINENESS: f64 = 1.25;
/// The draws from each density between two looks at the standard errors, and the most such looks.
const DRAWS_AT_A_TIME: usize = 8192;
const MOST_LOOKS: usize = 128;
/// Draws stop once they have taken so many pairs of a draw and a row: about ten seconds.
const MOST_PAIRS: f64 = 1e10;
/// A mean over draws is taken to be within so many standard errors.
const STANDARD_ERRORS: f64 = 3.0;
/// The accuracy of the density at each draw, well below the error of a mean.
const RTOL_OF_DRAWS: f64 = 1e-4;

/// ∫min(f, g), ∫√(fg), ∫(f − g)² and ∫(f² + g²), or their integrands.
#[derive(Debug, Clone, Copy, Default)]
struct Integrals([f64; 4]);

/// The overlap, Bhattacharyya's coefficient and the squared distance of two `models`, whose
/// `supports` are known if cells can serve them. The `control` gets a note if they miss their accuracy.
pub fn measure(
    models: [&Kde; 2],
    supports: [Option<&Support>; 2],
    control: &Control,
) -> Result<[f64; 3]> {
    let models = models.map(|model| model.with_control(control.quiet()));
    let by_cells = match supports {
        [Some(first), Some(second)] => by_cells(&models, &first.union(second))?,
        _ => None,
    };
    let (mut found, mut errors) = by_cells.map_or_else(|| by_draws(&models), Ok)?;
    if errors[2] > AGREEMENT * PROMISED[2]
        && let Some(distance) = gaussian_distance(&models)?
    {
        found.0[2] = distance;
        errors[2] = 0.0;
    }
    let mut misses = Vec::new();
    if errors[0].max(errors[1]) > PROMISED[0] {
        misses.push(format!("the two coefficients only to about {:.0e}", errors[0].max(errors[1])));
    }
    if errors[2] > PROMISED[2] {
        misses.push(format!("the squared distance only to about {:.0e}", errors[2] * found.0[3]));
    }
    if !misses.is_empty() {
        control.note(&format!(
            "in the time allowed the integrals give {}; fewer `columns`, a wider `bandwidth` or \
             `kernel=gaussian` would give more digits",
            misses.join(", and ")
        ));
    }
    Ok([found.0[0].min(1.0), found.0[1].min(1.0), found.0[2]])
}

impl Kde {
    /// Whether it has no kink or jump, so that the midpoint rule converges fast.
    pub(super) fn is_smooth(&self) -> bool {
        let is_gaussian = |rows: &RowDensity| *rows.kernel.kernel() == Kernel::Gaussian;
        self.summed_rows().is_none_or(is_gaussian) && self.region().is_none()
    }
}

/// The integrals and their errors, on the scale of [`PROMISED`]. `None` if that takes too many cells.
fn by_cells(models: &[Kde; 2], support: &Support) -> Result<Option<(Integrals, [f64; 3])>> {
    let roughness = if models.iter().all(Kde::is_smooth) { 1.0 } else { ROUGH_CELLS };
    let finest = support.fineness_for(MOST_CELLS);
    let wanted =
        support.fineness_for(roughness * FIRST_CELLS[support.dimensions().saturating_sub(1)]);
    let mut fineness = wanted.max(FIRST_FINENESS).min(finest / REFINEMENT);
    if !(fineness >= LEAST_FINENESS) {
        return Ok(None);
    }
    let mut last = on_cells(models, support, fineness)?;
    loop {
        fineness *= REFINEMENT;
        let next = on_cells(models, support, fineness)?;
        let units = [1.0, 1.0, next.0[3]];
        let errors: [f64; 3] = std::array::from_fn(|k| (next.0[k] - last.0[k]).abs() / units[k]);
        let agree = errors.iter().zip(PROMISED).all(|(error, most)| *error <= AGREEMENT * most);
        if agree || fineness * REFINEMENT > finest {
            return Ok(Some((next, errors)));
        }
        last = next;
    }
}

fn on_cells(models: &[Kde; 2], support: &Support, fineness: f64) -> Result<Integrals> {
    let space = models[0].space();
    let cells = support.cells(fineness, space)?;
    let densities = |model: &Kde| {
        model.as_model().evaluate_placed(
            (&cells.centres).into(),
            Scale::Plain,
            Tolerance::default(),
        )
    };
    let first = densities(&models[0])?;
    let second = densities(&models[1])?;
    // Only the squares depend on the coordinates: ∫f²dx = ∫f²/J du, with f the density of u.
    let jacobians = inverse_jacobians(&models[0], &cells.centres);
    let mut totals = Integrals::default();
    for (cell, volume) in cells.volumes.iter().enumerate() {
        let f = first[cell].max(0.0) * volume;
        let g = second[cell].max(0.0) * volume;
        let to_density = jacobians.get(cell).unwrap_or(&1.0) / volume;
        let squares = [(f - g).powi(2), f * f + g * g].map(|square| square * to_density);
        totals.add([f.min(g), (f * g).sqrt(), squares[0], squares[1]]);
    }
    Ok(totals)
}

/// 1/J at each node of a `grid` in the kernel's coordinates, or nothing if J is 1.
pub fn inverse_jacobians(model: &Kde, grid: &Grid) -> Vec<f64> {
    let space = model.space();
    if !space.is_rescaled() {
        return Vec::new();
    }
    let nodes = grid.coordinates();
    nodes.chunks(grid.dimensions()).map(|node| (-space.log_jacobian(node)).exp()).collect()
}

fn by_draws(models: &[Kde; 2]) -> Result<(Integrals, [f64; 3])> {
    if !models[0].as_model().density().has_unit_mass() {
        return Err(Error::unsupported(
            "these densities span too many bandwidths to be compared without a mass of 1; give \
             `edge=row`, or a wider `bandwidth`",
        ));
    }
    let tolerance = Tolerance::new(RTOL_OF_DRAWS, None)?;
    let models = models.each_ref().map(|model| model.with_tolerance(tolerance));
    let rows: usize = models.iter().filter_map(Kde::row_count).sum();
    let mut sums = Integrals::default();
    let mut squares = Integrals::default();
    let mut look = 0;
    loop {
        for (number, model) in models.iter().enumerate() {
            let draws = model.sample(DRAWS_AT_A_TIME, (2 * look + number) as u64)?;
            let points = Points::new(&draws, model.dimensions())?;
            let first = models[0].log_density(points)?;
            for (log_f, log_g) in first.into_iter().zip(models[1].log_density(points)?) {
                let terms = Integrals::at_draw(log_f, log_g);
                sums.add(terms);
                squares.add(terms.map(|term| term * term));
            }
        }
        look += 1;
        let count = (2 * DRAWS_AT_A_TIME * look) as f64;
        let means = sums.0.map(|sum| sum / count);
        let units = [1.0, 1.0, means[3]];
        let errors: [f64; 3] = std::array::from_fn(|k| {
            let variance = (squares.0[k] / count - means[k] * means[k]).max(0.0);
            // A variance that has left the range of a float tells nothing.
            (STANDARD_ERRORS * (variance / count).sqrt() / units[k]).min(1.0)
        });
        let is_spent = look == MOST_LOOKS || count * rows as f64 > MOST_PAIRS;
        if is_spent || errors[0].max(errors[1]) <= PROMISED[0] {
            return Ok((Integrals(means), errors));
        }
    }
}

/// ∫(f − g)² from ∫K_A(x − a)·K_B(x − b)dx = K_{A+B}(a − b). `None` unless both models are plain
/// sums of Gaussians.
fn gaussian_distance(models: &[Kde; 2]) -> Result<Option<f64>> {
    let plain = models.each_ref().map(|model| {
        let rows = model.as_model().density().rows().filter(|_| model.space().is_open());
        rows.filter(|rows| rows.kernel.is_gaussian() && rows.scales.is_none())
    });
    let [Some(first), Some(second)] = plain else { return Ok(None) };
    let inner_product = |f: &RowDensity, g: &RowDensity| -> Result<f64> {
        let mut covariance = f.kernel.bandwidth().checked_covariance()?;
        covariance.iter_mut().zip(g.kernel.bandwidth().covariance()).for_each(|(a, b)| *a += b);
        let kernel = f.kernel.with_bandwidth(BandwidthMatrix::from_covariance(&covariance)?)?;
        let mut estimate = f.estimate(Tolerance::default(), models[0].control());
        estimate.kernel = &kernel;
        let rows = g.sample();
        let values = estimate.evaluate(rows.points().into(), Scale::Plain)?;
        let terms = values.iter().enumerate().map(|(row, value)| rows.weight(row) * value);
        Ok(terms.sum::<f64>() / rows.total_weight())
    };
    let squares = inner_product(first, first)? + inner_product(second, second)?;
    Ok(Some((squares - 2.0 * inner_product(first, second)?).max(0.0)))
}

impl Integrals {
    /// The integrands over m, from the logs of the two densities.
    fn at_draw(log_f: f64, log_g: f64) -> [f64; 4] {
        let u = (0.5 * (log_g - log_f)).tanh();
        let m = 0.5 * (log_f.exp() + log_g.exp());
        // Rounding can put a draw just beyond the edge of its own compact kernel.
        match u.is_nan() {
            true => [0.0; 4],
            false => {
                [1.0 - u.abs(), (1.0 - u * u).sqrt(), 4.0 * m * u * u, 2.0 * m * (1.0 + u * u)]
            }
        }
    }

    fn add(&mut self, terms: [f64; 4]) {
        self.0.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
    }
}
