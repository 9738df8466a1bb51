//! Finds sentinels: values such as −999 that stand in a table for one that is missing.
//!
//! A sentinel repeats, lies at an end of its axis, and has a gap between it and the other values.
//! How wide a gap it takes depends on whether the value looks like a code. Zero never counts on an
//! axis of numbers, since many true quantities are exactly 0 or else far from it.

use kde_core::Points;
use kde_space::ValueKind;

// The thresholds below are empirical.

/// A survey may have several codes side by side, such as 97, 98 and 99.
const MOST_CODES: usize = 3;
/// The outermost values that are tracked: the codes, and the two ordinary values after them.
const TRACKED: usize = MOST_CODES + 2;
/// With fewer other rows, a gap says too little.
const FEWEST_OTHERS: f64 = 10.0;
/// The rows that a value needs to be a sentinel, if it looks like a code.
const FEWEST_CODE_ROWS: f64 = 2.0;
/// The same for any other value.
const FEWEST_PLAIN_ROWS: f64 = 3.0;
/// The least gap between a value that looks like a code and the nearest ordinary value, in units of
/// the distance from that value to the nearer quartile. For a thousand normal rows that distance is
/// about 2.5 standard deviations.
const CODE_GAP: f64 = 1.5;
/// The least gap after any other value, in units of the range of the ordinary values.
const PLAIN_GAP: f64 = 2.0;
/// The same where the ordinary values are a few levels. Doses and sizes often go up tenfold.
const LEVELS_GAP: f64 = 10.0;
/// The ordinary values are taken for levels if the nearest of them has this share of their rows.
const LEVEL_SHARE: f64 = 0.1;
/// A wide table may have the same code in every column.
const MOST_NOTES: usize = 4;
/// The rows from which a quartile is estimated.
const QUARTILE_ROWS: usize = 4096;
/// The values, rounded up to whole rows, that are passed over together if none is outermost.
const BLOCK_VALUES: usize = 256;

/// A search for sentinels in rows as the user gave them.
#[derive(Debug, Clone, Copy)]
pub struct SentinelScan<'a> {
    /// The rows.
    pub points: Points<'a>,
    /// Rows of weight 0 are ignored. All others count once.
    pub weights: Option<&'a [f64]>,
    /// How many times each row counts.
    pub counts: Option<&'a [f64]>,
    /// The name of each axis, or none.
    pub names: &'a [String],
    /// The kind of each axis, or none if all are numbers.
    pub kinds: &'a [ValueKind],
}

/// A distinct value of an axis, and the number of rows that have it.
#[derive(Clone, Copy)]
struct TiedValue {
    value: f64,
    rows: f64,
}

/// The outermost distinct values at one end of an axis.
#[derive(Clone, Copy)]
struct Extremes {
    /// 1 at the low end and −1 at the high end.
    sign: f64,
    /// The values times `sign`, rising, so that the outermost comes first at both ends. Slots that
    /// are not filled hold +∞.
    values: [TiedValue; TRACKED],
}

impl Extremes {
    fn new(sign: f64) -> Self {
        Self { sign, values: [TiedValue { value: f64::INFINITY, rows: 0.0 }; TRACKED] }
    }

    /// The innermost value that it admits.
    fn limit(&self) -> f64 {
        self.sign * self.values[TRACKED - 1].value
    }

    /// Whether a value is among the outermost so far.
    #[inline]
    fn admits(&self, value: f64) -> bool {
        self.sign * value <= self.values[TRACKED - 1].value
    }

    #[inline]
    fn add(&mut self, value: f64, rows: f64) {
        if self.admits(value) {
            let value = self.sign * value;
            let slot = self.values.partition_point(|tied| tied.value < value);
            if self.values[slot].value != value {
                self.values.copy_within(slot..TRACKED - 1, slot + 1);
                self.values[slot] = TiedValue { value, rows: 0.0 };
            }
            self.values[slot].rows += rows;
        }
    }
}

impl<'a> SentinelScan<'a> {
    /// Rows that count once each, on unnamed axes of numbers.
    pub fn new(points: Points<'a>) -> Self {
        Self { points, weights: None, counts: None, names: &[], kinds: &[] }
    }

    /// A note for each axis that seems to have sentinels. It reads the rows once.
    /// `unnamed` is what to call an axis without a name, such as "column" or "response".
    pub fn notes(&self, unnamed: &str) -> Vec<String> {
        if self.has_only_lone_ends() {
            return Vec::new();
        }
        let ends = self.extremes();
        let total = match (self.counts, self.weights) {
            (None, None) => self.points.len() as f64,
            _ => (0..self.points.len()).map(|row| self.copies(row)).sum(),
        };
        let notes = ends.iter().enumerate().filter_map(|(axis, [low, high])| {
            let mut found = self.sentinels(axis, low, high, total);
            found.extend(self.sentinels(axis, high, low, total));
            (!found.is_empty()).then(|| self.note(unnamed, axis, &found))
        });
        notes.take(MOST_NOTES).collect()
    }

