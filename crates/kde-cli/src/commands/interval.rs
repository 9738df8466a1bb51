//! `kde interval`.

use kde_table::failure::{Failure, Result};
use kde_table::output::{ResultColumn, ResultTable};

use crate::fitted::Loaded;
use crate::options::{GroupedEstimateOptions, MassOptions, PictureRanges, PlotOptions};
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Give the shortest intervals that hold given shares of the estimate
///
/// There is a row for each piece of the smallest set that holds a mass, from left to right. For a
/// posterior these are the highest-density intervals.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  kde interval penguins.csv --columns body_mass_g --by species --mass 0.5,0.94")]
#[command(mut_arg("mass", |mass| mass.default_value("0.95")))]
pub struct IntervalArguments {
    #[command(flatten)]
    masses: MassOptions,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    plot: PlotOptions,
    #[command(flatten)]
    ranges: PictureRanges,
}

/// One row of the result.
struct Piece {
    group: usize,
    mass: f64,
    low: f64,
    high: f64,
}

impl IntervalArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let masses = self.masses.checked()?;
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        let destination = destination.with_plot(&self.plot)?.with_ranges(&self.ranges.range);
        destination.table.check_layout(false, groups.by.is_some())?;
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        if loaded.axes.len() != 1 {
            return Err(Failure::call(format!(
                "an interval needs one column, and there are {}; choose it with --columns, or use `kde contour`",
                loaded.axes.len()
            )));
        }
        let fitted = loaded.fit(groups, reporter)?;
        let of_groups = fitted.map(|group, model| {
            let mut pieces = Vec::new();
            for &mass in masses {
                pieces.extend(model.intervals(mass)?.into_iter().map(|(low, high)| Piece {
                    group,
                    mass,
                    low,
                    high,
                }));
            }
            Ok(pieces)
        })?;
        let pieces: &Vec<Piece> = &of_groups.into_iter().flatten().collect();
        let column = |of: fn(&Piece) -> f64| pieces.iter().map(of).collect::<Vec<_>>();
        let mut table = ResultTable::new(pieces.len());
        if let Some(groups) = fitted.groups() {
            table = table.input(
                &groups.name,
                ResultColumn::Text(Box::new(move |row| &groups.labels[pieces[row].group])),
            );
        }
        let kind = fitted.axes[0].kind;
        let table = table
            .result("mass", column(|piece| piece.mass))
            .result_of_kind("low", kind, column(|piece| piece.low))
            .result_of_kind("high", kind, column(|piece| piece.high));
        destination.write_and_draw(&table, |request| {
            fitted.draw(request, reporter, |subject, options| subject.regions(masses, &options))
        })
    }
}
