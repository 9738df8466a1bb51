//! `kde compare`.

use kde::Comparison;
use kde_table::failure::Result;
use kde_table::output::{ResultColumn, ResultTable};

use crate::fitted::Loaded;
use crate::options::{GroupedEstimateOptions, seed_or_new};
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Tell how much each pair of groups differs, and whether by more than chance
///
/// With f and g their densities, overlap is the integral of min(f, g), bhattacharyya that of
/// sqrt(f g), and squared_distance that of (f - g)^2. The p-value is that of the squared distance
/// under one bandwidth, among permutations of the pair's labels.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  kde compare penguins.csv --columns body_mass_g --by species")]
pub struct CompareArguments {
    /// How many permutations the test takes; 0 leaves it out
    #[arg(long, value_name = "N", default_value_t = 999)]
    permutations: usize,
    /// The same seed gives the same p-values [default: a new one each time]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl CompareArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        destination.table.check_layout(false, true)?;
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        loaded.require_groups("compare")?;
        let fitted = loaded.fit(groups, reporter)?;
        let seed = seed_or_new(self.seed);
        let pairs = fitted.require_groups("compare")?.compare(self.permutations, seed);
        let pairs = &pairs.map_err(|error| fitted.blame(&error))?;

        let column = |of: fn(&Comparison) -> f64| pairs.iter().map(of).collect::<Vec<_>>();
        let table = ResultTable::new(pairs.len())
            .result_cells("first", ResultColumn::Text(Box::new(|row| &pairs[row].first)))
            .result_cells("second", ResultColumn::Text(Box::new(|row| &pairs[row].second)))
            .result("overlap", column(|pair| pair.overlap))
            .result("bhattacharyya", column(|pair| pair.bhattacharyya))
            .result("squared_distance", column(|pair| pair.squared_distance))
            .result("p_value", column(|pair| pair.p_value.unwrap_or(f64::NAN)));
        destination.write(&table)
    }
}
