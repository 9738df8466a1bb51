//! Superseded by `cutoffs`.
#![allow(missing_docs)]

use kde_kernels::ScaledKernel;
use kde_space::Edge;

use crate::cutoffs::Cutoffs;

#[derive(Debug, Clone)]
pub struct Ladder {
    cutoffs: Cutoffs,
    pub rungs: Vec<Rung>,
}

#[derive(Debug, Clone)]
pub struct Rung {
    pub reach: f64,
}

impl Ladder {
    pub fn new(
        (kernel, _): (&ScaledKernel, f64),
        edges: &[Edge],
        _: Vec<(f64, f64)>,
        _: f64,
    ) -> Self {
        let cutoffs = Cutoffs::for_unit_weight(kernel, edges);
        let rungs = cutoffs.all().iter().map(|cutoff| Rung { reach: cutoff.radius }).collect();
        Self { cutoffs, rungs }
    }

    pub fn rung_for(&self, log_allowed: f64) -> u16 {
        self.cutoffs.index_for(log_allowed)
    }

    pub fn window(&self, axis: usize, reach: f64) -> (f64, f64) {
        self.cutoffs.region(axis, reach)
    }
}
