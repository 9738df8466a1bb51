//! The answer to a pass, with what is needed to merge it safely and to send it to another machine.

use kde_core::Result;
use kde_statistics::{Census, draw::Candidates};
use kde_store::damaged;
use serde::{Deserialize, Serialize};

use crate::chunk_sums::PartialSums;
use crate::errors::mismatch;
use crate::partial::{Listing, Partial};
use crate::transport::{self, Unsealed};

const KIND: &str = "digest";

/// What a [`Pass`](crate::Pass) has learnt of one chunk, or of several. Its size follows the question
/// and not the rows, unless the question is a value for each row.
#[derive(Debug)]
pub struct Digest {
    /// Tells its pass from any other.
    pub(crate) fingerprint: u32,
    pub(crate) dimensions: usize,
    pub(crate) size: DataSize,
    pub(crate) partial: Partial,
}

/// How much data a digest covers.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct DataSize {
    /// The rows as they were given: those of weight 0 too, and a counted one once.
    pub rows: u64,
    /// The chunks that hold a row.
    pub chunks: u64,
}

#[derive(Serialize, Deserialize)]
struct StoredDigest {
    fingerprint: u32,
    dimensions: usize,
    size: DataSize,
    partial: StoredPartial,
}

/// A [`Partial`] without its arrays.
#[derive(Serialize, Deserialize)]
enum StoredPartial {
    Nothing,
    Census,
    Totals,
    Runs { widest_gap: f64 },
    Lattice,
    KernelSums { unit: f64, weight: f64 },
    Candidates,
    Listed,
    TooLarge,
}

impl Digest {
    /// Takes in the digest of later chunks. Fails, and changes nothing, unless the same pass made it.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        if self.fingerprint != other.fingerprint || self.dimensions != other.dimensions {
            return Err(mismatch());
        }
        self.partial.merge(other.partial, self.dimensions)?;
        self.size.rows = self.size.rows.saturating_add(other.size.rows);
        self.size.chunks = self.size.chunks.saturating_add(other.size.chunks);
        Ok(())
    }

    /// The scores, if its pass is one that scores every row.
    #[doc(hidden)]
    pub fn into_scores(self) -> Result<Vec<f64>> {
        self.partial.into_listing().map(|listing| listing.values)
    }

    /// Bytes that [`from_bytes`](Self::from_bytes) of the same release opens, on any machine.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let Self { fingerprint, dimensions, size, .. } = *self;
        let seal = |partial, ids: &[u64], arrays: &[&[f64]]| {
            transport::seal(
                KIND,
                StoredDigest { fingerprint, dimensions, size, partial },
                ids,
                arrays,
            )
        };
        match &self.partial {
            Partial::Nothing => seal(StoredPartial::Nothing, &[], &[]),
            Partial::Census(census) => seal(StoredPartial::Census, &[], &[&census.to_floats()]),
            Partial::Totals(totals) => seal(StoredPartial::Totals, &[], &[totals]),
            &Partial::Runs { ref runs, widest_gap } => {
                seal(StoredPartial::Runs { widest_gap }, &[], &[runs.as_flattened()])
            }
            Partial::Lattice(sums) => {
                let [nodes, histogram] = sums.to_floats();
                seal(StoredPartial::Lattice, &[], &[&nodes, &histogram])
            }
            &Partial::KernelSums(PartialSums { unit, weight, ref values, ref log_scales }) => {
                seal(StoredPartial::KernelSums { unit, weight }, &[], &[values, log_scales])
            }
            Partial::Candidates(Candidates { hashes, values }) => {
                seal(StoredPartial::Candidates, hashes, &[values])
            }
            Partial::Listed(Listing { ids, values }) => seal(StoredPartial::Listed, ids, &[values]),
            Partial::TooLarge => seal(StoredPartial::TooLarge, &[], &[]),
        }
    }

    /// Fails on bytes that are cut short, altered, or from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Unsealed { fields, ids, mut arrays } = transport::open(bytes, KIND)?;
        let StoredDigest { fingerprint, dimensions, size, partial } = fields;
        let partial = match partial {
            StoredPartial::Nothing => Partial::Nothing,
            StoredPartial::Census => {
                let census = Census::from_floats(dimensions, &arrays.floats()?);
                Partial::Census(census.ok_or_else(|| damaged("its moments are not whole"))?)
            }
            StoredPartial::Totals => Partial::Totals(arrays.floats()?),
            StoredPartial::Runs { widest_gap } => {
                let ends = arrays.floats()?;
                let (runs, _) = ends.as_chunks();
                Partial::Runs { runs: runs.to_vec(), widest_gap }
            }
            StoredPartial::Lattice => {
                Partial::Lattice(transport::lattice_sums(dimensions, &mut arrays)?)
            }
            StoredPartial::KernelSums { unit, weight } => {
                let values = arrays.floats()?;
                let log_scales = arrays.floats()?;
                Partial::KernelSums(PartialSums { unit, weight, values, log_scales })
            }
            StoredPartial::Candidates => {
                Partial::Candidates(Candidates { hashes: ids, values: arrays.floats()? })
            }
            StoredPartial::Listed => Partial::Listed(Listing { ids, values: arrays.floats()? }),
            StoredPartial::TooLarge => Partial::TooLarge,
        };
        Ok(Self { fingerprint, dimensions, size, partial })
    }
}
