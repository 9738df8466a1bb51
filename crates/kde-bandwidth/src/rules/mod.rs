//! The named rules, each as its authors or R define it.

pub(crate) mod cross_validation;
pub(crate) mod likelihood;
mod pilots;
pub(crate) mod plugin;
pub(crate) mod reference;
pub(crate) mod scv;
pub(crate) mod sheather_jones;
