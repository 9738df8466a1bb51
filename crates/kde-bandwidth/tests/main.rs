//! The rules, through the calls that the estimators make.

mod common;
mod definitions;
mod hard_data;
mod laws;
mod peers;
mod round;
mod singular;
mod wide;
