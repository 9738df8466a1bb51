//! Counts from which engines predict their cost.

use std::cell::OnceCell;

use kde_core::{Points, Sample};

use crate::Request;

/// A look at a few pairs of one request. It is taken on first use, and is the same every time.
#[derive(Debug)]
pub struct Survey<'a> {
    sample: &'a Sample,
    request: &'a Request<'a>,
    squared_distances: OnceCell<Vec<f64>>,
}

impl<'a> Survey<'a> {
    /// Looks at nothing yet.
    pub fn new(sample: &'a Sample, request: &'a Request<'a>) -> Self {
        Self { sample, request, squared_distances: OnceCell::new() }
    }

    /// The number of sources.
    pub fn sources(&self) -> usize {
        self.sample.len()
    }

    /// The number of targets.
    pub fn targets(&self) -> usize {
        self.request.targets.count()
    }

    /// The mean number of sources within `radius` of a target, in the profile's unit of length.
    /// It cannot tell a share of the sources under about 1e-4 from 0.
    pub fn neighbours(&self, radius: f64) -> f64 {
        let squared = self.squared_distances();
        let near = squared.iter().filter(|&&squared| squared <= radius * radius).count();
        near as f64 / squared.len().max(1) as f64 * self.sources() as f64
    }

    /// The squared distances of the pairs that were looked at, in no order.
    pub fn squared_distances(&self) -> &[f64] {
        self.squared_distances.get_or_init(|| self.measure())
    }

    fn measure(&self) -> Vec<f64> {
        // At most a few hundredths of the direct sum's time.
        let pairs = self.sources() as f64 * self.targets() as f64;
        let probes = ((pairs / 16_000.0).sqrt() as usize).clamp(8, 32).min(self.targets());
        // Multiples of the golden ratio meet every axis of a grid evenly.
        let place = |i: usize| ((i as f64 + 0.5) * 0.618_033_988_749_895).fract();
        let rows: Vec<usize> =
            (0..probes).map(|i| (place(i) * self.targets() as f64) as usize).collect();
        let coordinates = self.request.targets.pick(rows.iter().copied());
        let targets = Points::trusted(&coordinates, self.sample.dimensions());
        let sources = self.sample.points();
        let kernel = self.request.kernel;
        let mut z = vec![0.0; self.sample.dimensions()];
        let mut squared = Vec::with_capacity(16 * probes * probes);
        for source in sources.spread_rows(16 * probes) {
            for (&row, target) in rows.iter().zip(targets.rows()).filter(|(row, _)| **row != source)
            {
                kernel.offset(sources.row(source), target, &mut z);
                let scale = self.request.scales.of(source, row);
                squared.push(kernel.metric().squared_norm(&z) / (scale * scale));
            }
        }
        squared
    }
}
