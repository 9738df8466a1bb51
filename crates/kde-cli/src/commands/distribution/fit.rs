//! `kde fit`.

use std::path::PathBuf;

use kde::Kde;
use kde_table::axis::Axis;
use kde_table::failure::{Failure, Result};
use kde_table::input::is_standard;
use kde_table::output::{Staged, check_target};

use crate::commands::regress::FitOptions;
use crate::fitted::EstimateOptions;
use crate::report::Reporter;

/// Save the estimate as a model file, which every command takes in place of the table
///
/// With --response it saves a regression, which `kde regress` takes.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde fit penguins.csv --columns body_mass_g -o mass.kde
  kde quantile mass.kde --p 0.5
  kde fit penguins.csv --columns flipper_length_mm --response body_mass_g -o fit.kde")]
pub struct Arguments {
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    output: PathBuf,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    regression: FitOptions,
}

pub fn run(
    Arguments { output, estimate, regression }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    if is_standard(output) && std::io::IsTerminal::is_terminal(&std::io::stdout()) {
        return Err(Failure::call("a terminal cannot show a model file; give -o a path"));
    }
    check_target(output, &estimate.inputs())?;
    let bytes = if *regression == FitOptions::default() {
        let fitted = estimate.fit(&estimate.data.roles(), reporter)?;
        model_bytes(fitted.model(), &fitted.axes).map_err(|error| fitted.blame(&error))?
    } else {
        regression_bytes(estimate, regression, reporter)?
    };
    let mut file = Staged::create(Some(output))?;
    file.write(|writer| writer.write_all(&bytes))?;
    file.commit()
}

fn regression_bytes(
    estimate: &EstimateOptions,
    regression: &FitOptions,
    reporter: &Reporter,
) -> Result<Vec<u8>> {
    let EstimateOptions { file, data, model } = estimate;
    let roles = regression.roles(data.roles())?;
    if model.is_only_for_a_density() {
        return Err(Failure::call(
            "a regression takes none of --diagonal, --isotropic, --adaptive, --scales, --metric, \
             --given and --kernel self-consistent",
        ));
    }
    let data = data.load(file, &roles, reporter)?;
    let fitted = regression.fit(&data, &model.kernel, &model.domain, false, reporter)?;
    fitted.to_bytes().map_err(|error| data.blame(&error))
}

/// The model's file, with the names of its axes.
pub fn model_bytes(model: &Kde, axes: &[Axis]) -> kde::Result<Vec<u8>> {
    model.with_names(axes.iter().map(|axis| &axis.name))?.to_bytes()
}

/// The axes of a saved model. Without names they are x1, x2, ….
pub fn saved_axes(model: &Kde) -> Vec<Axis> {
    let axis = |(index, kind)| {
        let name = model.names().get(index).cloned().unwrap_or_else(|| format!("x{}", index + 1));
        Axis { name, kind }
    };
    model.kinds().into_iter().enumerate().map(axis).collect()
}
