//! A density as a piecewise polynomial on the product of some axes' [`Panels`].
//!
//! The entries form one array with an index for each axis, last axis fastest. Every result is its
//! contraction with a list of weights for each axis. A *cell* is one panel of every axis.

use kde_core::{Control, Error, ErrorKind, Grid, Points, Result, memory};
use kde_engine::Boxes;

use crate::panels::{
    ENTRIES, ORDER, Panels, Weights, analysis, push_value_in, too_many_bandwidths,
};

pub(crate) const MOST_AXES: usize = 3;
/// A table may start with so many nodes. It is refined only while it stays under the limit of its
/// dimension.
const MOST_FIRST_NODES: f64 = 1.6e7;
const MOST_REFINED_NODES: [f64; MOST_AXES] = [65_536.0, 1_048_576.0, 4_194_304.0];
/// The error in a mass, as the last two coefficients estimate it, at which refinement stops, and
/// that above which the user is told.
const AIMED_ERROR: f64 = 1e-6;
const NOTED_ERROR: f64 = 1e-3;
const MOST_REFINEMENTS: usize = 16;
/// The integral of Pₖ over part of a panel is under this share of its width, for the last two k.
const PARTIAL_INTEGRAL: f64 = 0.05;
/// A draw that is rejected so often lies in a cell where the polynomial is all rounding.
const MOST_REJECTIONS: usize = 10_000;
const POINTS_IN_JOB: usize = 1024;

/// A function with an integral of 1.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Table {
    pub axes: Vec<Panels>,
    pub entries: Vec<f64>,
}

impl Table {
    /// The table of a function, scaled to an integral of 1, and the integral that it had. Starting from
    /// these `axes`, it halves the panels that `values_on` a grid show to be too wide.
    pub fn refined(
        mut axes: Vec<Panels>,
        values_on: &dyn Fn(&Grid) -> Result<Vec<f64>>,
        control: &Control,
    ) -> Result<(Self, f64)> {
        let nodes = |axes: &[Panels]| {
            axes.iter().map(|panels| (panels.len() * ORDER) as f64).product::<f64>()
        };
        if nodes(&axes) > MOST_FIRST_NODES {
            return Err(too_many_bandwidths());
        }
        memory::check(
            4.0 * nodes(&axes),
            || "the table of the corrected estimate".into(),
            "widen the bandwidth",
        )?;
        let mut refinements = 0;
        loop {
            let values = values_on(&Grid::from_axes(axes.iter().map(Panels::nodes).collect())?)?;
            let (table, integral) = Self::interpolating(axes, values).normalised()?;
            let errors = table.panel_errors();
            let error: f64 = errors.iter().flatten().sum();
            let allowed = AIMED_ERROR / errors.iter().map(Vec::len).sum::<usize>() as f64;
            let halved = |(panels, errors): (&Panels, &Vec<f64>)| {
                panels.halved_where(|panel| errors[panel] > allowed)
            };
            axes = table.axes.iter().zip(&errors).map(halved).collect();
            refinements += 1;
            let is_too_fine =
                nodes(&axes) > MOST_REFINED_NODES[axes.len() - 1] || refinements > MOST_REFINEMENTS;
            if error <= AIMED_ERROR || is_too_fine {
                control.explain(|| {
                    format!("table: {} nodes, with masses to about {error:.0e}", nodes(&table.axes))
                });
                if error > NOTED_ERROR {
                    control.note(&format!(
                        "the corrected estimate is too rough to integrate well, so its probabilities \
                         are good only to about {error:.0e}; a Gaussian or a wider kernel would cure that"
                    ));
                }
                return Ok((table, integral));
            }
        }
    }

    fn interpolating(axes: Vec<Panels>, mut values: Vec<f64>) -> Self {
        let analysis = analysis();
        // Each step converts the last axis and makes it the first, so the axes end in their own order.
        for panels in axes.iter().rev() {
            let lines = values.len() / (panels.len() * ORDER);
            let mut entries = vec![0.0; panels.len() * ENTRIES];
            let mut rotated = vec![0.0; lines * entries.len()];
            for (line, along) in values.chunks(panels.len() * ORDER).enumerate() {
                panels.entries_from(along, &analysis, &mut entries);
                entries
                    .iter()
                    .enumerate()
                    .for_each(|(index, &entry)| rotated[index * lines + line] = entry);
            }
            values = rotated;
        }
        Self { axes, entries: values }
    }

