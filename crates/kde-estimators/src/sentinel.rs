//! Finds sentinels: values such as −999 that stand in a table for one that is missing.
//!
//! A sentinel repeats, lies at an end of its axis, and has a gap between it and the other values.
//! How wide a gap it takes depends on whether the value looks like a code. Zero never counts on an
//! axis of numbers, since many true quantities are exactly 0 or else far from it.

use kde_core::Points;
use kde_space::AxisKind;

/// A survey may have several codes side by side, such as 97, 98 and 99.
const MOST_CODES: usize = 3;
/// With fewer other rows, a gap says too little.
const FEWEST_OTHERS: f64 = 10.0;
/// The gap before a value that looks like a code, in units of the way on from there to the nearer
/// quartile. That way is about 2.5 deviations for a thousand normal rows.
const CODE_GAP: f64 = 1.5;
/// The gap before any other value, in units of the range of the rest.
const PLAIN_GAP: f64 = 2.0;
/// The same where the rest are a few levels. Doses and sizes often go up in steps of ten.
const LEVELS_GAP: f64 = 10.0;
/// The rest are taken for levels if their nearest value has this share of their rows.
const LEVEL_SHARE: f64 = 0.1;
/// A wide table may have the same code in every column.
const MOST_NOTES: usize = 4;
/// The rows from which a quartile is taken.
const QUARTILE_ROWS: usize = 4096;

/// Rows as the user gave them, with the words for their axes.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    pub points: Points<'a>,
    /// Rows of weight 0 do not count.
    pub weights: Option<&'a [f64]>,
    pub counts: Option<&'a [f64]>,
    /// Either may be empty.
    pub names: &'a [String],
    pub kinds: &'a [AxisKind],
}

/// The outermost distinct values at one end of an axis, each with the rows that have it. They are
/// multiplied by the end's sign, so that the least comes first at both ends.
#[derive(Clone, Copy)]
struct End {
    sign: f64,
    values: [(f64, f64); MOST_CODES + 2],
}

impl End {
    fn new(sign: f64) -> Self {
        Self { sign, values: [(f64::INFINITY, 0.0); MOST_CODES + 2] }
    }

    #[inline]
    fn add(&mut self, value: f64, rows: f64) {
        let value = self.sign * value;
        if value <= self.values[MOST_CODES + 1].0 {
            let place = self.values.partition_point(|&(own, _)| own < value);
            if self.values[place].0 != value {
                self.values.copy_within(place..=MOST_CODES, place + 1);
                self.values[place] = (value, 0.0);
            }
            self.values[place].1 += rows;
        }
    }
}

impl<'a> Table<'a> {
    /// Rows that count once each, on unnamed axes of numbers.
    pub fn new(points: Points<'a>) -> Self {
        Self { points, weights: None, counts: None, names: &[], kinds: &[] }
    }

    /// A note for each axis that seems to have sentinels. It takes one pass over the rows.
    /// `unnamed` is what to call an axis without a name, such as "column" or "response".
    pub fn notes(&self, unnamed: &str) -> Vec<String> {
        let mut ends = vec![[End::new(1.0), End::new(-1.0)]; self.points.dimensions()];
        let mut total = 0.0;
        for (row, values) in self.points.rows().enumerate() {
            let copies = self.copies(row);
            if copies > 0.0 {
                total += copies;
                for ([low, high], &value) in ends.iter_mut().zip(values) {
                    low.add(value, copies);
                    high.add(value, copies);
                }
            }
        }
        let sentinels = ends.iter().enumerate().map(|(axis, [low, high])| {
            (axis, [self.sentinels(axis, low, high, total), self.sentinels(axis, high, low, total)])
        });
        let found = sentinels.filter(|(_, values)| values.iter().any(|own| !own.is_empty()));
        let note =
            |(axis, values): (usize, [Vec<f64>; 2])| self.note(unnamed, axis, &values.concat());
        found.take(MOST_NOTES).map(note).collect()
    }

    #[inline]
    fn copies(&self, row: usize) -> f64 {
        match (self.counts, self.weights) {
            (Some(counts), _) => counts[row],
            (_, Some(weights)) if weights[row] == 0.0 => 0.0,
            _ => 1.0,
        }
    }

    fn kind(&self, axis: usize) -> AxisKind {
        self.kinds.get(axis).copied().unwrap_or_default()
    }

