//! A [`Kde`] as bytes and as a file. `docs/model-file.md` describes the format.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_density::{Model, RowDensity, check_scales};
use kde_mixed::{DiscreteColumns, MixedDensity, continuous_space};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistent;
use kde_space::Space;
use kde_sphere_product::SphereProduct;
use kde_store::{
    self as store, Extras, Feature, Section, Sections, StoredKernel, StoredSpace, StoredTolerance,
    damaged,
};
use serde::{Deserialize, Serialize};

use super::kde::Kde;
use crate::maps::restore_map;
use crate::posterior::{restore_corrections, restore_serial, restore_table, stored_chains};

const KIND: &str = "density";

#[derive(Serialize, Deserialize)]
struct DensityHeader {
    names: Vec<String>,
    domain: StoredSpace,
    tolerance: StoredTolerance,
    notes: Vec<String>,
    metadata: BTreeMap<String, String>,
    /// `None` for a self-consistent estimate.
    rows: Option<KernelSumHeader>,
}

/// The rest is in four sections: the placed rows, the weights, the scales and the given rows. An empty
/// one stands for its default.
#[derive(Serialize, Deserialize)]
struct KernelSumHeader {
    kernel: StoredKernel,
    engine: String,
    bandwidth_given: bool,
}

impl Kde {
    /// The bytes of a model file, which every later release opens.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let model = self.as_model();
        let mut header = DensityHeader {
            names: model.names.clone(),
            domain: StoredSpace::new(model.space()),
            tolerance: StoredTolerance::new(model.tolerance),
            notes: model.notes.clone(),
            metadata: model.metadata.clone(),
            rows: None,
        };
        store::record_kinds(&self.kinds(), &model.names, &mut header.metadata);
        #[cfg(feature = "nufft")]
        if let Some(estimate) = model.density_as::<SelfConsistent>() {
            return store::seal(KIND, &header, &[Section::Bytes(&estimate.to_bytes())]);
        }
        let discrete = self.mixed().map(|mixed| mixed.columns().stored());
        let model = self.continuous_model();
        if let Some(table) = self.stored_table() {
            let kernel = StoredKernel::new(self.kernel()?)?;
            header.rows =
                Some(KernelSumHeader { kernel, engine: "auto".into(), bandwidth_given: false });
            let extras = Extras::default()
                .with(Feature::Table, Some(Section::Floats(&table)))
                .with(Feature::Origins, model.space().origins().map(Section::Floats));
            return store::seal_with(KIND, &header, &[], extras);
        }
        let is_product = model.space().is_sphere_product();
        let region = self.stored_region();
        let corrections = self.stored_corrections();
        let rows = match region.is_some() || corrections.is_some() || is_product {
            true => model.source_rows("a model file")?,
            false => model.rows("a model file")?,
        };
        let kernel = StoredKernel::new(model.kernel()?)?;
        let engine = rows.planner.forced();
        header.rows = Some(KernelSumHeader {
            kernel,
            engine: engine.to_string(),
            bandwidth_given: rows.is_bandwidth_given,
        });
        let mut weights = rows.weights();
        if weights.iter().all(|&weight| weight == 1.0) {
            weights.clear();
        }
        let scales = rows.scales.as_deref();
        let given = rows.given_rows.as_deref();
        let sections = [&*rows.data(), &weights, scales.unwrap_or(&[]), given.unwrap_or(&[])];
        let counts = rows.sample().input_counts();
        let chains = stored_chains(rows.serial);
        let extras = Extras::default()
            .with(Feature::Counts, counts.as_deref().map(Section::Floats))
            .with(Feature::DiscreteAxes, discrete.as_deref().map(Section::Floats))
            .with(Feature::Origins, model.space().origins().map(Section::Floats))
            .with(Feature::SphereScales, rows.has_scales_on_sphere().then_some(Section::Bytes(&[])))
            .with(Feature::SphereProduct, is_product.then_some(Section::Bytes(&[])))
            .with(Feature::Region, region.as_deref().map(Section::Floats))
            .with(Feature::Corrections, corrections.as_ref().map(|flags| Section::Floats(flags)))
            .with(Feature::Chains, chains.as_ref().map(|count| Section::Floats(count)))
            .with_serial(rows.serial);
        store::seal_with(KIND, &header, &sections.map(Section::Floats), extras)
    }

    /// Opens what [`to_bytes`](Self::to_bytes) wrote. The model gives the same bits as before.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (header, mut sections): (DensityHeader, _) = store::open(bytes, KIND)?;
        let DensityHeader { names, domain, tolerance, notes, metadata, rows } = header;
        let space = domain.restore()?;
        let tolerance = tolerance.restore()?;
        let kinds = store::recorded_kinds(space.dimensions(), &names, &metadata);
        let space = space.with_kinds(&kinds);
        let mut model = match rows {
            Some(rows) if space.has_discrete_axes() => {
                let continuous = rows.restore(continuous_space(&space), &mut sections)?;
                let stored = sections.feature_floats(Feature::DiscreteAxes)?.unwrap_or_default();
                let columns = |space: &Space, sample: &Sample| {
                    DiscreteColumns::restore(space, &stored, sample)
                };
                MixedDensity::model(continuous, space, columns).map_err(damaged)?
            }
            Some(rows) => rows.restore(space, &mut sections)?,
            None => restore_self_consistent(space, &mut sections)?,
        };
        check_dimensions(names.is_empty() || names.len() == model.dimensions())?;
        model.tolerance = tolerance;
        model.notes = notes;
        model.names = names;
        model.metadata = metadata;
        Ok(Self::from_model(model))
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

