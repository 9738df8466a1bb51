//! The commands. Each reads its input, calls the library, and writes the result.
//!
//! The doc comments of a command's arguments are its text in `--help`.

mod bandwidth;
mod classify;
mod compare;
mod contour;
mod criterion;
mod density;
mod fit;
mod geojson;
mod information;
mod interval;
mod outliers;
mod plot;
mod probability;
mod quantile;
mod ratio;
mod reduce;
mod regress;
mod sample;
mod stream;
mod summary;

use clap::{CommandFactory, Parser};
use kde_table::failure::Result;
use kde_table::output::Staged;

use crate::report::{Reporter, RunOptions};

/// Kernel density estimates from tables, each value within a stated error of the exact sum
#[derive(Debug, Parser)]
#[command(
    name = "kde",
    version,
    after_help = "Example:
  kde density penguins.csv --columns bill_length_mm,flipper_length_mm --plot penguins.png

`kde COMMAND --help` has the options and an example of each command."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    pub(crate) options: RunOptions,
}

#[derive(Debug, clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
enum Command {
    Density(density::DensityArguments),
    Plot(plot::PlotArguments),
    Bandwidth(bandwidth::BandwidthArguments),
    Cdf(probability::CdfArguments),
    Quantile(quantile::QuantileArguments),
    Interval(interval::IntervalArguments),
    Contour(contour::ContourArguments),
    Sample(sample::SampleArguments),
    Summary(summary::SummaryArguments),
    MassBelow(probability::MassBelowArguments),
    Compare(compare::CompareArguments),
    Ratio(ratio::RatioArguments),
    Classify(classify::ClassifyArguments),
    MutualInformation(information::InformationArguments),
    Outliers(outliers::OutliersArguments),
    RowsBelow(probability::RowsBelowArguments),
    Fit(fit::FitArguments),
    Regress(regress::RegressArguments),
    Reduce(reduce::ReduceArguments),
    Stream(stream::StreamArguments),
    /// Print a script with which a shell completes kde's commands and options
    #[command(
        after_help = "Example:\n  kde completions bash > ~/.local/share/bash-completion/completions/kde"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Cli {
    pub(crate) fn run(&self, reporter: &Reporter) -> Result<()> {
        match &self.command {
            Command::Density(arguments) => arguments.run(reporter),
            Command::Plot(arguments) => arguments.run(reporter),
            Command::Bandwidth(arguments) => arguments.run(reporter),
            Command::Cdf(arguments) => arguments.run(reporter),
            Command::Quantile(arguments) => arguments.run(reporter),
            Command::Interval(arguments) => arguments.run(reporter),
            Command::Contour(arguments) => arguments.run(reporter),
            Command::Sample(arguments) => arguments.run(reporter),
            Command::Summary(arguments) => arguments.run(reporter),
            Command::MassBelow(arguments) => arguments.run(reporter),
            Command::Compare(arguments) => arguments.run(reporter),
            Command::Ratio(arguments) => arguments.run(reporter),
            Command::Classify(arguments) => arguments.run(reporter),
            Command::MutualInformation(arguments) => arguments.run(reporter),
            Command::Outliers(arguments) => arguments.run(reporter),
            Command::RowsBelow(arguments) => arguments.run(reporter),
            Command::Fit(arguments) => arguments.run(reporter),
            Command::Regress(arguments) => arguments.run(reporter),
            Command::Reduce(arguments) => arguments.run(reporter),
            Command::Stream(arguments) => arguments.run(reporter),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "kde", &mut script);
                Staged::create(None)?.write(|writer| writer.write_all(&script))
            }
        }
    }
}
