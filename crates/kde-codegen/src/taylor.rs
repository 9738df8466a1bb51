//! Power-series arithmetic with symbolic coefficients.
//!
//! A radial kernel is written g(v), with v = r²/2, and expanded about a symbolic v. Formulas in r
//! would cancel near the centre, so r itself never gets a series: it is carried as a factor until
//! an even function absorbs it. The recurrences on the coefficients are the usual ones:
//!
//! ```text
//! c = a·b      cₘ = Σⱼ aⱼ·bₘ₋ⱼ                        j = 0 … m
//! q = a/b      qₘ = (aₘ − Σⱼ bⱼ·qₘ₋ⱼ)/b₀              j = 1 … m
//! e = exp a    eₘ = Σⱼ (j/m)·aⱼ·eₘ₋ⱼ                  j = 1 … m
//! ```

use std::fmt;

use crate::algebra::SymbolicPolynomial;
use crate::expression::{Expression, Syntax};
use crate::text::literal;

/// A part of a kernel's expression has no series that the generator can derive.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NoSeries(String);

impl fmt::Display for NoSeries {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let way_out = "write the kernel with arithmetic, exp and cosh, as an even function";
        write!(formatter, "`{}` has no series in the squared distance; {way_out}", self.0)
    }
}

impl std::error::Error for NoSeries {}

/// Σ coefficients[m]·εᵐ for a function at v + ε, times r if it is odd.
#[derive(Debug, Clone)]
struct PowerSeries {
    is_odd: bool,
    coefficients: Vec<SymbolicPolynomial>,
}

/// The Taylor coefficients of a kernel, and the statements that they rest on.
#[derive(Debug)]
pub struct Derivation {
    /// For each order, the statements that it is the first to need.
    pub statements: Vec<Vec<String>>,
    /// g⁽ᵐ⁾(v)/m!.
    pub coefficients: Vec<SymbolicPolynomial>,
    /// The number of variables that have been defined.
    names: usize,
}

impl Derivation {
    /// The first `length` coefficients of `profile`.
    pub fn of(profile: &Expression, length: usize) -> Result<Self, NoSeries> {
        let statements = vec![Vec::new(); length];
        let mut derivation = Self { statements, coefficients: Vec::new(), names: 0 };
        let series = derivation.expand(profile)?;
        derivation.coefficients = series.coefficients;
        if series.is_odd { Err(NoSeries(profile.to_string())) } else { Ok(derivation) }
    }

    /// The a with g′ = a·g, if there is one. Then the kernel is a product over the axes.
    pub fn rate(&self) -> Option<f64> {
        // Room for the rounding of the coefficients.
        const TOLERANCE: f64 = 1e-14;
        let ratio = |m: usize| self.coefficients[m].ratio_to(&self.coefficients[m - 1]);
        let rate = ratio(1)?;
        let agrees =
            |m| ratio(m).is_some_and(|ratio| (ratio * m as f64 / rate - 1.0).abs() < TOLERANCE);
        (2..self.coefficients.len()).all(agrees).then_some(rate)
    }

    fn expand(&mut self, expression: &Expression) -> Result<PowerSeries, NoSeries> {
        let refusal = || NoSeries(expression.to_string());
        let (is_odd, coefficients) = match &*expression.0 {
            Syntax::Number(number) => (false, self.padded([SymbolicPolynomial::number(*number)])),
            Syntax::Variable("distance") => (true, self.padded([SymbolicPolynomial::number(1.0)])),
            Syntax::Arithmetic(operator, left, right) => {
                let left = self.expand(left)?;
                let right = self.expand(right)?;
                return self.combine(*operator, &left, &right).ok_or_else(refusal);
            }
            Syntax::Call(path, arguments) => match (*path, self.expand(&arguments[0])?) {
                ("f64::exp", PowerSeries { is_odd: false, coefficients }) => {
                    (false, self.exponential(&coefficients))
                }
                ("f64::cosh", PowerSeries { is_odd: true, coefficients }) => {
                    let is_linear = coefficients[1..].iter().all(|c| c.as_number() == Some(0.0));
                    let slope = coefficients[0].as_number().filter(|_| is_linear);
                    (false, self.cosh_of_distance(slope.ok_or_else(refusal)?))
                }
                _ => return Err(refusal()),
            },
            Syntax::Variable(_) => return Err(refusal()),
        };
        Ok(PowerSeries { is_odd, coefficients })
    }

    fn combine(
        &mut self,
        operator: char,
        left: &PowerSeries,
        right: &PowerSeries,
    ) -> Option<PowerSeries> {
        let a = &left.coefficients;
        let b = &right.coefficients;
        let (is_odd, coefficients) = match (operator, left.is_odd, right.is_odd) {
            ('+' | '-', is_odd, other) if is_odd == other => {
                let factor = if operator == '+' { 1.0 } else { -1.0 };
                let add = |m: usize| SymbolicPolynomial::sum([a[m].clone(), b[m].scaled(factor)]);
                (is_odd, (0..a.len()).map(|m| self.bind(m, add(m))).collect())
            }
            ('*', true, true) => {
                // r·r = 2(v + ε).
                let v = SymbolicPolynomial::name("v".into());
                let squared_distance =
                    self.padded([v.scaled(2.0), SymbolicPolynomial::number(2.0)]);
                let product = self.product(a, b);
                (false, self.product(&product, &squared_distance))
            }
            ('*', is_odd, other) => (is_odd || other, self.product(a, b)),
            ('/', is_odd, false) => (is_odd, self.quotient(a, b)),
            _ => return None,
        };
        Some(PowerSeries { is_odd, coefficients })
    }

