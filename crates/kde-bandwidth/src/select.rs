//! From what the user asked for to a bandwidth matrix.

use std::sync::Arc;

use kde_core::{Control, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel};

use crate::{Bandwidth, Rule, reference};

/// What a bandwidth is chosen for.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// The data.
    pub sample: &'a Arc<Sample>,
    /// The kernel that will use the bandwidth.
    pub kernel: &'a Kernel,
    /// Whether a rule must give a diagonal matrix.
    pub diagonal: bool,
    /// How the work runs.
    pub control: &'a Control,
}

/// A bandwidth, and what the user should know about it.
#[derive(Debug, Clone)]
pub struct Selection {
    /// The kernel's covariance.
    pub matrix: BandwidthMatrix,
    /// Warnings, which the caller passes on.
    pub notes: Vec<String>,
}

impl<'a> Problem<'a> {
    /// A problem whose answer may be a full matrix.
    pub fn new(sample: &'a Arc<Sample>, kernel: &'a Kernel, control: &'a Control) -> Self {
        Self { sample, kernel, diagonal: false, control }
    }

    /// Checks a given bandwidth, or applies a rule.
    pub fn select(&self, bandwidth: &Bandwidth) -> Result<Selection> {
        let matrix = match bandwidth.given(self.sample.dimensions())? {
            Ok(matrix) => matrix,
            Err(Rule::Auto | Rule::Scott) => reference::scott(self)?,
            Err(Rule::Silverman) => reference::silverman(self)?,
        };
        Ok(Selection { matrix, notes: Vec::new() })
    }
}
