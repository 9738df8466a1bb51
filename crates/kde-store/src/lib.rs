//! The one container for every kind of model. `docs/model-file.md` describes the bytes.

mod features;
mod file;
mod kernel;
mod kinds;
mod space;

use kde_core::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use features::{Extras, Feature};
pub use file::is_model_file;
pub use file::{read_file, write_file};
pub use kernel::{StoredKernel, StoredTolerance};
pub use kinds::{record_kinds, recorded_kinds};
pub use space::StoredSpace;

/// The first byte is no text, and the line ends show a transfer that has rewritten them.
const MAGIC: &[u8; 8] = b"\x89KDE\r\n\x1a\n";
/// The version of a file without features, which the first release opens too.
const PLAIN_VERSION: u32 = 1;
const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Envelope<Header, Name> {
    kind: String,
    /// Each has one of the last sections, in this order.
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    features: Vec<Name>,
    /// The length of each section, in bytes.
    sections: Vec<u64>,
    model: Header,
}

/// A run of raw data after the header.
#[derive(Clone, Copy)]
pub enum Section<'a> {
    Floats(&'a [f64]),
    Bytes(&'a [u8]),
}

/// The sections of an opened model: those of its kind, to be taken in order, and its features'.
pub struct Sections<'a> {
    own: std::vec::IntoIter<&'a [u8]>,
    features: Vec<(Feature, &'a [u8])>,
}

/// The bytes of a model. JSON has no infinity, so the header's floats must be finite.
pub fn seal(kind: &str, header: &impl Serialize, sections: &[Section]) -> Result<Vec<u8>> {
    seal_with(kind, header, sections, Extras::default())
}

/// As [`seal`], with features. The file is of version 2 only if there are any.
pub fn seal_with<'a>(
    kind: &str,
    header: &impl Serialize,
    sections: &[Section<'a>],
    extras: Extras<'a>,
) -> Result<Vec<u8>> {
    let (features, extra_sections): (Vec<_>, Vec<_>) = extras.0.into_iter().unzip();
    let version = if features.is_empty() { PLAIN_VERSION } else { VERSION };
    let sections = &[sections, &extra_sections].concat();
    let length = |section: &Section| match section {
        Section::Floats(floats) => size_of_val(*floats) as u64,
        Section::Bytes(bytes) => bytes.len() as u64,
    };
    let lengths: Vec<u64> = sections.iter().map(length).collect();
    let payload = lengths.iter().sum::<u64>() as usize;
    let envelope = Envelope { kind: kind.to_owned(), features, sections: lengths, model: header };
    let json = serde_json::to_vec(&envelope).map_err(damaged)?;
    let mut bytes = Vec::with_capacity(32 + json.len() + payload);
    bytes.extend(MAGIC);
    bytes.extend(version.to_le_bytes());
    bytes.extend((json.len() as u64).to_le_bytes());
    bytes.extend((payload as u64).to_le_bytes());
    bytes.extend(json);
    for section in sections {
        match section {
            Section::Floats(floats) => bytes.extend(floats.iter().flat_map(|x| x.to_le_bytes())),
            Section::Bytes(raw) => bytes.extend_from_slice(raw),
        }
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

/// Checks the bytes, and returns the header and the sections of a model of the given kind.
/// Nothing is allocated on the word of a length in the file.
pub fn open<'a, Header: DeserializeOwned>(
    bytes: &'a [u8],
    kind: &str,
) -> Result<(Header, Sections<'a>)> {
    let (json, mut payload) = unwrap(bytes)?;
    let envelope: Envelope<Value, Value> = serde_json::from_slice(json).map_err(damaged)?;
    if envelope.kind != kind {
        let problem = format!("the model is of kind {:?}, not {kind:?}", envelope.kind);
        return Err(Error::new(ErrorKind::Format, problem));
    }
    let cut = |&length: &u64| payload.split_off(..usize::try_from(length).ok()?);
    let sections: Option<Vec<&[u8]>> = envelope.sections.iter().map(cut).collect();
    let mut own = sections.ok_or_else(|| damaged("its sections are longer than its data"))?;
    let features = envelope.features.iter().map(known_feature).collect::<Result<Vec<_>>>()?;
    let first_extra = own.len().checked_sub(features.len());
    let extra = own.split_off(first_extra.ok_or_else(|| damaged("a section is missing"))?);
    let sections =
        Sections { own: own.into_iter(), features: features.into_iter().zip(extra).collect() };
    Ok((serde_json::from_value(envelope.model).map_err(damaged)?, sections))
}

fn known_feature(name: &Value) -> Result<Feature> {
    Feature::deserialize(name).map_err(|_| {
        let problem = format!(
            "the model file uses the feature {name}, which is newer than this release; upgrade to \
             open it"
        );
        Error::new(ErrorKind::Format, problem)
    })
}

/// The JSON and the payload, once the frame around them is found whole.
fn unwrap(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    let refuse = |problem: String| Error::new(ErrorKind::Format, problem);
    let cut_short = || refuse("the model file is cut short; copy or save it again".into());
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err(refuse("this is not a model file: it does not start as one".into()));
    }
    let rest = bytes.get(MAGIC.len()..).ok_or_else(cut_short)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let version = u32::from_le_bytes(*version);
    if version > VERSION {
        return Err(refuse(format!(
            "the model file has format version {version}, which is newer than this release's \
             {VERSION}; upgrade to open it"
        )));
    }
    let (json_length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let (payload_length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let split = |bytes, length: &[u8; 8]| {
        let length = usize::try_from(u64::from_le_bytes(*length)).ok();
        length.and_then(|length| <[u8]>::split_at_checked(bytes, length)).ok_or_else(cut_short)
    };
    let (json, rest) = split(rest, json_length)?;
    let (payload, checksum) = split(rest, payload_length)?;
    if checksum.len() < 4 {
        return Err(cut_short());
    }
    if checksum != crc32fast::hash(&bytes[..bytes.len() - checksum.len()]).to_le_bytes() {
        return Err(damaged("its checksum does not match"));
    }
    Ok((json, payload))
}

impl<'a> Sections<'a> {
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.own.next().ok_or_else(|| damaged("a section is missing"))
    }

    pub fn floats(&mut self) -> Result<Vec<f64>> {
        as_floats(self.bytes()?)
    }

    /// The section of a feature, if the file has that feature.
    pub fn feature_bytes(&self, feature: Feature) -> Option<&'a [u8]> {
        self.features.iter().find(|(own, _)| *own == feature).map(|&(_, bytes)| bytes)
    }

    pub fn feature_floats(&self, feature: Feature) -> Result<Option<Vec<f64>>> {
        self.feature_bytes(feature).map(as_floats).transpose()
    }
}

fn as_floats(bytes: &[u8]) -> Result<Vec<f64>> {
    match bytes.as_chunks() {
        (floats, []) => Ok(floats.iter().copied().map(f64::from_le_bytes).collect()),
        _ => Err(damaged("a section ends inside a number")),
    }
}

/// The error for contents that no release would have written.
pub fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Format, format!("the model file is damaged or altered: {reason}"))
}
