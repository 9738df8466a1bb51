//! Whether a summary is worth having, from counts of predicted nanoseconds and never from a clock.

/// What a summary has saved, or while it does not exist, what it would have saved.
///
/// It is built once the missed savings would have paid for it, and dropped once it has used up a
/// few times that. So a wrong choice costs a bounded share of the time, whatever comes next.
#[derive(Debug, Clone, Copy)]
pub(super) struct Account {
    pub balance: f64,
    /// A factor on the price, which grows each time that the summary disappoints.
    pub doubt: f64,
}

impl Default for Account {
    fn default() -> Self {
        Self { balance: 0.0, doubt: 1.0 }
    }
}

impl Account {
    /// Books a saving, or a cost, that a summary would have had.
    #[inline]
    pub fn imagine(&mut self, saving: f64) {
        self.balance = (self.balance + saving).max(0.0);
    }

    #[inline]
    pub fn can_afford(&self, price: f64) -> bool {
        self.balance >= self.doubt * price
    }

    pub fn open(&mut self, credit: f64) {
        self.balance = credit;
    }

    /// Books a saving, or a cost, of a summary that exists. Savings beyond `most` are not kept, so
    /// that a good past does not carry a bad present for long.
    #[inline]
    pub fn book(&mut self, saving: f64, most: f64) {
        self.balance += saving;
        if self.balance > most && saving > 0.0 {
            *self = Self { balance: most, doubt: 1.0 };
        }
    }

    #[inline]
    pub fn is_overdrawn(&self) -> bool {
        self.balance < 0.0
    }

    pub fn close(&mut self) {
        *self = Self { balance: 0.0, doubt: (4.0 * self.doubt).min(256.0) };
    }
}
