//! The cdf of a smooth kernel in one dimension, in linear time, as the running integral of its
//! density.
//!
//! The range of the targets is cut into equal cells. A fast engine sums the density f at the
//! Chebyshev points of each, and with p the interpolant of a cell that starts at c,
//!
//! ```text
//! F(x) = F(start) + Σ over the earlier cells of ∫ p + ∫ from c to x of p.
//!
//! start                                                     end
//!   |·· · ·  ·  · · ··|·· · ·  ·  · · ··|·· · ·  ·  · · ··|      · a node
//!         cell 0            cell 1         c   x
//! ```
//!
//! F(start) comes from the direct method. The bound on F(x) adds up the engine's bounds and the
//! remainder of interpolation; `docs/methods/integrals.md` derives it. A target outside the
//! cells, or so far into the lower tail that its bound misses the promise, is left to be refined.

use std::f64::consts::PI;

use kde_core::summation::RunningSum;
use kde_core::{Control, Declined, Points, Result};
use kde_engine::{Answer, Cost, Price, Request, Sums, Targets};
use kde_kernels::Kernel;

use crate::chebyshev::{
    Coefficients, CosineTransform, LEBESGUE_CONSTANT, NODES, angle, evaluate_monomials,
    to_monomials,
};
use crate::direct::DirectMasses;
use crate::request::{BoxRequest, Mass};

/// The widest cell, in the unit of the narrowest source's profile.
const CELL_WIDTH: f64 = 0.5;
/// There are as many cells as sources or targets, whichever are fewer, but within these limits.
const LEAST_CELL_LIMIT: f64 = 256.0;
const GREATEST_CELL_LIMIT: f64 = 250_000.0;

/// Lagrange's remainder with Cramér's inequality, 2·(CELL_WIDTH/4)¹²/√12!, for a weight of 1.
const GAUSSIAN_REMAINDER: f64 = 1.4e-15;
/// The same with Cauchy's estimate on a circle of radius 2.7, as a share of the density at a node.
const LOGISTIC_REMAINDER: f64 = 1.1e-13;
/// The relative rounding of the density at a node, beyond its engine's bound.
const NODE_ROUNDING: f64 = 1e-13;
/// The roundings of a cell's polynomial, relative to the cell's mass.
const POLYNOMIAL_ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The relative change of the density for each unit that a node is misplaced. For the Gaussian it
/// is the distance to the sources, and this is the figure that the bound allows for.
const ERROR_PER_MISPLACEMENT: f64 = 6.0;
/// The misplacement must be this many times smaller than rtol, or few targets would be certified.
const MISPLACEMENT_HEADROOM: f64 = 40.0;
/// For the same reason, rtol must be well above the remainders and the roundings.
const LEAST_RTOL: f64 = 1e-10;

/// The share of rtol for the density, whose error a cell in a tail enlarges about ten times.
const DENSITY_RTOL_SHARE: f64 = 1.0 / 12.0;
/// The share of rtol for absolute errors of the density, so that far cells need no digits of their
/// own. Targets whose bound fails for it are refined.
const DENSITY_ATOL_SHARE: f64 = 1e-3;

/// Rounding may put the last target this far past the end of the last cell, where t = 1.
const LAST_T: f64 = 1.0 + 1e-9;
/// The targets of one parallel job.
const JOB_LENGTH: usize = 1 << 14;

/// These are rough. They are reported in plans, and decide nothing.
const SOURCE: Price = Price::new("a source in the sum of the density", 10.0);
const NODE: Price = Price::new("the density at a node, and its share of a polynomial", 60.0);
const TARGET: Price = Price::new("a polynomial at a target", 5.0);

/// The cells for one request.
#[derive(Debug)]
pub struct DensityQuadrature<'a> {
    request: BoxRequest<'a>,
    start: f64,
    cell_width: f64,
    cell_count: usize,
    /// How far rounding may move a node, in the unit of the narrowest profile.
    misplacement: f64,
}

/// The cdf across one cell.
struct CellCdf {
    /// The coefficients of 1, t, t², …, where t runs from −1 to 1.
    monomials: Coefficients,
    /// A bound on the error at the cell's start.
    bound: f64,
    /// How much that bound grows across the cell.
    growth: f64,
}

