//! A [`Kde`] as bytes and as a file.

use std::path::Path;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::Sums;
use serde::{Deserialize, Serialize};

use super::{Kde, Rows};
use crate::store::{self, Section, StoredKernel, StoredTolerance, damaged};

const KIND: &str = "density";

#[derive(Serialize, Deserialize)]
struct Header {
    tolerance: StoredTolerance,
    notes: Vec<String>,
    kernel: StoredKernel,
    engine: String,
}

impl Kde {
    /// The bytes of a model file, which every later release opens.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let header = Header {
            tolerance: StoredTolerance::new(self.tolerance),
            notes: self.notes.clone(),
            kernel: StoredKernel::new(&self.rows.kernel)?,
            engine: self.rows.planner.forced().to_string(),
        };
        let (data, weights) = (self.rows.data(), self.rows.weights());
        store::seal(KIND, &header, &[Section::Floats(&data), Section::Floats(&weights)])
    }

    /// Opens what [`to_bytes`](Self::to_bytes) wrote. The model gives the same bits as before.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (header, mut sections): (Header, _) = store::open(bytes, KIND)?;
        let (kernel, data, weights) =
            (header.kernel.restore()?, sections.floats()?, sections.floats()?);
        let points = Points::new(&data, kernel.dimensions()).map_err(damaged)?;
        let sample = Arc::new(Sample::new(points, Some(&weights)).map_err(damaged)?);
        let rows = Arc::new(Rows::new(sample, kernel, header.engine.parse().map_err(damaged)?));
        Ok(Self {
            rows,
            tolerance: header.tolerance.restore()?,
            control: Control::new(),
            notes: header.notes,
        })
    }

    /// Writes a model file. The path holds either the whole model or what it held before.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        store::write_file(path.as_ref(), &self.to_bytes()?)
    }

    /// Opens a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&store::read_file(path.as_ref())?)
    }
}
