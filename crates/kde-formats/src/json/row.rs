//! One row of a JSON table.

use serde_json::Value;

use crate::cells::cell::TableCell;

pub enum JsonRow {
    /// Keys and values, in the order of the file.
    Object(Vec<(String, Value)>),
    Array(Vec<Value>),
    Scalar(Value),
    /// The header of the arrays that follow.
    Names(Vec<String>),
}

/// Whether a value could be the name of a column: a string that is no number or time.
pub fn is_label(value: &Value) -> bool {
    value.as_str().is_some_and(|text| TableCell::Text(text.as_bytes()).is_word())
}

/// A string without its quotes, or any other value as JSON.
pub fn text_of(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}
