//! The densities at one chunk's own rows, read from the merged lattice.
//!
//! `scoring` tells how the two questions here, which rows are uncertified and what the scores are,
//! fit together.

use kde_core::{Control, Points, Result, Scale, Tolerance};
use kde_density::multiply_by_counts;
use kde_engine::{Answer, Estimate, Request, Skipped, Targets};
use kde_kernels::ScaledKernel;
use kde_space::Space;
use serde::{Deserialize, Serialize};

use crate::errors::changed;
use crate::keys::KeyedRows;
use crate::lattice::{LatticeReader, MergedLattice, SkippableRows};
use crate::partial::Listing;

/// The least weight of the other rows that a sum is divided by, so that the quotient is finite.
const LEAST_WEIGHT: f64 = 1e-290;

/// What a chunk needs to score its rows, beside the lattice.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ScoreJob {
    /// The ranges of all the rows of the model.
    pub ranges: Vec<(f64, f64)>,
    pub rtol: f64,
    pub score: Score,
    /// Present if each row is left out of its own sum.
    pub leave_one_out: Option<TotalWeights>,
}

/// The number that each row gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Score {
    Density,
    LogDensity,
    /// The log density times the row's count.
    LogLikelihoodTerm,
}

/// The weights of all the rows, from their census.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct TotalWeights {
    /// The user's weight that counts as 1.
    pub unit: f64,
    /// Σw.
    pub total: f64,
    /// Σw without the largest weight, which could not be subtracted without cancelling.
    pub without_largest: f64,
}

/// A job, with the parts of its pass that it needs and one chunk's rows as the user gave them.
pub(crate) struct ScoreTask<'a> {
    pub job: &'a ScoreJob,
    pub space: &'a Space,
    pub kernel: &'a ScaledKernel,
    pub lattice: Option<&'a MergedLattice>,
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    /// Whether the weights are counts.
    pub is_counted: bool,
}

impl Score {
    pub fn of(scale: Scale) -> Self {
        if scale == Scale::Log { Self::LogDensity } else { Self::Density }
    }

    pub fn scale(self) -> Scale {
        if self == Self::Density { Scale::Plain } else { Scale::Log }
    }
}

impl ScoreTask<'_> {
    /// Lists each row that the lattice does not certify: the chunk's `number` as its id, and the
    /// d + 1 numbers of its key as its values.
    pub fn uncertified(&self, number: usize, control: &Control) -> Result<Listing> {
        let (_, open) = self.read(&self.own_weights(), control)?;
        let keyed = self.keyed();
        let values = open.iter().flat_map(|&row| keyed.values(row)).collect();
        Ok(Listing { ids: vec![number as u64; open.len()], values })
    }

    /// The score of every row. `refined` has the rising keys of the uncertified rows of all chunks as
    /// its ids, and the sum and the log scale of each as its values.
    pub fn scores(&self, refined: &Listing, control: &Control) -> Result<Vec<f64>> {
        let own_weights = self.own_weights();
        let (mut answer, open) = self.read(&own_weights, control)?;
        let keyed = self.keyed();
        let keys: Vec<&[u64]> = refined.ids.chunks_exact(self.points.dimensions() + 1).collect();
        let (sums, _) = refined.values.as_chunks();
        for row in open {
            let found = keyed.find(row, &keys).and_then(|place| sums.get(place));
            let &[sum, log_scale] = found.ok_or_else(|| changed("the row is new").at_row(row))?;
            answer.values[row] = sum;
            answer.bounds[row] = 0.0;
            answer.set_log_scale(row, log_scale);
        }
        // The sums are about to be divided by W, and one that leaves out w must be by W − w.
        if let Some(TotalWeights { total, without_largest, .. }) = self.job.leave_one_out {
            for (sum, &own) in answer.values.iter_mut().zip(&own_weights) {
                let others = if own > 0.5 * total { without_largest } else { total - own };
                *sum *= total / others.max(LEAST_WEIGHT);
            }
        }
        let scale = self.job.score.scale();
        let reader = self.reader(None);
        let estimate = Estimate::new(&reader, self.kernel, Tolerance::default(), control);
        let mut values = estimate.finish(answer, Skipped::None, scale);
        self.space.rescale(self.points, &mut values, scale);
        if self.job.score == Score::LogLikelihoodTerm
            && self.is_counted
            && let Some(counts) = self.weights
        {
            multiply_by_counts(&mut values, counts);
        }
        Ok(values)
    }

    /// A row's weight bears on its sum only if it is left out.
    fn keyed(&self) -> KeyedRows<'_> {
        let weights = self.weights.filter(|_| self.job.leave_one_out.is_some());
        KeyedRows { points: self.points, weights }
    }

    /// The weight that each row leaves out, which of a count is one copy. Empty if none does.
    fn own_weights(&self) -> Vec<f64> {
        let Some(TotalWeights { unit, .. }) = self.job.leave_one_out else { return Vec::new() };
        let most = if self.is_counted { 1.0 } else { f64::INFINITY };
        let weight = |row: usize| self.weights.map_or(1.0, |weights| weights[row]);
        (0..self.points.len()).map(|row| weight(row).min(most) / unit).collect()
    }

    fn reader<'a>(&'a self, skippable: Option<SkippableRows<'a>>) -> LatticeReader<'a> {
        LatticeReader { merged: self.lattice, ranges: &self.job.ranges, skippable }
    }

    /// The lattice's sums at the rows, and the rows that it does not certify.
    fn read(&self, own_weights: &[f64], control: &Control) -> Result<(Answer, Vec<usize>)> {
        let placed = self.space.place_all(self.points);
        let points = Points::trusted(&placed, self.points.dimensions());
        let mut request = Request::new(self.kernel, Targets::Points(points), self.job.rtol);
        let skippable =
            self.job.leave_one_out.map(|_| SkippableRows { points, weights: own_weights });
        if skippable.is_some() {
            request.skipped = Skipped::Own;
        }
        self.reader(skippable).folded(self.space.edges(), &request, control)
    }
}
