//! The rent-or-buy rule for one summary, in predicted nanoseconds and never by a clock.
//!
//! While the summary does not exist, the balance is the time that it would have saved, and it is
//! built once that covers its build. While it exists, the balance is a starting credit plus what it
//! has saved less its upkeep, and it is dropped once that is below 0. So a wrong choice costs a
//! bounded share of the time, whatever calls come next.

use kde_core::Result;
use kde_core::bytes::{Reader, Writer};

/// Each time that a summary is dropped, the next one must promise so many times the savings.
const BACKOFF_GROWTH: f64 = 4.0;
/// No summary must promise more than so many times the cost of its build.
const MOST_BACKOFF: f64 = 256.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Ledger {
    balance: f64,
    /// A factor on the cost of a build, so that a summary that keeps failing is tried ever more rarely.
    backoff: f64,
}

impl Default for Ledger {
    fn default() -> Self {
        Self { balance: 0.0, backoff: 1.0 }
    }
}

impl Ledger {
    /// Records what a summary that does not exist would have saved, or if negative, cost.
    #[inline]
    pub fn record_missed_saving(&mut self, saving: f64) {
        self.balance = (self.balance + saving).max(0.0);
    }

    /// Whether the missed savings would have paid for so many nanoseconds.
    #[inline]
    pub fn covers(&self, cost: f64) -> bool {
        self.balance >= self.backoff * cost
    }

    /// The summary has been built, and may lose `credit` before it is dropped.
    pub fn record_build(&mut self, credit: f64) {
        self.balance = credit;
    }

    /// Starts again from 0, with the backoff as it is.
    pub fn clear_balance(&mut self) {
        self.balance = 0.0;
    }

    /// Records what the summary saved on a query. The balance stops at `cap`, so that a good past
    /// does not carry a bad present for long.
    #[inline]
    pub fn record_saving(&mut self, saving: f64, cap: f64) {
        self.balance += saving;
        if self.balance > cap && saving > 0.0 {
            *self = Self { balance: cap, backoff: 1.0 };
        }
    }

    /// Records the time that an update of the summary took.
    #[inline]
    pub fn record_upkeep(&mut self, cost: f64) {
        self.balance -= cost;
    }

    #[inline]
    pub fn is_overdrawn(&self) -> bool {
        self.balance < 0.0
    }

    /// The summary has been dropped, because it did not pay or did not fit in memory.
    pub fn record_drop(&mut self) {
        *self = Self { balance: 0.0, backoff: (BACKOFF_GROWTH * self.backoff).min(MOST_BACKOFF) };
    }

    pub fn save_state(&self, state: &mut Writer) {
        state.floats(&[self.balance, self.backoff]);
    }

    pub fn restore_state(state: &mut Reader<'_>) -> Result<Self> {
        let [balance, backoff] = state.array()?;
        Ok(Self { balance, backoff })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_is_built_once_it_would_have_paid_and_later_after_each_failure() {
        let mut ledger = Ledger::default();
        for wanted in [10, 40, 160] {
            let mut queries = 0;
            while !ledger.covers(1000.0) {
                ledger.record_missed_saving(100.0);
                queries += 1;
            }
            assert_eq!(queries, wanted);
            ledger.record_build(500.0);
            ledger.record_upkeep(500.0);
            assert!(!ledger.is_overdrawn());
            ledger.record_upkeep(1.0);
            assert!(ledger.is_overdrawn());
            ledger.record_drop();
        }
    }
}
