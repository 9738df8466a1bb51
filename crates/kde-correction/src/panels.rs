//! Where a table lies on one axis, and its polynomials there.
//!
//! An axis is covered by *panels*, with gaps where no kernel reaches. On each panel a function is a sum
//! of Legendre polynomials Pₖ(t), for t from −1 to 1. A panel has [`ENTRIES`] entries: the
//! coefficients, and then the integral over all the panels before it. A value or an integral of the
//! function is therefore a short weighted sum of entries, whose weights this module gives.

use kde_core::quadrature::gauss_legendre;
use kde_core::{Error, ErrorKind, Result};
use kde_density::RowDensity;
use kde_space::Edge;

/// The polynomials on a panel, and the nodes at which a function is sampled there.
pub(crate) const ORDER: usize = 12;
pub(crate) const ENTRIES: usize = ORDER + 1;
/// The width that panels start with, in deviations of the kernel along the axis.
const FIRST_WIDTH: f64 = 3.0;
/// The share of a kernel's mass that the panels may leave out.
const LOST_SHARE: f64 = 1e-10;
const MOST_PANELS: f64 = 1e6;

/// Entries of an axis, each with its weight.
pub(crate) type Weights = Vec<(usize, f64)>;

/// The ends of each panel of an axis, in rising order. There is at least one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Panels(pub Vec<(f64, f64)>);

