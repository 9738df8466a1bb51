//! A table inside one JSON object: by columns, or as a list of rows beside other members.

use std::collections::HashMap;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::Row;

const UNKNOWN_LAYOUT: &str = "the values are not laid out as one object for each row, or one \
                              array for each column; in pandas, save with orient=\"records\"";

/// A lone object with no more numbered keys than this is one point, as `--at` may be given.
const MOST_NUMBERED_AXES: usize = 3;

/// An object's entries, in the order of the file.
pub struct Entries<T>(pub Vec<(String, T)>);

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Node<T> {
    Object(Entries<T>),
    Array(Vec<T>),
    Scalar(Value),
}

type Member = Node<Node<Value>>;

impl Member {
    /// The entries of an array. Anything else has none.
    fn items(&self) -> &[Node<Value>] {
        if let Self::Array(items) = self { items } else { &[] }
    }

    fn lists_rows(&self) -> bool {
        matches!(self.items(), [Node::Object(_) | Node::Array(_), ..])
    }

    fn lists_numbers(&self) -> bool {
        self.items().iter().any(|item| matches!(item, Node::Scalar(Value::Number(_))))
    }
}

/// The object's rows. It has none if it is itself one row, and an error if it is neither.
pub fn rows(Entries(mut members): Entries<Member>) -> Result<Option<Vec<Row>>, &'static str> {
    let has_number =
        members.iter().any(|(_, member)| matches!(member, Node::Scalar(Value::Number(_))));
    // The `split` of pandas has the names and the index beside the values.
    let place = |wanted: &str| members.iter().position(|(key, _)| key == wanted);
    let names = place("columns");
    if let (3, Some(_), Some(_), Some(data)) =
        (members.len(), place("name"), place("index"), place("data"))
        && members[data].1.lists_numbers()
    {
        return by_columns(vec![members.swap_remove(data)]);
    }
    if names.is_none() && !has_number && is_by_columns(&members) {
        // The other members, such as a title or a unit, describe the table.
        members.retain(|(_, member)| matches!(member, Node::Array(_)));
        return by_columns(members);
    }
    let lists: Vec<_> = (0..members.len()).filter(|&at| members[at].1.lists_rows()).collect();
    let is_flat = members.iter().all(|(_, member)| matches!(member, Node::Scalar(_)));
    // pandas writes a series as an object with a numbered key for each row.
    let is_series =
        members.len() > MOST_NUMBERED_AXES && members.iter().all(|(key, _)| is_number(key));
    let scalar = |(_, member)| {
        if let Node::Scalar(value) = member { Some(Row::Scalar(value)) } else { None }
    };
    match lists[..] {
        [at] if members[at].1.items().len() > 1 || !has_number => {
            let mut items = |at: usize| match &mut members[at].1 {
                Node::Array(items) => std::mem::take(items),
                _ => Vec::new(),
            };
            let listed = items(at);
            let names = names.filter(|_| matches!(listed[0], Node::Array(_))).map(items);
            let header = names.filter(|names| !names.is_empty()).map(|names| {
                names.into_iter().map(|name| super::text_of(cell(name))).collect::<Vec<_>>()
            });
            // The index of pandas only labels the rows.
            members.retain(|(key, _)| header.is_none() || key != "index");
            Ok(Some(with_columns(header, listed.into_iter().map(row).collect(), members)))
        }
        _ if is_flat && is_series => Ok(Some(members.into_iter().filter_map(scalar).collect())),
        _ if is_flat || has_number => Ok(None),
        [] => by_columns(members),
        _ => Err(UNKNOWN_LAYOUT),
    }
}

/// The rows under their header. Each of the `others` that has a value for each row is one more column.
fn with_columns(
    mut header: Option<Vec<String>>,
    mut rows: Vec<Row>,
    others: Vec<(String, Member)>,
) -> Vec<Row> {
    if header.is_none()
        && let Some(Row::Array(first)) = rows.first()
        && first.iter().all(super::is_label)
    {
        header = Some(first.iter().cloned().map(super::text_of).collect());
        rows.remove(0);
    }
    for (name, member) in others {
        let Node::Array(items) = member else { continue };
        if items.len() != rows.len() {
            continue;
        }
        if let Some(Row::Array(first)) = rows.first() {
            let numbered = || (1..=first.len()).map(|place| format!("column{place}")).collect();
            header.get_or_insert_with(numbered).push(name.clone());
        }
        for (row, item) in rows.iter_mut().zip(items) {
            match row {
                Row::Array(cells) => cells.push(cell(item)),
                Row::Object(entries) if entries.iter().all(|(key, _)| *key != name) => {
                    entries.push((name.clone(), cell(item)));
                }
                _ => {}
            }
        }
    }
    header.map(Row::Names).into_iter().chain(rows).collect()
}

