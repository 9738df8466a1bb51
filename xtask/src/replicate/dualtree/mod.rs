//! Not built yet.

pub fn run(_: &mut super::Report) -> crate::Outcome {
    Err("this suite is not built yet".into())
}
