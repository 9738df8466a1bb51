//! One lattice for rows that are spread apart, in chunks, and added up.

use kde_core::{Control, Points, Result};
use kde_engine::Answer;
use kde_kernels::ScaledKernel;
use serde::{Deserialize, Serialize};

use super::field::{Field, Lattice, Table};
use super::runs::Results;
use super::stencil::Design;
use super::tiles::Tiles;

/// With the kernel, all that fixes a lattice, so that every chunk lays the same one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LatticePlan {
    /// A point amid the rows.
    pub origin: Vec<f64>,
    /// The rows of all chunks.
    pub rows: u64,
    /// The chunks. Each adds a rounding.
    pub chunks: u64,
    /// The sum of all masses.
    pub total_mass: f64,
    /// The tolerance to aim at.
    pub rtol: f64,
}

/// The lattice of a [`LatticePlan`].
#[derive(Debug)]
pub struct SharedLattice(Lattice);

/// The nodes and the histogram of some rows. Both are sums over the rows.
#[derive(Debug)]
pub struct LatticeSums(Field);

impl SharedLattice {
    /// `None` unless the kernel is a Gaussian of up to three axes, and rounding fits the tolerance.
    pub fn new(kernel: &ScaledKernel, plan: &LatticePlan) -> Option<Self> {
        let d = kernel.dimensions();
        if !kernel.is_gaussian() || d > 3 || plan.origin.len() != d {
            return None;
        }
        let mut design = Design::new(d, plan.rows.try_into().ok()?, plan.rtol, 0, 1.0)?;
        design.rounding += plan.chunks as f64 * f64::EPSILON;
        let origin = Points::trusted(&plan.origin, d);
        Some(Self(Lattice {
            may_omit: false,
            ..Lattice::new(kernel, origin, plan.total_mass, design)
        }))
    }

    /// Spreads fewer than 2³² rows, each with its mass or with 1. `None` past the limit on memory.
    pub fn spread(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        control: &Control,
    ) -> Result<Option<LatticeSums>> {
        Ok(self.0.spread(&mut Table::new(points), masses, control)?.map(LatticeSums))
    }

    /// The plain sums at fewer than 2³² targets, with their bounds.
    pub fn read(
        &self,
        sums: &LatticeSums,
        targets: Points<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let mut answer = Answer::zeros(targets.len(), 1);
        let results = Results { values: &mut answer.values, bounds: &mut answer.bounds };
        self.0.read(&sums.0, &[], &mut Table::new(targets), results, control)?;
        Ok(answer)
    }
}

impl LatticeSums {
    /// Adds the sums of other rows on the same lattice.
    pub fn merge(&mut self, other: Self) {
        self.0.nodes.merge(other.0.nodes);
        self.0.histogram.merge(other.0.histogram);
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }

    /// The nodes and the histogram, as [`Self::from_floats`] takes them.
    pub fn to_floats(&self) -> [Vec<f64>; 2] {
        [self.0.nodes.to_floats(), self.0.histogram.to_floats()]
    }

    /// `None` unless both make whole tiles.
    pub fn from_floats(dimensions: usize, [nodes, histogram]: [&[f64]; 2]) -> Option<Self> {
        let nodes = Tiles::from_floats(dimensions, nodes)?;
        Some(Self(Field::whole(nodes, Tiles::from_floats(dimensions, histogram)?)))
    }
}
