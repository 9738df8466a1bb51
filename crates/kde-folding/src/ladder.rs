//! How far beyond the rows' box images must be taken.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use kde_core::summation::log_add;
use kde_engine::{Answer, Request, Sources};
use kde_kernels::ScaledKernel;

use kde_space::Edge;

/// The steps of the table in one nat.
const STEPS: f64 = 4.0;

#[derive(Debug, Clone)]
pub struct Ladder {
    ranges: Vec<(f64, f64)>,
    /// The widest kernel's unit of length on each axis.
    units: Vec<f64>,
    /// By rising reach.
    pub rungs: Vec<Rung>,
    /// A log allowance, and the rung for each step below it. It spares most targets a search.
    table: (f64, Vec<u16>),
}

#[derive(Debug, Clone)]
pub struct Rung {
    /// In the kernel's unit.
    pub reach: f64,
    /// A bound on the sum of all the images beyond it.
    beyond: f64,
    log_beyond: f64,
    /// ln of a bound on the number of images within it.
    pub log_images: f64,
}

impl Rung {
    /// Adds what it leaves out to a target's bound.
    #[inline]
    pub fn charge(&self, answer: &mut Answer, target: usize) {
        answer.bounds[target * answer.outputs] += match answer.log_scale(target) {
            0.0 => self.beyond,
            // Finite, so that it vanishes beside an image that is larger by more than any float.
            log_scale => (self.log_beyond - log_scale).exp().min(f64::MAX),
        };
    }
}

impl Ladder {
    pub fn for_request(sources: Sources<'_>, request: &Request<'_>, edges: &[Edge]) -> Self {
        let (narrowest, widest) = request.scales.range();
        let log_mass = sources.total_weight().ln() - edges.len() as f64 * narrowest.ln();
        Self::new((request.kernel, widest), edges, sources.ranges(), log_mass)
    }

    /// For a kernel that is stretched by at most `widest`, and rows within `ranges`, the peaks of
    /// whose terms add up to at most exp(`log_mass`).
    pub fn new(
        (kernel, widest): (&ScaledKernel, f64),
        edges: &[Edge],
        ranges: Vec<(f64, f64)>,
        log_mass: f64,
    ) -> Self {
        let deviations = kernel.bandwidth().deviations().iter();
        let units: Vec<f64> = deviations.map(|h| h * kernel.radius() * widest).collect();
        // An image whose gap to the box is r along some axis has every term below this.
        let log_term = |r: f64| match kernel.kernel().is_decreasing() {
            true => kernel.kernel().log_at_squared(r * r).0,
            false => 0.5 * LN_2 - FRAC_1_SQRT_2 * r,
        };
        let log_count = |r: f64| {
            let of_axis = |((edge, (low, high)), unit): ((&Edge, &(f64, f64)), &f64)| {
                // In cycles, since a long reach of a large unit would overflow.
                let cycles = (high - low) / edge.cycle() + 2.0 * r * (unit / edge.cycle());
                edge.most_images(cycles).ln()
            };
            edges.iter().zip(&ranges).zip(&units).map(of_axis).sum::<f64>()
        };
        if kernel.kernel().is_compact() {
            let reach = 1.0 + 1e-9;
            let log_beyond = f64::NEG_INFINITY;
            let rungs = vec![Rung { reach, beyond: 0.0, log_beyond, log_images: log_count(reach) }];
            return Self { ranges, units, rungs, table: (0.0, Vec::new()) };
        }
        let reaches = std::iter::successors(Some(0.0), |r: &f64| Some((r + 0.25).max(1.05 * r)));
        let reaches: Vec<f64> = reaches.take_while(|&r| r < 1e12).collect();
        let mut rungs = Vec::new();
        let mut beyond = f64::NEG_INFINITY;
        for shell in reaches.windows(2).rev() {
            let log_images = log_count(shell[1]);
            beyond = log_add(beyond, log_mass + log_images + log_term(shell[0]));
            rungs.push(Rung {
                reach: shell[0],
                beyond: beyond.exp(),
                log_beyond: beyond,
                log_images,
            });
        }
        rungs.reverse();
        let mut ladder = Self { ranges, units, rungs, table: (beyond, Vec::new()) };
        ladder.table.1 =
            (1..=256).map(|step| ladder.search(beyond - f64::from(step) / STEPS)).collect();
        ladder
    }

    /// An early rung that leaves out no more than exp(`log_allowed`).
    #[inline]
    pub fn rung_for(&self, log_allowed: f64) -> u16 {
        let step = ((self.table.0 - log_allowed) * STEPS) as u32;
        self.table.1.get(step as usize).copied().unwrap_or_else(|| self.search(log_allowed))
    }

    fn search(&self, log_allowed: f64) -> u16 {
        // A sum of exactly 0 gives no yardstick, and then all that a float can hold is taken.
        let log_allowed = if log_allowed == f64::NEG_INFINITY { -800.0 } else { log_allowed };
        let rung = self.rungs.partition_point(|rung| rung.log_beyond > log_allowed);
        rung.min(self.rungs.len() - 1) as u16
    }

    /// The places along an axis that are within `reach` of the rows' box.
    #[inline]
    pub fn window(&self, axis: usize, reach: f64) -> (f64, f64) {
        let margin = reach * self.units[axis];
        (self.ranges[axis].0 - margin, self.ranges[axis].1 + margin)
    }
}
