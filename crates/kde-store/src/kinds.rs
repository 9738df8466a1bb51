//! The kinds of a density's axes in its file's metadata.

use std::collections::BTreeMap;

use kde_space::ValueKind;
use serde_json::Value;

/// Holds a JSON object from the name of each axis of times to the name of its kind.
const KEY: &str = "time-axes";

/// Adds the kinds to `metadata`, unless all are plain numbers.
pub fn record_kinds(
    kinds: &[ValueKind],
    names: &[String],
    metadata: &mut BTreeMap<String, String>,
) {
    let times = kinds.iter().enumerate().filter(|(_, kind)| **kind != ValueKind::Number);
    let times: serde_json::Map<_, _> =
        times.map(|(axis, kind)| (name_of(axis, names), kind.name().into())).collect();
    if !times.is_empty() || metadata.contains_key(KEY) {
        metadata.insert(KEY.to_owned(), Value::Object(times).to_string());
    }
}

/// The kind of each axis, as [`record_kinds`] left it.
pub fn recorded_kinds(
    dimensions: usize,
    names: &[String],
    metadata: &BTreeMap<String, String>,
) -> Vec<ValueKind> {
    let times: Value = metadata.get(KEY).and_then(|text| text.parse().ok()).unwrap_or_default();
    let kind = |axis| ValueKind::named(times[name_of(axis, names)].as_str().unwrap_or_default());
    (0..dimensions).map(kind).collect()
}

fn name_of(axis: usize, names: &[String]) -> String {
    names.get(axis).cloned().unwrap_or_else(|| format!("x{}", axis + 1))
}
