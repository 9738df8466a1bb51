//! The mass that a sum of kernels has in a box, row by row.

use kde_core::summation::RunningSum;
use kde_core::{Control, Error, Result};

use super::gaussian_box::{GaussianBox, MOST_AXES};
use super::tails::Tails;
use crate::domain::{Edge, Mirror, check_image_count, for_each_choice};
use crate::model::Rows;

/// Rows between two checks for cancelling.
const BLOCK: usize = 256;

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
    rtol: f64,
}

/// One image of a box's side. Its width is the side's own, which mirroring would round.
#[derive(Clone, Copy)]
struct Side {
    low: f64,
    high: f64,
    width: f64,
}

impl<'a> BoxMass<'a> {
    pub fn new(rows: &'a Rows, edges: &'a [Edge], rtol: f64) -> Result<Self> {
        let (kernel, bandwidth) = (&rows.kernel, rows.kernel.bandwidth());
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
        let tilted = (!bandwidth.is_diagonal()).then(|| GaussianBox::new(bandwidth));
        Ok(Self { rows, edges, tails: Tails::new(kernel.kernel()), tilted, windows, rtol })
    }

    /// The box must lie within the edges.
    pub fn of(&self, sides: &[(f64, f64)], control: &Control) -> Result<f64> {
        let images = sides.iter().enumerate().map(|(axis, &side)| self.images(axis, side));
        let images = images.collect::<Result<Vec<_>>>()?;
        let mass = match &self.tilted {
            None => self.mean(control, |row| self.of_product(row, &images))?,
            Some(gaussian) => self.of_tilted(gaussian, &images, control)?,
        };
        Ok(if self.rows.kernel.kernel().is_decreasing() { mass.clamp(0.0, 1.0) } else { mass })
    }

    fn images(&self, axis: usize, (low, high): (f64, f64)) -> Result<Vec<Side>> {
        let (edge, width) = (self.edges[axis], high - low);
        let side = |a: f64, b: f64| Side { low: a.min(b), high: a.max(b), width };
        if (low, high) == edge.ends() {
            let (low, high) = Edge::Open.ends();
            return Ok(vec![Side { low, high, width: f64::INFINITY }]);
        }
        let mut images = vec![side(low, high)];
        let add = |mirror: Mirror| images.push(side(mirror.of(low), mirror.of(high)));
        edge.mirrors((low, high), self.windows[axis], add)?;
        Ok(images)
    }

    /// The weighted mean of `of_row`.
    fn mean(&self, control: &Control, mut of_row: impl FnMut(usize) -> f64) -> Result<f64> {
        let (sample, mut total) = (self.rows.sample(), RunningSum::default());
        for row in 0..sample.len() {
            if row % BLOCK == 0 {
                control.check()?;
            }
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
            let of_side = |side: &Side| {
                self.tails.between(
                    (side.low - x) * shrink,
                    (side.high - x) * shrink,
                    side.width * shrink,
                )
            };
            product *= sides.iter().map(of_side).sum::<f64>();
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
        let (mut choice, mut scaled) = (Vec::new(), vec![(0.0, 0.0); images.len()]);
        let mut total = |of_box: &dyn Fn(&Ends) -> f64| {
            self.mean(control, |row| {
                let (point, mut mass) = (self.rows.sample().points().row(row), 0.0);
                for_each_choice(images, &mut choice, |sides| {
                    for (axis, side) in sides.iter().enumerate() {
                        let along = |end: f64| (end - point[axis]) * self.shrink(row, axis);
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
