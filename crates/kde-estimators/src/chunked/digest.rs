//! What a pass learns of some chunks, and how two of those merge.

use kde_bandwidth::{Candidates, Census};
use kde_core::{Error, ErrorKind, Result};
use kde_lattice::LatticeSums;
use kde_self_consistent::join_runs;

use super::kernel_sums::KernelSums;
use super::pass::{Listed, Pass};

/// A lattice that would take more bytes is given up.
const MOST_LATTICE_BYTES: usize = 1 << 30;
/// The most runs of an axis, and the most rows that are refined when every row is scored.
pub(super) const MOST_LISTED: usize = 1 << 22;

/// What a [`Pass`] has learnt of one chunk, or of several. Its size follows the question and not
/// the rows, unless the question is a value for each row.
#[derive(Debug)]
pub struct Digest {
    /// Tells the pass from any other.
    pub(super) fingerprint: u32,
    pub(super) dimensions: usize,
    pub(super) rows: u64,
    /// Those that hold a row.
    pub(super) chunks: u64,
    pub(super) tally: Tally,
}

#[derive(Debug)]
pub(super) enum Tally {
    /// No row has a weight above 0.
    Nothing,
    Census(Census),
    /// They add, entry by entry.
    Sums(Vec<f64>),
    /// The stretches of an axis that hold rows, and the widest gap within one.
    Runs(Vec<[f64; 2]>, f64),
    Lattice(LatticeSums),
    KernelSums(KernelSums),
    Candidates(Candidates),
    /// They follow one another.
    Listed(Listed),
    /// It has passed a limit on memory.
    TooLarge,
}

impl Digest {
    pub(super) fn empty(pass: &Pass) -> Self {
        let fingerprint = pass.fingerprint();
        let dimensions = pass.space.dimensions();
        Self { fingerprint, dimensions, rows: 0, chunks: 0, tally: Tally::Nothing }
    }

    /// Takes in the digest of later chunks. Fails, and changes nothing, unless the same pass made it.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        if (self.fingerprint, self.dimensions) != (other.fingerprint, other.dimensions) {
            return Err(mismatch());
        }
        match (&mut self.tally, other.tally) {
            (Tally::TooLarge, _) | (_, Tally::Nothing) => {}
            (ours @ Tally::Nothing, theirs) | (ours, theirs @ Tally::TooLarge) => *ours = theirs,
            (Tally::Census(ours), Tally::Census(theirs))
                if ours.scatter.len() == theirs.scatter.len() =>
            {
                ours.merge(theirs);
            }
            (Tally::Sums(ours), Tally::Sums(theirs)) if ours.len() == theirs.len() => {
                ours.iter_mut().zip(theirs).for_each(|(ours, theirs)| *ours += theirs);
            }
            (Tally::Runs(ours, width), Tally::Runs(theirs, _)) => {
                ours.extend(theirs);
                join_runs(ours, *width);
            }
            (Tally::Lattice(ours), Tally::Lattice(theirs)) => ours.merge(theirs),
            (Tally::KernelSums(ours), Tally::KernelSums(theirs))
                if ours.values.len() == theirs.values.len() =>
            {
                ours.merge(theirs);
            }
            (Tally::Candidates(ours), Tally::Candidates(theirs)) => {
                ours.merge(theirs, self.dimensions);
            }
            (Tally::Listed(ours), Tally::Listed(theirs)) => {
                ours.ids.extend(theirs.ids);
                ours.values.extend(theirs.values);
            }
            _ => return Err(mismatch()),
        }
        self.rows = self.rows.saturating_add(other.rows);
        self.chunks = self.chunks.saturating_add(other.chunks);
        if self.tally.is_too_large() {
            self.tally = Tally::TooLarge;
        }
        Ok(())
    }

    /// The scores, if the pass is one of [`ChunkedKde::scoring`](super::ChunkedKde::scoring).
    #[doc(hidden)]
    pub fn into_scores(self) -> Result<Vec<f64>> {
        self.tally.into_listed().map(|listed| listed.values)
    }
}

impl Tally {
    fn is_too_large(&self) -> bool {
        match self {
            Self::Lattice(sums) => sums.bytes() > MOST_LATTICE_BYTES,
            Self::Runs(runs, _) => runs.len() > MOST_LISTED,
            Self::Candidates(candidates) => candidates.hashes.len() > MOST_LISTED,
            Self::Listed(listed) => listed.ids.len() > MOST_LISTED,
            _ => false,
        }
    }

    pub fn into_sums(self) -> Result<Vec<f64>> {
        if let Self::Sums(sums) = self { Ok(sums) } else { Err(mismatch()) }
    }

    pub fn into_listed(self) -> Result<Listed> {
        match self {
            Self::Listed(listed) => Ok(listed),
            Self::Nothing => Ok(Listed::default()),
            _ => Err(mismatch()),
        }
    }
}

pub(super) fn mismatch() -> Error {
    let problem = "the digests were made with different settings, so they cannot merge; \
                   make all of them with one pass";
    Error::new(ErrorKind::Format, problem)
}