    /// Fails if the function has no mass.
    pub fn normalised(mut self) -> Result<(Self, f64)> {
        let integral = self.contract(&self.whole_axes());
        if !(integral > 0.0 && integral.is_finite()) {
            let problem = "the corrected estimate has no mass there that a float can hold; stay nearer \
                           the data, or rescale the columns";
            return Err(Error::new(ErrorKind::OutsideDomain, problem));
        }
        self.entries.iter_mut().for_each(|entry| *entry /= integral);
        Ok((self, integral))
    }

    /// For each panel of each axis, an estimate of what its polynomial adds to the error of a mass.
    fn panel_errors(&self) -> Vec<Vec<f64>> {
        let mut errors: Vec<Vec<f64>> =
            self.axes.iter().map(|panels| vec![0.0; panels.len()]).collect();
        let strides = self.strides();
        for cell in self.cells() {
            let first = first_entry(&cell, &strides);
            let volume = self.volume(&cell);
            for (axis, stride) in strides.iter().enumerate() {
                let tail: f64 =
                    (ORDER - 2..ORDER).map(|k| self.entries[first + k * stride].abs()).sum();
                errors[axis][cell[axis]] += PARTIAL_INTEGRAL * tail * volume;
            }
        }
        errors
    }

    /// The value at each point, which is never negative.
    pub fn values(&self, points: Points<'_>, control: &Control) -> Result<Vec<f64>> {
        self.contract_each(points.len(), control, &|index, axis, weights| {
            self.axes[axis].push_value(points.row(index)[axis], weights);
        })
    }

    /// The probability of each box.
    pub fn masses(
        &self,
        upper_corners: Points<'_>,
        boxes: Boxes<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let d = self.axes.len();
        let mut masses =
            self.contract_each(upper_corners.len(), control, &|index, axis, weights| {
                let low =
                    boxes.lower_corners.map_or(f64::NEG_INFINITY, |all| all[index * d + axis]);
                self.axes[axis].push_integral(low, upper_corners.row(index)[axis], weights);
            })?;
        masses.iter_mut().for_each(|mass| *mass = mass.min(1.0));
        Ok(masses)
    }

    /// The table of the `kept` axes, in that order. Each other axis is contracted with its weights in
    /// `others`, which has a list for every axis.
    pub fn reduced(&self, kept: &[usize], mut others: Vec<Weights>) -> Self {
        let axes: Vec<Panels> = kept.iter().map(|&axis| self.axes[axis].clone()).collect();
        let count = axes.iter().map(|panels| panels.len() * ENTRIES).product();
        let entry = |mut index: usize| {
            for &axis in kept.iter().rev() {
                let length = self.axes[axis].len() * ENTRIES;
                others[axis].clear();
                others[axis].push((index % length, 1.0));
                index /= length;
            }
            self.contract(&others)
        };
        Self { entries: (0..count).map(entry).collect(), axes }
    }

    /// For each axis, the weights that integrate over all of it.
    pub fn whole_axes(&self) -> Vec<Weights> {
        let whole = |panels: &Panels| {
            let mut weights = Weights::new();
            panels.push_integral(f64::NEG_INFINITY, f64::INFINITY, &mut weights);
            weights
        };
        self.axes.iter().map(whole).collect()
    }

