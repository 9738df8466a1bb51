//! An integral for each of many rows, where it is a smooth function of one number.

use kde_core::{Control, Result};

/// A run of fewer rows is cheaper to integrate row by row.
const FEW: usize = 16;

/// Integrals that depend on a row only through its key.
pub(super) struct Interpolation<'a, const N: usize> {
    pub of_row: &'a dyn Fn(usize) -> Result<[f64; N]>,
    /// The error that a value may take, or that share of a value above 1.
    pub allowed: f64,
    pub control: &'a Control,
}

impl<const N: usize> Interpolation<'_, N> {
    /// Hands `found` the values of each row. The rows come after their keys.
    pub fn for_each(
        &self,
        mut rows: Vec<(f64, usize)>,
        mut found: impl FnMut(usize, [f64; N]),
    ) -> Result<()> {
        rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut open = vec![&rows[..]];
        while let Some(run) = open.pop() {
            self.control.check()?;
            let (Some(first), Some(last)) = (run.first(), run.last()) else { continue };
            if first.0 == last.0 {
                let values = (self.of_row)(first.1)?;
                run.iter().for_each(|&(_, row)| found(row, values));
            } else if run.len() < FEW {
                for &(_, row) in run {
                    found(row, (self.of_row)(row)?);
                }
            } else if let Some(parabola) = self.fit(run)? {
                run.iter().for_each(|&(key, row)| found(row, parabola.at(key)));
            } else {
                let middle = (0.5 * first.0 + 0.5 * last.0).max(first.0.next_up());
                let (lower, upper) = run.split_at(run.partition_point(|row| row.0 < middle));
                open.extend([lower, upper]);
            }
        }
        Ok(())
    }

    /// The parabola through the ends and the middle of a run, if it also holds at the quarters.
    fn fit(&self, run: &[(f64, usize)]) -> Result<Option<Parabola<N>>> {
        let (first, last) = (run[0], run[run.len() - 1]);
        let length = last.0 - first.0;
        let row_near = |share: f64| {
            let ideal = first.0 + share * length;
            let row = run.get(run.partition_point(|row| row.0 < ideal))?;
            ((row.0 - first.0) / length - share).abs().le(&0.1).then_some(*row)
        };
        let [Some(lower), Some(middle), Some(upper)] = [0.25, 0.5, 0.75].map(row_near) else {
            return Ok(None);
        };
        let parabola = Parabola {
            keys: [first.0, middle.0, last.0],
            values: [(self.of_row)(first.1)?, (self.of_row)(middle.1)?, (self.of_row)(last.1)?],
        };
        for (key, row) in [lower, upper] {
            let holds = |(exact, near): (f64, f64)| {
                (exact - near).abs() <= self.allowed * exact.abs().max(1.0)
            };
            if !(self.of_row)(row)?.into_iter().zip(parabola.at(key)).all(holds) {
                return Ok(None);
            }
        }
        Ok(Some(parabola))
    }
}

struct Parabola<const N: usize> {
    keys: [f64; 3],
    values: [[f64; N]; 3],
}

impl<const N: usize> Parabola<N> {
    fn at(&self, key: f64) -> [f64; N] {
        let [a, b, c] = self.keys;
        let basis = |own: f64, one: f64, other: f64| {
            (key - one) / (own - one) * ((key - other) / (own - other))
        };
        let weights = [basis(a, b, c), basis(b, a, c), basis(c, a, b)];
        std::array::from_fn(|k| (0..3).map(|node| weights[node] * self.values[node][k]).sum())
    }
}
