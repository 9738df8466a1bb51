//! How far from the rows images must be taken, with a bound on the sum of all the others.
//!
//! A *cutoff* of radius r takes the images in the rows' bounding box, widened by r of the kernel's
//! units along each axis. An image outside that region is over r from every row along some axis, so
//! each of its terms is at most k(r). With radii r₀ < r₁ < …, N(r) a bound on the images of one
//! target within the region of r, and W the total weight, the images beyond rᵢ add up to at most
//!
//! ```text
//! tail(rᵢ) = Σ_{j ≥ i} W · N(rⱼ₊₁) · k(rⱼ)
//! ```
//!
//! A term of degree p in the offset, as of a moment or a gradient, has the supremum of
//! max(1, r)ᵖ·k(r) over r ≥ rⱼ in place of k(rⱼ). Each target takes the first cutoff whose tail it
//! can afford, and adds that tail to its bound.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use kde_core::summation::log_add;
use kde_engine::{Request, Sources};
use kde_kernels::ScaledKernel;
use kde_space::Edge;

/// Radii rise by this step, or by [`RADIUS_GROWTH`] where that is more.
const RADIUS_STEP: f64 = 0.25;
const RADIUS_GROWTH: f64 = 1.05;
/// The last radius. No kernel of finite variance has a tail that matters beyond it.
const LARGEST_RADIUS: f64 = 1e12;
/// The only radius of a compact kernel: its edge, with room for rounding.
const COMPACT_RADIUS: f64 = 1.0 + 1e-9;
/// The entries of the look-up table in all, and for each factor of e in the allowed tail.
const LOOKUP_ENTRIES: u32 = 256;
const LOOKUP_ENTRIES_PER_NAT: f64 = 4.0;
/// ln of a tail that no float can hold. It is allowed where a sum of exactly 0 gives no scale.
const LOG_UNDERFLOW: f64 = -800.0;

/// The cutoffs for one kernel, one set of edges and one bounding box of rows.
#[derive(Debug, Clone)]
pub struct Cutoffs {
    /// The rows' bounding box.
    ranges: Vec<(f64, f64)>,
    /// The widest kernel's unit of length on each axis.
    units: Vec<f64>,
    /// By rising radius.
    cutoffs: Vec<Cutoff>,
    /// Entry i is the first cutoff whose tail is (i + 1)/[`LOOKUP_ENTRIES_PER_NAT`] nats below that
    /// of cutoff 0. It spares most targets a binary search.
    lookup: Vec<u16>,
}

/// One radius at which to stop taking images.
#[derive(Debug, Clone)]
pub(crate) struct Cutoff {
    /// In the kernel's unit.
    pub radius: f64,
    /// A bound on the sum of all the images beyond it.
    tail: f64,
    pub log_tail: f64,
    /// ln of a bound on the number of images within it.
    pub log_images: f64,
}

impl Cutoff {
    /// The tail, in the units of a sum with this log scale.
    #[inline]
    pub fn tail_at(&self, log_scale: f64) -> f64 {
        match log_scale {
            0.0 => self.tail,
            // Finite, so that it vanishes beside an image that is larger by more than any float.
            _ => (self.log_tail - log_scale).exp().min(f64::MAX),
        }
    }
}

/// How large and how wide the terms of the sums are.
struct TermEnvelope {
    /// The greatest factor on the bandwidth.
    widest: f64,
    /// ln of a bound on the sum of the terms' peaks.
    log_peaks: f64,
    /// The highest degree in the offset.
    degree: u32,
}

impl Cutoffs {
    /// For plain sums over rows that lie anywhere within the edges, and weigh 1 in all.
    pub fn for_unit_weight(kernel: &ScaledKernel, edges: &[Edge]) -> Self {
        let ranges = edges.iter().map(|edge| edge.ends()).collect();
        Self::new(kernel, edges, ranges, TermEnvelope { widest: 1.0, log_peaks: 0.0, degree: 0 })
    }

    /// For a request whose terms have at most this `degree` in the offset.
    pub(crate) fn for_request(
        sources: Sources<'_>,
        request: &Request<'_>,
        edges: &[Edge],
        degree: u32,
    ) -> Self {
        let (_, widest) = request.scales.range();
        let envelope = TermEnvelope { widest, log_peaks: log_peaks(sources, request), degree };
        Self::new(request.kernel, edges, sources.ranges(), envelope)
    }

