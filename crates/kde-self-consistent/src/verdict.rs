//! What to do when the accepted modes do not die out before the last that can be used.

use kde_core::{Error, ErrorKind, Result};

use super::column::{Column, Rows, Value};
use super::frame::{Frame, Vector};
use super::options::{ModeFilter, SelfConsistentOptions};
use super::regions::{Region, Regions, cycles, extent_of};
use super::series::Series;

/// A region that reaches this share of the last usable frequency may be cut off by it.
pub const TOUCHING: f64 = 0.8;

/// The last spectrum of a fit.
pub struct Evidence<'a> {
    pub options: &'a SelfConsistentOptions,
    pub regions: &'a Regions,
    pub frame: &'a Frame,
    /// Half a cycle per rounding step, or infinite.
    pub caps: &'a Vector,
    /// For each axis, whether more modes were wanted than could be had.
    pub starved: &'a [bool],
    /// The rows in the data's units. Without them the caller chose the modes.
    pub rows: Option<Rows<'a>>,
    /// The number of rows that each of those stands for, if they are a draw.
    pub stands_for: f64,
}

impl Evidence<'_> {
    /// The estimate's Fourier sum, with a note for each compromise.
    pub fn decide(&self, notes: &mut Vec<String>) -> Result<Series> {
        let filter = self.options.filter;
        let axes = 0..self.frame.axes.len();
        let mut accepted = self.regions.accepted(filter);
        for axis in axes.clone() {
            self.check_central(axis)?;
        }
        if filter == ModeFilter::Islands
            && let Some(axis) = axes.clone().find(|&axis| self.persists(&accepted, axis))
        {
            accepted = self.fall_back(&accepted, axis, notes)?;
        } else if self.regions.noise > 1.0 {
            self.note_repeats(notes);
        }
        for axis in axes {
            if self.share_of_cap(&accepted, axis) >= TOUCHING {
                notes.push(format!(
                    "axis {axis} is rounded to steps of {}, so the estimate shows nothing finer",
                    self.options.kind(axis).describe_length(0.5 / self.caps[axis])
                ));
            } else if self.starved[axis] && self.share_of_band(&accepted, axis) >= TOUCHING {
                notes.push(format!(
                    "axis {axis} has detail beyond the last mode computed, so sharp edges are \
                     blurred; give `bounds` if the data end abruptly, or allow more modes"
                ));
            }
        }
        self.regions.filtered(&accepted)
    }

    fn share_of_band(&self, regions: &[&Region], axis: usize) -> f64 {
        extent_of(regions)[axis] as f64 / self.regions.spectrum.band.highest()[axis].max(1) as f64
    }

    /// Counts the next mode too, since the cap may fall between two that are far apart.
    fn share_of_cap(&self, regions: &[&Region], axis: usize) -> f64 {
        if self.caps[axis].is_infinite() {
            return 0.0;
        }
        let each =
            self.regions.powers(regions).map(|(wave, _)| cycles(self.frame, wave, axis).abs());
        (each.fold(0.0, f64::max) + self.frame.phases.matrix[axis][axis]) / self.caps[axis]
    }

    fn steps_in_period(&self, axis: usize) -> f64 {
        2.0 * self.caps[axis] / self.frame.phases.matrix[axis][axis]
    }

    fn commonest(&self, axis: usize) -> Option<(Value, bool)> {
        let column = Column::new(self.rows?, axis, usize::MAX);
        let (value, towers) = column.commonest(0.5 / self.caps[axis])?;
        Some((Value { rows: (value.rows as f64 * self.stands_for) as usize, ..value }, towers))
    }

    /// Tells of repeats that raise the noise but leave the accepted modes an end.
    fn note_repeats(&self, notes: &mut Vec<String>) {
        let repeated = |axis: usize| Some((axis, self.commonest(axis).filter(|found| found.1)?.0));
        let each = (0..self.frame.axes.len()).filter_map(repeated);
        if let Some((axis, value)) = each.max_by(|a, b| a.1.share.total_cmp(&b.1.share)) {
            notes.push(format!(
                "values repeat more than rounding explains (on axis {axis} {}), so the estimate \
                 may show bumps that are not real",
                self.repeats(axis, value)
            ));
        }
    }

    /// Fails if even the central region has no end, for then no filter gives a density.
    fn check_central(&self, axis: usize) -> Result<()> {
        let central = [&self.regions.central];
        let is_cut = self.starved[axis] && self.share_of_band(&central, axis) >= TOUCHING;
        // On few steps, a common value is a feature of the distribution.
        let is_fine = self.steps_in_period(axis) > 128.0;
        if !(is_cut || is_fine && self.share_of_cap(&central, axis) >= TOUCHING) {
            return Ok(());
        }
        match self.commonest(axis) {
            // Such a share alone keeps C above the threshold.
            Some((value, true)) if value.share > 2.0 / self.regions.effective_len.sqrt() => {
                let problem = format!(
                    "{}, which no smooth density can give, so the self-consistent estimate would \
                     be a spike; drop those rows, or use a fixed kernel such as gaussian",
                    self.repeats(axis, value)
                );
                Err(Error::new(ErrorKind::NoSpread, problem).on_axis(axis))
            }
            _ if is_cut && self.rows.is_some() => Err(too_wide(axis)),
            _ => Ok(()),
        }
    }

    /// Whether the islands are as high near the last usable frequency as well before it.
    fn persists(&self, accepted: &[&Region], axis: usize) -> bool {
        let highest = self.regions.spectrum.band.highest()[axis].max(1) as f64;
        let mut peaks = [0.0f64; 2];
        for (wave, power) in self.regions.powers(&accepted[1..]) {
            let share = match self.starved[axis] {
                true => wave[axis].abs() as f64 / highest,
                false => cycles(self.frame, wave, axis).abs() / self.caps[axis],
            };
            if share > 1.0 / 12.0 {
                let peak = &mut peaks[usize::from(share > 1.0 / 3.0)];
                *peak = peak.max(power);
            }
        }
        // A jump's power falls 16-fold between the two.
        peaks[1] > 0.25 * peaks[0] && !self.is_coarse_pattern(accepted, axis)
    }

    /// Clusters that are only a few rounding steps wide fill the few modes that there are,
    /// whereas heaps leave most of them empty.
    fn is_coarse_pattern(&self, accepted: &[&Region], axis: usize) -> bool {
        let mut filled = vec![false; extent_of(accepted)[axis] + 1];
        self.regions
            .powers(accepted)
            .for_each(|(wave, _)| filled[wave[axis].unsigned_abs()] = true);
        let is_dense = 3 * filled.iter().filter(|&&filled| filled).count() > 2 * filled.len();
        !self.starved[axis] && is_dense && self.steps_in_period(axis) <= 512.0
    }

    fn fall_back<'a>(
        &self,
        accepted: &[&'a Region],
        axis: usize,
        notes: &mut Vec<String>,
    ) -> Result<Vec<&'a Region>> {
        let mut kept = Regions::unbroken(accepted);
        let commonest = self.commonest(axis);
        let mut outcome = "the estimate smooths over it";
        if (0..self.frame.axes.len()).any(|axis| self.persists(&kept, axis)) {
            if self.rows.is_some() && commonest.is_none() {
                return Err(too_wide(axis));
            }
            kept.truncate(1);
            outcome = "the estimate keeps only the central modes, and may merge separate clusters";
        }
        let example = commonest.map(|(value, _)| format!(" ({})", self.repeats(axis, value)));
        notes.push(format!(
            "axis {axis} has detail at every scale, as heaped or repeated values give{}; {outcome}",
            example.unwrap_or_default()
        ));
        Ok(kept)
    }

    fn repeats(&self, axis: usize, value: Value) -> String {
        let at = self.options.kind(axis).describe(value.at);
        let share = short(100.0 * value.share);
        format!("the value {at} is repeated in {} rows, {share}% of the data", value.rows)
    }
}

fn too_wide(axis: usize) -> Error {
    let problem = "the spread is too wide for its finest detail: the self-consistent estimate \
                   would pass its limit on memory; try `log_axis`, drop outliers, or use a fixed \
                   kernel such as gaussian";
    Error::new(ErrorKind::TooLarge, problem).on_axis(axis)
}

/// Three significant digits.
pub fn short(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
