//! The sources spread onto the lattice, and the targets read from it.

use kde_core::{Control, Points, Result};
use kde_kernels::ScaledKernel;

use super::cells::CellBox;
use super::certificate::{Certificate, relative_error};
use super::locate::Locator;
use super::omitted::Omitted;
use super::order::Order;
use super::runs::{Reading, Results};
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
    /// Whether a field may leave out sparse tiles. Fields that are added up or stored may not.
    pub may_omit: bool,
}

/// One set of masses on the lattice.
#[derive(Debug)]
pub(super) struct Field {
    pub nodes: Tiles,
    /// The masses in each bin.
    pub histogram: Tiles,
    pub omitted: Omitted,
}

/// For each source, its mass and its bandwidth in the lattice's. `None` stands for ones.
#[derive(Clone, Copy)]
pub(super) struct Load<'a> {
    pub masses: Option<&'a [f64]>,
    pub stretches: Option<&'a [f64]>,
}

/// Points, and their order on the lattice once some pass has needed it for all of them.
pub(super) struct Table<'a> {
    pub points: Points<'a>,
    order: Option<Order>,
}

impl Field {
    pub fn new(dimensions: usize) -> Self {
        Self::whole(Tiles::new(dimensions), Tiles::new(dimensions))
    }

    /// A field that omits no source.
    pub fn whole(nodes: Tiles, histogram: Tiles) -> Self {
        Self { nodes, histogram, omitted: Omitted::default() }
    }

    pub fn bytes(&self) -> usize {
        self.nodes.bytes() + self.histogram.bytes()
    }
}

impl Lattice {
    pub fn new(
        kernel: &ScaledKernel,
        sources: Points<'_>,
        total_mass: f64,
        design: Design,
    ) -> Self {
        let weights: Vec<Weights> = (0..=design.power).map(|power| design.weights(power)).collect();
        Self {
            kernel: kernel.clone(),
            locator: Locator::new(kernel, sources, &design),
            plain: Certificate::of_plain_sum(&design, &weights, total_mass),
            moments: Certificate::of_moments(&design, &weights, total_mass),
            relative_error: relative_error(&design),
            may_omit: true,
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
        let d = self.design.dimensions;
        let points = sources.points;
        let mut field = Field::new(d);
        let load = Load { masses, stretches: None };
        let fits = match CellBox::over_bulk(self, points, control.level()) {
            Some(cells) => {
                let rest = cells.spread(points, masses, &mut field, control)?;
                let order = Order::new(&self.locator, points, Some(&rest), control)?;
                self.spread_runs(&order, load, &mut field, control)?
            }
            None => self.spread_runs(sources.order(self, control)?, load, &mut field, control)?,
        };
        Ok(fits.then_some(field))
    }

    /// Reads a table of targets: the crowded part by cells, and the rest by windows.
    pub fn read(
        &self,
        field: &Field,
        moments: &[Reading<'_>],
        targets: &mut Table<'_>,
        Results { values, bounds }: Results<'_>,
        control: &Control,
    ) -> Result<()> {
        let points = targets.points;
        let is_served = moments.is_empty() || self.design.dimensions == 1;
        let cells = CellBox::over_bulk(self, points, control.level()).filter(|_| is_served);
        let rest;
        let order = match cells {
            Some(cells) => {
                let outside =
                    cells.read(points, (field, moments), Results { values, bounds }, control)?;
                rest = Order::new(&self.locator, points, Some(&outside), control)?;
                &rest
            }
            None => {
                bounds.fill(f64::INFINITY);
                targets.order(self, control)?
            }
        };
        self.read_runs(order, field, moments, Results { values, bounds }, control)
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
