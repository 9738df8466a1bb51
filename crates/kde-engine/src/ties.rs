//! Tied rows, merged into one source each.
//!
//! Counts, ages and rounded measurements repeat, so a long table may have few distinct rows. A sum
//! over those, each with the weight of all its ties, has the same terms.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use kde_core::summation::RunningSum;
use kde_core::{Control, Points, Result, Sample};
use rustc_hash::FxHashMap;

/// Shorter tables are summed before their ties could be found.
const FEWEST_ROWS: usize = 256;
/// The probe takes this many times √n rows. If each row has t ties, it then finds about 32·t
/// repeats.
const PROBE_FACTOR: usize = 8;
const FEWEST_REPEATS: usize = 16;
/// Merging is worth a copy of the rows if it leaves at most this share of them.
const LARGEST_DISTINCT_SHARE: f64 = 0.75;
const ROWS_PER_CHECK: usize = 1 << 16;

/// The groups of equal rows of a table, numbered in order of first appearance.
#[derive(Debug)]
pub struct Ties {
    /// The first row of each group.
    pub firsts: Vec<usize>,
    /// The group of each row.
    pub groups: Vec<usize>,
}

/// A row as a key. Rows are equal if their bits are.
struct RowBits<'a>(&'a [f64]);

impl RowBits<'_> {
    /// Adding 0 turns −0 into 0.
    fn bits(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|x| (x + 0.0).to_bits())
    }
}

impl PartialEq for RowBits<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.bits().eq(other.bits())
    }
}

impl Eq for RowBits<'_> {}

impl Hash for RowBits<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Round numbers differ only in their high bits, which a multiplicative hash mixes poorly.
        self.bits().for_each(|bits| state.write_u64(bits ^ (bits >> 32)));
    }
}

impl Ties {
    /// `None` unless enough rows are tied to be worth merging. A table without ties costs only a
    /// look at a few √n of its rows.
    pub fn find(points: Points<'_>, control: &Control) -> Result<Option<Self>> {
        if points.len() < FEWEST_ROWS {
            return Ok(None);
        }
        // In pairs, since the ties of a sorted table are next to one another.
        let pairs = points.spread_rows(PROBE_FACTOR / 2 * points.len().isqrt());
        let mut rows: Vec<usize> = pairs.flat_map(|row| [row.saturating_sub(1), row]).collect();
        rows.dedup();
        let probe = points.pick(rows.iter().copied());
        let probe = Self::of(Points::trusted(&probe, points.dimensions()), control)?;
        if rows.len() - probe.firsts.len() < FEWEST_REPEATS {
            return Ok(None);
        }
        let ties = Self::of(points, control)?;
        let is_worthwhile =
            ties.firsts.len() as f64 <= LARGEST_DISTINCT_SHARE * points.len() as f64;
        Ok(is_worthwhile.then_some(ties))
    }

    fn of(points: Points<'_>, control: &Control) -> Result<Self> {
        let mut numbers = FxHashMap::default();
        let mut firsts = Vec::new();
        let mut groups = Vec::with_capacity(points.len());
        for (row, point) in points.rows().enumerate() {
            if row.is_multiple_of(ROWS_PER_CHECK) {
                control.check()?;
            }
            groups.push(*numbers.entry(RowBits(point)).or_insert_with(|| {
                firsts.push(row);
                firsts.len() - 1
            }));
        }
        Ok(Self { firsts, groups })
    }

    /// For each group, the sum of `value` over its rows.
    pub fn totals(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut totals = vec![RunningSum::default(); self.firsts.len()];
        self.groups.iter().enumerate().for_each(|(row, &group)| totals[group].add(value(row)));
        totals.into_iter().map(RunningSum::total).collect()
    }

    /// One row for each group of `sample`, with the group's scaled weight and its copies. Its
    /// `weight_unit` converts its sums into those of `sample`.
    pub fn merge(&self, sample: &Sample) -> Result<Arc<Sample>> {
        let coordinates = sample.points().pick(self.firsts.iter().copied());
        let points = Points::trusted(&coordinates, sample.dimensions());
        let weights = self.totals(|row| sample.weight(row));
        let counts = self.totals(|row| sample.count(row));
        Ok(Arc::new(Sample::new(points, Some(&weights))?.with_counts(Some(&counts))?))
    }
}
