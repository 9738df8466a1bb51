//! The shares of an estimate that its smallest sets are to hold.

use kde_table::failure::{Failure, Result};

/// `--mass`. Each command that has it sets its own default.
#[derive(Debug, clap::Args)]
pub struct MassOptions {
    /// The shares of the estimate, each above 0 and below 1
    #[arg(long, value_name = "M[,M…]", value_delimiter = ',', allow_hyphen_values = true)]
    mass: Vec<f64>,
}

impl MassOptions {
    /// The masses, unless one is no probability.
    pub fn checked(&self) -> Result<&[f64]> {
        match self.mass.iter().find(|&&mass| !(mass > 0.0 && mass < 1.0)) {
            Some(mass) => Err(Failure::call(format!(
                "--mass: the mass is {mass}; it must be above 0 and below 1, as in 0.95"
            ))),
            None => Ok(&self.mass),
        }
    }
}
