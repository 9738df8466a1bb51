//! Passes and digests as bytes, in the container of the model files.
//!
//! They travel between processes and are not for keeping, so only the release that wrote them
//! reads them.

use std::sync::Arc;

use kde_bandwidth::{Candidates, Census};
use kde_core::{Error, ErrorKind, Result};
use kde_lattice::{LatticePlan, LatticeSums};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::digest::{Digest, Tally};
use super::kernel_sums::KernelSums;
use super::lattice::Merged;
use super::pass::{Listed, Pass, Question};
use kde_store::{self as store, Section, Sections, StoredKernel, StoredSpace, damaged};

const RELEASE: &str = env!("CARGO_PKG_VERSION");
const PASS: &str = "pass";
const DIGEST: &str = "digest";

#[derive(Serialize, Deserialize)]
struct Header<Contents> {
    release: String,
    contents: Contents,
}

#[derive(Serialize, Deserialize)]
struct StoredPass {
    domain: StoredSpace,
    kernel: Option<StoredKernel>,
    question: Question,
    is_counted: bool,
    lattice: Option<LatticePlan>,
}

#[derive(Serialize, Deserialize)]
struct StoredDigest {
    fingerprint: u32,
    dimensions: usize,
    rows: u64,
    chunks: u64,
    tally: StoredTally,
}

/// The arrays of a [`Tally`] are in the sections.
#[derive(Serialize, Deserialize)]
enum StoredTally {
    Nothing,
    Census,
    Sums,
    Runs { width: f64 },
    Lattice,
    KernelSums { unit: f64, weight: f64 },
    Candidates,
    Listed,
    TooLarge,
}

impl Pass {
    /// Bytes that [`from_bytes`](Self::from_bytes) of the same release opens, on any machine.
    /// Fails for a kernel of your own.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let stored = StoredPass {
            domain: StoredSpace::new(&self.space),
            kernel: self.kernel.as_ref().map(StoredKernel::new).transpose()?,
            question: self.question.clone(),
            is_counted: self.is_counted,
            lattice: self.lattice.as_ref().map(|merged| merged.plan.clone()),
        };
        let [nodes, bins] =
            self.lattice.as_ref().map(|all| all.sums.to_floats()).unwrap_or_default();
        let bytes = seal(PASS, stored, &self.listed.ids, &[&self.listed.values, &nodes, &bins])?;
        self.fingerprint.get_or_init(|| checksum(&bytes));
        Ok(bytes)
    }

    /// Fails on bytes that are cut short, altered, or from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (stored, ids, mut sections) = open::<StoredPass>(bytes, PASS)?;
        let mut pass = Self::new(&stored.domain.restore()?, stored.question, stored.is_counted);
        pass.kernel = stored.kernel.as_ref().map(StoredKernel::restore).transpose()?;
        pass.listed = Listed { ids, values: sections.floats()? };
        pass.fingerprint = checksum(bytes).into();
        if let Some(plan) = stored.lattice {
            let sums = lattice(pass.space.dimensions(), &mut sections)?;
            pass.lattice = Some(Arc::new(Merged::new(pass.kernel()?, plan, sums)?));
        }
        Ok(pass)
    }

    /// The checksum of its bytes. A pass that has none never leaves its process.
    pub(super) fn fingerprint(&self) -> u32 {
        let known = self.fingerprint.get().copied();
        let found = known.unwrap_or_else(|| self.to_bytes().map_or(0, |bytes| checksum(&bytes)));
        *self.fingerprint.get_or_init(|| found)
    }
}

