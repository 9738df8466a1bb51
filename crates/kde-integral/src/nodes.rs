//! The masses of many boxes under a Gaussian in two or three dimensions, from its density on a grid.
//!
//! The kernel's covariance is split as H = H₁ + H₂, where H₂ is diagonal. The estimate is then that
//! of H₁, smoothed again along each axis by itself, and the mass of a box B is
//!
//! ```text
//! ∫ f₁(y)·Πₐ Pₐ(yₐ) dy ≈ Σ over the nodes y of (a cell's volume)·f₁(y)·Πₐ Pₐ(yₐ)
//! ```
//!
//! where Pₐ(y) is the mass in B's side of a one-dimensional Gaussian about y. A fast engine gives f₁
//! on the grid once, and a box takes a multiplication for each node, whatever the number of rows.
//!
//! In units of each axis's deviation, let λ be at most the least eigenvalue of H, and H₂ = λ/2·I.
//! For each source and each point of B, the integrand is a Gaussian in y whose covariance is at
//! least λ/4·I. So the trapezoid rule of step δ errs by about 2·exp(−π²λ/2δ²) of each term, per axis.

use std::f64::consts::PI;

use kde_core::{Control, Declined, Grid, Result};
use kde_engine::{Answer, BoxSide, Cost, Price, Request, Scales, Sums, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use crate::request::{BoxRequest, Mass};
use crate::tails::Tails;

/// The grid runs this many deviations past the rows.
const MARGIN: f64 = 8.0;
/// A side's mass is taken as 0 or 1 at nodes this many deviations of H₂ from its ends.
const REACH: f64 = 8.0;
/// A bound on the mass that those two limits lose.
const LOST_MASS: f64 = 1e-12;
/// The shares of rtol for the trapezoid rule, for the density, and for the rounding of the nodes.
const ALIASING_SHARE: f64 = 0.2;
const DENSITY_SHARE: f64 = 0.4;
const MISPLACEMENT_SHARE: f64 = 0.05;
/// The aliases past the first two of each axis add less than this factor to them.
const HIGHER_ALIASES: f64 = 1.1;
/// The relative change of a term for each deviation of H₂ by which a node is misplaced.
const ERROR_PER_MISPLACEMENT: f64 = 64.0;
/// The density's atol is this share of rtol times the peak of a mean row. So the cdf at a row, which
/// holds a part of that row's own mass, is certified.
const ATOL_SHARE: f64 = 0.005;
const LEAST_RTOL: f64 = 1e-9;
const LOOSEST_RTOL: f64 = 1e-3;
/// Their densities and bounds take 256 MiB.
const MOST_NODES: f64 = 16_777_216.0;

const POINT: [Price; 2] = [
    Price::new("a source or a node of the density, in 2-D", 200.0),
    Price::new("a source or a node of the density, in 3-D", 800.0),
];
const BOX: Price = Price::new("the masses near the ends of a box's sides", 4000.0);
const NODE_OF_BOX: Price = Price::new("a node under a box", 0.2);

/// The grid for one request.
#[derive(Debug)]
pub struct NodeMasses<'a> {
    request: BoxRequest<'a>,
    /// λ.
    least_eigenvalue: f64,
    /// δ, in deviations.
    step: f64,
    /// The number of nodes of each axis.
    counts: Vec<usize>,
    rtol: f64,
}

/// Pₐ at each node of an axis, from the first node at which it is not 0.
struct AxisMasses {
    first: usize,
    masses: Vec<f64>,
}

impl<'a> NodeMasses<'a> {
    /// Lays out the grid, or says why it cannot.
    pub fn new(request: &BoxRequest<'a>) -> Result<Self, Declined> {
        let decline = |reason: &str| Err(Declined(reason.into()));
        let kernel = request.kernel;
        let d = kernel.dimensions();
        if !(kernel.is_gaussian() && (2..=3).contains(&d) && request.scales == Scales::Fixed) {
            return decline(
                "it serves only the gaussian of one bandwidth, in two or three dimensions",
            );
        }
        if request.rtol < LEAST_RTOL {
            return decline("rtol is too near the mass that its grid leaves out");
        }
        let rtol = request.rtol.min(LOOSEST_RTOL);
        let least_eigenvalue = least_eigenvalue(kernel.bandwidth());
        let nats = (2.0 * d as f64 * HIGHER_ALIASES / (ALIASING_SHARE * rtol)).ln();
        let step = PI * (0.5 * least_eigenvalue / nats).sqrt();
        let mut counts = Vec::new();
        for (&(low, high), h) in request.sample.ranges().iter().zip(kernel.bandwidth().deviations())
        {
            let farthest = low.abs().max(high.abs()) / h + MARGIN;
            let misplacement = f64::EPSILON * farthest / (0.5 * least_eigenvalue).sqrt();
            if !(ERROR_PER_MISPLACEMENT * misplacement < MISPLACEMENT_SHARE * rtol) {
                return decline("the rows are too far from 0 for floats to place its nodes");
            }
            counts.push((((high - low) / h + 2.0 * MARGIN) / step) as usize + 2);
        }
        if counts.iter().map(|&count| count as f64).product::<f64>() > MOST_NODES {
            return decline("the rows span too many bandwidths for its grid");
        }
        Ok(Self { request: *request, least_eigenvalue, step, counts, rtol })
    }

    /// The predicted work.
    pub fn price(&self) -> Cost {
        let nodes = self.counts.iter().product::<usize>() as f64;
        let boxes = self.request.targets.count() as f64;
        POINT[self.counts.len() - 2] * (nodes + self.request.sample.len() as f64)
            + BOX * boxes
            + NODE_OF_BOX * (nodes * boxes)
    }

