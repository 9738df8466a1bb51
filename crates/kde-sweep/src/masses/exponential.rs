//! The mass below a point under the exponential kernel. With distances in the profile's unit,
//!
//! ```text
//! Σ wᵢ·Fᵢ(x) = Σ_{xᵢ < x} wᵢ − ½·Σ_{xᵢ < x} wᵢ·exp(xᵢ − x) + ½·Σ_{xᵢ ≥ x} wᵢ·exp(x − xᵢ).
//! ```
//!
//! The last two sums are stored at every source, and carried to x from the nearest on each side.

use kde_core::summation::RunningSum;

use super::sources::{LineSource, SortedSources, WeightBelow};

/// A term is rounded a few times for each unit of its distance, and underflows after 745 of them.
const RELATIVE_ROUNDING: f64 = 1e-12;

#[derive(Debug)]
pub(super) struct DecayingSums {
    /// At each source, Σ w·exp(−distance) over it and the sources before it.
    from_left: Vec<f64>,
    /// The same over it and the sources after it.
    from_right: Vec<f64>,
}

impl DecayingSums {
    pub fn new(sources: &SortedSources) -> Self {
        let from_left = decaying_sums(sources.all.iter(), sources.inverse_unit);
        let mut from_right = decaying_sums(sources.all.iter().rev(), sources.inverse_unit);
        from_right.reverse();
        Self { from_left, from_right }
    }

    pub fn weight_below(&self, sources: &SortedSources, x: f64) -> WeightBelow {
        let count = sources.count_below(x, 0.0);
        let tails = |sums: &[f64], nearest: usize| {
            let distance = || (x - sources.all[nearest].position).abs();
            let decay = || (-distance() * sources.inverse_unit).exp();
            sums.get(nearest).map_or(0.0, |sum| 0.5 * sum * decay())
        };
        let lost = tails(&self.from_left, count.wrapping_sub(1));
        let gained = tails(&self.from_right, count);
        let bound = RELATIVE_ROUNDING * (gained + lost);
        WeightBelow { whole_sources: count, rest: gained - lost, bound }
    }
}

/// The sum is kept about an origin that moves only after a whole unit. To multiply it by a decay at
/// every source would round the early terms as many times as there are sources.
fn decaying_sums<'a>(sources: impl Iterator<Item = &'a LineSource>, inverse_unit: f64) -> Vec<f64> {
    let mut origin = f64::INFINITY;
    let mut sum = RunningSum::default();
    let up_to = |source: &LineSource| {
        let mut distance = (source.position - origin).abs() * inverse_unit;
        if distance > 1.0 {
            sum.scale((-distance).exp());
            origin = source.position;
            distance = 0.0;
        }
        let growth = distance.exp();
        sum.add(source.weight * growth);
        sum.total() / growth
    };
    sources.map(up_to).collect()
}
