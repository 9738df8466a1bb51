//! A bandwidth for each source, by levels.
//!
//! On a lattice made for the bandwidth 1, a source of bandwidth λ ≥ 1 is spread with a wider
//! Gaussian, and the targets are read as always. Along one axis, with σ = 2λ² − 1,
//!
//! ```text
//! λ⁻¹·exp(−(s − t)²/2λ²) = √(2/π) ∫ σ^(−½)·exp(−(y − s)²/σ) · exp(−(y − t)²) dy
//! ```
//!
//! The integrand is wider than for λ = 1, so the bound on aliasing still holds. But the source's
//! stencil grows with λ, which is its *stretch*. So the sources are sorted into levels, whose
//! bandwidths are within a factor of [`max_stretch`]. Each level has a lattice made for its
//! narrowest bandwidth, and the levels' sums and bounds add.

use std::f64::consts::SQRT_2;

use kde_core::{Control, Floats, Points, Result, Sample};
use kde_engine::{Answer, Request};

use crate::design::LatticeDesign;
use crate::field::{SourceField, TiledLattice};
use crate::layout::TileOrder;
use crate::transfer::{self, AnswerSlots, SortablePoints, SourceMasses};

/// A level's total mass counts as at least this, so that its bound covers what underflows.
const MIN_LEVEL_MASS: f64 = 1e-250;

/// The ratio of each level's bandwidths to those of the one before. Wider levels mean fewer readings
/// of the targets, and wider stencils for the sources, which cost most in three dimensions.
pub(crate) fn max_stretch(dimensions: usize) -> f64 {
    /// Just under √2.5, at which a source's stencil is twice as wide as a target's.
    const DOUBLING_STRETCH: f64 = 1.58;
    if dimensions < 3 { DOUBLING_STRETCH } else { SQRT_2 }
}

/// The levels that cover some factors on the bandwidth.
pub(crate) struct BandwidthLevels {
    /// The least factor, at which the first level starts.
    pub narrowest: f64,
    pub count: usize,
}

impl BandwidthLevels {
    pub fn covering(scales: &[f64], design: &LatticeDesign) -> Self {
        let (narrowest, widest) = Points::trusted(scales, 1).ranges()[0];
        Self { narrowest, count: (widest / narrowest).log(design.stretch) as usize + 1 }
    }
}

/// The plain sums over every source, or `None` if a level passes the limit on memory.
pub(crate) fn answer(
    sample: &Sample,
    scales: &[f64],
    design: LatticeDesign,
    request: &Request<'_>,
    control: &Control,
) -> Result<Option<Answer>> {
    let BandwidthLevels { narrowest, count } = BandwidthLevels::covering(scales, &design);
    let d = sample.dimensions();
    let bases: Vec<f64> =
        (0..count as i32).map(|level| narrowest * design.stretch.powi(level)).collect();
    // A term has the factor scale⁻ᵈ. The stretched weights give stretch⁻ᵈ, and the mass the rest.
    let mass_factors: Vec<f64> = bases.iter().map(|base| base.powi(-(d as i32))).collect();
    let mut members = vec![Vec::new(); count];
    let mut masses = Floats::zeros(scales.len());
    let mut stretches = Floats::zeros(scales.len());
    for (row, &scale) in scales.iter().enumerate() {
        let level = bases.partition_point(|&base| base <= scale) - 1;
        members[level].push(row as u32);
        masses[row] = sample.weight(row) * mass_factors[level];
        stretches[row] = scale / bases[level];
    }
    let by_row = SourceMasses { masses: Some(&masses), stretches: Some(&stretches) };

    let coordinates = request.targets.coordinates();
    let targets = Points::trusted(&coordinates, d);
    let mut total = Answer::zeros(targets.len(), 1);
    let mut of_level = Answer::zeros(targets.len(), 1);
    for (rows, base) in members.iter().zip(bases).filter(|(rows, _)| !rows.is_empty()) {
        let kernel = request.kernel.with_bandwidth(request.kernel.bandwidth().scaled(base)?)?;
        let mass: f64 = rows.iter().map(|&row| masses[row as usize]).sum();
        let lattice = TiledLattice::new(&kernel, sample.points(), mass.max(MIN_LEVEL_MASS), design);
        let order = TileOrder::new(&lattice.locator, sample.points(), Some(rows), control)?;
        let empty = SourceField::empty(d);
        let Some(field) = transfer::spread_sorted(&lattice, &order, by_row, empty, control)? else {
            return Ok(None);
        };
        let slots = AnswerSlots::of(&mut of_level);
        transfer::read(&lattice, &field, &[], &mut SortablePoints::new(targets), slots, control)?;
        total.values.iter_mut().zip(&of_level.values).for_each(|(sum, value)| *sum += value);
        total.bounds.iter_mut().zip(&of_level.bounds).for_each(|(sum, bound)| *sum += bound);
    }
    Ok(Some(total))
}
