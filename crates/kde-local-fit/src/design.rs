//! The terms of a local polynomial, and the moments that fit it.
//!
//! The terms are φ = (1, z₁, …, z_d, z₁², z₂z₁, z₂², …). Many entries of φφᵀ are the same product, and
//! each distinct one is summed once. A target's outputs are laid out as
//!
//! ```text
//! [ each distinct product | y₁·φ | y₂·φ | … ]
//! ```
//!
//! where the first product is 1, and so gives the plain sum.

use std::collections::BTreeMap;

use kde_core::{Error, Result};
use kde_engine::Moment;
use kde_kernels::Kernel;

/// More terms than this have too many moments to sum.
const MOST_TERMS: usize = 120;

/// A polynomial of degree 0, 1 or 2 in the offset from the target, and its penalty.
#[derive(Debug, Clone)]
pub struct Design {
    degree: usize,
    ridge: f64,
    dimensions: usize,
    /// The axes that each term is a product of. Terms rise in degree.
    pub(crate) terms: Vec<Vec<usize>>,
    /// The distinct products of two terms, as a power of each axis. The first is 1.
    products: Vec<Vec<u8>>,
    /// For each pair of terms, its place in `products`.
    pub(crate) pairs: Vec<usize>,
}

impl Design {
    /// Checks the options of a regression with this kernel.
    pub fn new(kernel: &Kernel, dimensions: usize, degree: usize, ridge: f64) -> Result<Self> {
        if degree > 2 {
            return Err(Error::parameter("the degree", degree, "0, 1 or 2"));
        }
        if !(0.0..=1e100).contains(&ridge) {
            return Err(Error::parameter("the ridge", ridge, "from 0 to 1e100"));
        }
        if !kernel.is_decreasing() {
            return Err(Error::unsupported(format!(
                "the {kernel} kernel gives some rows a negative weight, so it has no \
                 least-squares fit; use another kernel"
            )));
        }
        let count = term_count(dimensions, degree);
        if count > MOST_TERMS {
            return Err(Error::unsupported(format!(
                "a polynomial of degree {degree} in {dimensions} predictors has {count} terms, \
                 and the limit is {MOST_TERMS}; use a lower degree or fewer predictors"
            )));
        }
        let linear = (0..dimensions).map(|axis| vec![axis]);
        let quadratic = (0..dimensions).flat_map(|i| (0..=i).map(move |j| vec![i, j]));
        let terms: Vec<_> =
            [vec![]].into_iter().chain(linear).chain(quadratic).take(count).collect();
        let mut products = Vec::new();
        let mut places = BTreeMap::new();
        let mut pairs = Vec::new();
        for (left, right) in terms.iter().flat_map(|a| terms.iter().map(move |b| (a, b))) {
            let mut powers = vec![0; dimensions];
            left.iter().chain(right).for_each(|&axis| powers[axis] += 1);
            pairs.push(*places.entry(powers.clone()).or_insert_with(|| {
                products.push(powers);
                products.len() - 1
            }));
        }
        Ok(Self { degree, ridge, dimensions, terms, products, pairs })
    }

    /// 0, 1 or 2.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The penalty on each squared coefficient but the first, per unit of Σ w·k.
    pub fn ridge(&self) -> f64 {
        self.ridge
    }

    /// The number of coefficients.
    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// The number of leading terms that make a polynomial of a lower degree.
    pub(crate) fn size_at(&self, degree: usize) -> usize {
        term_count(self.dimensions, degree)
    }

    /// The number of distinct products of two terms.
    pub(crate) fn product_count(&self) -> usize {
        self.products.len()
    }

    /// The penalty on each term. The ridge is in bandwidths, of which `radius` make the unit of z.
    pub(crate) fn penalties(&self, radius: f64) -> Vec<f64> {
        let penalty = |term: &Vec<usize>| match term.len() as i32 {
            0 => 0.0,
            degree => self.ridge / radius.powi(2 * degree),
        };
        self.terms.iter().map(penalty).collect()
    }

    /// The moments that follow the plain sum: the other products, and then each channel times each term.
    pub fn moments(&self, channels: usize) -> Vec<Moment> {
        let plain = self.products[1..]
            .iter()
            .map(|powers| Moment { channel: None, powers: powers.clone() });
        plain.chain(Self::of_channels(&self.products[..self.size()], channels)).collect()
    }

    /// Each channel times each product.
    pub(crate) fn second_moments(&self, channels: usize) -> Vec<Moment> {
        Self::of_channels(&self.products, channels).collect()
    }

    fn of_channels(powers: &[Vec<u8>], channels: usize) -> impl Iterator<Item = Moment> {
        (0..channels).flat_map(move |channel| {
            powers
                .iter()
                .map(move |powers| Moment { channel: Some(channel), powers: powers.clone() })
        })
    }

    /// Writes the value of each term at `z`.
    pub(crate) fn evaluate(&self, z: &[f64], values: &mut [f64]) {
        for (value, term) in values.iter_mut().zip(&self.terms) {
            *value = term.iter().map(|&axis| z[axis]).product();
        }
    }

    /// Writes the derivative of each term at `z` in the given direction.
    pub(crate) fn differentiate(&self, z: &[f64], direction: &[f64], values: &mut [f64]) {
        for (value, term) in values.iter_mut().zip(&self.terms) {
            *value = match term[..] {
                [i] => direction[i],
                [i, j] => direction[i] * z[j] + z[i] * direction[j],
                _ => 0.0,
            };
        }
    }
}

/// The terms of a full polynomial.
fn term_count(dimensions: usize, degree: usize) -> usize {
    [1, dimensions + 1, (dimensions + 1).saturating_mul(dimensions + 2) / 2][degree]
}