/// Whether the arrays have one length, and more of them list numbers than list rows.
fn is_by_columns(members: &[(String, Member)]) -> bool {
    let count = |test: fn(&Member) -> bool| members.iter().filter(|(_, own)| test(own)).count();
    let lengths = members.iter().map(|(_, own)| own.items().len()).filter(|&length| length > 0);
    lengths.clone().min() == lengths.max()
        && count(Member::lists_numbers) > count(Member::lists_rows)
}

fn is_number(key: &str) -> bool {
    key.parse::<i64>().is_ok()
}

fn row(node: Node<Value>) -> Row {
    match node {
        Node::Object(Entries(entries)) => Row::Object(entries),
        Node::Array(cells) => Row::Array(cells),
        Node::Scalar(value) => Row::Scalar(value),
    }
}

fn cell(node: Node<Value>) -> Value {
    match node {
        Node::Object(Entries(entries)) => entries.into_iter().collect(),
        Node::Array(items) => items.into(),
        Node::Scalar(value) => value,
    }
}

/// Reads members that are all arrays of one length, or all objects.
fn by_columns(members: Vec<(String, Member)>) -> Result<Option<Vec<Row>>, &'static str> {
    let mut arrays = Vec::new();
    let mut objects = Vec::new();
    let mut has_scalar = false;
    for (name, member) in members {
        match member {
            Node::Array(items) => arrays.push((name, items)),
            Node::Object(Entries(entries)) => objects.push((name, entries)),
            Node::Scalar(_) => has_scalar = true,
        }
    }
    match (arrays.is_empty(), objects.is_empty()) {
        _ if has_scalar => Ok(None),
        (false, true) => from_arrays(arrays).map(Some),
        (true, false) => from_objects(objects).map(Some),
        _ => Err(UNKNOWN_LAYOUT),
    }
}

fn from_arrays(columns: Vec<(String, Vec<Node<Value>>)>) -> Result<Vec<Row>, &'static str> {
    let length = columns[0].1.len();
    if columns.iter().any(|(_, items)| items.len() != length) {
        return Err("the JSON arrays differ in length, so they are not the columns of one table");
    }
    let (names, mut columns): (Vec<_>, Vec<_>) =
        columns.into_iter().map(|(name, items)| (name, items.into_iter())).unzip();
    let row = |_| Row::Array(columns.iter_mut().filter_map(Iterator::next).map(cell).collect());
    Ok([Row::Names(names)].into_iter().chain((0..length).map(row)).collect())
}

type Labelled = Vec<(String, Node<Value>)>;

/// pandas nests rows in columns, or columns in rows. The level whose keys are numbers has the rows.
fn from_objects(outer: Vec<(String, Labelled)>) -> Result<Vec<Row>, &'static str> {
    let is_outer_numbered = outer.iter().all(|(key, _)| is_number(key));
    let is_inner_numbered =
        outer.iter().flat_map(|(_, inner)| inner).all(|(key, _)| is_number(key));
    if is_outer_numbered == is_inner_numbered {
        return Err(UNKNOWN_LAYOUT);
    }
    let cells = |inner: Labelled| inner.into_iter().map(|(key, node)| (key, cell(node)));
    if is_outer_numbered {
        return Ok(outer
            .into_iter()
            .map(|(_, inner)| Row::Object(cells(inner).collect()))
            .collect());
    }
    let labels =
        |inner: &Labelled| inner.iter().map(|(label, _)| label.clone()).collect::<Vec<_>>();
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
        deserializer.deserialize_map(InOrder(PhantomData))
    }
}

struct InOrder<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
    type Value = Entries<T>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
    }
}
