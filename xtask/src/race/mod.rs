//! Not built yet.

#[derive(clap::Args)]
pub struct Arguments {}

pub fn run(_: &Arguments) -> crate::Outcome {
    Err("this task is not built yet".into())
}
