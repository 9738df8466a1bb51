//! Reads and writes the tables of the `kde` command. Nothing here is a stable interface.

pub mod axis;
pub mod failure;
pub mod input;
pub mod limits;
mod listener;
pub mod output;
pub mod words;

pub use listener::Listener;