    /// The mass of each box, with its bound. `sums` are those of the open plane.
    pub fn answer(&self, sums: &dyn Sums, control: &Control) -> Result<Answer> {
        let BoxRequest { sample, kernel, .. } = self.request;
        let deviations = kernel.bandwidth().deviations();
        let nodes_of = |axis: usize| {
            let (low, _) = sample.ranges()[axis];
            let place = |node: usize| low + (node as f64 * self.step - MARGIN) * deviations[axis];
            (0..self.counts[axis]).map(place).collect()
        };
        let grid = Grid::from_axes((0..deviations.len()).map(nodes_of).collect())?;
        let first_kernel = self.first_kernel()?;
        let mut request =
            Request::new(&first_kernel, Targets::Grid(&grid), DENSITY_SHARE * self.rtol);
        let atol = ATOL_SHARE * self.rtol * sample.total_weight() / sample.len() as f64;
        request.accuracy.log_atol = atol.ln();
        let Answer { mut values, log_scales, .. } = sums.sums(&request, control)?;
        values.iter_mut().zip(log_scales).for_each(|(value, log_scale)| *value *= log_scale.exp());

        let log_cell: f64 = deviations.iter().map(|h| (h * self.step).ln()).sum();
        let to_mass = (first_kernel.log_peak() + log_cell).exp() / sample.total_weight();
        let relative_error = (ALIASING_SHARE + DENSITY_SHARE + MISPLACEMENT_SHARE) * self.rtol;
        let tails = Tails::new(&Kernel::Gaussian);
        self.request.for_each_box(&self.request.image_ranges(), control, &|images| {
            control.check()?;
            let of_axis = |(axis, sides): (usize, &Vec<BoxSide>)| {
                let unit = deviations[axis] * (0.5 * self.least_eigenvalue).sqrt();
                AxisMasses::new(&grid.axes()[axis], sides, unit, &tails)
            };
            let axes: Vec<AxisMasses> = images.iter().enumerate().map(of_axis).collect();
            let value = (to_mass * contract(&values, &self.counts, &axes)).clamp(0.0, 1.0);
            let nodes_under: f64 =
                axes.iter().map(|axis| axis.masses.iter().sum::<f64>()).product();
            let absolute = to_mass * atol * nodes_under + LOST_MASS;
            Ok(Mass { value, bound: (relative_error * value + absolute) / (1.0 - relative_error) })
        })
    }

    /// The Gaussian of H₁.
    fn first_kernel(&self) -> Result<ScaledKernel> {
        let bandwidth = self.request.kernel.bandwidth();
        let d = bandwidth.dimensions();
        let variance = 1.0 - 0.5 * self.least_eigenvalue;
        let deviations: Vec<f64> =
            bandwidth.deviations().iter().map(|h| h * variance.sqrt()).collect();
        let first = match bandwidth.correlation() {
            None => BandwidthMatrix::from_deviations(&deviations)?,
            Some(correlation) => {
                let entry = |k: usize| if k / d == k % d { 1.0 } else { correlation[k] / variance };
                BandwidthMatrix::from_correlation(
                    &deviations,
                    &(0..d * d).map(entry).collect::<Vec<_>>(),
                )?
            }
        };
        ScaledKernel::radial(Kernel::Gaussian, first)
    }
}

impl AxisMasses {
    /// The mass in the `sides` of a Gaussian of the deviation `unit`, about each of the `nodes`.
    fn new(nodes: &[f64], sides: &[BoxSide], unit: f64, tails: &Tails) -> Self {
        let reach = REACH * unit;
        let mut masses = vec![0.0; nodes.len()];
        let mut first = nodes.len();
        let mut end = 0;
        for side in sides {
            let start = nodes.partition_point(|&node| side.low.minus(node) > reach);
            let stop = nodes.partition_point(|&node| side.high.minus(node) >= -reach);
            for (mass, &node) in masses[start..stop].iter_mut().zip(&nodes[start..stop]) {
                let is_deep = side.low.minus(node) < -reach && side.high.minus(node) > reach;
                *mass += if is_deep { 1.0 } else { tails.in_side(side, node, unit.recip()) };
            }
            first = first.min(start);
            end = end.max(stop);
        }
        Self { first, masses: masses[first..end.max(first)].to_vec() }
    }
}

/// Σ over the nodes of `values`, times each axis's mass there. `counts` are the sides of `values`.
fn contract(values: &[f64], counts: &[usize], axes: &[AxisMasses]) -> f64 {
    let AxisMasses { first, masses } = &axes[0];
    if axes.len() == 1 {
        return dot(&values[*first..][..masses.len()], masses);
    }
    let slabs = values.chunks_exact(values.len() / counts[0]).skip(*first);
    slabs.zip(masses).map(|(slab, mass)| mass * contract(slab, &counts[1..], &axes[1..])).sum()
}

/// Σ aᵢ·bᵢ over slices of one length, in several partial sums, which the compiler keeps in vectors.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// A lower bound on the least eigenvalue of the correlations R: Gershgorin's on the greatest of R⁻¹.
/// It is exact in two dimensions.
fn least_eigenvalue(bandwidth: &BandwidthMatrix) -> f64 {
    let d = bandwidth.dimensions();
    let deviations = bandwidth.deviations();
    let inverse = bandwidth.inverse_factor();
    let scaled = |row: usize, axis: usize| inverse[row * d + axis] * deviations[axis];
    let entry = |i: usize, j: usize| (0..d).map(|row| scaled(row, i) * scaled(row, j)).sum::<f64>();
    let row_sum = |i: usize| (0..d).map(|j| entry(i, j).abs()).sum::<f64>();
    (0..d).map(row_sum).fold(1.0, f64::max).recip()
}
