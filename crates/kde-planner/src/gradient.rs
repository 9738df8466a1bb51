//! The choice of a method for gradients.

use kde_core::{Control, Result};
use kde_engine::{Answer, Request};

use crate::Planner;

impl Planner {
    pub(crate) fn gradients(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        self.plan_and_run(request, control)
    }
}
