//! What to do when the accepted modes do not die out before the last usable frequency.
//!
//! That frequency is the end of the band, or the Nyquist frequency of a rounded column. The
//! spectrum of a smooth density decays well before it, so one that does not shows a defect of the
//! data:
//!
//! | The spectrum | Likely cause | Outcome |
//! |---|---|---|
//! | The central region has no end | One heavy value, or too wide a spread | An error |
//! | Islands do not decay | Heaped values | Far islands are dropped, with a note |
//! | The noise is above 1/n | Duplicated rows | A note |
//! | Accepted modes reach the last frequency | Coarse rounding, or a sharp edge | A note |

use kde_core::{Error, ErrorKind, Result};

use super::column::{ColumnSurvey, CommonestValue, DistinctValue};
use super::regions::{ModeRegion, ModeRegions, TOUCHING_SHARE, extent_of};
use crate::fourier_sum::FourierSum;
use crate::messages::three_digits;
use crate::options::{ModeFilter, SelfConsistentOptions};
use crate::period::{AxisVector, PeriodFrame};
use crate::rows::WeightedRows;

// These thresholds are empirical.
/// With more rounding steps than this in the period, the rounding is fine.
const FINE_ROUNDING_STEPS: f64 = 128.0;
/// With no more steps than this, clusters may be only a few steps wide.
const COARSE_ROUNDING_STEPS: f64 = 512.0;
/// Decay is judged between the islands in two ranges, which start at these shares of the last
/// usable frequency.
const MIDDLE_RANGE: f64 = 1.0 / 12.0;
const OUTER_RANGE: f64 = 1.0 / 3.0;
/// The outer peak's largest share of the middle one that counts as decay. The power of a jump in
/// the density, the slowest decay that is real, falls 16-fold between the two.
const DECAYED: f64 = 0.25;

/// The last spectrum of a fit, with all that is needed to judge it.
pub struct FitDiagnosis<'a> {
    pub options: &'a SelfConsistentOptions,
    pub regions: &'a ModeRegions,
    pub frame: &'a PeriodFrame,
    /// For each axis, half a cycle per rounding step, or infinity.
    pub nyquist: &'a AxisVector,
    /// For each axis, whether more modes were wanted than could be had.
    pub wants_more: &'a [bool],
    /// The rows in the data's units. Without them the caller chose the modes.
    pub rows: Option<WeightedRows<'a>>,
    /// The number of rows that each of those stands for, if they are a subsample.
    pub rows_per_sampled_row: f64,
}

