//! This crate's side of the seam.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_engine::{Answer, Declined, Engine, Request, SumEngine, Survey};

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct MultipoleEngine;

impl MultipoleEngine {
    /// It builds nothing yet.
    pub fn new(_sample: Arc<Sample>) -> Self {
        Self
    }
}

impl SumEngine for MultipoleEngine {
    fn name(&self) -> Engine {
        Engine::Multipole
    }

    fn cost(&self, _: &Request<'_>, _: &Survey<'_>) -> Result<f64, Declined> {
        Err(Declined("it is not built yet".into()))
    }

    fn answer(&self, _: &Request<'_>, _: &Control) -> Result<Answer> {
        Err(Declined("it is not built yet".into()).by(self.name()))
    }
}
