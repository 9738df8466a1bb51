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
    /// They are so many independent chains of equal length, one after another, as a sampler gives
    /// them. The dependence is measured within each chain, about the mean of all.
    Chains(usize),
}

impl Serial {
    const NAMED: [(&'static str, Self); 3] =
        [("auto", Self::Auto), ("yes", Self::Yes), ("no", Self::No)];

    /// The number of chains. Rows that are not stated to be several make one.
    #[doc(hidden)]
    pub fn chains(self) -> usize {
        if let Self::Chains(count) = self { count.max(1) } else { 1 }
    }

    /// The same option, for rows that have been found to be serial.
    #[doc(hidden)]
    pub fn confirmed(self) -> Self {
        if let Self::Chains(_) = self { self } else { Self::Yes }
    }
}

impl FromStr for Serial {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("serial", name, &Self::NAMED)
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Auto => "auto",
            Self::Yes | Self::Chains(_) => "yes",
            Self::No => "no",
        })
    }
}
