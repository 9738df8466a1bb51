//! A lattice, and what the sources leave on it.
//!
//! A [`TiledLattice`] is fixed by the kernel and the tolerance. Spreading sources sᵢ with masses wᵢ
//! onto it gives a [`SourceField`], which is two sparse arrays:
//!
//! ```text
//! nodes[n]     = Σᵢ wᵢ·g(yₙ − sᵢ)    over the sources whose stencils hold node n
//! histogram[b] = Σᵢ wᵢ               over the sources in bin b
//! ```
//!
//! A target t then gets its value from the first and its bound from the second:
//!
//! ```text
//! Ŝ(t) = Cᵈ·Σₙ nodes[n]·fₚ(yₙ − t)    over the target's stencil
//! B(t) = the certificate, applied to the histogram about the target's bin
//! ```
//!
//! Here g(v) = exp(−v²), and fₚ is `stencil`'s weight for the moment of power p, with f₀ = g.
//!
//! Both arrays are linear in the masses, so the fields of several chunks of rows can be added. A
//! channel y of a moment has a field of its own, with the masses wᵢ·yᵢ. Those have either sign, so
//! its bound is max|y| times that from the *plain* field's histogram.
//!
//! `transfer` does the spreading and the reading.

use kde_core::Points;
use kde_kernels::ScaledKernel;

use crate::certificate::Certificate;
use crate::design::LatticeDesign;
use crate::layout::{Locator, SparseTiles};
use crate::omitted::OmittedTiles;
use crate::stencil::StencilWeights;
use crate::trapezoid;

/// The lattice of one kernel and tolerance, before any source is on it.
#[derive(Debug)]
pub(crate) struct TiledLattice {
    pub kernel: ScaledKernel,
    pub design: LatticeDesign,
    pub locator: Locator,
    /// For each power, from 0.
    pub weights: Vec<StencilWeights>,
    /// Whether a field may leave out sparse tiles. Fields that are added up or stored may not.
    pub may_omit: bool,
    plain_certificate: Certificate,
    moment_certificate: Certificate,
}

/// One set of masses, spread onto a lattice.
#[derive(Debug)]
pub(crate) struct SourceField {
    pub nodes: SparseTiles,
    pub histogram: SparseTiles,
    pub omitted: OmittedTiles,
}

/// One sum that is read at every target: the plain sum, or a moment.
#[derive(Clone, Copy)]
pub(crate) struct Readout<'a> {
    /// The nodes of its channel's field.
    pub nodes: &'a SparseTiles,
    /// The power of z along each of the lattice's three axes.
    pub powers: [usize; 3],
    /// max|y| over its channel, by which B is multiplied.
    pub channel_size: f64,
    pub certificate: &'a Certificate,
}

impl TiledLattice {
    /// A lattice whose origin is amid `typical`, for sources of this total mass.
    pub fn new(
        kernel: &ScaledKernel,
        typical: Points<'_>,
        total_mass: f64,
        design: LatticeDesign,
    ) -> Self {
        let weights: Vec<StencilWeights> =
            (0..=design.power).map(|power| StencilWeights::new(&design, power)).collect();
        Self {
            kernel: kernel.clone(),
            locator: Locator::new(kernel, typical, &design),
            may_omit: true,
            plain_certificate: Certificate::of_plain_sum(&design, &weights, total_mass),
            moment_certificate: Certificate::of_moments(&design, &weights, total_mass),
            design,
            weights,
        }
    }

    /// Cᵈ, the factor from a sum over a stencil to a kernel sum.
    pub fn node_factor(&self) -> f64 {
        trapezoid::node_factor(self.design.step).powi(self.design.dimensions as i32)
    }

    /// The plain sum of a field.
    pub fn plain_sum<'a>(&'a self, field: &'a SourceField) -> Readout<'a> {
        let certificate = &self.plain_certificate;
        Readout { nodes: &field.nodes, powers: [0; 3], channel_size: 1.0, certificate }
    }

    /// A moment of a channel's field, with a power for each of the data's axes.
    pub fn moment<'a>(
        &'a self,
        field: &'a SourceField,
        channel_size: f64,
        data_powers: &[u8],
    ) -> Readout<'a> {
        let mut powers = [0; 3];
        for (power, &given) in powers[3 - self.design.dimensions..].iter_mut().zip(data_powers) {
            *power = given.into();
        }
        Readout { nodes: &field.nodes, powers, channel_size, certificate: &self.moment_certificate }
    }
}

impl SourceField {
    /// A field without sources.
    pub fn empty(dimensions: usize) -> Self {
        Self::complete(SparseTiles::new(dimensions), SparseTiles::new(dimensions))
    }

    /// A field that omits no source.
    pub fn complete(nodes: SparseTiles, histogram: SparseTiles) -> Self {
        Self { nodes, histogram, omitted: OmittedTiles::default() }
    }

    pub fn bytes(&self) -> usize {
        self.nodes.bytes() + self.histogram.bytes()
    }
}
