//! `kde ratio`.

use kde::picture::Options;
use kde::{At, Domain};
use kde_table::failure::Result;

use crate::fitted::Loaded;
use crate::options::{EvaluationOptions, GroupedEstimateOptions, seed_or_new};
use crate::report::Reporter;
use crate::targets::ResolvedTargets;

/// Give the log of one group's density over that of all the other rows, as in a map of relative risk
///
/// All groups get one bandwidth, a mean of their own. By default the side with fewer rows counts more.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde ratio penguins.csv --columns body_mass_g --by species --case Gentoo
  kde ratio homes.csv --columns x,y --by disease --case larynx --permutations 999 -o risk.tif")]
pub struct RatioArguments {
    /// The label of the group whose density is the numerator
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    case: String,
    /// Also give each point's p-value for a raised ratio, from so many permutations of the labels
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    permutations: usize,
    /// The same seed gives the same p-values [default: a new one each time]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    evaluation: EvaluationOptions,
}

impl RatioArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let options = self.evaluation.targets(false);
        let destination = self.evaluation.destination(&estimate.file, reporter)?;
        let loaded = Loaded::read(estimate, &options.roles(self.input.roles()), reporter)?;
        loaded.require_groups("ratio")?;
        let request = loaded.request_of_points(&options, &destination, reporter)?;
        let fitted = loaded.fit(groups, reporter)?;
        let grouped = fitted.require_groups("ratio")?;
        let mut targets = fitted.targets(request)?;
        if destination.table.is_raster() && fitted.model().domain() == Domain::new() {
            targets = options.with_square_cells(targets);
        }

        let at: At<'_> = match &targets {
            ResolvedTargets::Data(data) => data.points()?.into(),
            _ => targets.at()?,
        };
        let blame = |error| fitted.blame_at(&targets, &error);
        let log_ratios = grouped.ratio(&self.case, at).map_err(blame)?;
        let mut table = fitted.table_of_points(&targets).result("log_ratio", log_ratios);
        let seed = seed_or_new(self.seed);
        if self.permutations > 0 {
            let p_values = grouped.ratio_p_values(&self.case, at, self.permutations, seed);
            table = table.result("p_value", p_values.map_err(blame)?);
        }
        destination.write_and_draw(&fitted.on_map(table, &targets), |request| {
            fitted.draw(request, reporter, |subject, options| {
                let case = Some(self.case.clone());
                subject.density(&Options { case, permutations: self.permutations, seed, ..options })
            })
        })
    }
}
