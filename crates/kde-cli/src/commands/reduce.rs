//! `kde reduce`.

use crate::failure::{Failure, Result};
use crate::report::Reporter;

/// Replace the rows by a few weighted ones with nearly the same density
#[derive(Debug, clap::Args)]
pub struct Arguments {}

pub fn run(_: &Arguments, _: &Reporter) -> Result<()> {
    Err(Failure::call("kde reduce is not built yet"))
}
