//! The commands that treat an estimate as a whole distribution.

use crate::failure::Result;
use crate::report::Reporter;

#[derive(Debug, clap::Subcommand)]
pub enum Command {}

pub fn run(command: &Command, _: &Reporter) -> Result<()> {
    match *command {}
}
