//! Polynomials in the variables of the generated code, kept in a normal form so that like terms are
//! collected.

use std::collections::BTreeMap;
use std::fmt;

use crate::text::literal;

/// Maps each monomial, as a sorted list of variables, to its coefficient, which is not 0.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SymbolicPolynomial(BTreeMap<Vec<String>, f64>);

impl SymbolicPolynomial {
    pub fn number(value: f64) -> Self {
        Self::from_terms([(Vec::new(), value)])
    }

    pub fn name(name: String) -> Self {
        Self::from_terms([(vec![name], 1.0)])
    }

    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::from_terms(parts.into_iter().flat_map(|part| part.0))
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.times(&Self::number(factor))
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::from_terms(self.0.iter().flat_map(|(names, left)| {
            other.0.iter().map(move |(more, right)| {
                let mut product = [&names[..], more].concat();
                product.sort();
                (product, left * right)
            })
        }))
    }

    /// Its value, if it has no names.
    pub fn as_number(&self) -> Option<f64> {
        self.0.keys().all(Vec::is_empty).then(|| self.0.values().fold(0.0, |a, b| a + b))
    }

    /// Whether it is a number, or a number times one name, and so not worth a name of its own.
    pub fn is_atom(&self) -> bool {
        self.0.len() <= 1 && self.0.keys().all(|names| names.len() <= 1)
    }

    /// The number c with `self` = c·`other`, if both are single like terms.
    pub fn ratio_to(&self, other: &Self) -> Option<f64> {
        let is_alike = self.0.len() == 1 && self.0.keys().eq(other.0.keys());
        is_alike.then(|| self.0.values().zip(other.0.values()).map(|(a, b)| a / b).sum())
    }

    fn from_terms(terms: impl IntoIterator<Item = (Vec<String>, f64)>) -> Self {
        let mut gathered = BTreeMap::new();
        for (names, coefficient) in terms {
            *gathered.entry(names).or_insert(0.0) += coefficient;
        }
        gathered.retain(|_, coefficient| *coefficient != 0.0);
        Self(gathered)
    }
}

/// Prints Rust.
impl fmt::Display for SymbolicPolynomial {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return formatter.write_str("0.0");
        }
        for (index, (names, coefficient)) in self.0.iter().enumerate() {
            let signs = if index == 0 { ["", "-"] } else { [" + ", " - "] };
            let size = coefficient.abs();
            let number = (size != 1.0 || names.is_empty()).then(|| literal(size));
            let factors: Vec<String> = number.into_iter().chain(names.iter().cloned()).collect();
            write!(formatter, "{}{}", signs[usize::from(*coefficient < 0.0)], factors.join(" * "))?;
        }
        Ok(())
    }
}