    /// `count` random points: a cell by its mass, and a place in it by rejection. Since |Pₖ| ≤ 1, the
    /// sum of the sizes of a cell's coefficients bounds its polynomial.
    pub fn draw(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let strides = self.strides();
        let cells: Vec<Vec<usize>> = self.cells().collect();
        let mut total = 0.0;
        let cumulate = |cell: &Vec<usize>| {
            total += self.entries[first_entry(cell, &strides)].max(0.0) * self.volume(cell);
            total
        };
        let cumulative: Vec<f64> = cells.iter().map(cumulate).collect();
        let mut ceilings = vec![None; cells.len()];
        let mut weights = vec![Weights::new(); self.axes.len()];
        let mut points = vec![0.0; count * self.axes.len()];
        for point in points.chunks_exact_mut(self.axes.len()) {
            control.check()?;
            let share = uniform() * total;
            let chosen = cumulative.partition_point(|&mass| mass <= share).min(cells.len() - 1);
            let cell = &cells[chosen];
            let ceiling = *ceilings[chosen].get_or_insert_with(|| {
                sum_of_sizes(&self.entries[first_entry(cell, &strides)..], &strides)
            });
            for _ in 0..MOST_REJECTIONS {
                for (axis, weights) in weights.iter_mut().enumerate() {
                    let t = 2.0 * uniform() - 1.0;
                    point[axis] = self.axes[axis].place(cell[axis], t);
                    weights.clear();
                    push_value_in(cell[axis], t, weights);
                }
                if uniform() * ceiling < self.contract(&weights) {
                    break;
                }
            }
        }
        Ok(points)
    }

    /// `count` contractions, raised to 0. `fill` appends the weights of one of them on one axis.
    fn contract_each(
        &self,
        count: usize,
        control: &Control,
        fill: &(dyn Fn(usize, usize, &mut Weights) + Sync),
    ) -> Result<Vec<f64>> {
        let parts = control.map("table", (0..count).step_by(POINTS_IN_JOB), |start| {
            let mut weights = vec![Weights::new(); self.axes.len()];
            let one = |index: usize| {
                for (axis, weights) in weights.iter_mut().enumerate() {
                    weights.clear();
                    fill(index, axis, weights);
                }
                let sum = self.contract(&weights);
                if sum > 0.0 { sum } else { 0.0 }
            };
            Ok((start..count.min(start + POINTS_IN_JOB)).map(one).collect::<Vec<_>>())
        })?;
        Ok(parts.concat())
    }

    fn contract(&self, weights: &[Weights]) -> f64 {
        contract(&self.entries, &self.axes, weights)
    }

    /// The panel on each axis of every cell.
    fn cells(&self) -> impl Iterator<Item = Vec<usize>> {
        (0..self.axes.iter().map(Panels::len).product()).map(|mut number: usize| {
            let next = |panels: &Panels| {
                let panel = number % panels.len();
                number /= panels.len();
                panel
            };
            self.axes.iter().map(next).collect()
        })
    }

    fn volume(&self, cell: &[usize]) -> f64 {
        self.axes.iter().zip(cell).map(|(panels, &panel)| panels.width(panel)).product()
    }

    /// The step between entries along each axis.
    fn strides(&self) -> Vec<usize> {
        let after = |axis: usize| {
            self.axes[axis + 1..].iter().map(|panels| panels.len() * ENTRIES).product()
        };
        (0..self.axes.len()).map(after).collect()
    }
}

/// Where a cell's constant coefficient is, which is its mean value.
fn first_entry(cell: &[usize], strides: &[usize]) -> usize {
    cell.iter().zip(strides).map(|(panel, stride)| panel * ENTRIES * stride).sum()
}

fn contract(entries: &[f64], axes: &[Panels], weights: &[Weights]) -> f64 {
    let own = weights[0].iter();
    if axes.len() == 1 {
        return own.map(|&(index, weight)| weight * entries[index]).sum();
    }
    let stride = entries.len() / (axes[0].len() * ENTRIES);
    own.map(|&(index, weight)| {
        weight * contract(&entries[index * stride..][..stride], &axes[1..], &weights[1..])
    })
    .sum()
}

/// Σ |coefficient| of the cell that `entries` start with.
fn sum_of_sizes(entries: &[f64], strides: &[usize]) -> f64 {
    let Some((stride, rest)) = strides.split_first() else { return entries[0].abs() };
    (0..ORDER).map(|k| sum_of_sizes(&entries[k * stride..], rest)).sum()
}
