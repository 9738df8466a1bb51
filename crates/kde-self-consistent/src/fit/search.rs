//! Widens the band of modes until the accepted ones lie well inside it.
//!
//! How many modes a density needs is known only after they are computed. So the search starts with
//! a small band, and after each transform compares the accepted modes' extent with it, axis by
//! axis:
//!
//! | The extent | The next band |
//! |---|---|
//! | Leaves the wanted margin, in which islands would show | The same |
//! | Touches the band's end, so the true extent is unknown | Several times wider |
//! | Lies between those | Wide enough for the margin, and a quarter more |
//!
//! It stops when nothing more is wanted, or when `max_cells` allows too little more.

use kde_core::{Control, Result};
use kde_fourier::{MOST_AXES, ModeBand, fine_grid_cells};

use super::regions::{ModeRegions, TOUCHING_SHARE, extent_of};
use crate::chunks::AllRows;
use crate::fourier_sum::FourierSum;
use crate::options::{ModeFilter, SelfConsistentOptions};
use crate::period::{AxisEnds, AxisVector, PeriodFrame};
use crate::rows::WeightedRows;

/// The highest mode of any one axis.
const HIGHEST_MODE: usize = 1 << 18;

// These are empirical, and are for one to four dimensions.
/// The band should be this many times the accepted extent.
const MARGINS: [usize; MOST_AXES] = [3, 3, 3, 2];
/// The factor by which an axis grows when the accepted modes touch its end.
const GROWTHS: [usize; MOST_AXES] = [8, 3, 2, 2];
/// The highest mode of the first band.
const FIRST_BANDS: [usize; MOST_AXES] = [512, 40, 20, 8];
/// From `MANY_ROWS` on, a second transform costs more than a generous first band does.
const GENEROUS_FIRST_BANDS: [usize; MOST_AXES] = [1024, 64, 24, 10];
const MANY_ROWS: u64 = 10_000;

/// The search for a band that holds the accepted modes.
pub struct BandSearch<'a> {
    pub rows: WeightedRows<'a>,
    /// All the rows, if `rows` is a subsample.
    pub all: Option<AllRows<'a>>,
    /// The Nyquist frequency of each axis's rounding, in cycles per unit, or infinity.
    pub nyquist: AxisVector,
    pub options: &'a SelfConsistentOptions,
    pub control: &'a Control,
}

impl BandSearch<'_> {
    /// The last regions, and the axes that wanted more modes than the budget allows.
    pub fn run(&self, frame: &PeriodFrame) -> Result<(ModeRegions, Vec<bool>)> {
        let dimensions = frame.axes.len();
        let margin = MARGINS[dimensions - 1];
        let growth = GROWTHS[dimensions - 1];
        let first_bands =
            if self.rows.written_len() < MANY_ROWS { FIRST_BANDS } else { GENEROUS_FIRST_BANDS };
        // Modes past the Nyquist frequency are of no use.
        let useful = |axis: usize, highest: usize| match frame.is_aligned() {
            true => {
                highest.min((self.nyquist[axis] / frame.phases.matrix[axis][axis]).ceil() as usize)
            }
            false => highest,
        };
        let first = |axis: usize| {
            // A mirror doubles the period, and so the modes that the same detail needs.
            let is_doubled = dimensions == 2 && frame.axes[axis].ends != AxisEnds::Open;
            useful(axis, first_bands[dimensions - 1] << usize::from(is_doubled))
        };
        let first: Vec<usize> = (0..dimensions).map(first).collect();
        let mut highest = self.affordable(&vec![1; dimensions], first);
        // The other filters count islands, so a wider band would always give them more.
        let filter = match self.options.filter {
            ModeFilter::Islands => ModeFilter::Islands,
            _ => ModeFilter::Central,
        };
        let mut may_trade = true;
        loop {
            let regions = self.regions(frame, &highest)?;
            let extent = extent_of(&regions.accepted(filter));
            let touches =
                |axis: usize| extent[axis] as f64 >= TOUCHING_SHARE * highest[axis] as f64;
            let want = |axis: usize| match (extent[axis], highest[axis]) {
                (reach, now) if margin * reach <= now => now,
                (_, now) if touches(axis) => useful(axis, growth * now),
                (reach, _) => useful(axis, margin * (reach + reach / 4 + 1)),
            };
            let wanted: Vec<usize> = (0..dimensions).map(want).collect();
            let wants_more: Vec<bool> = wanted.iter().zip(&highest).map(|(a, b)| a > b).collect();
            // Some axis must gain over a tenth.
            let is_worth_a_transform =
                |next: &[usize]| next.iter().zip(&highest).any(|(a, b)| 10 * a > 11 * b);
            let mut next = self.affordable(&highest, wanted.clone());
            let is_truncated = |axis: usize| wants_more[axis] && touches(axis);
            if !is_worth_a_transform(&next)
                && (0..dimensions).any(is_truncated)
                && std::mem::take(&mut may_trade)
            {
                // The other axes give up their margins to those that would be cut off.
                let keep = |axis: usize| highest[axis].min(extent[axis] * 4 / 3 + 2);
                let aim = |axis: usize| if is_truncated(axis) { wanted[axis] } else { keep(axis) };
                let least: Vec<usize> = (0..dimensions).map(keep).collect();
                next = self.affordable(&least, (0..dimensions).map(aim).collect());
            }
            if next == highest || !(is_worth_a_transform(&next) || next == wanted) {
                return Ok((regions, wants_more));
            }
            highest = next;
        }
    }

    /// As much of the way from `now` to `wanted` as `max_cells` allows, backing off by 3% at a
    /// time.
    fn affordable(&self, now: &[usize], mut wanted: Vec<usize>) -> Vec<usize> {
        wanted.iter_mut().for_each(|highest| *highest = HIGHEST_MODE.min(*highest));
        while fine_grid_cells(&wanted) > self.options.max_cells as f64 && wanted != now {
            for (wanted, &now) in wanted.iter_mut().zip(now) {
                *wanted = now.max(*wanted - wanted.div_ceil(32));
            }
        }
        wanted
    }

    fn regions(&self, frame: &PeriodFrame, highest: &[usize]) -> Result<ModeRegions> {
        self.control.explain(|| format!("self-consistent: transforming up to modes {highest:?}"));
        let band = ModeBand::new(highest)?;
        let accuracy = self.options.accuracy;
        let spectrum =
            FourierSum::of_rows(self.rows, self.all, band, frame, accuracy, self.control)?;
        Ok(ModeRegions::new(spectrum, self.rows.effective_len, frame, &self.nyquist))
    }
}
