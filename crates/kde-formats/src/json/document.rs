//! A table inside one JSON object.
//!
//! | Layout | Example |
//! |---|---|
//! | An array for each column | `{"x": [1, 2], "y": [3, 4], "title": "…"}` |
//! | One member that lists the rows | `{"data": [{"x": 1}, {"x": 2}], "count": 2}` |
//! | pandas' `split` | `{"columns": ["x"], "index": [0, 1], "data": [[1], [2]]}` |
//! | pandas' `columns` | `{"x": {"0": 1, "1": 2}}` |
//! | pandas' `index` | `{"0": {"x": 1}, "1": {"x": 2}}` |
//! | A pandas `Series` | `{"0": 1, "1": 2, …}`, or `{"name": "x", "index": […], "data": […]}` |

use std::collections::HashMap;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::row::{JsonRow, is_label, text_of};

const UNKNOWN_LAYOUT: &str = "the values are not laid out as one object for each row, or one \
                              array for each column; in pandas, save with orient=\"records\"";

/// A lone object with no more numbered keys than this is one point, as `--at` may be given.
const MOST_NUMBERED_AXES: usize = 3;

/// An object's entries, in the order of the file.
pub struct Entries<T>(pub Vec<(String, T)>);

/// One level of a JSON value. Unlike [`Value`], it keeps the order of an object's keys.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum JsonNode<T> {
    Object(Entries<T>),
    Array(Vec<T>),
    Scalar(Value),
}

/// A member of the outer object. Two levels are enough to reach the cells.
type JsonMember = JsonNode<JsonNode<Value>>;

impl JsonMember {
    /// The entries of an array. Anything else has none.
    fn items(&self) -> &[JsonNode<Value>] {
        if let Self::Array(items) = self { items } else { &[] }
    }

    fn lists_rows(&self) -> bool {
        matches!(self.items(), [JsonNode::Object(_) | JsonNode::Array(_), ..])
    }

    fn lists_numbers(&self) -> bool {
        self.items().iter().any(|item| matches!(item, JsonNode::Scalar(Value::Number(_))))
    }
}

/// The rows of the table in an object. It is `None` if the object is itself one row, and an error
/// if it is neither.
pub fn rows(
    Entries(mut members): Entries<JsonMember>,
) -> Result<Option<Vec<JsonRow>>, &'static str> {
    let position = |wanted: &str| members.iter().position(|(key, _)| key == wanted);
    let values: Vec<_> = members.iter().map(|(_, value)| value).collect();
    let names_at = position("columns");
    // A plain number suggests that the object is a row, some of whose cells are arrays.
    let has_number = values.iter().any(|value| matches!(value, JsonNode::Scalar(Value::Number(_))));

    let is_split_series =
        members.len() == 3 && position("name").is_some() && position("index").is_some();
    if let Some(data) =
        position("data").filter(|&data| is_split_series && values[data].lists_numbers())
    {
        return by_columns(vec![members.swap_remove(data)]);
    }
    if names_at.is_none() && !has_number && is_by_columns(&members) {
        // The other members, such as a title or a unit, describe the table.
        members.retain(|(_, value)| matches!(value, JsonNode::Array(_)));
        return by_columns(members);
    }
    let row_lists: Vec<_> = (0..values.len()).filter(|&at| values[at].lists_rows()).collect();
    let is_flat = values.iter().all(|value| matches!(value, JsonNode::Scalar(_)));
    let has_numbered_keys =
        members.len() > MOST_NUMBERED_AXES && members.iter().all(|(key, _)| is_number(key));
    match row_lists[..] {
        [at] if values[at].items().len() > 1 || !has_number => {
            Ok(Some(from_row_list(members, at, names_at)))
        }
        _ if is_flat && has_numbered_keys => {
            let scalar = |(_, member)| {
                if let JsonNode::Scalar(value) = member {
                    Some(JsonRow::Scalar(value))
                } else {
                    None
                }
            };
            Ok(Some(members.into_iter().filter_map(scalar).collect()))
        }
        _ if is_flat || has_number => Ok(None),
        [] => by_columns(members),
        _ => Err(UNKNOWN_LAYOUT),
    }
}

/// The rows that member `rows_at` lists. If they are arrays, member `names_at` may name their cells.
fn from_row_list(
    mut members: Vec<(String, JsonMember)>,
    rows_at: usize,
    names_at: Option<usize>,
) -> Vec<JsonRow> {
    let mut take_items = |at: usize| match &mut members[at] {
        (_, JsonNode::Array(items)) => std::mem::take(items),
        _ => Vec::new(),
    };
    let rows = take_items(rows_at);
    let names = names_at.filter(|_| matches!(rows[0], JsonNode::Array(_))).map(take_items);
    let header = names
        .filter(|names| !names.is_empty())
        .map(|names| names.into_iter().map(|name| text_of(cell(name))).collect::<Vec<_>>());
    // The index of pandas only labels the rows.
    members.retain(|(key, _)| header.is_none() || key != "index");
    with_columns(header, rows.into_iter().map(row).collect(), members)
}

