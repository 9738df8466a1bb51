//! Multi-indices, in the order in which a series stores its terms.
//!
//! Terms go by total degree, so a series of a lower order is a prefix of a higher one.

use std::collections::BTreeMap;
use std::ops::Range;

/// A series of order p has the degrees 0 to p − 1. No dimension goes beyond this order.
pub const HIGHEST_ORDER: usize = 24;
/// The highest order in each dimension. More terms would cost as much as the rows they replace.
const ORDERS: [usize; 5] = [HIGHEST_ORDER, 20, 16, 12, 10];
/// The multiply-adds of the largest M2L. Beyond it, M2P at each target is as cheap.
const LARGEST_TRANSLATION: usize = 8_100;
/// Straight-line code stops at these sizes, since compile time grows faster than length.
const UNROLLED_MULTIPLY_ADDS: usize = 500;
const UNROLLED_TERMS: usize = 130;

/// Two terms α and β, and the term α + β.
#[derive(Debug, Clone, Copy)]
pub struct IndexSum {
    pub alpha: usize,
    pub beta: usize,
    pub sum: usize,
}

/// The terms of a series in a given number of dimensions.
#[derive(Debug)]
pub struct MultiIndices {
    pub dimensions: usize,
    pub order: usize,
    /// The power of each axis, for each term.
    pub terms: Vec<Vec<usize>>,
    /// The inverse of `terms`.
    term_of: BTreeMap<Vec<usize>, usize>,
}

impl MultiIndices {
    pub fn all() -> Vec<Self> {
        (1..).zip(ORDERS).map(|(dimensions, order)| Self::new(dimensions, order)).collect()
    }

    fn new(dimensions: usize, order: usize) -> Self {
        let terms: Vec<_> = (0..order).flat_map(|degree| of_degree(dimensions, degree)).collect();
        let term_of = terms.iter().cloned().zip(0..).collect();
        Self { dimensions, order, terms, term_of }
    }

    /// The number of terms in a series of this order.
    pub fn count(&self, order: usize) -> usize {
        terms_below(self.dimensions, order)
    }

    /// The terms of one degree.
    pub fn degree(&self, degree: usize) -> Range<usize> {
        self.count(degree)..self.count(degree + 1)
    }

    /// The first axis with a power above 0, and that power. The constant term gives zeros.
    pub fn leading(&self, term: usize) -> (usize, usize) {
        self.terms[term].iter().copied().enumerate().find(|(_, power)| *power > 0).unwrap_or((0, 0))
    }

    /// The term with the power of one axis lowered, though not below 0.
    pub fn lowered(&self, term: usize, axis: usize, by: usize) -> usize {
        let mut powers = self.terms[term].clone();
        powers[axis] = powers[axis].saturating_sub(by);
        self.term_of[&powers]
    }

    /// Every (α, β, α + β) whose sum has this degree, by α and then by β.
    pub fn splits(&self, degree: usize) -> impl Iterator<Item = IndexSum> {
        (0..self.count(degree + 1)).flat_map(move |alpha| {
            let own = &self.terms[alpha];
            self.degree(degree - own.iter().sum::<usize>()).map(move |beta| {
                let sum: Vec<_> = own.iter().zip(&self.terms[beta]).map(|(a, b)| a + b).collect();
                IndexSum { alpha, beta, sum: self.term_of[&sum] }
            })
        })
    }

    /// The highest order of M2L and L2L.
    pub fn local_order(&self) -> usize {
        self.highest_order(2 * self.dimensions, LARGEST_TRANSLATION)
    }

    /// The highest order at which P2M, M2P and L2P are straight-line code.
    pub fn unrolled_point_order(&self) -> usize {
        self.highest_order(self.dimensions, UNROLLED_TERMS)
    }

    /// The highest order at which M2M, M2L and L2L are straight-line code.
    pub fn unrolled_translation_order(&self) -> usize {
        self.highest_order(2 * self.dimensions, UNROLLED_MULTIPLY_ADDS)
    }

    /// A translation has one multiply-add for each term in twice as many variables.
    fn highest_order(&self, variables: usize, most_terms: usize) -> usize {
        (1..=self.order).take_while(|&order| terms_below(variables, order) <= most_terms).count()
    }
}

/// C(order − 1 + variables, variables).
fn terms_below(variables: usize, order: usize) -> usize {
    (0..variables).fold(1, |count, k| count * (order + k) / (k + 1))
}

/// The multi-indices of one total degree, in falling lexicographic order.
fn of_degree(variables: usize, degree: usize) -> Vec<Vec<usize>> {
    if variables == 1 {
        return vec![vec![degree]];
    }
    let with_first = |first: usize| {
        let rests = of_degree(variables - 1, degree - first).into_iter();
        rests.map(move |rest| [vec![first], rest].concat())
    };
    (0..=degree).rev().flat_map(with_first).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_and_multiply_adds_are_the_binomial_numbers() {
        let multiply_adds = |indices: &MultiIndices| (0..6).flat_map(|n| indices.splits(n)).count();
        let counts: Vec<_> =
            MultiIndices::all().iter().map(|l| (l.count(6), multiply_adds(l))).collect();
        assert_eq!(counts, [(6, 21), (21, 126), (56, 462), (126, 1287), (252, 3003)]);
        assert!(MultiIndices::all().iter().all(|l| l.term_of.len() == l.count(l.order)));
    }
}
