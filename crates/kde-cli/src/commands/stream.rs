//! `kde stream`.

use crate::failure::{Failure, Result};
use crate::report::Reporter;

/// Score each row as it arrives, under the rows before it
#[derive(Debug, clap::Args)]
pub struct Arguments {}

pub fn run(_: &Arguments, _: &Reporter) -> Result<()> {
    Err(Failure::call("kde stream is not built yet"))
}
