//! Widens the band of modes until the accepted ones lie well inside it.

use kde_core::{Control, Result};

use super::column::Rows;
use super::frame::{Ends, Frame, Vector};
use super::options::{ModeFilter, SelfConsistentOptions};
use super::regions::{Regions, extent_of};
use super::series::Series;
use super::verdict::TOUCHING;
use super::whole::AllRows;
use kde_fourier::Band;
use kde_fourier::Nufft;

/// The highest mode of any one axis.
const HIGHEST: usize = 1 << 18;

/// The search for a band that holds the accepted modes.
pub struct Search<'a> {
    pub rows: Rows<'a>,
    /// All the rows, if those are a draw.
    pub all: Option<AllRows<'a>>,
    pub caps: Vector,
    pub options: &'a SelfConsistentOptions,
    pub control: &'a Control,
}

impl Search<'_> {
    /// The last regions, and the axes that wanted more modes than the budget allows.
    pub fn run(&self, frame: &Frame) -> Result<(Regions, Vec<bool>)> {
        let dimensions = frame.axes.len();
        // The band is this many times the accepted extent: the margin is where islands show up.
        let margin = [3, 3, 3, 2][dimensions - 1];
        let leap = [8, 3, 2, 2][dimensions - 1];
        // A pass over many rows costs more than a generous band does.
        let starts =
            if self.rows.written_len() < 10_000 { [512, 40, 20, 8] } else { [1024, 64, 24, 10] };
        let useful = |axis: usize, highest: usize| match frame.is_aligned() {
            true => {
                highest.min((self.caps[axis] / frame.phases.matrix[axis][axis]).ceil() as usize)
            }
            false => highest,
        };
        let first = |axis: usize| {
            let halved = dimensions == 2 && frame.axes[axis].ends != Ends::Open;
            useful(axis, starts[dimensions - 1] << usize::from(halved))
        };
        let first: Vec<usize> = (0..dimensions).map(first).collect();
        let mut highest = self.afford(&vec![1; dimensions], first);
        let decisive = match self.options.filter {
            ModeFilter::Islands => ModeFilter::Islands,
            _ => ModeFilter::Central,
        };
        let mut may_trade = true;
        loop {
            let regions = self.regions(frame, &highest)?;
            let extent = extent_of(&regions.accepted(decisive));
            let touches = |axis: usize| extent[axis] as f64 >= TOUCHING * highest[axis] as f64;
            let want = |axis: usize| match (extent[axis], highest[axis]) {
                (reach, now) if margin * reach <= now => now,
                (_, now) if touches(axis) => useful(axis, leap * now),
                (reach, _) => useful(axis, margin * (reach + reach / 4 + 1)),
            };
            let wanted: Vec<usize> = (0..dimensions).map(want).collect();
            let starved: Vec<bool> = wanted.iter().zip(&highest).map(|(a, b)| a > b).collect();
            let gains = |next: &[usize]| next.iter().zip(&highest).any(|(a, b)| 10 * a > 11 * b);
            let mut next = self.afford(&highest, wanted.clone());
            let is_cut = |axis: usize| starved[axis] && touches(axis);
            if !gains(&next) && (0..dimensions).any(is_cut) && std::mem::take(&mut may_trade) {
                // The other axes give up their margins to those that would be cut off.
                let keep = |axis: usize| highest[axis].min(extent[axis] * 4 / 3 + 2);
                let aim = |axis: usize| if is_cut(axis) { wanted[axis] } else { keep(axis) };
                let least: Vec<usize> = (0..dimensions).map(keep).collect();
                next = self.afford(&least, (0..dimensions).map(aim).collect());
            }
            if next == highest || !(gains(&next) || next == wanted) {
                return Ok((regions, starved));
            }
            highest = next;
        }
    }

    /// As much of the way from `now` to `wanted` as the budget allows.
    fn afford(&self, now: &[usize], mut wanted: Vec<usize>) -> Vec<usize> {
        wanted.iter_mut().for_each(|highest| *highest = HIGHEST.min(*highest));
        while Nufft::cells_for(&wanted) > self.options.max_cells as f64 && wanted != now {
            for (wanted, &now) in wanted.iter_mut().zip(now) {
                *wanted = now.max(*wanted - wanted.div_ceil(32));
            }
        }
        wanted
    }

    fn regions(&self, frame: &Frame, highest: &[usize]) -> Result<Regions> {
        self.control.explain(|| format!("self-consistent: transforming up to modes {highest:?}"));
        let band = Band::new(highest)?;
        let accuracy = self.options.accuracy;
        let spectrum = Series::of_rows(self.rows, self.all, band, frame, accuracy, self.control)?;
        Ok(Regions::new(spectrum, self.rows.effective_len, frame, &self.caps))
    }
}
