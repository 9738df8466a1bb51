//! The user's say on whether the rows are serial.

use std::fmt;
use std::str::FromStr;

use kde_core::{Error, Result};

/// Whether the rows are in order of time and depend on their neighbours, as in a track or a chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Serial {
    /// Judged from the rows. A table that is only sorted or grouped is not serial.
    #[default]
    Auto,
    /// They are, and the strength of the dependence is measured.
    Yes,
    /// They are independent, whatever their order suggests.
    No,
}

impl Serial {
    const NAMED: [(&'static str, Self); 3] =
        [("auto", Self::Auto), ("yes", Self::Yes), ("no", Self::No)];
}

impl FromStr for Serial {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("serial", name, &Self::NAMED)
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}