/// The rows under their header. Each of the `others` that has a value for each row is one more column.
fn with_columns(
    mut header: Option<Vec<String>>,
    mut rows: Vec<JsonRow>,
    others: Vec<(String, JsonMember)>,
) -> Vec<JsonRow> {
    if header.is_none()
        && let Some(JsonRow::Array(first)) = rows.first()
        && first.iter().all(is_label)
    {
        header = Some(first.iter().cloned().map(text_of).collect());
        rows.remove(0);
    }
    for (name, member) in others {
        let JsonNode::Array(items) = member else { continue };
        if items.len() != rows.len() {
            continue;
        }
        if let Some(JsonRow::Array(first)) = rows.first() {
            let numbered = || (1..=first.len()).map(|place| format!("column{place}")).collect();
            header.get_or_insert_with(numbered).push(name.clone());
        }
        for (row, item) in rows.iter_mut().zip(items) {
            match row {
                JsonRow::Array(cells) => cells.push(cell(item)),
                JsonRow::Object(entries) if entries.iter().all(|(key, _)| *key != name) => {
                    entries.push((name.clone(), cell(item)));
                }
                _ => {}
            }
        }
    }
    header.map(JsonRow::Names).into_iter().chain(rows).collect()
}

/// Whether the arrays have one length, and more of them list numbers than list rows.
fn is_by_columns(members: &[(String, JsonMember)]) -> bool {
    let count = |test: fn(&JsonMember) -> bool| members.iter().filter(|(_, own)| test(own)).count();
    let lengths = members.iter().map(|(_, own)| own.items().len()).filter(|&length| length > 0);
    lengths.clone().min() == lengths.max()
        && count(JsonMember::lists_numbers) > count(JsonMember::lists_rows)
}

fn is_number(key: &str) -> bool {
    key.parse::<i64>().is_ok()
}

fn row(node: JsonNode<Value>) -> JsonRow {
    match node {
        JsonNode::Object(Entries(entries)) => JsonRow::Object(entries),
        JsonNode::Array(cells) => JsonRow::Array(cells),
        JsonNode::Scalar(value) => JsonRow::Scalar(value),
    }
}

fn cell(node: JsonNode<Value>) -> Value {
    match node {
        JsonNode::Object(Entries(entries)) => entries.into_iter().collect(),
        JsonNode::Array(items) => items.into(),
        JsonNode::Scalar(value) => value,
    }
}

/// Reads members that are all arrays of one length, or all objects.
fn by_columns(members: Vec<(String, JsonMember)>) -> Result<Option<Vec<JsonRow>>, &'static str> {
    let mut arrays = Vec::new();
    let mut objects = Vec::new();
    let mut has_scalar = false;
    for (name, member) in members {
        match member {
            JsonNode::Array(items) => arrays.push((name, items)),
            JsonNode::Object(Entries(entries)) => objects.push((name, entries)),
            JsonNode::Scalar(_) => has_scalar = true,
        }
    }
    match (arrays.is_empty(), objects.is_empty()) {
        _ if has_scalar => Ok(None),
        (false, true) => from_arrays(arrays).map(Some),
        (true, false) => from_objects(objects).map(Some),
        _ => Err(UNKNOWN_LAYOUT),
    }
}

fn from_arrays(columns: Vec<(String, Vec<JsonNode<Value>>)>) -> Result<Vec<JsonRow>, &'static str> {
    let length = columns[0].1.len();
    if columns.iter().any(|(_, items)| items.len() != length) {
        return Err("the JSON arrays differ in length, so they are not the columns of one table");
    }
    let (names, mut columns): (Vec<_>, Vec<_>) =
        columns.into_iter().map(|(name, items)| (name, items.into_iter())).unzip();
    let row = |_| JsonRow::Array(columns.iter_mut().filter_map(Iterator::next).map(cell).collect());
    Ok([JsonRow::Names(names)].into_iter().chain((0..length).map(row)).collect())
}

/// The entries of an inner object.
type InnerObject = Vec<(String, JsonNode<Value>)>;

/// pandas nests rows in columns, or columns in rows. The level whose keys are numbers has the rows.
fn from_objects(outer: Vec<(String, InnerObject)>) -> Result<Vec<JsonRow>, &'static str> {
    let is_outer_numbered = outer.iter().all(|(key, _)| is_number(key));
    let is_inner_numbered =
        outer.iter().flat_map(|(_, inner)| inner).all(|(key, _)| is_number(key));
    if is_outer_numbered == is_inner_numbered {
        return Err(UNKNOWN_LAYOUT);
    }
    let cells = |inner: InnerObject| inner.into_iter().map(|(key, node)| (key, cell(node)));
    if is_outer_numbered {
        return Ok(outer
            .into_iter()
            .map(|(_, inner)| JsonRow::Object(cells(inner).collect()))
            .collect());
    }
    let labels =
        |inner: &InnerObject| inner.iter().map(|(label, _)| label.clone()).collect::<Vec<_>>();
    let places: HashMap<_, usize> = labels(&outer[0].1).into_iter().zip(0..).collect();
    let mut columns = Vec::new();
    for (name, mut inner) in outer {
        inner.sort_by_cached_key(|(label, _)| places.get(label).copied());
        if !inner
            .iter()
            .map(|(label, _)| places.get(label).copied())
            .eq((0..places.len()).map(Some))
        {
            return Err(UNKNOWN_LAYOUT);
        }
        columns.push((name, inner.into_iter().map(|(_, node)| node).collect()));
    }
    from_arrays(columns)
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(EntriesVisitor(PhantomData))
    }
}

struct EntriesVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for EntriesVisitor<T> {
    type Value = Entries<T>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
    }
}