    /// Whether the table is short, and each axis has its least and its greatest value only once.
    /// That rules out sentinels in a tenth of the time that tracking a first block takes.
    fn has_only_lone_ends(&self) -> bool {
        let is_short = self.points.coordinates().len() <= BLOCK_VALUES;
        let are_lone = |(axis, (low, high)): (usize, (f64, f64))| {
            let rows_with = |end: f64| self.points.rows().filter(|row| row[axis] == end).count();
            rows_with(low) == 1 && rows_with(high) == 1
        };
        is_short
            && self.weights.or(self.counts).is_none()
            && self.points.ranges().into_iter().enumerate().all(are_lone)
    }

    /// Those of the low end and of the high end of each axis.
    fn extremes(&self) -> Vec<[Extremes; 2]> {
        let d = self.points.dimensions();
        let block_rows = BLOCK_VALUES.div_ceil(d);
        let mut ends = vec![[Extremes::new(1.0), Extremes::new(-1.0)]; d];
        // The limits of each value of a block, so that one vector loop tests them all.
        let mut lows = vec![f64::INFINITY; block_rows * d];
        let mut highs = vec![f64::NEG_INFINITY; block_rows * d];
        for (index, block) in self.points.coordinates().chunks(block_rows * d).enumerate() {
            let limited = block.iter().zip(&lows).zip(&highs);
            if limited.fold(true, |all, ((x, low), high)| all & (x > low) & (x < high)) {
                continue;
            }
            for (axis, [low, high]) in ends.iter_mut().enumerate() {
                for (row, point) in (index * block_rows..).zip(block.chunks_exact(d)) {
                    let copies = self.copies(row);
                    if copies > 0.0 {
                        low.add(point[axis], copies);
                        high.add(point[axis], copies);
                    }
                }
                for (limits, end) in [(&mut lows, low), (&mut highs, high)] {
                    if limits[axis] != end.limit() {
                        limits[axis..].iter_mut().step_by(d).for_each(|limit| *limit = end.limit());
                    }
                }
            }
        }
        ends
    }

    /// How many times a row counts.
    #[inline]
    fn copies(&self, row: usize) -> f64 {
        match (self.counts, self.weights) {
            (Some(counts), _) => counts[row],
            (_, Some(weights)) if weights[row] == 0.0 => 0.0,
            _ => 1.0,
        }
    }

    fn kind(&self, axis: usize) -> ValueKind {
        self.kinds.get(axis).copied().unwrap_or_default()
    }

    /// The longest run of outermost values at `end` that are all sentinels, among `total` rows.
    fn sentinels(&self, axis: usize, end: &Extremes, other_end: &Extremes, total: f64) -> Vec<f64> {
        let kind = self.kind(axis);
        let are_sentinels = |&length: &usize| {
            let run = &end.values[..length];
            let nearest = end.values[length].value;
            let second = end.values[length + 1].value;
            let run_rows: f64 = run.iter().map(|tied| tied.rows).sum();
            let other_rows = total - run_rows;
            let repeats = |tied: &TiedValue| {
                tied.rows >= FEWEST_CODE_ROWS && (tied.value != 0.0 || kind.is_calendar())
            };
            if second.is_infinite() || other_rows < FEWEST_OTHERS || !run.iter().all(repeats) {
                return false;
            }
            let innermost = run[length - 1].value;
            let gap = nearest - innermost;
            // Codes that belong together lie closer to one another than to the ordinary values.
            let is_one_family = innermost - run[0].value < gap
                || run.iter().all(|tied| looks_like_code(end.sign * tied.value));
            if !is_one_family {
                return false;
            }
            let outermost = end.sign * run[0].value;
            let is_lone_negative = end.sign > 0.0 && nearest >= 0.0 && outermost < 0.0;
            let is_code =
                looks_like_code(outermost) || is_lone_negative && outermost.fract() == 0.0;
            if kind == ValueKind::Number && is_code {
                return gap > CODE_GAP * (second - nearest)
                    && gap > CODE_GAP * (self.quartile(axis, end.sign, nearest) - nearest);
            }
            // The ordinary rows must outnumber the sentinel's, and have more than three values.
            let range = -other_end.values[0].value - nearest;
            let is_varied = end.values[TRACKED - 1].value.is_finite();
            let are_levels = end.values[length].rows >= LEVEL_SHARE * other_rows;
            let least_gap = if are_levels { LEVELS_GAP } else { PLAIN_GAP };
            length == 1
                && is_varied
                && (FEWEST_PLAIN_ROWS..total / 2.0).contains(&run_rows)
                && gap > least_gap * range
        };
        let length = (1..=MOST_CODES).rfind(are_sentinels).unwrap_or(0);
        end.values[..length].iter().map(|tied| end.sign * tied.value).collect()
    }

    /// The lower quartile of `sign`·x, over the rows where that is at least `nearest`.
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
            ValueKind::Number => as_written(value),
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
pub fn looks_like_code(value: f64) -> bool {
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
fn as_written(value: f64) -> String {
    let single = value as f32;
    let is_widened = f64::from(single) == value && (value.fract() != 0.0 || value.abs() > 1e16);
    let short = single.to_string().parse().ok().filter(|_| is_widened);
    ValueKind::Number.spell(short.unwrap_or(value))
}
