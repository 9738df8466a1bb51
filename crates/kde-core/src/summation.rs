//! Sums whose rounding does not grow with the number of terms.

/// Pairwise summation, so the error grows only with the logarithm of the length.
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

/// A compensated sum: Knuth's two-sum finds what each addition rounds away, and that is carried.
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

/// How to add two sums that each stand for value·exp(log scale), so that neither overflows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CommonScale {
    /// The log scale of the total.
    pub log_scale: f64,
    /// What the values of the first and of the second sum are multiplied by before they are added.
    pub factors: [f64; 2],
}

impl CommonScale {
    /// The exponential of this is still a float.
    const LARGEST_LOG: f64 = 700.0;

    /// For two sums with these log scales, whose values are at most `magnitudes` in size. Unless the
    /// scales are equal, the larger sum is scaled to about 1.
    #[inline]
    pub fn of(magnitudes: [f64; 2], log_scales: [f64; 2]) -> Self {
        if log_scales[0] == log_scales[1] {
            return Self { log_scale: log_scales[0], factors: [1.0; 2] };
        }
        let log_size = |part: usize| log_scales[part] + magnitudes[part].ln();
        let largest = log_size(0).max(log_size(1));
        let log_scale = if largest.is_finite() { largest } else { log_scales[0] };
        let factors = log_scales.map(|own| (own - log_scale).min(Self::LARGEST_LOG).exp());
        Self { log_scale, factors }
    }

    /// The sum of a value of the first and a value of the second, in the common scale.
    #[inline]
    pub fn add(self, first: f64, second: f64) -> f64 {
        self.factors[0] * first + self.factors[1] * second
    }
}
