//! Spreading by cells where the box is too large for the cache.
//!
//! One counting sort puts the points into *bands* of a few rows of cells. Each band is then a small
//! box of its own, whose moments stay in the cache and are never all held at once.

use kde_core::{Control, Floats, Points, Result};

use super::cells::CellBox;
use crate::field::SourceField;

/// The cells of a band. Their moments take 1 MB.
const BAND_CELLS: usize = 2048;

impl CellBox<'_> {
    /// As [`Self::spread`], in two dimensions.
    pub fn spread_by_bands(
        &self,
        points: Points<'_>,
        masses: Option<&[f64]>,
        field: &mut SourceField,
        control: &Control,
    ) -> Result<Vec<u32>> {
        let band_rows = (BAND_CELLS / self.columns).max(1);
        let count = self.rows.div_ceil(band_rows);
        let cells_per_band = (band_rows * self.columns) as u32;
        let spare = self.len() as u32;
        // The points outside the box make one more band, which is not spread.
        let mut bands: Vec<u32> = Vec::with_capacity(points.len());
        let outside = self.for_each_block(points, 0..points.len(), control, |_, slots, _| {
            let band =
                |&slot: &u32| if slot == spare { count as u32 } else { slot / cells_per_band };
            bands.extend(slots.iter().map(band));
        })?;

        let mut ends = vec![0; count + 1];
        bands.iter().for_each(|&band| ends[band as usize] += 1);
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let starts = ends.clone();
        let mut coordinates = Floats::zeros(2 * points.len());
        let mut sorted_masses = masses.map(|masses| Floats::zeros(masses.len()));
        let sorted = coordinates.as_chunks_mut::<2>().0;
        for (row, (&band, point)) in
            bands.iter().zip(points.coordinates().as_chunks().0).enumerate()
        {
            let slot = &mut ends[band as usize];
            sorted[*slot] = *point;
            if let (Some(sorted), Some(masses)) = (&mut sorted_masses, masses) {
                sorted[*slot] = masses[row];
            }
            *slot += 1;
        }
        drop(bands);

        let sorted = Points::trusted(&coordinates, 2);
        let jobs = (0..count).flat_map(|band| {
            let cells = self.some_rows(band * band_rows..self.rows.min((band + 1) * band_rows));
            cells.parts(starts[band]..ends[band]).map(move |part| (cells, part))
        });
        let parts = control.map("spreading", jobs, |(cells, part)| {
            cells.spread_part(sorted, sorted_masses.as_deref(), part, control)
        })?;
        parts.iter().for_each(|part| part.add_to(field, control.level()));
        Ok(outside)
    }
}
