//! `kde classify`.

use std::rc::Rc;

use kde::{At, Domain, Priors};
use kde_table::axis::ValueKind;
use kde_table::failure::Result;
use kde_table::output::ResultColumn;

use crate::fitted::Loaded;
use crate::options::{EvaluationOptions, GroupedEstimateOptions};
use crate::report::Reporter;
use crate::targets::ResolvedTargets;

/// Tell the most probable group at each point, and the probability of each group
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde classify penguins.csv --columns bill_length_mm,bill_depth_mm --by species --at new.csv
  kde classify penguins.csv --columns bill_length_mm,bill_depth_mm --by species --leave-one-out")]
pub struct ClassifyArguments {
    /// The groups' probabilities before a point is seen: their shares of the rows, or equal
    #[arg(long, value_name = "shares|equal", default_value = "shares")]
    priors: Priors,
    /// Classify each row of the data by all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range"])]
    leave_one_out: bool,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    evaluation: EvaluationOptions,
}

impl ClassifyArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let options = self.evaluation.targets(self.leave_one_out);
        let destination = self.evaluation.destination(&estimate.file, reporter)?;
        let loaded = Loaded::read(estimate, &options.roles(self.input.roles()), reporter)?;
        loaded.require_groups("classify")?;
        let request = loaded.request(&options, &destination, reporter)?;
        let fitted = loaded.fit(groups, reporter)?;
        let grouped = fitted.require_groups("classify")?;
        let mut targets = fitted.targets(request)?;
        if destination.table.is_raster() && fitted.model().domain() == Domain::new() {
            targets = options.with_square_cells(targets);
        }

        let at = match &targets {
            _ if self.leave_one_out => At::LeaveOneOut,
            ResolvedTargets::Data(data) => data.points()?.into(),
            _ => targets.at()?,
        };
        let probabilities = grouped.probabilities(at, self.priors);
        let probabilities =
            Rc::new(probabilities.map_err(|error| fitted.blame_at(&targets, &error))?);
        let classes = grouped.most_probable(&probabilities);
        let labels = grouped.labels();
        let class = move |row: usize| classes[row].map_or("", |group| &labels[group][..]);
        let mut table = fitted
            .table_of_points(&targets)
            .result_cells("class", ResultColumn::Text(Box::new(class)));
        for (group, label) in labels.iter().enumerate() {
            let probabilities = probabilities.clone();
            let value = move |row: usize| probabilities[row * labels.len() + group];
            let column = ResultColumn::Values(ValueKind::Number, Box::new(value));
            table = table.result_cells(&format!("probability_{label}"), column);
        }
        destination.write_and_draw(&fitted.on_map(table, &targets), |request| {
            fitted.draw(request, reporter, |subject, options| subject.classes(self.priors, options))
        })
    }
}
