//! The questions that a pass can put to each chunk.

use kde_bandwidth::TableQuery;
use kde_lattice::LatticePlan;
use kde_self_consistent::{RunsQuery, TransformQuery};
use kde_statistics::draw::HashedDraw;
use serde::{Deserialize, Serialize};

use crate::chunk_sums::SumsJob;
use crate::scores::ScoreJob;

/// A `unit` is the user's weight that counts as 1 in every chunk. `cuts` tell where each period is
/// [cut open](crate::chunk::cut_open), and are empty if none is.
///
/// Some questions come with long arrays, which are in the pass's `input`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Question {
    /// The counts, ranges and moments. If `diagonal`, the covariances are left out.
    Census { diagonal: bool, cuts: Vec<Option<f64>> },
    /// A [draw](crate::chunk::Chunk::draw) that takes a row with the chance `by_row` + `by_weight`·w.
    Draw { unit: f64, by_row: f64, by_weight: f64 },
    /// A [draw](crate::chunk::Chunk::draw_copies) of the copies of counted rows.
    DrawCopies { chance: f64 },
    /// The first pass of a draw by hashes: the weight in each bucket.
    BucketWeights(HashedDraw),
    /// Its second pass: the rows that may be drawn. The input has the first pass's weights.
    Candidates(HashedDraw),
    /// Sums that a bandwidth rule asks for.
    Rule { unit: f64, query: TableQuery, cuts: Vec<Option<f64>> },
    /// The empirical characteristic function, for the self-consistent estimate.
    Transform { unit: f64, query: TransformQuery },
    /// The intervals of an axis that hold rows, for the same.
    Runs(RunsQuery),
    /// The chunk's part of the merged lattice.
    Spread { unit: f64, layout: LatticePlan },
    /// The predicted nanoseconds of [`Self::Sums`].
    Cost(SumsJob),
    /// The kernel sums. The input's values are the targets, unless they form a grid. Its ids are the
    /// [records](crate::keys) of the rows that the targets leave out, if any do.
    Sums(SumsJob),
    /// The rows that the merged lattice does not certify.
    Uncertified(ScoreJob),
    /// A score for every row. The input has the sums at the uncertified rows.
    Scores(ScoreJob),
}

impl Question {
    /// Its name in timings and progress.
    pub fn stage(&self) -> &'static str {
        match self {
            Self::Census { .. } => "pass for the moments",
            Self::Draw { .. } | Self::DrawCopies { .. } => "pass for a draw",
            Self::BucketWeights(_) | Self::Candidates(_) => "pass for a draw in any order",
            Self::Rule { .. } => "pass for the bandwidth",
            Self::Transform { .. } => "pass for the characteristic function",
            Self::Runs(_) => "pass for the extent",
            Self::Spread { .. } => "pass for the lattice",
            Self::Cost(_) => "pass for the cost",
            Self::Sums(_) => "pass for the sums",
            Self::Uncertified(_) => "pass for the rows to refine",
            Self::Scores(_) => "pass for the scores",
        }
    }
}
