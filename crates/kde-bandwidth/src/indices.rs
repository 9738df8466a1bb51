//! Multi-indices of derivatives, and their values for normal densities.

use crate::frame::Matrix;

/// How often each axis is differentiated.
pub(crate) type Index = Vec<u8>;

pub(crate) fn order(index: &[u8]) -> usize {
    index.iter().map(|&power| usize::from(power)).sum()
}

/// The index of one derivative along each of `axes`.
pub(crate) fn index_of(axes: &[usize], dimensions: usize) -> Index {
    let mut index = vec![0; dimensions];
    axes.iter().for_each(|&axis| index[axis] += 1);
    index
}

/// Every index of this order, with the first axis's power falling slowest.
pub(crate) fn of_order(dimensions: usize, order: u8) -> Vec<Index> {
    if dimensions == 1 {
        return vec![vec![order]];
    }
    let starting = |first: u8| {
        let rests = of_order(dimensions - 1, order - first).into_iter();
        rests.map(move |rest| [vec![first], rest].concat())
    };
    (0..=order).rev().flat_map(starting).collect()
}

pub(crate) fn doubled(index: &Index) -> Index {
    index.iter().map(|power| 2 * power).collect()
}

/// The number of orders in which the index's derivatives can be taken.
pub(crate) fn arrangements(index: &[u8]) -> f64 {
    let factorial = |count: usize| (1..=count).map(|k| k as f64).product::<f64>();
    factorial(order(index)) / index.iter().map(|&k| factorial(k.into())).product::<f64>()
}

/// The derivative of exp(−|x|²/2) at 0.
pub(crate) fn hermite_at_zero(index: &[u8]) -> f64 {
    let along = |&power: &u8| match power % 2 {
        0 => (1..power).step_by(2).map(|odd| -f64::from(odd)).product(),
        _ => 0.0,
    };
    index.iter().map(along).product()
}

/// The sum of `functional` over the indices that add two derivatives along one axis.
pub(crate) fn laplacian(index: &[u8], functional: impl Fn(&[u8]) -> f64) -> f64 {
    let raised = |axis: usize| {
        let mut raised = index.to_vec();
        raised[axis] += 2;
        functional(&raised)
    };
    (0..index.len()).map(raised).sum()
}

/// The functionals of a normal density.
pub(crate) struct Normal {
    /// The inverse of its covariance.
    pub precision: Matrix,
    /// ∫f².
    pub roughness: f64,
}

impl Normal {
    /// The normal density with covariance LLᵀ.
    pub fn new(factor: &Matrix) -> Self {
        let precision = crate::frame::covariance(&crate::frame::inverse(factor).transpose());
        Self { precision, roughness: crate::frame::peak(&(factor * std::f64::consts::SQRT_2)) }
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
