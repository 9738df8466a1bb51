//! How far a kernel reaches.
//!
//! For a kernel without an edge that takes many integrals, and far longer than a small group's whole
//! grid. It does not depend on the bandwidth, so each thread remembers its last few answers.

use std::cell::RefCell;
use std::collections::VecDeque;

use kde_core::quadrature::integrate;

use crate::moments::log_radial_moment;
use crate::{Kernel, ScaledKernel, Shape};

/// One call may ask about several shares of the mass in turn.
const REMEMBERED: usize = 4;

/// All that the reach of a kernel without an edge depends on.
#[derive(PartialEq)]
struct Tail {
    kernel: Kernel,
    /// The dimension of the ball that must hold the mass.
    power: f64,
    /// The profile's unit of length, in bandwidths.
    radius: f64,
    /// The share of the mass that may lie outside the ball.
    lost: f64,
}

impl Tail {
    fn reach(&self) -> f64 {
        let log_mass = log_radial_moment(&self.kernel, self.power);
        let shell = |r: f64| {
            (self.kernel.log_at_squared(r * r).0 + (self.power - 1.0) * r.ln() - log_mass).exp()
        };
        let mut reach = 2.0 * self.power.sqrt() / self.radius;
        while integrate(&shell, reach, 16.0 * reach) > 0.9 * self.lost {
            reach *= 1.05;
        }
        reach * self.radius
    }
}

#[doc(hidden)]
impl ScaledKernel {
    /// How far the kernel reaches along an axis, in that axis's bandwidths: to its edge, or else
    /// far enough that a box leaves out less than the share `lost` of its mass.
    pub fn reach(&self, lost: f64) -> f64 {
        thread_local! {
            static KNOWN: RefCell<VecDeque<(Tail, f64)>> = const { RefCell::new(VecDeque::new()) };
        }
        if self.kernel().is_compact() {
            return self.radius();
        }
        // The ball of this radius lies in the box. For a product, each axis has its share.
        let d = self.dimensions() as f64;
        let (power, lost) = if self.shape() == Shape::Radial { (d, lost) } else { (1.0, lost / d) };
        let tail = Tail { kernel: self.kernel().clone(), power, radius: self.radius(), lost };
        let known = KNOWN.with_borrow(|known| {
            known.iter().find(|(own, _)| *own == tail).map(|&(_, reach)| reach)
        });
        known.unwrap_or_else(|| {
            let reach = tail.reach();
            KNOWN.with_borrow_mut(|known| {
                known.truncate(REMEMBERED - 1);
                known.push_front((tail, reach));
            });
            reach
        })
    }
}
