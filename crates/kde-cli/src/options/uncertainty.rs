//! Standard errors and bands, as further columns of a density.

use kde::{At, Coverage, Kde};
use kde_table::failure::{Failure, Result};

use super::seed_or_new;

/// How sure the estimate is.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Uncertainty")]
pub struct UncertaintyOptions {
    /// Add the standard error of each density
    #[arg(long, conflicts_with_all = ["log", "leave_one_out", "neighbours"])]
    pub standard_errors: bool,
    /// Add limits that cover the smoothed density at each point with this probability, such as 0.95
    #[arg(long, value_name = "LEVEL", allow_hyphen_values = true, conflicts_with_all = ["leave_one_out", "neighbours"])]
    pub band: Option<f64>,
    /// Widen the band until it covers all the points at once
    #[arg(long, requires = "band")]
    pub simultaneous: bool,
    /// The same seed gives the same simultaneous band [default: a new one each time]
    #[arg(long, value_name = "S", requires = "band")]
    pub seed: Option<u64>,
}

impl UncertaintyOptions {
    /// Fails on a level that is no probability.
    pub fn check(&self) -> Result<()> {
        match self.band {
            Some(level) if !(level > 0.0 && level < 1.0) => Err(Failure::call(format!(
                "--band: the level is {level}; it must be above 0 and below 1, as in 0.95"
            ))),
            _ => Ok(()),
        }
    }

    /// The names of the columns that these options add.
    pub fn names(&self) -> Vec<&'static str> {
        let errors = self.standard_errors.then_some("standard_error");
        errors.into_iter().chain(self.band.iter().flat_map(|_| ["lower", "upper"])).collect()
    }

    /// What the band covers. Without `--seed`, each call has a new seed.
    pub fn coverage(&self) -> Coverage {
        match self.simultaneous {
            true => Coverage::Simultaneous { seed: seed_or_new(self.seed) },
            false => Coverage::Pointwise,
        }
    }

    /// The columns of [`names`](Self::names). With `log`, the limits are those of the log density.
    pub fn columns(&self, model: &Kde, at: At<'_>, log: bool) -> kde::Result<Vec<Vec<f64>>> {
        let mut columns = Vec::new();
        if self.standard_errors {
            columns.push(model.standard_errors(at)?);
        }
        if let Some(level) = self.band {
            let band = model.band(at, level, self.coverage())?;
            for mut limits in [band.lower, band.upper] {
                if log {
                    limits.iter_mut().for_each(|limit| *limit = limit.ln());
                }
                columns.push(limits);
            }
        }
        Ok(columns)
    }
}
