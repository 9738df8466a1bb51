//! Data and calls that the tests share.

use std::sync::Arc;

use kde_bandwidth::{BandwidthProblem, Rule, Selection};
use kde_core::{Control, Points, Result, Sample};
use kde_kernels::Kernel;
use kde_testkit::Random;

/// The rules that search for their bandwidth.
pub const SELECTORS: [Rule; 7] = [
    Rule::Auto,
    Rule::SheatherJones,
    Rule::Isj,
    Rule::Plugin,
    Rule::Lscv,
    Rule::Scv,
    Rule::LikelihoodCv,
];

/// A table, and how a bandwidth is asked for it.
#[derive(Debug, Clone)]
pub struct Table {
    pub values: Vec<f64>,
    pub dimensions: usize,
    pub weights: Option<Vec<f64>>,
    pub diagonal: bool,
    pub control: Control,
}

impl Table {
    pub fn new(values: Vec<f64>, dimensions: usize) -> Self {
        Self { values, dimensions, weights: None, diagonal: false, control: Control::new() }
    }

    pub fn normal(rows: usize, dimensions: usize) -> Self {
        Self::new(Random::new(5).normals(rows * dimensions), dimensions)
    }

    /// A wide cluster and a narrow one, tilted, on axes of different sizes.
    pub fn clusters(rows: usize, dimensions: usize) -> Self {
        let mut random = Random::new(9);
        let mut values = Vec::new();
        for row in 0..rows {
            let (centre, size) = if row % 3 == 0 { (2.5, 0.5) } else { (0.0, 1.0) };
            let mut before = 0.0;
            for axis in 0..dimensions {
                before = size * random.normal() - 0.4 * before;
                values.push((centre + before) * (1 + axis) as f64);
            }
        }
        Self::new(values, dimensions)
    }

    /// Changes each value, given its row and axis.
    pub fn map(&self, change: impl Fn(usize, usize, f64) -> f64) -> Self {
        let d = self.dimensions;
        let values = self.values.iter().enumerate();
        Self { values: values.map(|(k, &x)| change(k / d, k % d, x)).collect(), ..self.clone() }
    }

    pub fn weighted(&self, weight: impl Fn(usize) -> f64) -> Self {
        Self { weights: Some((0..self.points().len()).map(weight).collect()), ..self.clone() }
    }

    pub fn points(&self) -> Points<'_> {
        Points::new(&self.values, self.dimensions).unwrap()
    }

    pub fn select(&self, rule: Rule) -> Result<Selection> {
        let sample = Arc::new(Sample::new(self.points(), self.weights.as_deref())?);
        let mut problem = BandwidthProblem::new(&sample, &Kernel::Gaussian, &self.control);
        problem.diagonal = self.diagonal;
        problem.advises = true;
        problem.select(&rule.into())
    }

    pub fn deviations(&self, rule: Rule) -> Vec<f64> {
        self.select(rule).unwrap().matrix.deviations().to_vec()
    }

    pub fn notes(&self, rule: Rule) -> String {
        self.select(rule).unwrap().notes.join("\n")
    }
}

/// Each value is within a factor of 1 + `tolerance` of the one expected.
#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64, what: impl std::fmt::Debug) {
    let is_near = |(a, b): (&f64, &f64)| (a / b).ln().abs() <= tolerance.ln_1p();
    let all = found.len() == expected.len() && found.iter().zip(expected).all(is_near);
    assert!(all, "{what:?}: {found:?}, not within {tolerance} of {expected:?}");
}
