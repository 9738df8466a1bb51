//! A JSON header and raw sections, sealed into bytes and opened again.

use kde_core::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::first_release;
use crate::frame::{self, FrameContents, PLAIN_VERSION, VERSION, damaged};
use crate::sections::{Extras, Feature, Section, Sections};

/// The JSON in the frame.
#[derive(Serialize, Deserialize)]
struct FileHeader<Header, Name> {
    kind: String,
    /// Each has one of the last sections, in this order.
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    features: Vec<Name>,
    /// The length of each section, in bytes.
    sections: Vec<u64>,
    model: Header,
}

/// The bytes of a model. JSON has no infinity, so the header's floats must be finite.
pub fn seal(kind: &str, header: &impl Serialize, sections: &[Section]) -> Result<Vec<u8>> {
    seal_with(kind, header, sections, Extras::default())
}

/// As [`seal`], with features. The file is of version 1 if it has none, and if the first
/// release understands its header.
pub fn seal_with<'a>(
    kind: &str,
    header: &impl Serialize,
    sections: &[Section<'a>],
    extras: Extras<'a>,
) -> Result<Vec<u8>> {
    let fields = serde_json::to_value(header).map_err(damaged)?;
    let is_plain = extras.features.is_empty() && first_release::understands(kind, &fields);
    let version = if is_plain { PLAIN_VERSION } else { VERSION };
    let sections = [sections, &extras.sections].concat();
    let lengths = sections.iter().map(|section| section.byte_length());
    let payload_length = lengths.clone().sum();
    let file_header = FileHeader {
        kind: kind.to_owned(),
        features: extras.features,
        sections: lengths.map(|length| length as u64).collect(),
        model: header,
    };
    let json = serde_json::to_vec(&file_header).map_err(damaged)?;
    Ok(frame::write(version, &json, payload_length, |bytes| {
        sections.iter().for_each(|section| section.append_to(bytes));
    }))
}

/// Checks the bytes, and returns the header and the sections of a model of the given kind.
/// A length in the file is checked against the bytes before anything is allocated for it.
pub fn open<'a, Header: DeserializeOwned>(
    bytes: &'a [u8],
    kind: &str,
) -> Result<(Header, Sections<'a>)> {
    let FrameContents { header, mut payload } = frame::read(bytes)?;
    let file_header: FileHeader<Value, Value> = serde_json::from_slice(header).map_err(damaged)?;
    if file_header.kind != kind {
        let problem = format!("the model is of kind {:?}, not {kind:?}", file_header.kind);
        return Err(Error::new(ErrorKind::Format, problem));
    }
    let cut = |&length: &u64| payload.split_off(..usize::try_from(length).ok()?);
    let sections: Option<Vec<&[u8]>> = file_header.sections.iter().map(cut).collect();
    let mut own = sections.ok_or_else(|| damaged("its sections are longer than its data"))?;
    let features = file_header.features.iter().map(known_feature).collect::<Result<Vec<_>>>()?;
    let first_extra = own.len().checked_sub(features.len());
    let extra = own.split_off(first_extra.ok_or_else(|| damaged("a section is missing"))?);
    let sections =
        Sections { own: own.into_iter(), features: features.into_iter().zip(extra).collect() };
    Ok((serde_json::from_value(file_header.model).map_err(damaged)?, sections))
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
