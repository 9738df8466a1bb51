//! The language in which kernels and their bounds are written.

use std::fmt;
use std::ops::{Add, Div, Mul, Sub};

use crate::text::literal;

/// A formula in the distance. A bound may also use the order and the size of a complex shift.
#[derive(Debug, Clone, PartialEq)]
pub struct Expression(pub(crate) Box<Syntax>);

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Syntax {
    Number(f64),
    Variable(&'static str),
    /// One of `+`, `-`, `*` and `/`.
    Arithmetic(char, Expression, Expression),
    /// A function's path in Rust, and its arguments.
    Call(&'static str, Vec<Expression>),
}

impl Expression {
    /// The distance from the kernel's centre.
    pub fn distance() -> Self {
        Self(Syntax::Variable("distance").into())
    }

    /// The order of a derivative.
    pub fn order() -> Self {
        Self(Syntax::Variable("order").into())
    }

    /// The radius of a disc of complex shifts.
    pub fn shift() -> Self {
        Self(Syntax::Variable("shift").into())
    }

    /// eˣ.
    pub fn exp(self) -> Self {
        Self::call("f64::exp", [self])
    }

    /// The hyperbolic cosine.
    pub fn cosh(self) -> Self {
        Self::call("f64::cosh", [self])
    }

    /// The cosine. For bounds only, like all below.
    pub fn cos(self) -> Self {
        Self::call("f64::cos", [self])
    }

    /// Γ(x + 1).
    pub fn factorial(self) -> Self {
        Self::call("libm::tgamma", [self + 1.0])
    }

    /// A power.
    pub fn powf(self, power: impl Into<Self>) -> Self {
        Self::call("f64::powf", [self, power.into()])
    }

    /// The smaller of two.
    pub fn min(self, other: impl Into<Self>) -> Self {
        Self::call("f64::min", [self, other.into()])
    }

    /// The larger of two.
    pub fn max(self, other: impl Into<Self>) -> Self {
        Self::call("f64::max", [self, other.into()])
    }

    fn call(path: &'static str, arguments: impl Into<Vec<Self>>) -> Self {
        Self(Syntax::Call(path, arguments.into()).into())
    }

    /// How tightly it binds in Rust.
    fn precedence(&self) -> u8 {
        match *self.0 {
            Syntax::Arithmetic('+' | '-', ..) => 0,
            Syntax::Arithmetic(..) => 1,
            _ => 2,
        }
    }
}

impl From<f64> for Expression {
    fn from(number: f64) -> Self {
        Self(Syntax::Number(number).into())
    }
}

macro_rules! arithmetic {
    ($($Trait:ident $method:ident $operator:literal),*) => {$(
        impl<T: Into<Expression>> $Trait<T> for Expression {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                Self(Syntax::Arithmetic($operator, self, other.into()).into())
            }
        }

        impl $Trait<Expression> for f64 {
            type Output = Expression;

            fn $method(self, other: Expression) -> Expression {
                Expression::from(self).$method(other)
            }
        }
    )*};
}

arithmetic!(Add add '+', Sub sub '-', Mul mul '*', Div div '/');

/// Prints Rust.
impl fmt::Display for Expression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Syntax::Number(number) => formatter.write_str(&literal(*number)),
            Syntax::Variable(name) => formatter.write_str(name),
            Syntax::Arithmetic(operator, left, right) => {
                let operand = |side: &Self, least: u8| match side.precedence() < least {
                    true => format!("({side})"),
                    false => side.to_string(),
                };
                let own = self.precedence();
                write!(formatter, "{} {operator} {}", operand(left, own), operand(right, own + 1))
            }
            Syntax::Call(path, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::to_string).collect();
                write!(formatter, "{path}({})", arguments.join(", "))
            }
        }
    }
}
