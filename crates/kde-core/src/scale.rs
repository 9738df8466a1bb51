//! The scale on which densities are returned.

/// Whether densities or their logs are wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// The density.
    Plain,
    /// Its natural log.
    Log,
}
