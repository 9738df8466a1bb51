//! `kde regress`.

use crate::failure::{Failure, Result};
use crate::report::Reporter;

/// Estimate a response as a smooth function of other columns
#[derive(Debug, clap::Args)]
pub struct Arguments {}

pub fn run(_: &Arguments, _: &Reporter) -> Result<()> {
    Err(Failure::call("kde regress is not built yet"))
}
