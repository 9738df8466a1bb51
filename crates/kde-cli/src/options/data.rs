//! Which columns of a table are used, and for what.

use kde_table::failure::Result;
use kde_table::input::{Dataset, InputFile, Roles};

use super::input::InputOptions;
use crate::report::Reporter;

/// The coordinates that are held before a table counts as too long: 128 MiB.
const VALUES_IN_MEMORY: usize = 1 << 24;

/// The columns, and how to read them.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Data")]
pub struct DataOptions {
    /// The axes, by name or number [default: every numeric column that has no other role]
    #[arg(long, short, value_name = "A,B", alias = "column", allow_hyphen_values = true)]
    pub columns: Vec<String>,
    /// A column of weights, each at least 0
    #[arg(long, short, value_name = "COL")]
    pub weights: Option<String>,
    /// A column of whole numbers: each row stands for that many equal rows
    #[arg(long, value_name = "COL", conflicts_with = "weights")]
    pub counts: Option<String>,
    /// Drop each row that has a missing value in a used column, and tell how many
    #[arg(long)]
    pub drop_missing: bool,
    /// How the table is written.
    #[command(flatten)]
    pub input: InputOptions,
}

impl DataOptions {
    /// The roles that these options give. A command adds its own with `..options.roles()`.
    pub fn roles(&self) -> Roles {
        Roles {
            axes: self.columns.clone(),
            weights: self.weights.clone().or_else(|| self.counts.clone()),
            is_counted: self.counts.is_some(),
            drop_missing: self.drop_missing,
            ..Roles::default()
        }
    }

    /// Reads the columns of `roles` from a table.
    pub fn load(&self, input: InputFile, roles: &Roles, reporter: &Reporter) -> Result<Dataset> {
        reporter.timed("reading", || input.table(&self.input.reading(), reporter)?.load(roles))
    }
}

/// One estimate for each group of rows.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Data")]
pub struct GroupOptions {
    /// Make one estimate for each value of this column
    #[arg(long, value_name = "COL")]
    pub by: Option<String>,
    /// Give all groups one bandwidth: a mean of those that the rule chooses for them
    #[arg(long, requires = "by")]
    pub same_bandwidth: bool,
}

impl GroupOptions {
    /// `roles`, with the column of the groups.
    pub fn roles(&self, roles: Roles) -> Roles {
        Roles { by: self.by.clone(), ..roles }
    }
}

/// When to work in chunks.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Data")]
pub struct ChunkOptions {
    /// Work in chunks if the table has more rows than this [default: those of 2^24 numbers]
    #[arg(long, value_name = "N")]
    rows_in_memory: Option<usize>,
}

impl ChunkOptions {
    /// The most rows of this dimension that are held in memory.
    pub fn most_rows(&self, dimensions: usize) -> usize {
        self.rows_in_memory.unwrap_or(VALUES_IN_MEMORY / dimensions)
    }
}
