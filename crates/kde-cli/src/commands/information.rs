//! `kde mutual-information`.

use std::path::PathBuf;

use kde::{MutualInformation, Points, Serial};
use kde_table::axis::find_axis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, InputFile, Roles};
use kde_table::output::{ResultColumn, ResultTable};
use kde_table::words::quoted;

use crate::options::DataOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Tell how much one set of columns says about another, in nats: 0 if they are independent
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde mutual-information penguins.csv --columns bill_length_mm,bill_depth_mm --with body_mass_g")]
pub struct InformationArguments {
    /// A table, or - for standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// The second set of columns. --columns is the first
    #[arg(long, value_name = "A,B", required = true, requires = "columns")]
    with: Vec<String>,
    /// Give one result for each value of this column
    #[arg(long, value_name = "COL")]
    by: Option<String>,
    /// Whether the rows are in order of time and depend on their neighbours
    #[arg(long, value_name = "auto|yes|no", default_value = "auto")]
    serial: Serial,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl InformationArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let destination = self.output.destination(&[self.file.as_path()], reporter)?;
        destination.table.check_layout(false, self.by.is_some())?;
        let axes = [&self.data.columns[..], &self.with].concat();
        let roles = Roles { axes, by: self.by.clone(), ..self.data.roles() };
        let data = self.data.load(InputFile::open(&self.file)?, &roles, reporter)?;
        // The second set comes last. Each entry is one name, which may have a comma, or else a list.
        let count = |list: &String| {
            if find_axis(list, &data.axes).is_ok() { 1 } else { list.split(',').count() }
        };
        let split = data.axes.len().saturating_sub(self.with.iter().map(count).sum());
        if split == 0 {
            return Err(Failure::call("--columns and --with must name different columns"));
        }
        let Some(groups) = &data.groups else {
            let information = self.of_rows(&data, split, reporter)?;
            return destination
                .write(&ResultTable::new(1).result("mutual_information", [information]));
        };
        let all_axes: Vec<usize> = (0..data.axes.len()).collect();
        let of_group = |(rows, label): (&Vec<usize>, &String)| {
            let subject = format!("group {}", quoted(label));
            let information =
                self.of_rows(&data.select(rows, &all_axes), split, &reporter.about(&subject));
            information.map_err(|failure| failure.within(subject))
        };
        let values =
            groups.members.iter().zip(&groups.labels).map(of_group).collect::<Result<Vec<_>>>()?;
        let table = ResultTable::new(values.len())
            .input(&groups.name, ResultColumn::Text(Box::new(|row| &groups.labels[row])))
            .result("mutual_information", values);
        destination.write(&table)
    }

    /// Between the first `split` axes and the others.
    fn of_rows(&self, data: &Dataset, split: usize, reporter: &Reporter) -> Result<f64> {
        let d = data.axes.len();
        let rows = || data.coordinates.chunks_exact(d);
        let first: Vec<f64> = rows().flat_map(|row| &row[..split]).copied().collect();
        let second: Vec<f64> = rows().flat_map(|row| &row[split..]).copied().collect();
        let options = MutualInformation::new()
            .weights(data.given_weights())
            .counts(data.counts())
            .serial(self.serial)
            .control(reporter.control());
        let information =
            || options.between(Points::new(&first, split)?, Points::new(&second, d - split)?);
        information().map_err(|error| data.blame(&error))
    }
}
