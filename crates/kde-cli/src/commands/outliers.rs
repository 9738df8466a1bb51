//! `kde outliers`.

use kde::{ErrorKind, Kde, Lowest, Outlier};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Roles};
use kde_table::output::{ResultColumn, ResultTable};
use kde_table::words::quoted;

use crate::fitted::{FittedDensities, Loaded};
use crate::options::{GroupedEstimateOptions, PictureRanges, PlotOptions};
use crate::output::OutputOptions;
use crate::report::Reporter;

const DEFAULT_SHARE: f64 = 0.01;

/// List the rows of lowest density under all the others, lowest first
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde outliers penguins.csv --columns bill_length_mm,bill_depth_mm --count 5 --keep species")]
pub struct OutliersArguments {
    /// How many rows to list; with --by, from each group
    #[arg(long, short = 'n', value_name = "K", conflicts_with_all = ["share", "given"])]
    count: Option<usize>,
    /// The share of the rows to list, rounded up [default: 0.01]
    #[arg(long, value_name = "P", allow_negative_numbers = true, conflicts_with = "given")]
    share: Option<f64>,
    /// Carry these columns, such as an id, from each row into the result
    #[arg(long, value_name = "COLS")]
    keep: Vec<String>,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
    #[command(flatten)]
    ranges: PictureRanges,
}

/// An outlier of one group.
struct Found {
    group: usize,
    /// Its place among the rows of all groups.
    row: usize,
    log_density: f64,
}

impl OutliersArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let lowest = self.lowest()?;
        if !estimate.model.given.is_empty() {
            return Err(Failure::call(
                "outliers are rows of the data, and a conditional has none; leave out --given",
            ));
        }
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        let destination = destination.with_plot(&self.plot)?.with_ranges(&self.ranges.range);
        destination.table.check_layout(false, groups.by.is_some() || !self.keep.is_empty())?;
        let roles = Roles { keep: self.keep.clone(), ..self.input.roles() };
        let fitted = Loaded::read(estimate, &roles, reporter)?.fit(groups, reporter)?;
        let found = find(&fitted, lowest, reporter)?;
        let data = fitted.data.as_ref().ok_or_else(|| {
            Failure::input("this model keeps no rows, so it has no outliers; give its table")
        })?;
        let d = data.axes.len();
        let coordinates: Vec<f64> =
            found.iter().flat_map(|one| &data.coordinates[one.row * d..][..d]).copied().collect();
        destination.write_and_draw(&table(data, &found, &coordinates), |request| {
            let numbers = found.iter().map(|one| data.number(one.row).to_string());
            let marked: Vec<_> = coordinates.chunks(d).map(Vec::from).zip(numbers).collect();
            fitted.draw(request, reporter, |subject, options| subject.outliers(&marked, &options))
        })
    }

    fn lowest(&self) -> Result<Lowest> {
        let by_share = Lowest::Share(self.share.unwrap_or(DEFAULT_SHARE));
        let lowest = self.count.map_or(by_share, Lowest::Count).checked();
        lowest.map_err(|error| {
            Failure::call(kde::front_end::Language::Command.render(error.problem()))
        })
    }
}

/// The outliers of each group in turn.
fn find(fitted: &FittedDensities, lowest: Lowest, reporter: &Reporter) -> Result<Vec<Found>> {
    let groups = fitted.groups();
    let of_group = |group: usize, model: &Kde| match (model.outliers(lowest), groups) {
        // Leave-one-out has no estimate in a group of one row.
        (Err(error), Some(groups)) if error.kind() == ErrorKind::TooFewRows => {
            let subject = format!("group {}", quoted(&groups.labels[group]));
            reporter.about(&subject).note(&format!("it is left out: {}", error.problem()));
            Ok(Vec::new())
        }
        (outliers, _) => outliers,
    };
    let mut found = Vec::new();
    for (group, outliers) in fitted.map(of_group)?.into_iter().enumerate() {
        for Outlier { row, log_density, .. } in outliers {
            let row = groups.map_or(row, |groups| groups.members[group][row]);
            found.push(Found { group, row, log_density });
        }
    }
    Ok(found)
}

fn table<'a>(data: &'a Dataset, found: &'a [Found], coordinates: &'a [f64]) -> ResultTable<'a> {
    let mut table = ResultTable::new(found.len());
    if let Some(groups) = &data.groups {
        let label = ResultColumn::Text(Box::new(move |line| &groups.labels[found[line].group]));
        table = table.input(&groups.name, label);
    }
    let numbers: Vec<f64> = found.iter().map(|one| data.number(one.row) as f64).collect();
    table = table.result("row", numbers);
    for column in &data.kept {
        let cell = ResultColumn::Text(Box::new(move |line| column.get(found[line].row)));
        table = table.input(&column.name, cell);
    }
    let logs: Vec<f64> = found.iter().map(|one| one.log_density).collect();
    table.coordinates(&data.axes, coordinates).result("log_density", logs)
}
