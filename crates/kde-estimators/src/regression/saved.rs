//! A [`Regression`] as bytes and as a file.

use std::path::Path;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_engine::local_fit::{Design, Responses, check_neighbours};
use serde::{Deserialize, Serialize};

use super::{Fitted, Neighbours, Regression};
use crate::model::Rows;
use crate::store::{self, Section, StoredKernel, damaged};

const KIND: &str = "regression";

#[derive(Serialize, Deserialize)]
struct Header {
    rtol: f64,
    notes: Vec<String>,
    kernel: StoredKernel,
    engine: String,
    degree: usize,
    ridge: f64,
    responses: usize,
    neighbours: Option<Neighbours>,
}

impl Regression {
    /// The model as bytes, in the format of all model files.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let Fitted { rows, given, design, neighbours, tolerance, notes, .. } = &*self.fitted;
        let header = Header {
            rtol: tolerance.rtol(),
            notes: notes.clone(),
            kernel: StoredKernel::new(&rows.kernel)?,
            engine: rows.planner.forced().to_string(),
            degree: design.degree(),
            ridge: design.ridge(),
            responses: self.responses(),
            neighbours: *neighbours,
        };
        store::seal(KIND, &header, &[&rows.data()[..], &rows.weights(), given].map(Section::Floats))
    }

    /// Opens what [`to_bytes`](Self::to_bytes) wrote. The model predicts the same bits as before.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (header, mut sections): (Header, _) = store::open(bytes, KIND)?;
        let (data, weights, given) = (sections.floats()?, sections.floats()?, sections.floats()?);
        let kernel = header.kernel.restore()?;
        let restore = || {
            let sample =
                Arc::new(Sample::new(Points::new(&data, kernel.dimensions())?, Some(&weights))?);
            header.neighbours.map(|windows| windows.check(sample.len())).transpose()?;
            Ok(Fitted {
                responses: Responses::new(&sample, &given, header.responses)?,
                design: Design::new(
                    kernel.kernel(),
                    kernel.dimensions(),
                    header.degree,
                    header.ridge,
                )?,
                rows: Rows::new(sample, kernel, header.engine.parse()?),
                tolerance: Tolerance::new(header.rtol, None)?,
                neighbours: header.neighbours,
                notes: header.notes,
                given,
                index: Default::default(),
                residuals: Default::default(),
            })
        };
        let fitted: Result<Fitted> = restore();
        Ok(Self { fitted: Arc::new(fitted.map_err(damaged)?), control: Control::new() })
    }

    /// Writes the bytes to a file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        store::write_file(path.as_ref(), &self.to_bytes()?)
    }

    /// Opens a file that [`save`](Self::save) wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&store::read_file(path.as_ref())?)
    }
}

impl Neighbours {
    pub(super) fn check(self, rows: usize) -> Result<()> {
        match (1e-6..=1e6).contains(&self.adjust) {
            true => check_neighbours(self.count, rows),
            false => Err(kde_core::Error::parameter(
                "adjust",
                self.adjust,
                "from 1e-6 to 1e6 with neighbours",
            )),
        }
    }
}
