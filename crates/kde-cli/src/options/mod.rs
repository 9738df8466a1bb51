//! The groups of options that commands share. Each is flattened into a command's arguments, and
//! translates itself into the library's terms.
//!
//! The doc comment of an option's field is its text in `--help`.

mod data;
mod discrete;
mod domain;
mod estimate;
mod input;
mod kernel;
mod maps;
mod masses;
mod model;
mod picture;
mod regression;
mod seed;
mod targets;
mod uncertainty;
mod values;

pub use data::{ChunkOptions, DataOptions, GroupOptions};
pub use domain::DomainOptions;
pub use estimate::{EstimateOptions, GroupedEstimateOptions};
pub use kernel::KernelOptions;
pub use maps::{IntensityOptions, Length, RegionOptions, bad_map_option, on_map};
pub use masses::MassOptions;
pub use model::ModelOptions;
pub use picture::{PictureRanges, PictureRequest, PlotFile, PlotOptions, StyleOptions};
pub use regression::RegressionOptions;
pub use seed::seed_or_new;
pub use targets::{EvaluationOptions, TargetOptions};
pub use uncertainty::UncertaintyOptions;
pub use values::Assignment;
