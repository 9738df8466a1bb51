//! The mass that a sum of kernels has in a box, row by row.

use kde_core::summation::RunningSum;
use kde_core::{Control, Error, Result};

use super::gaussian_box::{GaussianBox, MOST_AXES};
use super::tails::Tails;
use crate::model::Rows;
use kde_space::{Edge, Mirror, check_image_count, for_each_choice};

/// A row with less of its mass on a side is not looked at, at first.
const FAINT: f64 = 1e-28;

/// A box, as the two ends of each axis.
type Ends = [(f64, f64)];

/// Boxes in the kernel's coordinates.
pub(super) struct BoxMass<'a> {
    rows: &'a Rows,
    edges: &'a [Edge],
    tails: Tails<'a>,
    tilted: Option<GaussianBox>,
    /// On each axis, where an image of the box may still hold mass that shows.
    windows: Vec<(f64, f64)>,
    /// Along the first axis, a row has less than [`FAINT`] of its mass beyond this distance.
    reach: f64,
    rtol: f64,
}

/// One image of a box's side. Its width is the side's own, which mirroring would round.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub low: End,
    pub high: End,
    pub width: f64,
}

/// The image of a value, as a float and what that rounds away.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub rounded: f64,
    pub lost: f64,
}

impl End {
    pub fn exact(x: f64) -> Self {
        Self { rounded: x, lost: 0.0 }
    }

    pub fn image(mirror: Mirror, x: f64) -> Self {
        let rounded = mirror.of(x);
        Self { rounded, lost: if rounded.is_finite() { mirror.lost(x) } else { 0.0 } }
    }

    /// How far it lies above `x`.
    #[inline]
    pub fn above(self, x: f64) -> f64 {
        (self.rounded - x) + self.lost
    }
}

impl Side {
    /// Its share of the kernel at `x`, with `shrink` the factor to the profile's unit.
    #[inline]
    pub fn mass(&self, tails: &Tails<'_>, x: f64, shrink: f64) -> f64 {
        tails.between(self.low.above(x) * shrink, self.high.above(x) * shrink, self.width * shrink)
    }
}

impl<'a> BoxMass<'a> {
    pub fn new(rows: &'a Rows, edges: &'a [Edge], rtol: f64) -> Result<Self> {
        let kernel = &rows.kernel;
        let bandwidth = rows.kernel.bandwidth();
        super::expect_separable(kernel, "the mass of a box")?;
        if !bandwidth.is_diagonal() && edges.len() > MOST_AXES {
            return Err(Error::unsupported(format!(
                "the mass of a box under a tilted covariance cannot be had above {MOST_AXES} \
                 dimensions; use a bandwidth for each axis"
            )));
        }
        let mut windows = vec![Edge::Open.ends(); edges.len()];
        if edges.iter().any(|edge| edge.cycle().is_finite()) {
            // The nearest image is within a cycle of each row, and those farther by the reach
            // add less than its rounding.
            let reach = rows.scale_range().1 * kernel.reach(1e-17);
            for (axis, (low, high)) in rows.sample().points().ranges().into_iter().enumerate() {
                let margin = reach * bandwidth.deviations()[axis] + edges[axis].cycle();
                windows[axis] = (low - margin, high + margin);
            }
        }
        let tilted =
            (!bandwidth.is_diagonal()).then(|| GaussianBox::new(bandwidth, rtol.max(1e-14) / 8.0));
        let tails = Tails::new(kernel.kernel());
        let unit = bandwidth.deviations()[0] * kernel.radius();
        let reach = tails.reach(FAINT) * unit * rows.scale_range().1 * (1.0 + 1e-9);
        Ok(Self { rows, edges, tails, tilted, windows, reach, rtol })
    }

    /// The box must lie within the edges.
    pub fn of(&self, sides: &[(f64, f64)], control: &Control) -> Result<f64> {
        let images = sides.iter().enumerate().map(|(axis, &side)| self.images(axis, side));
        let images = images.collect::<Result<Vec<_>>>()?;
        let mass = match &self.tilted {
            None => self.of_products(sides[0], &images, control)?,
            Some(gaussian) => self.of_tilted(gaussian, &images, control)?,
        };
        Ok(if self.rows.kernel.kernel().is_decreasing() { mass.clamp(0.0, 1.0) } else { mass })
    }