    fn product(
        &mut self,
        a: &[SymbolicPolynomial],
        b: &[SymbolicPolynomial],
    ) -> Vec<SymbolicPolynomial> {
        let coefficient =
            |m: usize| SymbolicPolynomial::sum((0..=m).map(|j| a[j].times(&b[m - j])));
        (0..a.len()).map(|m| self.bind(m, coefficient(m))).collect()
    }

    /// From a = b·q, solved for each coefficient of q in turn.
    fn quotient(
        &mut self,
        a: &[SymbolicPolynomial],
        b: &[SymbolicPolynomial],
    ) -> Vec<SymbolicPolynomial> {
        let inverse = match b[0].as_number() {
            Some(number) => SymbolicPolynomial::number(number.recip()),
            None => self.define(0, format!("f64::recip({})", b[0])),
        };
        let mut q: Vec<SymbolicPolynomial> = Vec::new();
        for m in 0..a.len() {
            let known = SymbolicPolynomial::sum((1..=m).map(|j| b[j].times(&q[m - j])));
            let rest = self.bind(m, SymbolicPolynomial::sum([a[m].clone(), known.scaled(-1.0)]));
            q.push(self.bind(m, rest.times(&inverse)));
        }
        q
    }

    /// From e′ = a′·e.
    fn exponential(&mut self, a: &[SymbolicPolynomial]) -> Vec<SymbolicPolynomial> {
        let mut e = vec![self.define(0, format!("f64::exp({})", a[0]))];
        for m in 1..a.len() {
            let terms = (1..=m).map(|j| a[j].times(&e[m - j]).scaled(j as f64 / m as f64));
            e.push(self.bind(m, SymbolicPolynomial::sum(terms)));
        }
        e
    }

    /// cosh(slope·r) is entire in v. Its recurrence is stable only downwards, so its coefficients
    /// come all at once from a function of the run time.
    fn cosh_of_distance(&mut self, slope: f64) -> Vec<SymbolicPolynomial> {
        let call = format!("cosh_of_root({}, v, length)", literal(2.0 * slope * slope));
        let all = self.define(0, call);
        (0..self.statements.len())
            .map(|m| SymbolicPolynomial::name(format!("{all}[{m}]")))
            .collect()
    }

    fn padded(&self, head: impl Into<Vec<SymbolicPolynomial>>) -> Vec<SymbolicPolynomial> {
        let mut coefficients = head.into();
        coefficients.resize(self.statements.len(), SymbolicPolynomial::default());
        coefficients
    }

    /// Gives a value a variable of its own, so that what is built on it stays small.
    fn bind(&mut self, order: usize, value: SymbolicPolynomial) -> SymbolicPolynomial {
        if value.is_atom() { value } else { self.define(order, value.to_string()) }
    }

    fn define(&mut self, order: usize, code: String) -> SymbolicPolynomial {
        let name = format!("x{}", self.names);
        self.names += 1;
        self.statements[order].push(format!("let {name} = {code};"));
        SymbolicPolynomial::name(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn r() -> Expression {
        Expression::distance()
    }

    #[test]
    fn only_an_exponential_of_the_squared_distance_is_found_to_be_a_product() {
        let rate = |profile: Expression| Derivation::of(&profile, 8).unwrap().rate();
        assert_eq!(rate((r() * r() / -2.0).exp()), Some(-1.0));
        assert_eq!(rate(3.0 * (1.0 - r() * r()).exp()), Some(-2.0));
        assert_eq!(rate((-1.0 * r() * r() * r() * r()).exp()), None);
        assert_eq!(rate(1.0 / r().cosh()), None);
    }

    #[test]
    fn a_polynomial_has_a_series_that_ends() {
        let derivation = Derivation::of(&((1.0 - r() * r()) * (1.0 - r() * r())), 4).unwrap();
        let numbers: Vec<_> =
            derivation.coefficients.iter().map(SymbolicPolynomial::as_number).collect();
        assert_eq!(numbers, [None, None, Some(4.0), Some(0.0)]);
    }

    #[test]
    fn a_kernel_with_a_kink_is_refused_by_its_part() {
        let refusal = Derivation::of(&(2.0 * (-1.0 * r()).exp()), 4).unwrap_err();
        assert!(refusal.to_string().starts_with("`f64::exp(-1.0 * distance)` has no series"));
        assert!(Derivation::of(&(1.0 - r()), 4).is_err());
        assert!(Derivation::of(&r(), 4).is_err());
    }
}
