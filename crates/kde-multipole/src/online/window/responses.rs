//! The responses of a window's rows: their check, and a lower bound on their range, to which a
//! regression's tolerance is relative.

use kde_core::{Error, ErrorKind, Result};
use kde_engine::online::OnlineRow;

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

/// A row with an extreme response.
#[derive(Debug, Clone, Copy)]
pub(super) struct ExtremeRow {
    pub serial: u64,
    pub response: f64,
}

/// A low row and a high row of the window. The true range of the responses is at least theirs.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ResponseRange {
    pub low: Option<ExtremeRow>,
    pub high: Option<ExtremeRow>,
}

impl ResponseRange {
    /// Among equals the newest wins, since it is the last to leave.
    #[inline]
    pub fn include(&mut self, OnlineRow { serial, response, .. }: OnlineRow<'_>) {
        if self.low.is_none_or(|low| response <= low.response) {
            self.low = Some(ExtremeRow { serial, response });
        }
        if self.high.is_none_or(|high| response >= high.response) {
            self.high = Some(ExtremeRow { serial, response });
        }
    }

    /// Forgets both if either is the row that leaves.
    #[inline]
    pub fn exclude(&mut self, serial: u64) {
        if [self.low, self.high].iter().flatten().any(|row| row.serial == serial) {
            *self = Self::default();
        }
    }

    /// The low and the high response, or zeros.
    pub fn ends(self) -> (f64, f64) {
        self.low.zip(self.high).map_or((0.0, 0.0), |(low, high)| (low.response, high.response))
    }
}
