//! `kde fit`.

use std::io::IsTerminal;
use std::path::PathBuf;

use kde_table::failure::{Failure, Result};
use kde_table::input::{InputFile, is_standard};
use kde_table::output::check_target;

use crate::fitted::{FittedRegressions, Loaded, density_bytes};
use crate::options::{EstimateOptions, GroupOptions, RegressionOptions};
use crate::output::write_model;
use crate::report::Reporter;

/// Save the estimate as a model file, which every command takes in place of the table
///
/// With --response it saves a regression, which `kde regress` takes.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde fit penguins.csv --columns body_mass_g -o mass.kde
  kde quantile mass.kde --p 0.5
  kde fit penguins.csv --columns flipper_length_mm --response body_mass_g -o fit.kde")]
pub struct FitArguments {
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    output: PathBuf,
    /// The coordinate system of the first two axes, which the model's rasters and contours record
    #[arg(long, value_name = "EPSG:N", conflicts_with = "response")]
    crs: Option<kde::Crs>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    regression: RegressionOptions,
}

impl FitArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        if is_standard(&self.output) && std::io::stdout().is_terminal() {
            return Err(Failure::call("a terminal cannot show a model file; give -o a path"));
        }
        check_target(&self.output, &self.estimate.inputs())?;
        let bytes = match self.regression == RegressionOptions::default() {
            true => self.fit_density(reporter)?,
            false => self.fit_regression(reporter)?,
        };
        write_model(&self.output, &bytes)
    }

    fn fit_density(&self, reporter: &Reporter) -> Result<Vec<u8>> {
        let roles = self.groups.roles(self.estimate.data.roles());
        let fitted = Loaded::read(&self.estimate, &roles, reporter)?.fit(&self.groups, reporter)?;
        let models = fitted.map(|_, model| match self.crs {
            Some(crs) => model.with_crs(crs),
            None => Ok(model.clone()),
        })?;
        let bytes = match &fitted.grouped {
            Some(groups) => groups.with_models(models).to_bytes(),
            None => density_bytes(&models[0], &fitted.axes),
        };
        bytes.map_err(|error| fitted.blame(&error))
    }

    fn fit_regression(&self, reporter: &Reporter) -> Result<Vec<u8>> {
        let EstimateOptions { file, data, model } = &self.estimate;
        let roles = self.regression.roles(model.domain.roles(data.roles()))?;
        if model.is_only_for_a_density() || self.groups.by.is_some() {
            return Err(Failure::call(
                "a saved regression takes none of --by, --diagonal, --isotropic, --adaptive, --scales, \
                 --metric, --given, --region and --kernel self-consistent",
            ));
        }
        let data = data.load(InputFile::open(file)?, &roles, reporter)?;
        let fitted = FittedRegressions::of_table(
            &data,
            &self.regression,
            &model.kernel,
            &model.domain,
            false,
            reporter,
        )?;
        fitted.to_bytes().map_err(|error| data.blame(&error))
    }
}
