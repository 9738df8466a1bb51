//! The ways to say which bandwidth is wanted.

use std::fmt;
use std::str::FromStr;

use kde_core::{Error, ErrorKind, Result};
use kde_kernels::BandwidthMatrix;

/// How much to smooth. A bandwidth is the kernel's standard deviation, in the data's units.
///
/// A [`Rule`], a number, and a slice, array or vector of numbers convert into it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// Chosen from the data.
    Rule(Rule),
    /// One standard deviation for all axes.
    Fixed(f64),
    /// A standard deviation for each axis.
    PerAxis(Vec<f64>),
    /// The kernel's covariance, row after row.
    Covariance(Vec<f64>),
}

/// A way to choose the bandwidth from the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Rule {
    /// Our choice, which may improve between releases.
    #[default]
    Auto,
    /// The data's covariance, with each deviation times n^(−1/(d+4)).
    Scott,
    /// The same with (n·(d+2)/4)^(−1/(d+4)).
    Silverman,
    /// R's `bw.nrd0` on each axis: 0.9·min(deviation, interquartile range/1.34)·n^(−1/5).
    Nrd0,
    /// Sheather and Jones's solve-the-equation rule on each axis, as R's `bw.SJ` without bins.
    SheatherJones,
    /// Botev's improved Sheather–Jones rule on each axis, guarded against rounded data.
    Isj,
    /// The two-stage plug-in matrix, as `Hpi` of R's ks. Up to six dimensions.
    Plugin,
    /// Least-squares cross-validation, as `Hlscv` of R's ks. Up to six dimensions.
    Lscv,
    /// Smoothed cross-validation, as `Hscv` of R's ks. Up to six dimensions.
    Scv,
    /// The best leave-one-out likelihood.
    LikelihoodCv,
    /// The `href` of R's adehabitatHR, for two axes in one unit: the root of the mean of their
    /// variances, times n^(−1/6), on both.
    Href,
}

impl Rule {
    const NAMED: [(&'static str, Self); 11] = [
        ("auto", Self::Auto),
        ("scott", Self::Scott),
        ("silverman", Self::Silverman),
        ("nrd0", Self::Nrd0),
        ("sheather-jones", Self::SheatherJones),
        ("isj", Self::Isj),
        ("plugin", Self::Plugin),
        ("lscv", Self::Lscv),
        ("scv", Self::Scv),
        ("likelihood-cv", Self::LikelihoodCv),
        ("href", Self::Href),
    ];
}

impl Bandwidth {
    /// The checked matrix for `dimensions` axes, or the rule that must choose it.
    #[doc(hidden)]
    pub fn given(&self, dimensions: usize) -> Result<Result<BandwidthMatrix, Rule>> {
        let matrix = match self {
            Self::Rule(rule) => return Ok(Err(*rule)),
            Self::Fixed(deviation) => {
                BandwidthMatrix::from_deviations(&vec![*deviation; dimensions])
            }
            Self::PerAxis(deviations) => BandwidthMatrix::from_deviations(deviations),
            Self::Covariance(covariance) => BandwidthMatrix::from_covariance(covariance),
        }?;
        if matrix.dimensions() != dimensions {
            let problem = format!(
                "the bandwidth has dimension {}, but the data have dimension {dimensions}; \
                 give one value for all axes, or one for each",
                matrix.dimensions()
            );
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        Ok(Ok(matrix))
    }
}

impl Default for Bandwidth {
    fn default() -> Self {
        Rule::default().into()
    }
}

impl From<Rule> for Bandwidth {
    fn from(rule: Rule) -> Self {
        Self::Rule(rule)
    }
}

impl From<f64> for Bandwidth {
    fn from(deviation: f64) -> Self {
        Self::Fixed(deviation)
    }
}

impl From<Vec<f64>> for Bandwidth {
    fn from(deviations: Vec<f64>) -> Self {
        Self::PerAxis(deviations)
    }
}

impl From<&[f64]> for Bandwidth {
    fn from(deviations: &[f64]) -> Self {
        deviations.to_vec().into()
    }
}

impl<const D: usize> From<[f64; D]> for Bandwidth {
    fn from(deviations: [f64; D]) -> Self {
        deviations.to_vec().into()
    }
}

/// Reads a rule's name, a number, or numbers with commas between them.
impl FromStr for Bandwidth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers: Result<Vec<f64>, _> =
            text.split(',').map(|part| part.trim().parse()).collect();
        match numbers {
            Ok(numbers) if numbers.len() == 1 => Ok(Self::Fixed(numbers[0])),
            Ok(numbers) => Ok(Self::PerAxis(numbers)),
            Err(_) => text.parse().map(Self::Rule),
        }
    }
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("the bandwidth rule", name, &Self::NAMED)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMED[*self as usize].0)
    }
}