    /// A side, and then its images.
    pub fn images(&self, axis: usize, (low, high): (f64, f64)) -> Result<Vec<Side>> {
        let edge = self.edges[axis];
        let width = high - low;
        if (low, high) == edge.ends() {
            let [low, high] = [f64::NEG_INFINITY, f64::INFINITY].map(End::exact);
            return Ok(vec![Side { low, high, width: f64::INFINITY }]);
        }
        let mut images = vec![Side { low: End::exact(low), high: End::exact(high), width }];
        let add = |mirror: Mirror| {
            let ends = if mirror.reflects() { [high, low] } else { [low, high] };
            let [low, high] = ends.map(|end| End::image(mirror, end));
            images.push(Side { low, high, width });
        };
        edge.mirrors((low, high), self.windows[axis], add)?;
        Ok(images)
    }

    /// Rows far from the first side are left out, unless the mass is so small that they could show.
    /// No fold takes a point farther from a row, and no wrap does but across the period's ends.
    fn of_products(
        &self,
        (low, high): (f64, f64),
        images: &[Vec<Side>],
        control: &Control,
    ) -> Result<f64> {
        let kernel = &self.rows.kernel;
        let points = self.rows.sample().points();
        let reach = self.reach;
        let rest_of_period = match self.edges[0] {
            edge @ Edge::Periodic(..) => edge.cycle() - (high - low),
            _ => f64::INFINITY,
        };
        let is_near = |x: f64| {
            // A tilt can move a conditional's rows beyond the edge.
            let x = self.edges[0].fold(x);
            let outside = (low - x).max(x - high);
            outside <= reach || rest_of_period - outside <= reach
        };
        let near = points.rows().enumerate().filter(|(_, point)| is_near(point[0]));
        let of_row = |row: usize| self.of_product(row, images);
        let mass = self.mean(near.map(|(row, _)| row), control, of_row)?;
        if mass >= 1e16 * FAINT || kernel.kernel().is_compact() || reach.is_infinite() {
            return Ok(mass);
        }
        self.mean(0..points.len(), control, of_row)
    }

    /// The weighted mean of `of_row`, taken as 0 but for these rows.
    fn mean(
        &self,
        rows: impl Iterator<Item = usize>,
        control: &Control,
        mut of_row: impl FnMut(usize) -> f64,
    ) -> Result<f64> {
        let sample = self.rows.sample();
        let mut total = RunningSum::default();
        for row in rows {
            // Under a tilt, one row is a quadrature that can take milliseconds.
            control.check()?;
            total.add(sample.weight(row) * of_row(row));
        }
        Ok(total.total() / sample.total_weight())
    }

    /// The factor from a difference along `axis` to the unit of a row's profile.
    #[inline]
    fn shrink(&self, row: usize, axis: usize) -> f64 {
        let kernel = &self.rows.kernel;
        (kernel.bandwidth().deviations()[axis] * kernel.radius() * self.rows.scale(row)).recip()
    }

    #[inline]
    fn of_product(&self, row: usize, images: &[Vec<Side>]) -> f64 {
        let mut product = 1.0;
        for (axis, (sides, x)) in
            images.iter().zip(self.rows.sample().points().row(row)).enumerate()
        {
            let shrink = self.shrink(row, axis);
            product *= sides.iter().map(|side| side.mass(&self.tails, *x, shrink)).sum::<f64>();
        }
        product
    }

    /// Each row's quadrature gets an absolute tolerance from a guess of the total, and the work is
    /// done again while the total turns out far below the guess.
    fn of_tilted(
        &self,
        gaussian: &GaussianBox,
        images: &[Vec<Side>],
        control: &Control,
    ) -> Result<f64> {
        let count: f64 = images.iter().map(|sides| sides.len() as f64).product();
        check_image_count(count)?;
        let mut choice = Vec::new();
        let mut scaled = vec![(0.0, 0.0); images.len()];
        let mut total = |of_box: &dyn Fn(&Ends) -> f64| {
            self.mean(0..self.rows.sample().len(), control, |row| {
                let point = self.rows.sample().points().row(row);
                let mut mass = 0.0;
                for_each_choice(images, &mut choice, |sides| {
                    for (axis, side) in sides.iter().enumerate() {
                        let along = |end: End| end.above(point[axis]) * self.shrink(row, axis);
                        scaled[axis] = (along(side.low), along(side.high));
                    }
                    mass += of_box(&scaled);
                });
                mass
            })
        };
        let mut guess = total(&|sides| gaussian.bracket(sides).1)?;
        loop {
            let allowed = self.rtol.max(1e-14) * guess / (16.0 * count);
            let mass = total(&|sides| gaussian.mass(sides, allowed))?;
            if mass >= guess / 8.0 || guess < 1e-290 {
                return Ok(mass);
            }
            guess = mass.max(1e-20 * guess);
        }
    }
}