impl<'a> DensityQuadrature<'a> {
    /// Lays out the cells for a cdf on a line that has at least one target, or says why it cannot.
    pub fn new(request: &BoxRequest<'a>) -> Result<Self, Declined> {
        let decline = |reason: &str| Err(Declined(reason.into()));
        if !matches!(request.kernel.kernel(), Kernel::Gaussian | Kernel::Logistic) {
            return decline("it serves only the gaussian and logistic kernels");
        }
        if request.rtol < LEAST_RTOL {
            return decline("rtol is too near the error of interpolation");
        }
        let (narrowest, _) = request.scales.range();
        let unit = narrowest * request.unit(0);
        let most_cells = (request.sample.len().min(request.targets.count()) as f64)
            .clamp(LEAST_CELL_LIMIT, GREATEST_CELL_LIMIT);
        let (start, end) = covered_range(request, most_cells * CELL_WIDTH * unit);
        if !(start < end) {
            return decline("the points span no interval of the domain");
        }
        let misplacement = f64::EPSILON * start.abs().max(end.abs()) / unit;
        if MISPLACEMENT_HEADROOM * misplacement > request.rtol {
            return decline("the points are too far from 0 for floats to place its nodes");
        }
        let cell_count = ((end - start) / (CELL_WIDTH * unit)).ceil();
        let cell_width = (end - start) / cell_count;
        let cell_count = cell_count as usize;
        Ok(Self { request: *request, start, cell_width, cell_count, misplacement })
    }

    /// The predicted work.
    pub fn price(&self) -> Cost {
        DirectMasses::price(&self.request, 1)
            + SOURCE * self.request.sample.len() as f64
            + NODE * (NODES * self.cell_count) as f64
            + TARGET * self.request.targets.count() as f64
    }

    /// The cdf at each target, with its bound. `sums` are those of the open plane.
    pub fn answer(&self, sums: &dyn Sums, control: &Control) -> Result<Answer> {
        let densities = self.sums_at_nodes(sums, control)?;
        let cells = self.integrate(&densities, self.mass_before_start(control)?);
        let cells_per_unit = self.cell_width.recip();
        let targets = self.request.targets.coordinates();
        let mut answer = Answer::zeros(targets.len(), 1);
        let results =
            answer.values.chunks_mut(JOB_LENGTH).zip(answer.bounds.chunks_mut(JOB_LENGTH));
        control.map(
            "cdf",
            results.zip(targets.chunks(JOB_LENGTH)),
            |((values, bounds), targets)| {
                for ((value, bound), &x) in values.iter_mut().zip(bounds).zip(targets) {
                    let mass = cdf_at(&cells, (x - self.start) * cells_per_unit);
                    *value = mass.value;
                    *bound = mass.bound;
                }
                Ok(())
            },
        )?;
        Ok(answer)
    }

    /// The plain sums, laid out as `[cell][node]`.
    fn sums_at_nodes(&self, sums: &dyn Sums, control: &Control) -> Result<Answer> {
        let BoxRequest { sample, kernel, scales, boxes, rtol, .. } = self.request;
        let in_cells = |k: usize| (k / NODES) as f64 + 0.5 + 0.5 * angle(k % NODES).cos();
        let place = |k: usize| self.start + in_cells(k) * self.cell_width;
        let nodes: Vec<f64> = (0..self.cell_count * NODES).map(place).collect();
        let nodes = Targets::Points(Points::trusted(&nodes, 1));
        let mut request = Request::new(kernel, nodes, DENSITY_RTOL_SHARE * rtol);
        request.scales = scales;
        request.accuracy.log_atol =
            (DENSITY_ATOL_SHARE * rtol * sample.total_weight() / self.cell_count as f64).ln();
        match boxes.boundary {
            Some(boundary) => boundary.folded_sums(sums, &request, control),
            None => sums.sums(&request, control),
        }
    }

