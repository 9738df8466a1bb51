//! FILE, with all the options that make a density estimate of it.

use std::path::{Path, PathBuf};

use kde_table::input::Roles;

use super::data::{DataOptions, GroupOptions};
use super::model::ModelOptions;

/// FILE, and the options of its estimate.
#[derive(Debug, Clone, clap::Args)]
pub struct EstimateOptions {
    /// A table, a model saved by `kde fit`, or - for standard input
    #[arg(value_name = "FILE")]
    pub file: PathBuf,
    /// The columns.
    #[command(flatten)]
    pub data: DataOptions,
    /// The model.
    #[command(flatten)]
    pub model: ModelOptions,
}

impl EstimateOptions {
    /// The files that no output may overwrite.
    pub fn inputs(&self) -> Vec<&Path> {
        [&*self.file].into_iter().chain(self.model.region.region.as_deref()).collect()
    }
}

/// The same, for a command that takes `--by`.
#[derive(Debug, Clone, clap::Args)]
pub struct GroupedEstimateOptions {
    /// The estimate of each group.
    #[command(flatten)]
    pub estimate: EstimateOptions,
    /// The groups.
    #[command(flatten)]
    pub groups: GroupOptions,
}

impl GroupedEstimateOptions {
    /// The roles that these options give to columns.
    pub fn roles(&self) -> Roles {
        self.groups.roles(self.estimate.data.roles())
    }
}
