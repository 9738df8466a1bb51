//! The sources spread onto the lattice.

use kde_core::{Control, Points, Result, Sample};
use kde_kernels::ScaledKernel;

use super::cells::CellBox;
use super::certificate::{Certificate, relative_error};
use super::locate::Locator;
use super::order::Order;
use super::stencil::{Design, Weights};
use super::tiles::Tiles;

/// A lattice that would take more memory than this serves no target.
pub(super) const MOST_BYTES: usize = 1 << 31;

/// The lattice of one kernel and tolerance, before any source is on it.
#[derive(Debug)]
pub(super) struct Lattice {
    pub kernel: ScaledKernel,
    pub design: Design,
    pub locator: Locator,
    /// For each power, from 0.
    pub weights: Vec<Weights>,
    pub plain: Certificate,
    pub moments: Certificate,
    pub relative_error: f64,
}

/// One set of masses on the lattice.
#[derive(Debug)]
pub(super) struct Field {
    pub nodes: Tiles,
    /// The masses in each bin.
    pub histogram: Tiles,
}

/// Points, and their order on the lattice once some pass has needed it for all of them.
pub(super) struct Table<'a> {
    pub points: Points<'a>,
    order: Option<Order>,
}

impl Lattice {
    pub fn new(kernel: &ScaledKernel, sample: &Sample, design: Design) -> Self {
        let weights: Vec<Weights> = (0..=design.power).map(|power| design.weights(power)).collect();
        Self {
            kernel: kernel.clone(),
            locator: Locator::new(kernel, sample.points(), &design),
            plain: Certificate::of_plain_sum(&design, &weights, sample.total_weight()),
            moments: Certificate::of_moments(&design, &weights, sample.total_weight()),
            relative_error: relative_error(&design),
            design,
            weights,
        }
    }

    /// The factor from a sum over a window to a kernel sum.
    pub fn factor(&self) -> f64 {
        self.design.axis_factor().powi(self.design.dimensions as i32)
    }

    /// Spreads each source with its mass, or with 1. `None` past [`MOST_BYTES`].
    pub fn spread(
        &self,
        sources: &mut Table<'_>,
        masses: Option<&[f64]>,
        control: &Control,
    ) -> Result<Option<Field>> {
        let (d, points) = (self.design.dimensions, sources.points);
        let mut field = Field { nodes: Tiles::new(d), histogram: Tiles::new(d) };
        let fits = match CellBox::over_bulk(self, points, control.level()) {
            Some(cells) => {
                let rest = cells.spread(points, masses, &mut field, control)?;
                let order = Order::new(&self.locator, points, Some(&rest), control)?;
                self.spread_runs(&order, masses, &mut field, control)?
            }
            None => self.spread_runs(sources.order(self, control)?, masses, &mut field, control)?,
        };
        Ok(fits.then_some(field))
    }
}

impl<'a> Table<'a> {
    pub fn new(points: Points<'a>) -> Self {
        Self { points, order: None }
    }

    pub fn order(&mut self, lattice: &Lattice, control: &Control) -> Result<&Order> {
        let order = match self.order.take() {
            Some(order) => order,
            None => Order::new(&lattice.locator, self.points, None, control)?,
        };
        Ok(self.order.insert(order))
    }
}
