//! The options that only a regression has.

use kde::{Regression, RegressionBuilder, Tolerance};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::Roles;

use super::domain::DomainOptions;
use super::kernel::KernelOptions;

/// The options that only a regression has.
#[derive(Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Regression")]
pub struct RegressionOptions {
    /// The column to estimate. With several, each result is named as in estimate_COL
    #[arg(long, short, value_name = "COL[,COL…]", allow_hyphen_values = true)]
    response: Vec<String>,
    /// 0 for local means, 1 for lines or planes, 2 for quadratics [default: 1]
    #[arg(long, value_name = "0|1|2", allow_negative_numbers = true)]
    degree: Option<usize>,
    /// Scale the kernel at each point to hold this many rows
    #[arg(long, value_name = "K", alias = "neighbors", allow_negative_numbers = true)]
    neighbours: Option<usize>,
    /// Penalise each fit's slopes and curvatures; 1 about halves a slope [default: 0]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    ridge: Option<f64>,
}

impl RegressionOptions {
    /// `roles`, with the responses.
    pub fn roles(&self, roles: Roles) -> Result<Roles> {
        if self.response.is_empty() {
            return Err(Failure::call("name the column to estimate with --response COL"));
        }
        Ok(Roles { responses: self.response.clone(), ..roles })
    }

    /// The library's builder with all these options. It still needs its weights.
    pub fn builder<'a>(
        &self,
        options: &KernelOptions,
        domain: &DomainOptions,
        axes: &[NamedAxis],
    ) -> Result<RegressionBuilder<'a>> {
        options.check_units(axes, domain.sphere.is_some())?;
        if options.atol.is_some() {
            return Err(Failure::call(
                "a regression has no --atol; its --rtol is a share of the response's spread",
            ));
        }
        Ok(Regression::builder()
            .degree(self.degree.unwrap_or(1))
            .ridge(self.ridge.unwrap_or(0.0))
            .neighbours(self.neighbours)
            .serial(options.serial.unwrap_or_default())
            .bandwidth(options.bandwidth(axes)?.unwrap_or_default())
            .adjust(options.adjust.unwrap_or(1.0))
            .kernel(options.fixed_kernel())
            .shape(options.shape.unwrap_or_default())
            .domain(domain.domain(axes)?)
            .rtol(options.tolerance(Tolerance::default())?.rtol())
            .engine(options.engine.unwrap_or_default()))
    }
}
