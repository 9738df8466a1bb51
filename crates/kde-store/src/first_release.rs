//! What release 0.1, the reader of version 1, understands in a header.
//!
//! A model that needs a further section has a [`Feature`](crate::Feature). Others differ only by a
//! word of their header, which that release would ignore or take for damage. Both are written as
//! version 2, so that it refuses them and tells its user to upgrade.

use serde_json::Value;

const KINDS: [&str; 4] = ["density", "regression", "online-density", "online-regression"];
const ENGINES: [&str; 6] = ["auto", "direct", "dualtree", "multipole", "nufft", "sweep"];
const RULES: [&str; 10] = [
    "auto",
    "isj",
    "likelihood-cv",
    "lscv",
    "nrd0",
    "plugin",
    "scott",
    "scv",
    "sheather-jones",
    "silverman",
];
/// The keys of metadata that change a result which that release gives too: the coordinate system of
/// a contour, and the places of the values at the data.
const LATER_METADATA: [&str; 2] = ["kde.crs", "dropped-rows"];

/// Whether release 0.1 reads a model of this `kind` and `header` as it is meant.
pub(crate) fn understands(kind: &str, header: &Value) -> bool {
    let is_known = |word: &Value, known: &[&str]| word.as_str().is_none_or(|w| known.contains(&w));
    let is_regression_on_sphere = kind == "regression" && header["domain"]["sphere"] == true;
    KINDS.contains(&kind)
        && is_known(&header["engine"], &ENGINES)
        && is_known(&header["rows"]["engine"], &ENGINES)
        && is_known(&header["warmup"][0], &RULES)
        && LATER_METADATA.iter().all(|&key| header["metadata"][key].is_null())
        && !is_regression_on_sphere
}
