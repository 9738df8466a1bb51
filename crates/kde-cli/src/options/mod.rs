//! The groups of options that commands share. Each is flattened into a command's arguments.

mod data;
mod model;
mod targets;
mod values;

pub use data::{DataOptions, GroupOptions};
pub use model::{KernelOptions, ModelOptions};
pub use targets::{TargetOptions, Targets};
pub use values::{Assignment, Interval, parse_length};
