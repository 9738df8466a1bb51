//! Numbers as people write them: with either decimal mark, thousands marks, and a unit.

/// The character between the whole part of a number and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// A number under each decimal mark with which it can be read. It has at least one.
#[derive(Debug, Clone, PartialEq)]
pub struct ParsedNumber {
    with_point: Option<f64>,
    with_comma: Option<f64>,
    /// The currency or unit beside it, if any.
    pub unit: String,
}

impl ParsedNumber {
    /// Its value if `mark` is the decimal mark.
    pub fn with(&self, mark: DecimalMark) -> Option<f64> {
        match mark {
            DecimalMark::Point => self.with_point,
            DecimalMark::Comma => self.with_comma,
        }
    }

    /// The mark, if only one is valid.
    pub fn implied_mark(&self) -> Option<DecimalMark> {
        match (self.with_point, self.with_comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// For a number such as 1,234 that has two readings, the mark that it holds.
    pub fn ambiguous_mark(&self) -> Option<DecimalMark> {
        let point = self.with_point?.abs();
        let comma = self.with_comma?.abs();
        (point != comma).then_some(if point < comma {
            DecimalMark::Point
        } else {
            DecimalMark::Comma
        })
    }
}

/// Reads a whole number that is short enough to be exact. It needs no decimal mark.
#[inline]
pub fn integer(text: &[u8]) -> Option<f64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    let append =
        |value: i64, byte: &u8| byte.is_ascii_digit().then(|| value * 10 + i64::from(byte - b'0'));
    let value = (1..=f64::DIGITS as usize)
        .contains(&digits.len())
        .then(|| digits.iter().try_fold(0, append))?? as f64;
    Some(if digits.len() < text.len() { -value } else { value })
}

/// Reads a finite number without thousands marks or a unit, which nearly every cell is.
#[inline]
pub fn plain(text: &[u8], mark: DecimalMark) -> Option<f64> {
    let value: f64 = match mark {
        DecimalMark::Point => fast_float2::parse(text).ok()?,
        DecimalMark::Comma => {
            let mut buffer = [0; 32];
            let swapped = buffer.get_mut(..text.len())?;
            for (to, &from) in swapped.iter_mut().zip(text) {
                *to = match from {
                    b',' => b'.',
                    b'.' => return None,
                    other => other,
                };
            }
            fast_float2::parse(swapped).ok()?
        }
    };
    value.is_finite().then_some(value)
}

/// Reads a number in any spelling. It may be infinite, and is never NaN.
///
/// Accountants write a negative number as `(5)` or `5-`, and its sign may follow a currency.
pub fn parse(text: &str) -> Option<ParsedNumber> {
    let text: String = text.chars().map(to_ascii).collect();
    let text = text.trim();
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed.or_else(|| text.strip_suffix('-'));
    let (negative, text) = negated.map_or_else(|| split_sign(text), |rest| (true, rest));
    let signed = |negative: bool, value: f64| if negative { -value } else { value };
    if ["inf", "infinity", "∞"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        let value = Some(signed(negative, f64::INFINITY));
        return Some(ParsedNumber { with_point: value, with_comma: value, unit: String::new() });
    }
    let after_currency = text.trim_start_matches(is_currency);
    let currency = &text[..text.len() - after_currency.len()];
    let (negative, text) = match negative || currency.is_empty() {
        true => (negative, after_currency.trim_start()),
        false => split_sign(after_currency.trim_start()),
    };
    let end = text.rfind(|c: char| c.is_ascii_digit())? + 1;
    let (digits, suffix) = text.split_at(end + usize::from(&text[end..] == "."));
    let read =
        |point, thousands| unsigned(digits, point, thousands).map(|value| signed(negative, value));
    let with_point = read('.', ',');
    let with_comma = read(',', '.');
    (with_point.or(with_comma).is_some() && is_unit(suffix)).then(|| ParsedNumber {
        with_point,
        with_comma,
        unit: format!("{currency}{}", suffix.trim()),
    })
}

/// The ASCII for typographic minus signs, spaces and apostrophes, and for full-width forms.
fn to_ascii(character: char) -> char {
    match character {
        '−' | '–' | '‐' | '‑' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
        '’' => '\'',
        '！'..='～' => char::from_u32(character as u32 - 0xfee0).unwrap_or(character),
        other => other,
    }
}

/// Whether `text` is negative, and what follows its sign.
fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

fn is_currency(character: char) -> bool {
    matches!(character, '$' | '£' | '¥' | '\u{20a0}'..='\u{20bf}')
}

/// Whether what follows the digits is a unit, or nothing. A word counts only after a space, since
/// `12a` is more likely a label or a typing error.
fn is_unit(suffix: &str) -> bool {
    const MOST_BYTES: usize = 12;
    let is_symbol = |c: char| is_currency(c) || matches!(c, '%' | '‰' | '°');
    let word = suffix.trim_start();
    let is_word = word.len() <= MOST_BYTES
        && word.chars().all(|c| c.is_alphabetic() || is_symbol(c) || "/²³".contains(c));
    suffix.is_empty() || is_word && (suffix.starts_with(' ') || suffix.starts_with(is_symbol))
}

/// Reads digits with the decimal mark `point`. The whole part may be grouped by `thousands`, by
/// spaces or by apostrophes.
fn unsigned(text: &str, point: char, thousands: char) -> Option<f64> {
    // Fortran writes its exponents with a D, and always with a sign.
    let exponent_at = text.find(['e', 'E']).or_else(|| text.find("D+")).or_else(|| text.find("D-"));
    let (mantissa, exponent) = exponent_at.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mark = whole.chars().find(|&c| c == thousands || c == ' ' || c == '\'');
    let groups: Vec<&str> = whole.split(mark.unwrap_or(thousands)).collect();
    let is_grouped = match groups[..] {
        // India groups by two above the thousands.
        [first, ref middle @ .., last] => {
            let all_are = |size| middle.iter().all(|group| group.len() == size);
            let has_short_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
            has_short_lead
                && last.len() == 3
                && exponent_at.is_none()
                && (all_are(3) || mark == Some(',') && all_are(2))
        }
        _ => true,
    };
    let valid = is_grouped && groups.iter().all(|group| is_digits(group)) && is_digits(fraction);
    valid.then(|| format!("{}.{fraction}e{exponent}", groups.concat()).parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_the_readings_that_it_allows() {
        for (text, point, comma, unit) in [
            ("1,234.5", Some(1234.5), None, ""),
            ("−1.234,5", None, Some(-1234.5), ""),
            ("1\u{a0}234,5 €", None, Some(1234.5), "€"),
            ("1,234", Some(1234.0), Some(1.234), ""),
            ("0,234", None, Some(0.234), ""),
            ("($12.50)", Some(-12.5), None, "$"),
            ("12,34,567", Some(1_234_567.0), None, ""),
            ("1.5D+02", Some(150.0), None, ""),
            ("７-", Some(-7.0), Some(-7.0), ""),
        ] {
            let expected = ParsedNumber { with_point: point, with_comma: comma, unit: unit.into() };
            assert_eq!(parse(text), Some(expected), "{text}");
        }
        for text in
            ["", "1,23,4", "1..2", "2.O4", "12a", "--1", "1e", "e5", "nan", "1 2", "about 3"]
        {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