impl Panels {
    /// Covers an axis with this `edge`, to so many times the kernel's reach from the `rows`.
    pub fn covering(rows: &RowDensity, axis: usize, edge: Edge, reaches: f64) -> Result<Self> {
        let kernel = &rows.kernel;
        let (narrowest, widest) = rows.scale_range();
        let reach =
            reaches * widest * kernel.reach(LOST_SHARE) * kernel.bandwidth().deviations()[axis];
        let (start, end) = edge.ends();
        let mut values: Vec<f64> = rows.sample().points().rows().map(|row| row[axis]).collect();
        if let Edge::Periodic(..) = edge {
            // What reaches past one end comes in at the other.
            let (least, greatest) = rows.sample().points().ranges()[axis];
            values.extend([greatest - edge.cycle(), least + edge.cycle()]);
        }
        values.sort_unstable_by(f64::total_cmp);
        // A tilt makes the kernel thinner along an axis than its marginal deviation.
        let width = FIRST_WIDTH * narrowest / (kernel.offset_rates()[axis] * kernel.radius());
        let mut panels = Vec::new();
        for cluster in values.chunk_by(|low, high| high - low <= 2.0 * reach) {
            let low = (cluster[0] - reach).max(start);
            let high = (cluster[cluster.len() - 1] + reach).min(end);
            let count = ((high - low) / width).ceil().max(0.0);
            if !(panels.len() as f64 + count <= MOST_PANELS) {
                return Err(too_many_bandwidths());
            }
            let border = |index: usize| (low + (high - low) * index as f64 / count).min(high);
            panels.extend((0..count as usize).map(|index| (border(index), border(index + 1))));
        }
        panels.retain(|(low, high)| low < high);
        if panels.is_empty() { Err(too_many_bandwidths()) } else { Ok(Self(panels)) }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The low end of the first and the high end of the last.
    pub fn range(&self) -> (f64, f64) {
        (self.0[0].0, self.0[self.len() - 1].1)
    }

    pub fn width(&self, panel: usize) -> f64 {
        self.0[panel].1 - self.0[panel].0
    }

    /// The place that is at `t` in a panel.
    pub fn place(&self, panel: usize, t: f64) -> f64 {
        let (low, high) = self.0[panel];
        (low + 0.5 * (t + 1.0) * (high - low)).min(high)
    }

    /// The Gauss–Legendre nodes of every panel, in rising order.
    pub fn nodes(&self) -> Vec<f64> {
        let rule = rising_rule();
        (0..self.len())
            .flat_map(|panel| rule.iter().map(move |&(t, _)| self.place(panel, t)))
            .collect()
    }

    /// The same panels, with those for which `is_split` holds cut in halves.
    pub fn halved_where(&self, is_split: impl Fn(usize) -> bool) -> Self {
        let mut panels = Vec::new();
        for (panel, &(low, high)) in self.0.iter().enumerate() {
            let middle = self.place(panel, 0.0);
            match is_split(panel) && low < middle && middle < high {
                true => panels.extend([(low, middle), (middle, high)]),
                false => panels.push((low, high)),
            }
        }
        Self(panels)
    }

    /// The entries of the function that has these `values` at the [`nodes`](Self::nodes).
    /// `analysis` is the result of [`analysis`].
    pub fn entries_from(&self, values: &[f64], analysis: &[[f64; ORDER]], entries: &mut [f64]) {
        let mut integral = 0.0;
        for (panel, (values, entries)) in
            values.chunks(ORDER).zip(entries.chunks_mut(ENTRIES)).enumerate()
        {
            for (coefficient, factors) in entries.iter_mut().zip(analysis) {
                *coefficient =
                    factors.iter().zip(values).map(|(factor, value)| factor * value).sum();
            }
            entries[ORDER] = integral;
            integral += entries[0] * self.width(panel);
        }
    }

    /// Appends the weights that give the value at `x`. Off the panels there are none.
    pub fn push_value(&self, x: f64, weights: &mut Weights) {
        if let Some((panel, t)) = self.locate(x).filter(|&(panel, _)| x <= self.0[panel].1) {
            push_value_in(panel, t, weights);
        }
    }

    /// Appends the weights that give the integral from `low` to `high`, which may be infinite.
    pub fn push_integral(&self, low: f64, high: f64, weights: &mut Weights) {
        let ends = [(self.locate(high), 1.0), (self.locate(low), -1.0)];
        if low >= high || ends[0].0 == ends[1].0 {
            return;
        }
        for (end, sign) in ends {
            let Some((panel, t)) = end else { continue };
            let first = panel * ENTRIES;
            let half_width = 0.5 * sign * self.width(panel);
            weights.extend([(first + ORDER, sign), (first, half_width * (t + 1.0))]);
            if t < 1.0 {
                let values = legendre(t);
                let integral = |k: usize| (values[k + 1] - values[k - 1]) / (2 * k + 1) as f64;
                weights.extend((1..ORDER).map(|k| (first + k, half_width * integral(k))));
            }
        }
    }

    /// The last panel that starts at or below `x`, and the t of `x` there, which is at most 1.
    fn locate(&self, x: f64) -> Option<(usize, f64)> {
        let panel = self.0.partition_point(|&(low, _)| low <= x).checked_sub(1)?;
        Some((panel, (2.0 * (x - self.0[panel].0) / self.width(panel) - 1.0).min(1.0)))
    }
}

/// Appends the weights that give the value at `t` in a panel.
pub(crate) fn push_value_in(panel: usize, t: f64, weights: &mut Weights) {
    weights.extend((panel * ENTRIES..).zip(legendre(t)).take(ORDER));
}

/// For each coefficient, its factors on the values at a panel's nodes.
pub(crate) fn analysis() -> Vec<[f64; ORDER]> {
    let rule = rising_rule();
    let factor = |k: usize, (t, weight): (f64, f64)| (k as f64 + 0.5) * weight * legendre(t)[k];
    (0..ORDER).map(|k| std::array::from_fn(|node| factor(k, rule[node]))).collect()
}

/// The error for rows that no table can cover.
pub(crate) fn too_many_bandwidths() -> Error {
    let problem = "the data span too many bandwidths to integrate the corrected estimate; widen the \
                   bandwidth, use a log axis (`log_axis`), or take fewer columns";
    Error::new(ErrorKind::TooLarge, problem)
}

fn rising_rule() -> Vec<(f64, f64)> {
    let mut rule = gauss_legendre(ORDER);
    rule.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    rule
}

/// P₀(t) to P_ORDER(t), by Bonnet's recurrence.
fn legendre(t: f64) -> [f64; ORDER + 1] {
    let mut values = [1.0; ORDER + 1];
    values[1] = t;
    for k in 1..ORDER {
        let degree = k as f64;
        values[k + 1] =
            ((2.0 * degree + 1.0) * t * values[k] - degree * values[k - 1]) / (degree + 1.0);
    }
    values
}
