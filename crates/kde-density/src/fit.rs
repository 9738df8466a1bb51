//! From options and rows in memory to a model.

use std::borrow::Cow;
use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Selection, abramson_factors};
use kde_core::{Error, Points, Result, Sample};
use kde_folding::Folded;
#[cfg(feature = "nufft")]
use kde_self_consistent::{SelfConsistent, SelfConsistentOptions};
use kde_space::Space;

use crate::checks::check_scales;
use crate::model::Model;
use crate::options::FitOptions;
use crate::rows::RowDensity;
use crate::select::Population;
use crate::sentinel::SentinelScan;

impl FitOptions<'_> {
    /// Checks the options, copies the rows and chooses the bandwidth.
    pub fn fit(&self, data: Points<'_>) -> Result<Model> {
        self.tolerance()?;
        let space = self.space(data.dimensions())?;
        self.fit_in(space, data, |space| self.fit_density(data, space))
    }

    /// Checks the rows against a checked `space` and the region, and adds the options and the notes
    /// to the model that `fit_density` makes of them.
    pub fn fit_in(
        &self,
        space: Space,
        data: Points<'_>,
        fit_density: impl FnOnce(Space) -> Result<Model>,
    ) -> Result<Model> {
        space.check_rows(data, self.weights.or(self.counts))?;
        self.map.check_rows(data, self.weights.or(self.counts), &space)?;

        // The scan comes first, while the rows are in the cache: the fit's copy will push them out.
        // The fit refuses weights or counts of another length.
        let Self { weights, counts, ref names, .. } = *self;
        let scan = SentinelScan { points: data, weights, counts, names, kinds: &space.kinds() };
        let is_one_each = weights.iter().chain(&counts).all(|values| values.len() == data.len());
        let sentinels = if is_one_each { scan.notes("axis") } else { Vec::new() };
        let mut model = fit_density(space)?;
        self.add_notes(&mut model, sentinels);
        if let Some(Bandwidth::Fixed(radius)) = self.bandwidth
            && model.space().is_sphere()
        {
            self.add_notes(&mut model, self.map.note_on_radius(radius, data).into_iter().collect());
        }
        self.finish(model, |model| Some(model.density().source_rows()?.sample().points().ranges()))
    }

    fn fit_density(&self, data: Points<'_>, space: Space) -> Result<Model> {
        #[cfg(feature = "nufft")]
        if let Some(options) = self.self_consistent_in(&space)? {
            return self.fit_self_consistent(data, space, &options);
        }
        self.fit_kernels(data, space)
    }

    fn sample_of(&self, coordinates: &[f64], space: &Space) -> Result<Sample> {
        let points = Points::trusted(coordinates, space.dimensions());
        Sample::weighted_or_counted(points, self.weights, self.counts)
    }

    fn fit_kernels(&self, data: Points<'_>, mut space: Space) -> Result<Model> {
        let placed = space.place_all(data);
        let mut sample = Arc::new(self.sample_of(&placed, &space)?);
        let Selection { matrix, mut notes } =
            self.select_bandwidth(&sample, Population::Sample, &space)?;
        notes.extend(self.note_on_counts(&sample, 1.0));
        let user_kernel = self.user_kernel(self.widened_for_region(matrix, &sample, &space)?)?;
        let kernel = space.to_kernel_units(&user_kernel)?;
        // Only the bandwidth tells whether ln x keeps enough digits, or must be ln(x/origin).
        let rtol = self.tolerance()?.rtol();
        if let Some(origins) = space.log_origins(sample.points(), kernel.bandwidth(), rtol)? {
            space = space.with_origins(origins)?;
            sample = Arc::new(self.sample_of(&space.place_all(data), &space)?);
        }
        let mut rows = RowDensity::new(sample, kernel, self.engine);
        rows.is_bandwidth_given = self.rule().is_none();
        rows.serial = self.serial;
        rows.given_rows = matches!(placed, Cow::Owned(_)).then(|| data.coordinates().to_vec());
        rows.scales = self.row_scales(&rows, &space)?;
        let mut model = Model::new(self.map.density(rows)?, space);
        // In flat space the kernel that is summed is the user's.
        if !model.space().is_flat() || model.density().kernel().is_none() {
            model = model.with_user_kernel(user_kernel);
        }
        self.add_notes(&mut model, notes);
        Ok(model)
    }

    /// The factor on the bandwidth of each row of the sample, if they differ.
    fn row_scales(&self, rows: &RowDensity, space: &Space) -> Result<Option<Vec<f64>>> {
        match (self.adaptive, self.scales) {
            (None, None) => Ok(None),
            (Some(_), Some(_)) => Err(Error::unsupported(
                "give either a sensitivity or a scale for each row, not both",
            )),
            (Some(sensitivity), _) => {
                let corrected = self.map.pilot(rows, &self.control)?;
                let rows = corrected.as_deref().unwrap_or(rows);
                let folded = Folded { sums: rows.sums(), edges: space.edges() };
                let factors =
                    || abramson_factors(&folded, &rows.kernel, sensitivity, &self.control);
                self.control.timed("pilot", factors).map(Some)
            }
            (_, Some(scales)) => {
                check_scales(scales, rows.row_count())?;
                Ok(Some(rows.sample().input_rows().map(|row| scales[row]).collect()))
            }
        }
    }

    #[cfg(feature = "nufft")]
    fn fit_self_consistent(
        &self,
        data: Points<'_>,
        space: Space,
        options: &SelfConsistentOptions,
    ) -> Result<Model> {
        let control = &self.control;
        let placed = space.place_all(data);
        let points = Points::trusted(&placed, space.dimensions());
        // A sample copies the rows, which is needed only to drop those of weight 0.
        let is_weighted = self.weights.is_some() || self.counts.is_some();
        let sample = is_weighted.then(|| self.sample_of(&placed, &space)).transpose()?;
        let note = sample.as_ref().and_then(|sample| self.note_on_counts(sample, 1.0));
        note.iter().for_each(|note| control.note(note));
        let estimate = control.timed("self-consistent fit", || match &sample {
            Some(sample) => SelfConsistent::from_sample(sample, None, options, control),
            None => SelfConsistent::fit(points, None, options, control),
        })?;
        // The observer has heard these already.
        let notes = note.into_iter().chain(estimate.notes().to_vec()).collect();
        let mut model = Model::new(Arc::new(estimate), space);
        model.notes = notes;
        Ok(model)
    }
}
