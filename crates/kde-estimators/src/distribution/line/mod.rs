//! The masses of many intervals in one dimension, from the rows in rising order.
//! `docs/distributions.md` derives the bounds.

mod decays;
mod powers;
mod sorted;

use std::sync::atomic::{AtomicUsize, Ordering};

use kde_core::{Control, Result};
use kde_kernels::Kernel;

use super::box_mass::{BoxMass, Side};
use super::tails::NARROW;
use crate::model::Rows;
use decays::Decays;
use powers::Powers;
use sorted::Sorted;

/// No kernel with running sums has a higher density in its own unit. The triweight's is 35/32.
const HIGHEST_DENSITY: f64 = 1.1;

pub(super) struct LineMass<'a> {
    boxes: BoxMass<'a>,
    sorted: Sorted<'a>,
    sums: Option<Sums>,
    rtol: f64,
}

/// Running sums that give the mass below a place without visiting the rows.
enum Sums {
    Powers(Powers),
    Decays(Decays),
}

/// The mass below a place: the whole weight of the first `rows` rows, and `rest` within `bound`.
struct Below {
    rows: usize,
    rest: f64,
    bound: f64,
}

impl<'a> LineMass<'a> {
    /// For a kernel that is never negative.
    pub fn new(boxes: BoxMass<'a>, rows: &'a Rows, rtol: f64) -> Self {
        let sorted = Sorted::new(rows);
        let sums = match rows.kernel.kernel() {
            _ if rows.scales.is_some() || rtol < 1e-12 => None,
            Kernel::Exponential => Some(Sums::Decays(Decays::new(&sorted))),
            kernel => Powers::new(kernel, &sorted).map(Sums::Powers),
        };
        Self { boxes, sorted, sums, rtol }
    }

    /// The interval must lie within the edge. It counts in `visits` if running sums will not do.
    pub fn of(&self, interval: (f64, f64), visits: &AtomicUsize, control: &Control) -> Result<f64> {
        let sides = self.boxes.images(0, interval)?;
        let mass = match self.by_sums(&sides) {
            Some(mass) => mass,
            None => {
                visits.fetch_add(1, Ordering::Relaxed);
                self.sorted.mass_in(&sides, control)?
            }
        };
        Ok((mass / self.sorted.total_weight()).min(1.0))
    }

    /// `None` if cancellation leaves too few digits.
    fn by_sums(&self, sides: &[Side]) -> Option<f64> {
        let sums = self.sums.as_ref().filter(|_| sides[0].width * self.sorted.shrink >= NARROW)?;
        let mut mass = 0.0;
        let mut bound = 0.0;
        for side in sides {
            let [low, high] = [side.low, side.high].map(|end| match sums {
                Sums::Powers(powers) => powers.below(&self.sorted, end.rounded),
                Sums::Decays(decays) => decays.below(&self.sorted, end.rounded),
            });
            let whole = self.sorted.weight_of(low.rows..high.rows);
            mass += whole + (high.rest - low.rest);
            bound += 64.0 * f64::EPSILON * whole + high.bound + low.bound;
            let misplaced = (side.low.lost.abs() + side.high.lost.abs()) * self.sorted.shrink;
            bound += HIGHEST_DENSITY * misplaced * self.sorted.total_weight();
        }
        (bound <= 0.5 * self.rtol * (mass - bound)).then_some(mass)
    }
}
