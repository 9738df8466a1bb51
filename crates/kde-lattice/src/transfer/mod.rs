//! Spreading sources onto a lattice, and reading targets from it.
//!
//! Reading is the transpose of spreading, so each route has both. The plain route touches the mᵈ
//! nodes of each point's stencil. The others save work where points are crowded, by one identity.
//! Along an axis, node j's weight is a polynomial Σₐ Aⱼₐ·tᵃ of the local coordinate, so for points
//! that share their cell along that axis
//!
//! ```text
//! spread:  Σᵢ wᵢ·(Σₐ Aⱼₐ·tᵢᵃ) = Σₐ Aⱼₐ·(Σᵢ wᵢ·tᵢᵃ)    add up N moments, then make m nodes once
//! read:    Σⱼ Fⱼ·(Σₐ Aⱼₐ·tᵃ)  = Σₐ (Σⱼ Aⱼₐ·Fⱼ)·tᵃ     make one polynomial, then evaluate it
//! ```
//!
//! That axis then costs each point N values in place of m, and at the default tolerance N is 8 and
//! m is 16. All routes give the same result but for rounding.
//!
//! | Route | Dimensions | Its points share | Values for each point | Sorted |
//! |---|---|---|---|---|
//! | [`cells`] | 1, 2 | A cell | Nᵈ | No |
//! | [`lines`] | 2 | A line of a grid of targets | N | No |
//! | [`cubes`] | 3 | A cell | N·N·N | Yes |
//! | [`strips`] | 3 | A plane and a column of cells | N·m·N | Yes |
//! | [`slabs`] | 3 | A plane of cells | N·m·m | Yes |
//! | [`stencils`] | 1, 2, 3 | Nothing | mᵈ | Yes |
//!
//! The bulk of the points goes by cells if it can. The rest is sorted into tiles, and [`runs`]
//! takes each tile's points by the best of the last four routes. [`layers`] takes the runs in
//! turns of spreading and reading, where a whole field would be large.

mod bands;
mod cells;
mod cubes;
mod layers;
mod lines;
mod powers;
mod runs;
mod slabs;
mod slots;
mod stencils;
mod strips;

use kde_core::{Control, Points, Result};

use crate::field::{Readout, SourceField, TiledLattice};
use crate::layout::TileOrder;
use cells::{CellBox, Direction};
pub(crate) use layers::{has_large_field, sum_by_layers};
pub(crate) use lines::{LineCounts, read_lines};
pub(crate) use runs::{SourceMasses, spread_sorted};
pub(crate) use slots::AnswerSlots;

/// Points that keep their order on one lattice once they have been sorted, so that spreading
/// several channels and reading at the same points sort them once.
pub(crate) struct SortablePoints<'a> {
    pub points: Points<'a>,
    order: Option<TileOrder<'a>>,
}

impl<'a> SortablePoints<'a> {
    pub fn new(points: Points<'a>) -> Self {
        Self { points, order: None }
    }

    fn sorted(&mut self, lattice: &TiledLattice, control: &Control) -> Result<&TileOrder<'a>> {
        let order = match self.order.take() {
            Some(order) => order,
            None => TileOrder::new(&lattice.locator, self.points, None, control)?,
        };
        Ok(self.order.insert(order))
    }
}

/// Spreads each source with its mass, or with 1. `None` if the field passes its limit on memory.
pub(crate) fn spread(
    lattice: &TiledLattice,
    sources: &mut SortablePoints<'_>,
    masses: Option<&[f64]>,
    control: &Control,
) -> Result<Option<SourceField>> {
    let points = sources.points;
    let mut field = SourceField::empty(lattice.design.dimensions);
    let rest;
    let order = match CellBox::over_bulk(lattice, points, Direction::Spreading, control.level()) {
        Some(cells) => {
            let outside = cells.spread(points, masses, &mut field, control)?;
            rest = TileOrder::new(&lattice.locator, points, Some(&outside), control)?;
            &rest
        }
        None => sources.sorted(lattice, control)?,
    };
    spread_sorted(lattice, order, SourceMasses { masses, stretches: None }, field, control)
}

/// Writes each target's plain sum from `field` and then its `moments`, each with its bound. A
/// target that the lattice cannot serve gets infinite bounds.
pub(crate) fn read(
    lattice: &TiledLattice,
    field: &SourceField,
    moments: &[Readout<'_>],
    targets: &mut SortablePoints<'_>,
    mut slots: AnswerSlots<'_>,
    control: &Control,
) -> Result<()> {
    let points = targets.points;
    let readouts = &[&[lattice.plain_sum(field)], moments].concat();
    // A plane's cells use the same polynomials along both axes, which a moment does not have.
    let cells = match moments.is_empty() || lattice.design.dimensions == 1 {
        true => CellBox::over_bulk(lattice, points, Direction::Reading, control.level()),
        false => None,
    };
    let rest;
    let order = match cells {
        Some(cells) => {
            let outside = cells.read(points, field, readouts, &mut slots, control)?;
            rest = TileOrder::new(&lattice.locator, points, Some(&outside), control)?;
            &rest
        }
        None => {
            slots.bounds.fill(f64::INFINITY);
            targets.sorted(lattice, control)?
        }
    };
    runs::read_sorted(lattice, order, field, readouts, slots, control)
}
