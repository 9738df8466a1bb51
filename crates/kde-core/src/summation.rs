//! Sums whose rounding does not grow with the number of terms.

/// Adds by halves, so the error grows only with the logarithm of the length.
pub fn sum(values: &[f64]) -> f64 {
    if values.len() > 256 {
        let (left, right) = values.split_at(values.len() / 2);
        return sum(left) + sum(right);
    }
    let (blocks, rest) = values.as_chunks::<8>();
    let mut lanes = [0.0; 8];
    for block in blocks {
        lanes.iter_mut().zip(block).for_each(|(lane, value)| *lane += value);
    }
    lanes.iter().chain(rest).sum()
}

/// A running sum that carries what each addition rounds away.
#[derive(Debug, Clone, Copy, Default)]
pub struct RunningSum {
    rounded: f64,
    lost: f64,
}

impl RunningSum {
    /// Adds one finite term.
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let total = self.rounded + term;
        let taken = total - self.rounded;
        self.lost += (self.rounded - (total - taken)) + (term - taken);
        self.rounded = total;
    }

    /// Multiplies all that has been added.
    #[inline(always)]
    pub fn scale(&mut self, factor: f64) {
        self.rounded *= factor;
        self.lost *= factor;
    }

    /// The sum so far.
    #[inline(always)]
    pub fn total(self) -> f64 {
        self.rounded + self.lost
    }
}

/// ln(eᵃ + eᵇ), where either may be −∞.
pub fn log_add(a: f64, b: f64) -> f64 {
    let (small, large) = if a < b { (a, b) } else { (b, a) };
    if small == f64::NEG_INFINITY { large } else { large + (small - large).exp().ln_1p() }
}
