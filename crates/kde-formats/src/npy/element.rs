//! NumPy's scalar types, and how their bytes become cells.

use kde_space::ValueKind;

use crate::cells::binary::{TickUnit, half_float};
use crate::cells::cell::TableCell;
use crate::cells::record::TableRecord;

/// A scalar type, or "dtype".
#[derive(Debug, Clone, Copy)]
pub struct ScalarType {
    kind: ScalarKind,
    is_big_endian: bool,
    /// In bytes.
    pub size: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum ScalarKind {
    Float,
    Signed,
    Unsigned,
    Flag,
    Time(ValueKind, TickUnit),
    Bytes,
    /// UTF-32.
    Unicode,
    /// Complex numbers, long doubles (whose layout the file does not tell), raw bytes and so on.
    Opaque,
}

impl ScalarType {
    /// Reads a type such as `<f8` or `<M8[ns]`. It is `None` for objects, which are pickled.
    pub fn parse(code: &str) -> Option<Self> {
        let is_big_endian = code.starts_with('>');
        let (letter, rest) = code.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
        let (count, unit) = rest.split_once('[').unwrap_or((rest, ""));
        let count = count.parse::<u32>().ok()? as usize;
        let kind = match (letter, count, TickUnit::from_code(unit.trim_end_matches(']'))) {
            ("f", 2 | 4 | 8, _) => ScalarKind::Float,
            ("i", 1..=8, _) => ScalarKind::Signed,
            ("u", 1..=8, _) => ScalarKind::Unsigned,
            ("b", 1, _) => ScalarKind::Flag,
            ("M", 8, Some(tick)) => ScalarKind::Time(ValueKind::Date, tick),
            // A duration in months has no length in days.
            ("m", 8, Some(tick @ TickUnit::Seconds { .. })) => {
                ScalarKind::Time(ValueKind::Duration, tick)
            }
            ("S" | "a", ..) => ScalarKind::Bytes,
            ("U", ..) => ScalarKind::Unicode,
            ("f" | "c" | "V" | "M" | "m", ..) => ScalarKind::Opaque,
            _ => return None,
        };
        let size = count.checked_mul(if kind == ScalarKind::Unicode { 4 } else { 1 })?;
        Some(Self { kind, is_big_endian, size })
    }

    pub fn is_opaque(self) -> bool {
        self.kind == ScalarKind::Opaque
    }

    /// Adds the value of `bytes` to `record`.
    pub fn push(self, record: &mut TableRecord, bytes: &[u8]) {
        match self.kind {
            ScalarKind::Float => {
                let bits = self.bits(bytes);
                let value = match self.size {
                    2 => half_float(bits as u16),
                    4 => f32::from_bits(bits as u32).into(),
                    _ => f64::from_bits(bits),
                };
                record.push(TableCell::Value(value, ValueKind::Number));
            }
            ScalarKind::Signed => {
                // Shifting up and back extends the sign.
                let unused = 64 - 8 * self.size;
                record.push_integer((self.bits(bytes) << unused) as i64 >> unused);
            }
            ScalarKind::Unsigned => record.push_integer(self.bits(bytes)),
            ScalarKind::Flag => record.push_flag(bytes != [0]),
            ScalarKind::Time(value_kind, tick) => {
                record.push_time(self.bits(bytes) as i64, tick, value_kind)
            }
            ScalarKind::Bytes => {
                let length = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                record.push(TableCell::Text(&bytes[..length]));
            }
            ScalarKind::Unicode => {
                let codes = bytes.chunks(4).map(|code| self.bits(code) as u32);
                let text: String = codes.filter_map(char::from_u32).collect();
                record.push(TableCell::Text(text.trim_end_matches('\0').as_bytes()));
            }
            ScalarKind::Opaque => record.push(TableCell::OPAQUE),
        }
    }

    /// Up to eight bytes as an integer, in the element's byte order.
    fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match (self.is_big_endian, bytes.try_into()) {
            (true, _) => bytes.iter().fold(0, append),
            (false, Ok(word)) => u64::from_le_bytes(word),
            (false, Err(_)) => bytes.iter().rev().fold(0, append),
        }
    }
}
