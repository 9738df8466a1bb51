//! One lattice for rows that come in chunks.
//!
//! A field is a sum over its sources. So each chunk is spread by itself, perhaps on another
//! machine, onto the lattice that a [`LatticePlan`] fixes, and the chunks' fields are added.

use kde_core::{Control, Points, Result};
use kde_engine::Answer;
use kde_kernels::ScaledKernel;
use serde::{Deserialize, Serialize};

use crate::design::LatticeDesign;
use crate::field::{SourceField, TiledLattice};
use crate::layout::SparseTiles;
use crate::transfer::{self, AnswerSlots, SortablePoints};

/// With the kernel, all that fixes a lattice, so that every chunk lays the same one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LatticePlan {
    /// A point amid the rows.
    pub origin: Vec<f64>,
    /// The number of rows in all the chunks.
    pub rows: u64,
    /// The number of chunks. Adding each one rounds the nodes once more.
    pub chunks: u64,
    /// The sum of all masses.
    pub total_mass: f64,
    /// The tolerance to aim at.
    pub rtol: f64,
}

/// The lattice of a [`LatticePlan`].
#[derive(Debug)]
pub struct SharedLattice {
    lattice: TiledLattice,
}

/// The nodes and the histogram of some rows. Both are sums over the rows.
#[derive(Debug)]
pub struct LatticeSums {
    field: SourceField,
}

impl SharedLattice {
    /// `None` unless the kernel is a Gaussian of up to three axes, and rounding fits the tolerance.
    pub fn new(kernel: &ScaledKernel, plan: &LatticePlan) -> Option<Self> {
        let d = kernel.dimensions();
        if !kernel.is_gaussian() || d > 3 || plan.origin.len() != d {
            return None;
        }
        let mut design = LatticeDesign::new(d, plan.rows.try_into().ok()?, plan.rtol, 0, 1.0)?;
        design.rounding += plan.chunks as f64 * f64::EPSILON;
        let origin = Points::trusted(&plan.origin, d);
        let mut lattice = TiledLattice::new(kernel, origin, plan.total_mass, design);
        lattice.may_omit = false;
        Some(Self { lattice })
    }

    /// Spreads fewer than 2³² rows, each with its mass or with 1. `None` past the limit on memory.
    pub fn spread(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        control: &Control,
    ) -> Result<Option<LatticeSums>> {
        let field =
            transfer::spread(&self.lattice, &mut SortablePoints::new(points), masses, control)?;
        Ok(field.map(|field| LatticeSums { field }))
    }

    /// The plain sums at fewer than 2³² targets, with their bounds.
    pub fn read(
        &self,
        sums: &LatticeSums,
        targets: Points<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let mut answer = Answer::zeros(targets.len(), 1);
        let slots = AnswerSlots::of(&mut answer);
        let mut targets = SortablePoints::new(targets);
        transfer::read(&self.lattice, &sums.field, &[], &mut targets, slots, control)?;
        Ok(answer)
    }
}

impl LatticeSums {
    /// Adds the sums of other rows on the same lattice.
    pub fn merge(&mut self, other: Self) {
        self.field.nodes.merge(other.field.nodes);
        self.field.histogram.merge(other.field.histogram);
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.field.bytes()
    }

    /// The nodes and the histogram, as [`Self::from_floats`] takes them.
    pub fn to_floats(&self) -> [Vec<f64>; 2] {
        [self.field.nodes.to_floats(), self.field.histogram.to_floats()]
    }

    /// `None` unless both make whole tiles.
    pub fn from_floats(dimensions: usize, [nodes, histogram]: [&[f64]; 2]) -> Option<Self> {
        let nodes = SparseTiles::from_floats(dimensions, nodes)?;
        let histogram = SparseTiles::from_floats(dimensions, histogram)?;
        Some(Self { field: SourceField::complete(nodes, histogram) })
    }
}
