//! Multi-indices r of partial derivatives Dʳ, and the density functionals of a normal density.
//!
//! The functional of a density f is ψᵣ = ∫Dʳf·f. Plug-in rules estimate those of low order, with
//! pilot bandwidths that come from the values of higher order for a normal f.

use crate::matrix::{DenseMatrix, covariance, gaussian_peak, lower_inverse};

/// How often each axis is differentiated.
pub type MultiIndex = Vec<u8>;

/// |r|, the total number of derivatives.
pub fn order(index: &[u8]) -> usize {
    index.iter().map(|&power| usize::from(power)).sum()
}

/// The index of one derivative along each of `axes`.
pub fn index_of(axes: &[usize], dimensions: usize) -> MultiIndex {
    let mut index = vec![0; dimensions];
    axes.iter().for_each(|&axis| index[axis] += 1);
    index
}

/// Every multi-index of this order, in falling lexicographic order.
pub fn of_order(dimensions: usize, order: u8) -> Vec<MultiIndex> {
    if dimensions == 1 {
        return vec![vec![order]];
    }
    let starting = |first: u8| {
        let rests = of_order(dimensions - 1, order - first).into_iter();
        rests.map(move |rest| [vec![first], rest].concat())
    };
    (0..=order).rev().flat_map(starting).collect()
}

/// 2r.
pub fn doubled(index: &MultiIndex) -> MultiIndex {
    index.iter().map(|power| 2 * power).collect()
}

/// The multinomial coefficient |r|!/Π rₖ!: the number of orders in which the derivatives can be
/// taken.
pub fn multinomial(index: &[u8]) -> f64 {
    let factorial = |count: usize| (1..=count).map(|k| k as f64).product::<f64>();
    factorial(order(index)) / index.iter().map(|&k| factorial(k.into())).product::<f64>()
}

/// The derivative of exp(−|x|²/2) at 0.
pub fn hermite_at_zero(index: &[u8]) -> f64 {
    let along = |&power: &u8| match power % 2 {
        0 => (1..power).step_by(2).map(|odd| -f64::from(odd)).product(),
        _ => 0.0,
    };
    index.iter().map(along).product()
}

/// Σₖ functional(r + 2eₖ), which is the functional of the Laplacian of Dʳ.
pub fn laplacian(index: &[u8], functional: impl Fn(&[u8]) -> f64) -> f64 {
    let raised = |axis: usize| {
        let mut raised = index.to_vec();
        raised[axis] += 2;
        functional(&raised)
    };
    (0..index.len()).map(raised).sum()
}

/// The functionals of a normal density.
pub struct NormalReference {
    /// The inverse of its covariance.
    pub precision: DenseMatrix,
    /// ∫f².
    pub roughness: f64,
}

impl NormalReference {
    /// The normal density with covariance LLᵀ.
    pub fn new(factor: &DenseMatrix) -> Self {
        let precision = covariance(&lower_inverse(factor).transpose());
        Self { precision, roughness: gaussian_peak(&(factor * std::f64::consts::SQRT_2)) }
    }

    /// ψᵣ, the derivative at 0 of the normal with twice the covariance, by Isserlis's recursion.
    pub fn functional(&self, index: &[u8]) -> f64 {
        let Some(first) = index.iter().position(|&power| power > 0) else { return self.roughness };
        let mut rest = index.to_vec();
        let mut sum = 0.0;
        rest[first] -= 1;
        for axis in 0..rest.len() {
            let ways = f64::from(rest[axis]) * self.precision[(first, axis)];
            if ways != 0.0 {
                rest[axis] -= 1;
                sum -= 0.5 * ways * self.functional(&rest);
                rest[axis] += 1;
            }
        }
        sum
    }
}