impl Digest {
    /// Bytes that [`from_bytes`](Self::from_bytes) of the same release opens, on any machine.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let Self { fingerprint, dimensions, rows, chunks, .. } = *self;
        let sealed = |tally, ids: &[u64], arrays: &[&[f64]]| {
            seal(DIGEST, StoredDigest { fingerprint, dimensions, rows, chunks, tally }, ids, arrays)
        };
        match &self.tally {
            Tally::Nothing => sealed(StoredTally::Nothing, &[], &[]),
            Tally::Census(census) => sealed(StoredTally::Census, &[], &[&census.to_floats()]),
            Tally::Sums(sums) => sealed(StoredTally::Sums, &[], &[sums]),
            Tally::Runs(runs, width) => {
                sealed(StoredTally::Runs { width: *width }, &[], &[runs.as_flattened()])
            }
            Tally::Lattice(sums) => {
                sealed(StoredTally::Lattice, &[], &sums.to_floats().each_ref().map(Vec::as_slice))
            }
            &Tally::KernelSums(KernelSums { unit, weight, ref values, ref log_scales }) => {
                sealed(StoredTally::KernelSums { unit, weight }, &[], &[values, log_scales])
            }
            Tally::Candidates(Candidates { hashes, values }) => {
                sealed(StoredTally::Candidates, hashes, &[values])
            }
            Tally::Listed(Listed { ids, values }) => sealed(StoredTally::Listed, ids, &[values]),
            Tally::TooLarge => sealed(StoredTally::TooLarge, &[], &[]),
        }
    }

    /// Fails on bytes that are cut short, altered, or from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (stored, ids, mut sections) = open(bytes, DIGEST)?;
        let StoredDigest { fingerprint, dimensions, rows, chunks, tally } = stored;
        let tally = match tally {
            StoredTally::Nothing => Tally::Nothing,
            StoredTally::Census => {
                let census = Census::from_floats(dimensions, &sections.floats()?);
                Tally::Census(census.ok_or_else(|| damaged("its moments are not whole"))?)
            }
            StoredTally::Sums => Tally::Sums(sections.floats()?),
            StoredTally::Runs { width } => {
                Tally::Runs(sections.floats()?.as_chunks().0.to_vec(), width)
            }
            StoredTally::Lattice => Tally::Lattice(lattice(dimensions, &mut sections)?),
            StoredTally::KernelSums { unit, weight } => {
                let values = sections.floats()?;
                let log_scales = sections.floats()?;
                Tally::KernelSums(KernelSums { unit, weight, values, log_scales })
            }
            StoredTally::Candidates => {
                Tally::Candidates(Candidates { hashes: ids, values: sections.floats()? })
            }
            StoredTally::Listed => Tally::Listed(Listed { ids, values: sections.floats()? }),
            StoredTally::TooLarge => Tally::TooLarge,
        };
        Ok(Self { fingerprint, dimensions, rows, chunks, tally })
    }
}

fn seal(kind: &str, contents: impl Serialize, ids: &[u64], arrays: &[&[f64]]) -> Result<Vec<u8>> {
    let ids: Vec<_> = ids.iter().map(|id| id.to_le_bytes()).collect();
    let mut sections = vec![Section::Bytes(ids.as_flattened())];
    sections.extend(arrays.iter().map(|floats| Section::Floats(floats)));
    store::seal(kind, &Header { release: RELEASE.into(), contents }, &sections)
}

fn open<'a, Contents: DeserializeOwned>(
    bytes: &'a [u8],
    kind: &str,
) -> Result<(Contents, Vec<u64>, Sections<'a>)> {
    let (Header { release, contents }, mut sections) = store::open(bytes, kind)?;
    if release != RELEASE {
        let problem = format!(
            "the {kind} is from release {release}, and this is {RELEASE}; install the same one on \
             every machine"
        );
        return Err(Error::new(ErrorKind::Format, problem));
    }
    let ids = sections.bytes()?.as_chunks().0.iter().map(|&id| u64::from_le_bytes(id)).collect();
    Ok((serde_json::from_value(contents).map_err(damaged)?, ids, sections))
}

fn lattice(dimensions: usize, sections: &mut Sections<'_>) -> Result<LatticeSums> {
    let nodes = sections.floats()?;
    let bins = sections.floats()?;
    LatticeSums::from_floats(dimensions, [&nodes, &bins])
        .ok_or_else(|| damaged("a tile is not whole"))
}

/// The container ends in its checksum.
fn checksum(bytes: &[u8]) -> u32 {
    bytes.last_chunk().map_or(0, |&last| u32::from_le_bytes(last))
}
