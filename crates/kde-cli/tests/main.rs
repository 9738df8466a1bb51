//! The command, run as its users run it.

mod common;
mod counts;
mod density;
mod distribution;
mod fixtures;
mod fuzz;
mod input;
mod large;
mod output;
mod plot;
mod reading;
mod reduce;
mod regress;
mod shapes;
mod stream;
