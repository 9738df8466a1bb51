//! What a window knows of its responses' range, which is the yardstick of a regression.

use kde_core::{Error, ErrorKind, Result};
use kde_engine::online::{Centring, Need, Row};

use super::Window;

/// A larger response, times a weight, could overflow.
const LARGEST: f64 = 1e150;

pub(super) fn check(responses: &[f64]) -> Result<()> {
    let Some(row) = responses.iter().position(|response| !(response.abs() <= LARGEST)) else {
        return Ok(());
    };
    let problem = format!(
        "the response is {:e}; it must be finite, and at most {LARGEST:e} in size",
        responses[row]
    );
    Err(Error::new(ErrorKind::NotFinite, problem).at_row(row))
}

/// The serials and responses of a low row and a high row that are there. The true range is at
/// least theirs.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Extremes(pub [Option<(u64, f64)>; 2]);

impl Extremes {
    /// Among equals the newest wins, since it is the last to leave.
    #[inline]
    pub fn take(&mut self, row: Row<'_>) {
        for (extreme, sign) in self.0.iter_mut().zip([-1.0, 1.0]) {
            if extreme.is_none_or(|(_, response)| sign * row.response >= sign * response) {
                *extreme = Some((row.serial, row.response));
            }
        }
    }

    #[inline]
    pub fn lose(&mut self, serial: u64) {
        if self.0.iter().flatten().any(|extreme| extreme.0 == serial) {
            self.0 = [None; 2];
        }
    }

    fn ends(self) -> (f64, f64) {
        self.0[0].zip(self.0[1]).map_or((0.0, 0.0), |(low, high)| (low.1, high.1))
    }
}

impl Window {
    /// The share of a regression's tolerance that a summary may have to meet.
    pub const TIGHTEST_SHARE: f64 = 0.125;

    /// The middle of the responses, for a new summary.
    pub fn centring(&mut self) -> Centring {
        self.extremes = self.extremes_among(self.weighty_places());
        let (low, high) = self.extremes.ends();
        Centring { centre: 0.5 * (low + high), reach: 0.0 }
    }

    /// What a summary's reading must meet for its mean to be within `rtol` of the responses' range.
    /// `None` if the responses have moved so far from its centre that it should be made anew.
    pub fn need_of_mean(&mut self, rtol: f64, centring: Centring) -> Option<Need> {
        // The mean errs by at most 2·reach·bound/sum.
        let share = |extremes: Extremes| {
            let (low, high) = extremes.ends();
            if centring.reach == 0.0 { 1.0 } else { (0.5 * (high - low) / centring.reach).min(1.0) }
        };
        if share(self.extremes) < Self::TIGHTEST_SHARE {
            self.extremes = self.extremes_among(self.spread_places(64));
        }
        let share = share(self.extremes);
        (share >= Self::TIGHTEST_SHARE).then_some(Need { rtol: share * rtol, atol: 0.0 })
    }

    fn extremes_among(&self, places: impl Iterator<Item = usize>) -> Extremes {
        let mut extremes = self.extremes;
        let mut point = self.point.clone();
        places.for_each(|place| extremes.take(self.table.row(place, &mut point)));
        extremes
    }
}
