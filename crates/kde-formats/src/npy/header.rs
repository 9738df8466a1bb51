//! From a `.npy` header to the columns of a table.

use kde_values::limits::COLUMNS;
use kde_values::words::shortened;

use super::element::ScalarType;
use super::literal::PythonLiteral;

const DAMAGED: &str = "its header is damaged";

/// A column, and the bytes of a row that come before it.
pub struct ArrayColumn {
    pub element: ScalarType,
    pub offset: usize,
}

/// Where an array's values lie.
#[derive(Default)]
pub struct ArrayLayout {
    /// The bytes before the first value.
    pub start: u64,
    pub rows: u64,
    pub fields: Vec<ArrayColumn>,
    /// One for each field, or none for a plain array.
    pub names: Vec<String>,
    /// In bytes, with the padding between fields.
    pub row_size: usize,
    /// Whether each column lies together, and not each row.
    pub is_column_major: bool,
}

impl ArrayLayout {
    /// Reads the header at the start of `bytes`.
    pub fn read(bytes: &[u8]) -> Result<Self, String> {
        let (text, start) = header_text(bytes).ok_or("its header is cut short")?;
        let header = PythonLiteral::parse(&text).ok_or(DAMAGED)?;
        let shape = header.get("shape").and_then(PythonLiteral::shape).ok_or(DAMAGED)?;
        // Trailing axes of one entry change nothing, and a scalar is one row.
        let rank = shape.iter().rposition(|&size| size != 1).map_or(0, |last| last + 1);
        let mut layout =
            Self { start: start as u64, rows: *shape.first().unwrap_or(&1), ..Self::default() };
        match (header.get("descr").ok_or(DAMAGED)?, &shape[..rank]) {
            (PythonLiteral::Text(code), [] | [_] | [_, (1..)]) => {
                let element = ScalarType::parse(code).filter(|element| !element.is_opaque());
                let element = element.ok_or_else(|| unsupported(code))?;
                let columns = *shape.get(1).unwrap_or(&1);
                if columns > COLUMNS as u64 {
                    return Err(format!(
                        "it has {columns} columns, and the limit is {COLUMNS}; each row must be one point"
                    ));
                }
                (0..columns).try_for_each(|_| layout.add_field(element))?;
                layout.is_column_major = matches!(header.get("fortran_order"), Some(PythonLiteral::Word(word)) if word == "True");
            }
            (record @ PythonLiteral::Items(_), [] | [_]) => layout.add_named(record, "")?,
            _ => {
                return Err(format!(
                    "its shape is {shape:?}; a table has the shape (rows,) or (rows, columns)"
                ));
            }
        }
        match layout.row_size > 0 && !layout.fields.is_empty() {
            true => Ok(layout),
            false => Err("its rows hold nothing".into()),
        }
    }

    /// Adds the columns of a scalar or a record. Those of a nested one are `outer.inner`.
    fn add_named(&mut self, description: &PythonLiteral, name: &str) -> Result<(), String> {
        if let PythonLiteral::Text(code) = description {
            self.names.push(name.to_owned());
            return self.add_field(ScalarType::parse(code).ok_or_else(|| unsupported(code))?);
        }
        for field in description.items().ok_or(DAMAGED)? {
            let [label, inner, shape @ ..] = field.items().ok_or(DAMAGED)? else {
                return Err(DAMAGED.into());
            };
            // A field with a title has the pair (title, name) for its name.
            let PythonLiteral::Text(own) = label.items().and_then(<[_]>::last).unwrap_or(label)
            else {
                return Err(DAMAGED.into());
            };
            let path = if name.is_empty() { own.clone() } else { format!("{name}.{own}") };
            match (inner, shape) {
                (PythonLiteral::Text(code), []) if own.is_empty() && code.starts_with("|V") => {
                    self.grow(ScalarType::parse(code).ok_or(DAMAGED)?.size)?;
                }
                (_, []) => self.add_named(inner, &path)?,
                (_, [shape, ..]) => self.add_array(inner, shape, &path)?,
            }
        }
        Ok(())
    }

    /// Adds the columns of a field that is an array, as `name.1`, `name.2` and so on.
    fn add_array(
        &mut self,
        inner: &PythonLiteral,
        shape: &PythonLiteral,
        name: &str,
    ) -> Result<(), String> {
        let count = shape.shape().ok_or(DAMAGED)?.into_iter().fold(1, u64::saturating_mul);
        for entry in 1..=count {
            let before = self.fields.len();
            self.add_named(inner, &format!("{name}.{entry}"))?;
            // Only new columns bring the limit on columns nearer, which ends this loop.
            if self.fields.len() == before {
                return Err(DAMAGED.into());
            }
        }
        Ok(())
    }

    fn add_field(&mut self, element: ScalarType) -> Result<(), String> {
        // A name is repeated for each entry of an array, so its length is limited too.
        const LONGEST_NAME: usize = 1 << 10;
        if self.fields.len() == COLUMNS {
            return Err(format!("it has more than the limit of {COLUMNS} columns"));
        } else if self.names.last().is_some_and(|name| name.len() > LONGEST_NAME) {
            return Err(format!("a field's name is longer than {LONGEST_NAME} bytes"));
        }
        self.fields.push(ArrayColumn { element, offset: self.row_size });
        self.grow(element.size)
    }

    /// Adds bytes to a row: a column's, or padding.
    fn grow(&mut self, size: usize) -> Result<(), String> {
        self.row_size = self.row_size.checked_add(size).ok_or(DAMAGED)?;
        Ok(())
    }
}

/// The header's text, and where it ends. Versions 1 and 2 are in Latin-1, and 3 is in UTF-8.
fn header_text(bytes: &[u8]) -> Option<(String, usize)> {
    let (version, start, length) = match *bytes.get(6..)? {
        [1, _, a, b, ..] => (1, 10, u16::from_le_bytes([a, b]).into()),
        [version, _, a, b, c, d, ..] => (version, 12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return None,
    };
    let header = bytes[start..].get(..length)?;
    let text = match version {
        1 | 2 => header.iter().copied().map(char::from).collect(),
        _ => String::from_utf8_lossy(header).into_owned(),
    };
    Some((text, start + length))
}

fn unsupported(code: &str) -> String {
    let code = shortened(code, 20);
    format!("its elements have the type {code}; save it with astype(float)")
}
