//! The groups of options that commands share. Each is flattened into a command's arguments.

mod data;
mod density;
mod domain;
mod input;
mod kernel;
mod targets;
mod values;

pub use data::{DataOptions, GroupOptions};
pub use density::ModelOptions;
pub use domain::DomainOptions;
pub use input::InputOptions;
pub use kernel::KernelOptions;
pub use targets::{Places, TargetOptions, Targets};
pub use values::{Assignment, Interval};
