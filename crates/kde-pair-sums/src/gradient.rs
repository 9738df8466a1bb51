//! A function of the bandwidth matrix, with its gradient.

use crate::matrix::DenseMatrix;

/// The value and the gradient of a function f at the kernel L, whose covariance is H = LLᵀ.
#[derive(Debug, Clone)]
pub struct ValueAndGradient {
    /// f(H).
    pub value: f64,
    /// Lᵀ·(∂f/∂H)·L, which is the gradient in the coordinates in which the kernel is standard.
    pub gradient: DenseMatrix,
}

impl ValueAndGradient {
    /// Those of `factor`·f.
    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, gradient: self.gradient * factor }
    }

    /// Those of the sum of two functions.
    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, gradient: self.gradient + other.gradient }
    }

    /// Those of ln f.
    pub fn ln(self) -> Self {
        Self { value: self.value.ln(), gradient: self.gradient / self.value }
    }
}
