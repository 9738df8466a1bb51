//! Counts from which engines predict their cost.

use std::cell::OnceCell;

use kde_core::{Points, Sample};

use crate::Request;

/// The fewest and the most targets in the subsample.
const PROBES: (usize, usize) = (8, 32);
/// The subsample has so many sources for each of its targets.
const SOURCES_PER_PROBE: usize = 16;
/// Within those limits it holds one pair in so many, to take a few hundredths of the direct sum's
/// time at most.
const PAIRS_PER_MEASURED_PAIR: f64 = 1000.0;
/// 1/φ. Its multiples, modulo 1, meet every axis of a grid evenly.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// The distances of a fixed subsample of one request's pairs: up to 32 targets against 16 times as
/// many sources. They are measured on first use, and are the same every time.
#[derive(Debug)]
pub struct Survey<'a> {
    sample: &'a Sample,
    request: &'a Request<'a>,
    squared_distances: OnceCell<Vec<f64>>,
}

impl<'a> Survey<'a> {
    /// Measures nothing yet.
    pub fn new(sample: &'a Sample, request: &'a Request<'a>) -> Self {
        Self { sample, request, squared_distances: OnceCell::new() }
    }

    /// The survey of the same pairs under another `request`, whose profile's unit is `length` of this
    /// one's. It takes no new measurement.
    pub fn rescaled<'b>(&self, request: &'b Request<'b>, length: f64) -> Survey<'b>
    where
        'a: 'b,
    {
        let factor = (length * length).recip();
        let squared: Vec<f64> = self.squared_distances().iter().map(|own| own * factor).collect();
        Survey { sample: self.sample, request, squared_distances: squared.into() }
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

    /// The share of all pairs that a k-d tree pays for, where tight boxes would leave this `share`.
    ///
    /// Above three axes the boxes of leaves are loose, so that many more are tested or met. That
    /// counts the more, the fewer pairs are left. The constants are fitted to the planner's map.
    pub fn with_loose_boxes(&self, share: f64) -> f64 {
        const MOST_TIGHT_AXES: f64 = 3.0;
        const POWER_OF_AXES: f64 = 0.7;
        const MOST_GROWTH: f64 = 5.0;
        let axes = self.sample.dimensions() as f64;
        let power = (MOST_TIGHT_AXES / axes).min(1.0).powf(POWER_OF_AXES);
        share.powf(power).max(share).min(MOST_GROWTH * share)
    }

    /// The squared distances of the pairs in the subsample, in no order.
    pub fn squared_distances(&self) -> &[f64] {
        self.squared_distances.get_or_init(|| self.measure())
    }

    fn measure(&self) -> Vec<f64> {
        let pairs = self.sources() as f64 * self.targets() as f64;
        let probes = ((pairs / (PAIRS_PER_MEASURED_PAIR * SOURCES_PER_PROBE as f64)).sqrt()
            as usize)
            .clamp(PROBES.0, PROBES.1)
            .min(self.targets());
        let place = |i: usize| ((i as f64 + 0.5) * GOLDEN_FRACTION).fract();
        let rows: Vec<usize> =
            (0..probes).map(|i| (place(i) * self.targets() as f64) as usize).collect();
        let coordinates = self.request.targets.pick(rows.iter().copied());
        let targets = Points::trusted(&coordinates, self.sample.dimensions());
        let sources = self.sample.points();
        let kernel = self.request.kernel;
        let mut z = vec![0.0; self.sample.dimensions()];
        let mut squared = Vec::with_capacity(SOURCES_PER_PROBE * probes * probes);
        for source in sources.spread_rows(SOURCES_PER_PROBE * probes) {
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
