//! The density estimate: its options, its fit, its public methods and its file.

mod builder;
mod kde;
mod mixed;
mod saved;

pub use builder::KdeBuilder;
pub use kde::Kde;