    fn new(
        kernel: &ScaledKernel,
        edges: &[Edge],
        ranges: Vec<(f64, f64)>,
        terms: TermEnvelope,
    ) -> Self {
        let deviations = kernel.bandwidth().deviations().iter();
        let units: Vec<f64> = deviations.map(|h| h * kernel.radius() * terms.widest).collect();
        let log_images = |radius: f64| {
            let of_axis = |axis: usize| {
                let (low, high) = ranges[axis];
                let cycle = edges[axis].cycle();
                // In cycles, since a long radius times a large unit would overflow.
                let cycles = (high - low) / cycle + 2.0 * radius * (units[axis] / cycle);
                edges[axis].most_images(cycles).ln()
            };
            (0..edges.len()).map(of_axis).sum::<f64>()
        };
        if kernel.kernel().is_compact() {
            let radius = COMPACT_RADIUS;
            let log_images = log_images(radius);
            let only = Cutoff { radius, tail: 0.0, log_tail: f64::NEG_INFINITY, log_images };
            return Self { ranges, units, cutoffs: vec![only], lookup: Vec::new() };
        }
        let next = |r: &f64| Some((r + RADIUS_STEP).max(RADIUS_GROWTH * r));
        let radii = std::iter::successors(Some(0.0), next).take_while(|&r| r < LARGEST_RADIUS);
        let radii: Vec<f64> = radii.collect();
        let mut cutoffs = Vec::new();
        let mut log_tail = f64::NEG_INFINITY;
        let mut log_term = f64::NEG_INFINITY;
        for shell in radii.windows(2).rev() {
            let radius = shell[0];
            let outer = shell[1];
            let log_kernel = log_envelope(kernel, radius);
            log_term = match terms.degree {
                0 => log_kernel,
                degree => log_term.max(log_kernel + f64::from(degree) * outer.max(1.0).ln()),
            };
            let log_images = log_images(outer);
            log_tail = log_add(log_tail, terms.log_peaks + log_images + log_term);
            cutoffs.push(Cutoff { radius, tail: log_tail.exp(), log_tail, log_images });
        }
        cutoffs.reverse();
        let entry = |i: u32| search(&cutoffs, log_tail - f64::from(i) / LOOKUP_ENTRIES_PER_NAT);
        let lookup = (1..=LOOKUP_ENTRIES).map(entry).collect();
        Self { ranges, units, cutoffs, lookup }
    }

    /// By rising radius.
    #[inline]
    pub(crate) fn all(&self) -> &[Cutoff] {
        &self.cutoffs
    }

    #[inline]
    pub(crate) fn get(&self, index: u16) -> &Cutoff {
        &self.cutoffs[usize::from(index)]
    }

    /// The first cutoff, or one soon after it, whose tail is at most exp(`log_allowed`).
    #[inline]
    pub(crate) fn index_for(&self, log_allowed: f64) -> u16 {
        let entry = ((self.cutoffs[0].log_tail - log_allowed) * LOOKUP_ENTRIES_PER_NAT) as u32;
        let found = self.lookup.get(entry as usize).copied();
        found.unwrap_or_else(|| search(&self.cutoffs, log_allowed))
    }

    /// A radius beyond which the images add up to at most exp(`log_allowed`).
    #[inline]
    pub fn radius_for(&self, log_allowed: f64) -> f64 {
        self.get(self.index_for(log_allowed)).radius
    }

    /// The interval of an axis that is within `radius` of the rows' bounding box.
    #[inline]
    pub fn region(&self, axis: usize, radius: f64) -> (f64, f64) {
        let (low, high) = self.ranges[axis];
        let margin = radius * self.units[axis];
        (low - margin, high + margin)
    }
}

/// ln of a bound on Σ wᵢ·λ⁻ᵈ, the plain sum if every row lay on the target.
pub(crate) fn log_peaks(sources: Sources<'_>, request: &Request<'_>) -> f64 {
    let (narrowest, _) = request.scales.range();
    sources.total_weight().ln() - sources.dimensions() as f64 * narrowest.ln()
}

/// ln of a bound on |k| at all distances of `radius` and more.
fn log_envelope(kernel: &ScaledKernel, radius: f64) -> f64 {
    match kernel.kernel().is_decreasing() {
        true => kernel.kernel().log_at_squared(radius * radius).0,
        // Silverman's kernel, the only one that oscillates, stays under √2·exp(−r/√2).
        false => 0.5 * LN_2 - FRAC_1_SQRT_2 * radius,
    }
}

/// The first cutoff whose tail is at most exp(`log_allowed`), or else the last.
fn search(cutoffs: &[Cutoff], log_allowed: f64) -> u16 {
    let log_allowed = if log_allowed == f64::NEG_INFINITY { LOG_UNDERFLOW } else { log_allowed };
    let index = cutoffs.partition_point(|cutoff| cutoff.log_tail > log_allowed);
    index.min(cutoffs.len() - 1) as u16
}
