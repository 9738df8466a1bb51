//! What some chunks answer to a question, and how two such answers merge.

use kde_core::Result;
use kde_lattice::LatticeSums;
use kde_self_consistent::join_runs;
use kde_statistics::{Census, draw::Candidates};

use crate::chunk_sums::PartialSums;
use crate::errors::mismatch;

/// A lattice that would take more bytes is given up.
const MOST_LATTICE_BYTES: usize = 1 << 30;
/// The most intervals of an axis, candidates of a draw, or rows that are refined in scoring.
pub(crate) const MOST_LISTED: usize = 1 << 22;

/// Two flat arrays about some rows or targets. Each question says what they hold.
#[derive(Debug, Clone, Default)]
pub(crate) struct Listing {
    pub ids: Vec<u64>,
    pub values: Vec<f64>,
}

/// The answer of one chunk, or of several that follow one another.
#[derive(Debug)]
pub(crate) enum Partial {
    /// No row has a weight above 0. Merging it changes nothing.
    Nothing,
    Census(Census),
    /// Merged by adding entry to entry.
    Totals(Vec<f64>),
    /// The intervals of an axis that hold rows. Those at most `widest_gap` apart are joined.
    Runs {
        runs: Vec<[f64; 2]>,
        widest_gap: f64,
    },
    Lattice(LatticeSums),
    KernelSums(PartialSums),
    Candidates(Candidates),
    /// Merged by concatenation.
    Listed(Listing),
    /// It has passed a limit on memory, and stays so whatever it is merged with.
    TooLarge,
}

impl Listing {
    pub fn of_values(values: Vec<f64>) -> Self {
        Self { ids: Vec::new(), values }
    }
}

impl Partial {
    /// Takes in the answer of later chunks. Fails, and changes nothing, if their shapes differ.
    pub fn merge(&mut self, later: Self, dimensions: usize) -> Result<()> {
        match (&mut *self, later) {
            (Self::TooLarge, _) | (_, Self::Nothing) => {}
            (ours @ Self::Nothing, theirs) | (ours, theirs @ Self::TooLarge) => *ours = theirs,
            (Self::Census(ours), Self::Census(theirs))
                if ours.scatter.len() == theirs.scatter.len() =>
            {
                ours.merge(theirs);
            }
            (Self::Totals(ours), Self::Totals(theirs)) if ours.len() == theirs.len() => {
                ours.iter_mut().zip(theirs).for_each(|(ours, theirs)| *ours += theirs);
            }
            (Self::Runs { runs: ours, widest_gap }, Self::Runs { runs: theirs, .. }) => {
                ours.extend(theirs);
                join_runs(ours, *widest_gap);
            }
            (Self::Lattice(ours), Self::Lattice(theirs)) => ours.merge(theirs),
            (Self::KernelSums(ours), Self::KernelSums(theirs))
                if ours.values.len() == theirs.values.len() =>
            {
                ours.merge(theirs);
            }
            (Self::Candidates(ours), Self::Candidates(theirs)) => ours.merge(theirs, dimensions),
            (Self::Listed(ours), Self::Listed(theirs)) => {
                ours.ids.extend(theirs.ids);
                ours.values.extend(theirs.values);
            }
            _ => return Err(mismatch()),
        }
        if self.exceeds_limit() {
            *self = Self::TooLarge;
        }
        Ok(())
    }

    fn exceeds_limit(&self) -> bool {
        match self {
            Self::Lattice(sums) => sums.bytes() > MOST_LATTICE_BYTES,
            Self::Runs { runs, .. } => runs.len() > MOST_LISTED,
            Self::Candidates(candidates) => candidates.hashes.len() > MOST_LISTED,
            // Draws and scores have no ids. Their length is what the caller asked for.
            Self::Listed(listing) => listing.ids.len() > MOST_LISTED,
            _ => false,
        }
    }

    pub fn into_totals(self) -> Result<Vec<f64>> {
        if let Self::Totals(totals) = self { Ok(totals) } else { Err(mismatch()) }
    }

    pub fn into_listing(self) -> Result<Listing> {
        match self {
            Self::Listed(listing) => Ok(listing),
            Self::Nothing => Ok(Listing::default()),
            _ => Err(mismatch()),
        }
    }
}
