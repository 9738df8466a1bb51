//! The bytes of passes and digests, in the container of the model files.
//!
//! They travel between processes and are not for keeping, so only the release that wrote them
//! reads them. The header has the release and the small fields, as JSON. The first section has the
//! ids, and the others have arrays of floats.

use kde_core::bytes::{Reader, Writer};
use kde_core::{Error, ErrorKind, Result};
use kde_lattice::LatticeSums;
use kde_store::{self as store, Section, Sections, damaged};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct ReleaseHeader<Fields> {
    release: String,
    contents: Fields,
}

/// What [`seal`] was given.
pub(crate) struct Unsealed<'a, Fields> {
    pub fields: Fields,
    pub ids: Vec<u64>,
    /// To be taken in order.
    pub arrays: Sections<'a>,
}

pub(crate) fn seal(
    kind: &str,
    fields: impl Serialize,
    ids: &[u64],
    arrays: &[&[f64]],
) -> Result<Vec<u8>> {
    let mut writer = Writer::default();
    ids.iter().for_each(|&id| writer.word(id));
    let ids = writer.into_bytes();
    let mut sections = vec![Section::Bytes(&ids)];
    sections.extend(arrays.iter().map(|floats| Section::Floats(floats)));
    store::seal(kind, &ReleaseHeader { release: RELEASE.into(), contents: fields }, &sections)
}

pub(crate) fn open<'a, Fields: DeserializeOwned>(
    bytes: &'a [u8],
    kind: &str,
) -> Result<Unsealed<'a, Fields>> {
    // The fields are parsed only after this check, since another release may have other ones.
    let (ReleaseHeader { release, contents }, mut arrays) = store::open(bytes, kind)?;
    if release != RELEASE {
        let problem = format!(
            "the {kind} is from release {release}, and this is {RELEASE}; install the same one on \
             every machine"
        );
        return Err(Error::new(ErrorKind::Format, problem));
    }
    let mut reader = Reader::new(arrays.bytes()?);
    let mut ids = Vec::new();
    while reader.remaining() > 0 {
        ids.push(reader.word()?);
    }
    Ok(Unsealed { fields: serde_json::from_value(contents).map_err(damaged)?, ids, arrays })
}

/// Takes the two arrays of [`LatticeSums::to_floats`].
pub(crate) fn lattice_sums(dimensions: usize, arrays: &mut Sections<'_>) -> Result<LatticeSums> {
    let nodes = arrays.floats()?;
    let histogram = arrays.floats()?;
    LatticeSums::from_floats(dimensions, [&nodes, &histogram])
        .ok_or_else(|| damaged("a tile is not whole"))
}