    /// The longest run of outermost values at `end` that are all sentinels.
    fn sentinels(&self, axis: usize, end: &End, other_end: &End, total: f64) -> Vec<f64> {
        let kind = self.kind(axis);
        let is_apart = |&length: &usize| {
            let run = &end.values[..length];
            let nearest = end.values[length].0;
            let second = end.values[length + 1].0;
            let rows: f64 = run.iter().map(|&(_, rows)| rows).sum();
            let repeats =
                |&(value, rows): &(f64, f64)| rows >= 2.0 && (value != 0.0 || kind.is_calendar());
            if second.is_infinite() || total - rows < FEWEST_OTHERS || !run.iter().all(repeats) {
                return false;
            }
            let gap = nearest - run[length - 1].0;
            let outermost = end.sign * run[0].0;
            let is_impossible = end.sign > 0.0 && nearest >= 0.0 && outermost < 0.0;
            let is_code = looks_like_code(outermost) || is_impossible && outermost.fract() == 0.0;
            // Codes that belong together lie closer to one another than to the rest.
            let is_one_family = run[length - 1].0 - run[0].0 < gap
                || run.iter().all(|&(value, _)| looks_like_code(end.sign * value));
            if !is_one_family {
                false
            } else if kind == AxisKind::Number && is_code {
                gap > CODE_GAP * (second - nearest)
                    && gap > CODE_GAP * (self.quartile(axis, end.sign, nearest) - nearest)
            } else {
                // The rest must outnumber it, and have more than three values.
                let range = -other_end.values[0].0 - nearest;
                let is_varied = end.values[MOST_CODES + 1].0.is_finite();
                let are_levels = end.values[length].1 >= LEVEL_SHARE * (total - rows);
                let least_gap = if are_levels { LEVELS_GAP } else { PLAIN_GAP };
                length == 1
                    && is_varied
                    && (3.0..total / 2.0).contains(&rows)
                    && gap > least_gap * range
            }
        };
        let length = (1..=MOST_CODES).rfind(is_apart).unwrap_or(0);
        end.values[..length].iter().map(|&(value, _)| end.sign * value).collect()
    }

    /// The lower quartile of the values times `sign` that are at least `nearest`.
    fn quartile(&self, axis: usize, sign: f64, nearest: f64) -> f64 {
        let rows = self.points.spread_rows(QUARTILE_ROWS).filter(|&row| self.copies(row) > 0.0);
        let values = rows.map(|row| sign * self.points.row(row)[axis]);
        let mut values: Vec<f64> = values.filter(|&value| value >= nearest).collect();
        match values.len() {
            0 => f64::INFINITY,
            count => *values.select_nth_unstable_by(count / 4, f64::total_cmp).1,
        }
    }

    fn note(&self, unnamed: &str, axis: usize, values: &[f64]) -> String {
        let spell = |&value: &f64| match self.kind(axis) {
            AxisKind::Number => spelling(value),
            kind => kind.spell(value),
        };
        let codes = values.iter().map(spell).collect::<Vec<_>>().join(",");
        let place = match self.names.get(axis) {
            Some(name) => format!(" of {name:?}"),
            None if self.points.dimensions() == 1 => format!(" of the {unnamed}"),
            None => format!(" of {unnamed} {axis}"),
        };
        let shown = codes.replace(',', " or ");
        format!(
            "{shown} occurs again and again, far from the other values{place}; \
             if it stands for a missing value, mark it with `missing={codes}`"
        )
    }
}

/// Whether people would pick `value` as a code: nines such as 99, −999.9 and −999.25, a negative
/// multiple of 100, the end of an integer type, or a fill value beyond any measurement.
pub(crate) fn looks_like_code(value: f64) -> bool {
    const INTEGER_ENDS: [f64; 6] =
        [32_767.0, -32_767.0, -32_768.0, 65_535.0, 2_147_483_647.0, -2_147_483_648.0];
    const FILL_VALUE: f64 = 1e20;
    let whole = value.abs().trunc().to_string();
    let is_nines = whole.len() >= 2 && whole.bytes().all(|digit| digit == b'9');
    is_nines
        || value < 0.0 && value % 100.0 == 0.0
        || INTEGER_ENDS.contains(&value)
        || value.abs() >= FILL_VALUE
}

/// The digits that the user wrote, even if the value has been through single precision.
fn spelling(value: f64) -> String {
    let single = value as f32;
    let is_widened = f64::from(single) == value && (value.fract() != 0.0 || value.abs() > 1e16);
    let short = single.to_string().parse().ok().filter(|_| is_widened);
    AxisKind::Number.spell(short.unwrap_or(value))
}
