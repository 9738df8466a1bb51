//! An integral for each of many rows.
//!
//! Often it depends on a row only through one number, its *key*, such as the distance to a bound.
//! The rows are then sorted by key, and a run of them takes its values from a parabola through
//! three of its rows, if that also fits two others. A run that fails is halved.

use kde_core::{Control, Result};

/// A run of fewer rows is cheaper to integrate row by row.
const SHORTEST_RUN: usize = 16;
/// A row stands for a quartile of a run's keys only if it is within this share of their range of
/// it.
const QUARTILE_SLACK: f64 = 0.1;
/// The rows of one parallel job, where each has its own integral.
const ROWS_IN_JOB: usize = 256;

/// The integrals of these `rows`, each by itself, on all threads.
pub(super) fn integrate_each<T: Send>(
    rows: &[usize],
    control: &Control,
    of_row: &(dyn Fn(usize) -> Result<T> + Sync),
) -> Result<impl Iterator<Item = T> + use<T>> {
    let of_job = |job: &[usize]| {
        job.iter()
            .map(|&row| control.check().and_then(|()| of_row(row)))
            .collect::<Result<Vec<T>>>()
    };
    Ok(control.quiet().map("", rows.chunks(ROWS_IN_JOB), of_job)?.into_iter().flatten())
}

/// `N` integrals that depend on a row only through its key.
pub(super) struct KeyedIntegrals<'a, const N: usize> {
    pub of_row: &'a dyn Fn(usize) -> Result<[f64; N]>,
    /// The error that a value may take, or that share of a value above 1.
    pub tolerance: f64,
    pub control: &'a Control,
}

#[derive(Clone, Copy)]
struct KeyedRow {
    key: f64,
    row: usize,
}

impl<const N: usize> KeyedIntegrals<'_, N> {
    /// Hands `found` each of the `rows`, with its values.
    pub fn for_each(
        &self,
        rows: impl Iterator<Item = usize>,
        key_of: impl Fn(usize) -> f64,
        found: &mut dyn FnMut(usize, [f64; N]),
    ) -> Result<()> {
        self.for_keyed(rows.map(|row| KeyedRow { key: key_of(row), row }).collect(), found)
    }

    fn for_keyed(
        &self,
        mut rows: Vec<KeyedRow>,
        found: &mut dyn FnMut(usize, [f64; N]),
    ) -> Result<()> {
        rows.sort_unstable_by(|a, b| a.key.total_cmp(&b.key));
        let mut open = vec![&rows[..]];
        while let Some(run) = open.pop() {
            self.control.check()?;
            let (Some(first), Some(last)) = (run.first(), run.last()) else { continue };
            if first.key == last.key {
                let values = (self.of_row)(first.row)?;
                run.iter().for_each(|keyed| found(keyed.row, values));
            } else if run.len() < SHORTEST_RUN {
                for keyed in run {
                    found(keyed.row, (self.of_row)(keyed.row)?);
                }
            } else if let Some(parabola) = self.fit(run)? {
                run.iter().for_each(|keyed| found(keyed.row, parabola.at(keyed.key)));
            } else {
                let middle = (0.5 * first.key + 0.5 * last.key).max(first.key.next_up());
                let (lower, upper) = run.split_at(run.partition_point(|keyed| keyed.key < middle));
                open.extend([lower, upper]);
            }
        }
        Ok(())
    }

    /// The parabola through the ends and the middle of a run, if it also holds at the quarters.
    fn fit(&self, run: &[KeyedRow]) -> Result<Option<KeyParabola<N>>> {
        let first = run[0];
        let last = run[run.len() - 1];
        let length = last.key - first.key;
        let row_near = |share: f64| {
            let ideal = first.key + share * length;
            let keyed = run.get(run.partition_point(|keyed| keyed.key < ideal))?;
            (((keyed.key - first.key) / length - share).abs() <= QUARTILE_SLACK).then_some(*keyed)
        };
        let [Some(lower), Some(middle), Some(upper)] = [0.25, 0.5, 0.75].map(row_near) else {
            return Ok(None);
        };
        let of_row = self.of_row;
        let parabola = KeyParabola {
            keys: [first.key, middle.key, last.key],
            values: [of_row(first.row)?, of_row(middle.row)?, of_row(last.row)?],
        };
        for KeyedRow { key, row } in [lower, upper] {
            let holds = |(exact, near): (f64, f64)| {
                (exact - near).abs() <= self.tolerance * exact.abs().max(1.0)
            };
            if !of_row(row)?.into_iter().zip(parabola.at(key)).all(holds) {
                return Ok(None);
            }
        }
        Ok(Some(parabola))
    }
}

/// A parabola in Lagrange's form, for each of `N` values.
struct KeyParabola<const N: usize> {
    keys: [f64; 3],
    values: [[f64; N]; 3],
}

impl<const N: usize> KeyParabola<N> {
    fn at(&self, key: f64) -> [f64; N] {
        let [a, b, c] = self.keys;
        let basis = |own: f64, one: f64, other: f64| {
            (key - one) / (own - one) * ((key - other) / (own - other))
        };
        let weights = [basis(a, b, c), basis(b, a, c), basis(c, a, b)];
        std::array::from_fn(|k| (0..3).map(|node| weights[node] * self.values[node][k]).sum())
    }
}
