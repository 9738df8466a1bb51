//! From the options to a kernel: at once, or by a rule once the first rows are there.

use kde_bandwidth::{Bandwidth, Rule, Serial};
use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_density::{FitOptions, checked_adjust};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};

use kde_space::Space;

/// The options that outlast a change of bandwidth: the rest of the kernel, and the space.
#[derive(Debug, Clone)]
pub(crate) struct StreamOptions {
    pub kernel: Kernel,
    pub shape: Shape,
    pub adjust: f64,
    pub serial: Serial,
    pub space: Space,
}

/// The first rows, kept for a rule. They are apart from the window, which may be shorter.
#[derive(Debug, Clone)]
pub(crate) struct Warmup {
    pub rule: Rule,
    pub wanted: usize,
    pub coordinates: Vec<f64>,
    pub weights: Vec<f64>,
}

impl StreamOptions {
    /// The kernel of a given bandwidth. For a rule it is a placeholder, so that bad options show now.
    pub fn start(
        &self,
        bandwidth: &Bandwidth,
        wanted: usize,
        dimensions: usize,
    ) -> Result<(ScaledKernel, Option<Warmup>)> {
        match bandwidth.given(dimensions)? {
            Ok(matrix) => Ok((self.kernel_with(&matrix)?, None)),
            Err(_) if wanted < 2 => Err(Error::parameter("the warmup", wanted, "at least 2")),
            Err(rule) => {
                let placeholder =
                    self.kernel_with(&BandwidthMatrix::from_deviations(&vec![1.0; dimensions])?)?;
                Ok((
                    placeholder,
                    Some(Warmup { rule, wanted, coordinates: Vec::new(), weights: Vec::new() }),
                ))
            }
        }
    }

    pub fn kernel_with(&self, matrix: &BandwidthMatrix) -> Result<ScaledKernel> {
        checked_adjust(self.adjust)?;
        ScaledKernel::new(
            self.kernel.clone(),
            self.shape,
            Metric::Euclidean,
            matrix.scaled(self.adjust)?,
        )
    }

    /// The kernel that a fit to these rows would have.
    pub fn learn(
        &self,
        rule: Rule,
        rows: Points<'_>,
        weights: &[f64],
        control: &Control,
    ) -> Result<ScaledKernel> {
        let options = FitOptions {
            bandwidth: Some(rule.into()),
            adjust: Some(self.adjust),
            serial: self.serial,
            kernel: self.kernel.clone(),
            shape: self.shape,
            domain: (&self.space).into(),
            weights: Some(weights),
            cannot_have_counts: true,
            control: control.clone(),
            ..FitOptions::default()
        };
        let kernel = options.fit(rows)?.kernel().cloned()?;
        if rows.ranges().iter().any(|(low, high)| low == high) {
            control.note(
                "a column did not vary during the warmup; if it varies later, give a longer \
                 `warmup` or a `bandwidth`",
            );
        }
        Ok(kernel)
    }
}

impl Warmup {
    pub fn missing(&self) -> usize {
        self.wanted.saturating_sub(self.weights.len())
    }

    pub fn take(&mut self, points: Points<'_>, weights: Option<&[f64]>) {
        self.coordinates.extend(points.coordinates());
        self.weights
            .extend((0..points.len()).map(|row| weights.map_or(1.0, |weights| weights[row])));
    }

    /// Forgets the last `count` rows that it took.
    pub fn forget_last(&mut self, count: usize, dimensions: usize) {
        self.weights.truncate(self.weights.len() - count);
        self.coordinates.truncate(self.weights.len() * dimensions);
    }

    /// Why there is no answer yet.
    pub fn unfinished(&self) -> Error {
        let wanted = self.wanted;
        let had = self.weights.len();
        let problem = format!(
            "the bandwidth is learnt from the first {wanted} rows, and {had} have come; insert more, or give a bandwidth"
        );
        Error::new(ErrorKind::TooFewRows, problem)
    }
}