    fn mass_before_start(&self, control: &Control) -> Result<f64> {
        let start = [self.start];
        let targets = Targets::Points(Points::trusted(&start, 1));
        let request = BoxRequest { targets, ..self.request };
        Ok(DirectMasses::new(&request).answer(&request, &control.quiet())?.values[0])
    }

    /// The polynomial of each cell, from the plain `sums` at the nodes.
    fn integrate(&self, sums: &Answer, mass_before_start: f64) -> Vec<CellCdf> {
        let BoxRequest { sample, kernel, .. } = self.request;
        // The mass of a cell over which the plain sum is 1.
        let to_mass = kernel.log_peak().exp() * self.cell_width / sample.total_weight();
        let (absolute_remainder, relative_remainder) = match kernel.is_gaussian() {
            true => (self.gaussian_remainder(), 0.0),
            false => (0.0, LOGISTIC_REMAINDER),
        };
        let relative_error =
            relative_remainder + ERROR_PER_MISPLACEMENT * self.misplacement + NODE_ROUNDING;
        let transform = CosineTransform::new();
        let mut cdf = RunningSum::default();
        cdf.add(mass_before_start);
        let mut cdf_bound = 0.0;
        let of_cell = |cell: usize| {
            let unscaled = |all: &[f64], node: usize| {
                all[cell * NODES + node] * sums.log_scale(cell * NODES + node).exp()
            };
            let values: [f64; NODES] = std::array::from_fn(|node| unscaled(&sums.values, node));
            let errors: [f64; NODES] = std::array::from_fn(|node| {
                unscaled(&sums.bounds, node) + relative_error * values[node]
            });
            let mut chebyshev = transform.antiderivative(&values).map(|term| 0.5 * to_mass * term);
            let mass = chebyshev.iter().sum::<f64>();
            chebyshev[0] += cdf.total();
            cdf.add(mass);

            let bound = cdf_bound + POLYNOMIAL_ROUNDING * mass;
            let largest_error = errors.into_iter().fold(0.0, f64::max);
            let growth = to_mass * (LEBESGUE_CONSTANT * largest_error + absolute_remainder);
            // Over a whole cell the rule's weights are positive, so errors are not enlarged.
            let mean_error = 0.5 * transform.antiderivative(&errors).iter().sum::<f64>();
            cdf_bound += to_mass * (mean_error + absolute_remainder);
            CellCdf { monomials: to_monomials(&chebyshev), bound, growth }
        };
        (0..self.cell_count).map(of_cell).collect()
    }

    /// A bound on the error of interpolating the Gaussian's plain sum.
    fn gaussian_remainder(&self) -> f64 {
        let request = &self.request;
        let (narrowest, widest) = request.scales.range();
        // Each image of a source adds a remainder that falls like exp(−r²/4), of integral 2√π.
        let length = 2.0 * PI.sqrt() * widest * request.unit(0);
        let images = request.boxes.boundary.map_or(1.0, |boundary| boundary.most_images(0, length));
        GAUSSIAN_REMAINDER * images * request.sample.total_weight() / narrowest
    }
}

/// The cdf at a `position`, which is counted in cells from the start of the first.
#[inline]
fn cdf_at(cells: &[CellCdf], position: f64) -> Mass {
    let index = (position as u32).min(cells.len() as u32 - 1);
    let cell = &cells[index as usize];
    let fraction = position - f64::from(index);
    let t = 2.0 * fraction - 1.0;
    if !(fraction >= 0.0 && t <= LAST_T) {
        return Mass::UNKNOWN;
    }
    let value = evaluate_monomials(&cell.monomials, t).min(1.0);
    Mass { value, bound: cell.bound + fraction * cell.growth }
}

/// The range of the targets within the domain, cut down about their middle to at most `longest`.
fn covered_range(request: &BoxRequest<'_>, longest: f64) -> (f64, f64) {
    let targets = request.targets.coordinates();
    let targets = Points::trusted(&targets, 1);
    let (low, high) = targets.ranges()[0];
    let (domain_start, domain_end) = request.ends(0);
    let centred_start = (targets.middle()[0] - 0.5 * longest).min(high - longest);
    let start = low.max(domain_start).max(centred_start);
    (start, high.min(domain_end).min(start + longest))
}
