//! NumPy's scalar types, and how their bytes become cells.

use crate::axis::Kind;
use crate::input::encoded::{Tick, half_float};
use crate::input::record::{Cell, Record};

#[derive(Debug, Clone, Copy)]
pub struct Element {
    meaning: Meaning,
    is_big_endian: bool,
    /// In bytes.
    pub size: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Meaning {
    Float,
    Signed,
    Unsigned,
    Flag,
    Time(Kind, Tick),
    Bytes,
    /// UTF-32.
    Unicode,
    /// Complex numbers, long doubles (whose layout the file does not tell), raw bytes and so on.
    Opaque,
}

impl Element {
    /// Reads a type such as `<f8` or `<M8[ns]`. Objects are pickled, and have no size.
    pub fn parse(code: &str) -> Option<Self> {
        let is_big_endian = code.starts_with('>');
        let (letter, rest) = code.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
        let (count, unit) = rest.split_once('[').unwrap_or((rest, ""));
        let count = count.parse::<u32>().ok()? as usize;
        let meaning = match (letter, count, Tick::from_code(unit.trim_end_matches(']'))) {
            ("f", 2 | 4 | 8, _) => Meaning::Float,
            ("i", 1..=8, _) => Meaning::Signed,
            ("u", 1..=8, _) => Meaning::Unsigned,
            ("b", 1, _) => Meaning::Flag,
            ("M", 8, Some(tick)) => Meaning::Time(Kind::Date, tick),
            // A duration in months has no length in days.
            ("m", 8, Some(tick @ Tick::Seconds { .. })) => Meaning::Time(Kind::Duration, tick),
            ("S" | "a", ..) => Meaning::Bytes,
            ("U", ..) => Meaning::Unicode,
            ("f" | "c" | "V" | "M" | "m", ..) => Meaning::Opaque,
            _ => return None,
        };
        let size = count.checked_mul(if meaning == Meaning::Unicode { 4 } else { 1 })?;
        Some(Self { meaning, is_big_endian, size })
    }

    pub fn is_opaque(self) -> bool {
        self.meaning == Meaning::Opaque
    }

    /// Adds the value of `bytes` to `record`.
    pub fn push(self, record: &mut Record, bytes: &[u8]) {
        match self.meaning {
            Meaning::Float => {
                let bits = self.bits(bytes);
                let value = match self.size {
                    2 => half_float(bits as u16),
                    4 => f32::from_bits(bits as u32).into(),
                    _ => f64::from_bits(bits),
                };
                record.push(Cell::Value(value, Kind::Number));
            }
            Meaning::Signed => {
                let unused = 64 - 8 * self.size;
                record.push_integer((self.bits(bytes) << unused) as i64 >> unused);
            }
            Meaning::Unsigned => record.push_integer(self.bits(bytes)),
            Meaning::Flag => record.push_flag(bytes != [0]),
            Meaning::Time(kind, tick) => record.push_time(self.bits(bytes) as i64, tick, kind),
            Meaning::Bytes => {
                let length = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                record.push(Cell::Text(&bytes[..length]));
            }
            Meaning::Unicode => {
                let codes = bytes.chunks(4).map(|code| self.bits(code) as u32);
                let text: String = codes.filter_map(char::from_u32).collect();
                record.push(Cell::Text(text.trim_end_matches('\0').as_bytes()));
            }
            Meaning::Opaque => record.push(Cell::OPAQUE),
        }
    }

    fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match (self.is_big_endian, bytes.try_into()) {
            (true, _) => bytes.iter().fold(0, append),
            (false, Ok(word)) => u64::from_le_bytes(word),
            (false, Err(_)) => bytes.iter().rev().fold(0, append),
        }
    }
}
