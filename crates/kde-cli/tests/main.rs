//! The command, run as its users run it.

mod common;
mod density;
mod distribution;
mod reduce;
mod regress;
mod stream;