impl KernelSumHeader {
    fn restore(&self, space: Space, sections: &mut Sections<'_>) -> Result<Model> {
        let user_kernel = self.kernel.restore()?;
        let space = match sections.feature_floats(Feature::Origins)? {
            Some(origins) => space.with_origins(origins).map_err(damaged)?,
            None => space,
        };
        if let Some(table) = sections.feature_floats(Feature::Table)? {
            return restore_table(&table, user_kernel, space);
        }
        let data = sections.floats()?;
        let mut optional =
            || sections.floats().map(|floats| Some(floats).filter(|f| !f.is_empty()));
        let weights = optional()?;
        let scales = optional()?;
        let given_rows = optional()?;
        let counts = sections.feature_floats(Feature::Counts)?;
        let checked = || -> Result<RowDensity> {
            let points = Points::new(&data, user_kernel.dimensions())?;
            let sample = Sample::new(points, weights.as_deref())?;
            let sample = Arc::new(sample.with_counts(counts.as_deref())?);
            if let Some(scales) = &scales {
                check_scales(scales, sample.len())?;
            }
            if let Some(given) = &given_rows {
                Points::new(given, user_kernel.dimensions())?;
            }
            let kernel = match space.is_sphere_product() {
                true => user_kernel.clone(),
                false => space.to_kernel_units(&user_kernel)?,
            };
            self.engine.parse().map(|engine| RowDensity::new(sample, kernel, engine))
        };
        let serial = restore_serial(sections)?;
        let mut rows = checked().map_err(damaged)?;
        if given_rows.as_ref().is_some_and(|given| given.len() != data.len()) {
            return Err(damaged("its two tables of rows differ in length"));
        }
        check_dimensions(user_kernel.dimensions() == space.dimensions())?;
        rows.given_rows = given_rows;
        rows.scales = scales;
        rows.serial = serial;
        rows.is_bandwidth_given = self.bandwidth_given;
        let map = restore_map(sections.feature_floats(Feature::Region)?, &space)?;
        if space.is_sphere_product() {
            return SphereProduct::model(rows, space, &map).map_err(damaged);
        }
        let density = map.density(rows).map_err(damaged)?;
        restore_corrections(Model::new(density, space).with_user_kernel(user_kernel), sections)
    }
}

#[cfg(feature = "nufft")]
fn restore_self_consistent(space: Space, sections: &mut Sections<'_>) -> Result<Model> {
    let estimate = SelfConsistent::from_bytes(sections.bytes()?)?;
    if !space.is_flat() || space.has_discrete_axes() {
        return Err(damaged("its estimate does not suit the sphere or categories"));
    }
    check_dimensions(estimate.dimensions() == space.dimensions())?;
    Ok(Model::new(Arc::new(estimate), space))
}

#[cfg(not(feature = "nufft"))]
fn restore_self_consistent(_: Space, _: &mut Sections<'_>) -> Result<Model> {
    Err(kde_core::Error::unsupported("a self-consistent model needs the cargo feature `nufft`"))
}

fn check_dimensions(agree: bool) -> Result<()> {
    if agree { Ok(()) } else { Err(damaged("its parts differ in dimension")) }
}
