//! The commands that treat an estimate as a whole distribution.

mod cdf;
mod contour;
mod fit;
mod geojson;
mod quantile;
mod sample;
mod summary;

use kde::Kde;
use kde_table::failure::Result;
use kde_table::output::{Cells, ResultTable};

use crate::fitted::Fitted;
use crate::report::Reporter;
pub use fit::{model_bytes, saved_axes};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Cdf(cdf::Arguments),
    Quantile(quantile::Arguments),
    Contour(contour::Arguments),
    Sample(sample::Arguments),
    Summary(summary::Arguments),
    MassBelow(cdf::BelowArguments),
    Fit(fit::Arguments),
}

pub fn run(command: &Command, reporter: &Reporter) -> Result<()> {
    match command {
        Command::Cdf(arguments) => cdf::run(arguments, reporter),
        Command::Quantile(arguments) => quantile::run(arguments, reporter),
        Command::Contour(arguments) => contour::run(arguments, reporter),
        Command::Sample(arguments) => sample::run(arguments, reporter),
        Command::Summary(arguments) => summary::run(arguments, reporter),
        Command::MassBelow(arguments) => cdf::mass_below(arguments, reporter),
        Command::Fit(arguments) => fit::run(arguments, reporter),
    }
}

/// What `work` gives for each group, one after another.
fn for_groups<T>(fitted: &Fitted, work: impl Fn(&Kde) -> kde::Result<Vec<T>>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for (group, model) in fitted.models.iter().enumerate() {
        all.extend(work(model).map_err(|error| fitted.blame_group(group, &error))?);
    }
    Ok(all)
}

/// A table of `each` rows for each group, which starts with the group's label if there is one.
fn group_table(fitted: &Fitted, each: usize) -> ResultTable<'_> {
    let table = ResultTable::new(each * fitted.models.len());
    match fitted.groups() {
        Some(groups) => {
            table.input(&groups.name, Cells::Text(Box::new(move |row| &groups.labels[row / each])))
        }
        None => table,
    }
}