impl FitDiagnosis<'_> {
    /// The estimate's Fourier series, with a note for each compromise.
    pub fn filtered_spectrum(&self, notes: &mut Vec<String>) -> Result<FourierSum> {
        let filter = self.options.filter;
        let axes = 0..self.frame.axes.len();
        let mut accepted = self.regions.accepted(filter);
        for axis in axes.clone() {
            self.check_central(axis)?;
        }
        if filter == ModeFilter::Islands
            && let Some(axis) = axes.clone().find(|&axis| self.islands_persist(&accepted, axis))
        {
            accepted = self.drop_far_islands(&accepted, axis, notes)?;
        } else if self.regions.noise > 1.0 {
            self.note_repeats(notes);
        }
        for axis in axes {
            if self.share_of_nyquist(&accepted, axis) >= TOUCHING_SHARE {
                notes.push(format!(
                    "axis {axis} is rounded to steps of {}, so the estimate shows nothing finer",
                    self.options.kind(axis).describe_length(0.5 / self.nyquist[axis])
                ));
            } else if self.wants_more[axis] && self.share_of_band(&accepted, axis) >= TOUCHING_SHARE
            {
                notes.push(format!(
                    "axis {axis} has detail beyond the last mode computed, so sharp edges are \
                     blurred; give `bounds` if the data end abruptly, or allow more modes"
                ));
            }
        }
        self.regions.filtered(&accepted)
    }

    /// How far the regions reach along an axis, as a share of the band.
    fn share_of_band(&self, regions: &[&ModeRegion], axis: usize) -> f64 {
        extent_of(regions)[axis] as f64 / self.regions.spectrum.band.highest()[axis].max(1) as f64
    }

    /// The same as a share of the Nyquist frequency. It counts the next mode too, since that
    /// frequency may fall between two modes that are far apart.
    fn share_of_nyquist(&self, regions: &[&ModeRegion], axis: usize) -> f64 {
        if self.nyquist[axis].is_infinite() {
            return 0.0;
        }
        let each =
            self.regions.powers(regions).map(|(wave, _)| self.frame.frequency(wave, axis).abs());
        (each.fold(0.0, f64::max) + self.frame.phases.matrix[axis][axis]) / self.nyquist[axis]
    }

    fn steps_in_period(&self, axis: usize) -> f64 {
        2.0 * self.nyquist[axis] / self.frame.phases.matrix[axis][axis]
    }

    fn commonest(&self, axis: usize) -> Option<CommonestValue> {
        let column = ColumnSurvey::new(self.rows?, axis, usize::MAX);
        let mut commonest = column.commonest(0.5 / self.nyquist[axis])?;
        commonest.value.rows = (commonest.value.rows as f64 * self.rows_per_sampled_row) as usize;
        Some(commonest)
    }

    /// Adds a note on repeats that raise the noise, although the accepted modes do die out.
    fn note_repeats(&self, notes: &mut Vec<String>) {
        let repeated =
            |axis: usize| Some((axis, self.commonest(axis).filter(|found| found.is_spike)?.value));
        let each = (0..self.frame.axes.len()).filter_map(repeated);
        if let Some((axis, value)) = each.max_by(|(_, a), (_, b)| a.share.total_cmp(&b.share)) {
            notes.push(format!(
                "values repeat more than rounding explains (on axis {axis} {}), so the estimate \
                 may show bumps that are not real",
                self.describe_repeats(axis, value)
            ));
        }
    }

    /// Fails if even the central region has no end, for then no filter gives a density.
    fn check_central(&self, axis: usize) -> Result<()> {
        let central = [&self.regions.central];
        let is_truncated =
            self.wants_more[axis] && self.share_of_band(&central, axis) >= TOUCHING_SHARE;
        // On few steps, a common value is a feature of the distribution.
        let is_fine = self.steps_in_period(axis) > FINE_ROUNDING_STEPS;
        if !(is_truncated || is_fine && self.share_of_nyquist(&central, axis) >= TOUCHING_SHARE) {
            return Ok(());
        }
        match self.commonest(axis) {
            // A share over 2/√n keeps |C|² above the threshold at every frequency.
            Some(CommonestValue { value, is_spike: true })
                if value.share > 2.0 / self.regions.effective_len.sqrt() =>
            {
                let problem = format!(
                    "{}, which no smooth density can give, so the self-consistent estimate would \
                     be a spike; drop those rows, or use a fixed kernel such as gaussian",
                    self.describe_repeats(axis, value)
                );
                Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis))
            }
            _ if is_truncated && self.rows.is_some() => Err(too_wide(axis)),
            _ => Ok(()),
        }
    }

    /// Whether the islands are as high near the last usable frequency as well before it.
    fn islands_persist(&self, accepted: &[&ModeRegion], axis: usize) -> bool {
        let highest = self.regions.spectrum.band.highest()[axis].max(1) as f64;
        let mut middle_peak = 0.0f64;
        let mut outer_peak = 0.0f64;
        for (wave, power) in self.regions.powers(&accepted[1..]) {
            let share = match self.wants_more[axis] {
                true => wave[axis].abs() as f64 / highest,
                false => self.frame.frequency(wave, axis).abs() / self.nyquist[axis],
            };
            if share > OUTER_RANGE {
                outer_peak = outer_peak.max(power);
            } else if share > MIDDLE_RANGE {
                middle_peak = middle_peak.max(power);
            }
        }
        outer_peak > DECAYED * middle_peak && !self.is_coarse_pattern(accepted, axis)
    }

    /// Whether the islands come from clusters that are only a few rounding steps wide. Those fill
    /// over two thirds of the few modes that there are, whereas heaps leave most of them empty.
    fn is_coarse_pattern(&self, accepted: &[&ModeRegion], axis: usize) -> bool {
        let mut filled = vec![false; extent_of(accepted)[axis] + 1];
        self.regions
            .powers(accepted)
            .for_each(|(wave, _)| filled[wave[axis].unsigned_abs()] = true);
        let is_dense = 3 * filled.iter().filter(|&&filled| filled).count() > 2 * filled.len();
        !self.wants_more[axis] && is_dense && self.steps_in_period(axis) <= COARSE_ROUNDING_STEPS
    }

    /// Keeps the islands that are contiguous with the centre, or none if even those persist.
    fn drop_far_islands<'a>(
        &self,
        accepted: &[&'a ModeRegion],
        axis: usize,
        notes: &mut Vec<String>,
    ) -> Result<Vec<&'a ModeRegion>> {
        let mut kept = ModeRegions::contiguous(accepted);
        let commonest = self.commonest(axis);
        let mut outcome = "the estimate smooths over it";
        if (0..self.frame.axes.len()).any(|axis| self.islands_persist(&kept, axis)) {
            if self.rows.is_some() && commonest.is_none() {
                return Err(too_wide(axis));
            }
            kept.truncate(1);
            outcome = "the estimate keeps only the central modes, and may merge separate clusters";
        }
        let example =
            commonest.map(|found| format!(" ({})", self.describe_repeats(axis, found.value)));
        notes.push(format!(
            "axis {axis} has detail at every scale, as heaped or repeated values give{}; {outcome}",
            example.unwrap_or_default()
        ));
        Ok(kept)
    }

    fn describe_repeats(&self, axis: usize, value: DistinctValue) -> String {
        let at = self.options.kind(axis).describe(value.at);
        let share = three_digits(100.0 * value.share);
        format!("the value {at} is repeated in {} rows, {share}% of the data", value.rows)
    }
}

fn too_wide(axis: usize) -> Error {
    let problem = "the spread is too wide for its finest detail: the self-consistent estimate \
                   would pass its limit on memory; try `log_axis`, drop outliers, or use a fixed \
                   kernel such as gaussian";
    Error::new(ErrorKind::TooLarge, problem).on_axis(axis)
}
