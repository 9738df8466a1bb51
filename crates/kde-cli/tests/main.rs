//! The command, run as its users run it.

mod common;
mod conventions;
mod counts;
mod density;
mod distribution;
mod fixtures;
mod fuzz;
mod groups;
mod input;
mod large;
mod output;
mod plot;
mod reading;
mod reduce;
mod regress;
mod serial;
mod shapes;
mod stream;
