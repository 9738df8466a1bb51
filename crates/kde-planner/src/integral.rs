//! The choice of a method for integrals.

use kde_core::{Control, Error, Result};
use kde_engine::{Answer, Boxes, Request};

use crate::Planner;

impl Planner {
    pub(crate) fn integrals(&self, _: &Request<'_>, _: Boxes<'_>, _: &Control) -> Result<Answer> {
        Err(Error::unsupported("no engine serves integrals"))
    }
}
