//! The `kernel` option, of which `self-consistent` is one value.

use std::fmt;
use std::str::FromStr;

use kde_core::{Error, Result};
use kde_kernels::Kernel;

use crate::{Kde, KdeBuilder, SelfConsistentOptions};

const SELF_CONSISTENT: &str = "self-consistent";

/// What a front end's `kernel` option names.
#[derive(Debug, Clone, PartialEq)]
pub enum KernelChoice {
    /// A kernel, whose bandwidth is a separate option.
    Fixed(Kernel),
    /// The self-consistent estimate, in which the data choose both kernel and bandwidth.
    SelfConsistent,
}

impl KernelChoice {
    /// The choice that `model` was fitted with.
    pub fn of(model: &Kde) -> Result<Self> {
        match model.is_self_consistent() {
            true => Ok(Self::SelfConsistent),
            false => Ok(Self::Fixed(model.continuous_model().kernel()?.kernel().clone())),
        }
    }

    /// A builder with this choice. Only the self-consistent estimate uses the `options`.
    pub fn builder<'a>(&self, options: SelfConsistentOptions) -> KdeBuilder<'a> {
        match self {
            Self::Fixed(kernel) => Kde::builder().kernel(kernel.clone()),
            Self::SelfConsistent => Kde::builder().self_consistent(options),
        }
    }
}

impl Default for KernelChoice {
    fn default() -> Self {
        Self::Fixed(Kernel::default())
    }
}

impl FromStr for KernelChoice {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        if name.trim().replace('_', "-").eq_ignore_ascii_case(SELF_CONSISTENT) {
            return Ok(Self::SelfConsistent);
        }
        name.parse().map(Self::Fixed).map_err(|error: Error| {
            Error::new(error.kind(), format!("{}, or {SELF_CONSISTENT}", error.problem()))
        })
    }
}

impl fmt::Display for KernelChoice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(kernel) => fmt::Display::fmt(kernel, formatter),
            Self::SelfConsistent => formatter.write_str(SELF_CONSISTENT),
        }
    }
}
