//! A [`Regression`] as bytes and as a file.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Tolerance};
use kde_density::RowDensity;
use kde_local_fit::{Design, Responses};
use kde_mixed::{DiscreteColumns, continuous_space};
use kde_store::{self as store, Extras, Feature, Section, StoredKernel, StoredSpace, damaged};
use serde::{Deserialize, Serialize};

use crate::fitted::{FittedRegression, NeighbourRule, RegressionDefinition};
use crate::model::Regression;

const KIND: &str = "regression";

/// The names of these fields are part of the file format. The sections that follow are the
/// predictors in the kernel's coordinates, the weights, and the responses as they were given.
#[derive(Serialize, Deserialize)]
struct RegressionHeader {
    names: Vec<String>,
    metadata: BTreeMap<String, String>,
    domain: StoredSpace,
    rtol: f64,
    notes: Vec<String>,
    kernel: StoredKernel,
    engine: String,
    degree: usize,
    ridge: f64,
    responses: usize,
    neighbours: Option<NeighbourRule>,
}

impl Regression {
    /// The model as bytes, in the format of all model files.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let RegressionDefinition {
            space,
            rows,
            user_kernel,
            responses,
            design,
            neighbours,
            tolerance,
            notes,
        } = &self.fitted.definition;
        let header = RegressionHeader {
            names: self.names.clone(),
            metadata: self.metadata.clone(),
            domain: StoredSpace::new(self.space()),
            rtol: tolerance.rtol(),
            notes: notes.clone(),
            kernel: StoredKernel::new(user_kernel)?,
            engine: rows.planner.forced().to_string(),
            degree: design.degree(),
            ridge: design.ridge(),
            responses: self.response_count(),
            neighbours: *neighbours,
        };
        let counts = rows.sample().input_counts();
        let discrete = self.discrete_columns().map(DiscreteColumns::stored);
        store::seal_with(
            KIND,
            &header,
            &[&rows.data()[..], &rows.weights(), responses].map(Section::Floats),
            Extras::default()
                .with(Feature::Counts, counts.as_deref().map(Section::Floats))
                .with(Feature::DiscreteAxes, discrete.as_deref().map(Section::Floats))
                .with(Feature::Origins, space.origins().map(Section::Floats)),
        )
    }

    /// Opens what [`to_bytes`](Self::to_bytes) wrote. The model predicts the same bits as before.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (header, mut sections): (RegressionHeader, _) = store::open(bytes, KIND)?;
        let data = sections.floats()?;
        let weights = sections.floats()?;
        let responses = sections.floats()?;
        let kernel = header.kernel.restore()?;
        let whole_space = header.domain.restore()?;
        let space = continuous_space(&whole_space);
        let discrete = sections.feature_floats(Feature::DiscreteAxes)?.unwrap_or_default();
        let counts = sections.feature_floats(Feature::Counts)?;
        let space = match sections.feature_floats(Feature::Origins)? {
            Some(origins) => space.with_origins(origins).map_err(damaged)?,
            None => space,
        };
        let restore = || {
            let points =
                Points::new(&data, space.dimensions())?.expect_dimensions(kernel.dimensions())?;
            let sample =
                Arc::new(Sample::new(points, Some(&weights))?.with_counts(counts.as_deref())?);
            let scaled = Responses::new(&sample, &responses, header.responses)?;
            let definition = RegressionDefinition {
                design: Design::new(
                    kernel.kernel(),
                    kernel.dimensions(),
                    header.degree,
                    header.ridge,
                )?,
                rows: RowDensity::new(
                    sample,
                    space.to_kernel_units(&kernel)?,
                    header.engine.parse()?,
                ),
                user_kernel: kernel,
                tolerance: Tolerance::new(header.rtol, None)?,
                neighbours: header.neighbours,
                notes: header.notes,
                responses,
                space,
            };
            let fitted = Arc::new(FittedRegression::new(definition, &scaled)?);
            let control = Control::new();
            let mut model = Self {
                fitted,
                discrete: None,
                control,
                names: Vec::new(),
                metadata: header.metadata,
            };
            if whole_space.has_discrete_axes() {
                model = model.with_discrete(whole_space, |space, sample| {
                    DiscreteColumns::restore(space, &discrete, sample)
                })?;
            }
            model.with_names(header.names)
        };
        restore().map_err(damaged)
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
