//! The lattice's step, and the weights of a point's window as polynomials of its place in a cell.

use std::f64::consts::PI;

use kde_core::simd::{Aligned, MOST_LANES};

/// The most nodes that a window has along an axis.
pub(super) const WIDEST: usize = 40;
/// The most terms of a weight's Chebyshev series.
pub(super) const MOST_TERMS: usize = 20;
/// The highest power of a moment that the lattice serves.
pub(super) const HIGHEST_POWER: usize = 6;

const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// All that the tolerance decides. Lengths are in bandwidths.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Design {
    pub dimensions: usize,
    /// The distance δ between nodes.
    pub step: f64,
    /// The nodes of a window along an axis. It is even.
    pub width: usize,
    /// The coefficients of each weight's polynomial.
    pub terms: usize,
    /// The highest total power among the moments.
    pub power: usize,
    /// How far a point may be misplaced along an axis.
    pub misplacement: f64,
    /// The most sources that are added up before their sum joins the lattice.
    pub run_length: usize,
    /// The most sources whose moments are added up in one cell. 0 if cells are not used.
    pub cell_run: usize,
    /// The relative rounding of the sums over sources and over a window.
    pub rounding: f64,
    /// The widest source's bandwidth.
    pub stretch: f64,
}

/// The polynomials of one power.
#[derive(Debug)]
pub(super) struct Weights {
    /// Term after term, the constant first. Each has [`Design::padded_width`] nodes.
    pub coefficients: Aligned,
    /// The same for each eight terms, node after node.
    pub by_node: Vec<Vec<[f64; Design::CELL_TERMS]>>,
    /// One for each node of the window.
    pub fits: Vec<Fit>,
}

/// How well a node's polynomial stands for its weight.
#[derive(Debug)]
pub(super) struct Fit {
    /// The weight's Chebyshev series, to a few terms more than the polynomial keeps.
    pub series: Vec<f64>,
    /// A bound on every error but that of the terms cut off.
    pub residual: f64,
    /// A bound on the whole error.
    pub error: f64,
}

impl Design {
    /// The terms that one vector of a cell holds. A plane's cells hold no more along an axis.
    pub const CELL_TERMS: usize = 8;

    /// `None` if rounding alone would use up the tolerance.
    pub fn new(
        dimensions: usize,
        sources: usize,
        rtol: f64,
        power: usize,
        stretch: f64,
    ) -> Option<Self> {
        let rtol = rtol.min(1e-2);
        let longest = (rtol / (64.0 * ROUNDOFF)).min(8192.0) as usize;
        let run_length = longest.max(sources.isqrt()).max(256);
        let shortest = if dimensions == 1 { run_length.min(1024) } else { run_length };
        let additions = run_length.min(sources) + sources / shortest + 64 + 3 * WIDEST;
        let rounding = additions as f64 * ROUNDOFF;
        // Each power multiplies the quadrature's error by about π/δ, and loosens the certificate.
        let loss = if power == 0 { 1.0 } else { 8.0 * 8f64.powi(power as i32) };
        if !(rtol >= (1.4 * rounding).max(4e-13) * loss.sqrt()) || power > HIGHEST_POWER {
            return None;
        }
        let aim = (rtol - rounding) / loss;
        // Half of the tolerance goes to the quadrature along three axes.
        let step = PI / (2.0 * (12.0 / aim).ln()).sqrt();
        // The cut at the window's edge counts against every near source, not only a target's own.
        let reach = (250.0 / aim).ln().sqrt();
        let width = 2 * (reach / step - 0.2).ceil() as usize;
        // Between two polynomials the errors mostly cancel. A stretched source has none.
        let allowed = aim / if stretch > 1.0 && dimensions == 3 { 200.0 } else { 40.0 };
        let terms = (4..16).find(|&terms| interpolation_error(step, terms, 0) <= allowed);
        let terms = terms.unwrap_or(16);
        let misplacement = (aim / 4000.0).max(4.0 * ROUNDOFF);
        // The longer polynomials of a tight tolerance leave less room for rounding.
        let cell_run = match dimensions {
            1 | 2 if terms <= Self::CELL_TERMS => 1 << 22,
            1 if aim >= 100.0 * 2048.0 * ROUNDOFF => (aim / (100.0 * ROUNDOFF)).min(4e6) as usize,
            _ => 0,
        };
        let design = Self {
            cell_run,
            dimensions,
            step,
            width: width.min(WIDEST),
            terms,
            power,
            misplacement,
            run_length,
            rounding,
            stretch,
        };
        // A heavy cluster makes its thin neighbours fail by the cut. Cells pay for a wider window
        // once, and not for each point.
        let is_widened = design.suits_cells() && (power, stretch) == (0, 1.0) && sources >= 50_000;
        Some(if is_widened { design.widened() } else { design })
    }

    /// With two more nodes at each end of a window.
    pub fn widened(self) -> Self {
        Self { width: (self.width + 4).min(WIDEST), ..self }
    }

    pub fn padded_width(&self) -> usize {
        self.width.next_multiple_of(MOST_LANES)
    }

    /// The nodes that a stretched source's window has at each end beyond a target's. It is even,
    /// so that the certificate's tables end on a bin.
    pub fn margin(&self) -> usize {
        let growth = (2.0 * self.stretch * self.stretch - 1.0).sqrt() - 1.0;
        2 * (growth * self.width as f64 / 4.0).ceil() as usize
    }

    pub fn source_width(&self) -> usize {
        self.width + 2 * self.margin()
    }

    /// For a source of any stretch, a bound on a node's weight and, in its window, on the error.
    pub fn stretched_weight(&self, node: i64) -> (f64, Option<f64>) {
        let middle = self.node_offset(node).abs();
        let near = middle - 0.5 * self.step;
        let far = middle + 0.5 * self.step;
        // The weight exp(−v²/σ)/√σ is largest at σ = 2v², if a stretch gives that.
        let spread = (2.0 * near * near).clamp(1.0, 2.0 * self.stretch * self.stretch - 1.0);
        let size = (-near * near / spread).exp() / spread.sqrt();
        let error = (2.0 * far * self.misplacement + (16.0 + 8.0 * far * far) * ROUNDOFF) * size;
        let window = -(self.margin() as i64)..(self.width + self.margin()) as i64;
        (size + error, window.contains(&node).then_some(error))
    }

    pub fn suits_cells(&self) -> bool {
        self.cell_run > 0
    }

    /// Whether slabs save work, and the rounding of their moments is far below the tolerance.
    pub fn suits_slabs(&self) -> bool {
        self.dimensions == 3 && self.terms < self.width && self.width <= 22
    }

    /// Whether a strip's powers fit one vector, and a window's columns do not.
    pub fn suits_strips(&self) -> bool {
        self.suits_slabs() && self.terms <= Self::CELL_TERMS && self.width > Self::CELL_TERMS
    }

    /// The trapezoid rule's factor along one axis.
    pub fn axis_factor(&self) -> f64 {
        self.step * (2.0 / PI).sqrt()
    }

    /// The trapezoid rule's error along one axis, over the kernel's value, for the moment of
    /// `power` of a pair that is at most `distance` apart.
    pub fn quadrature_error(&self, power: usize, distance: f64) -> f64 {
        let alias = |order: f64| {
            let frequency = order * PI / self.step;
            distance.hypot(frequency).powi(power as i32) * (-0.5 * frequency * frequency).exp()
        };
        // The aliases past the second add less than it does.
        2.0 * (alias(1.0) + 2.0 * alias(2.0))
    }

    /// The signed distance from the middle of a cell to a node, counted from its window's first.
    pub fn node_offset(&self, node: i64) -> f64 {
        (node as f64 + 0.5 - (self.width / 2) as f64) * self.step
    }

    /// A bound on the size of a node's weight, wherever the point lies in its cell.
    pub fn largest_weight(&self, power: usize, node: i64) -> f64 {
        let middle = self.node_offset(node).abs();
        let near = middle - 0.5 * self.step;
        let far = middle + 0.5 * self.step;
        (4.0 * far * far + power as f64).sqrt().powi(power as i32) * (-near * near).exp()
    }

    /// The weights He(2v)·exp(−v²) of the nodes at distance v, in t from −1 to 1 across the cell.
    /// Read with them, the lattice gives the moment of `power` about the target.
    pub fn weights(&self, power: usize) -> Weights {
        // The Chebyshev series is found to a few more terms, whose sizes bound what is cut off.
        let count = self.terms + 4;
        let angles: Vec<f64> = (0..count).map(|i| PI * (i as f64 + 0.5) / count as f64).collect();
        let cosines: Vec<f64> = (0..4 * count).map(|i| (i as f64 * angles[0]).cos()).collect();
        let cosine = |term: usize, i: usize| cosines[term * (2 * i + 1) % (4 * count)];
        let chebyshev = chebyshev_in_powers(self.terms);
        let mut coefficients = Aligned::zeros(self.terms * self.padded_width());
        let mut fits = Vec::with_capacity(self.width);
        for node in 0..self.width {
            let middle = self.node_offset(node as i64);
            let weight = |i: usize| {
                let v = middle - 0.5 * self.step * cosine(1, i);
                hermite(power, 2.0 * v) * (-v * v).exp()
            };
            let values: Vec<f64> = (0..count).map(weight).collect();
            let series = |term: usize| {
                let total: f64 = (0..count).map(|i| values[i] * cosine(term, i)).sum();
                total * if term == 0 { 1.0 } else { 2.0 } / count as f64
            };
            let series: Vec<f64> = (0..count).map(series).collect();
            for (factor, powers) in series.iter().zip(&chebyshev) {
                for (degree, coefficient) in powers.iter().enumerate() {
                    coefficients[degree * self.padded_width() + node] += factor * coefficient;
                }
            }
            let near = middle.abs() - 0.5 * self.step;
            let far = middle.abs() + 0.5 * self.step;
            let cut_off: f64 = series[self.terms..].iter().map(|term| term.abs()).sum();
            let unseen = interpolation_error(self.step, count, power) * (-0.5 * near * near).exp();
            let size = self.largest_weight(power, node as i64);
            let misplaced = self.misplacement * 2.0 * (far + power as f64) * size;
            // Moments of either sign are rounded relative to the weight's largest value.
            let additions = match (self.suits_cells(), self.suits_slabs()) {
                (true, _) => 2 * self.cell_run,
                (_, true) => 2 * self.run_length,
                _ => 0,
            };
            let rounded = (additions as f64 + 24.0 + 2.0 * far * far) * ROUNDOFF * size;
            let residual = unseen + misplaced + rounded;
            fits.push(Fit { series, residual, error: residual + cut_off });
        }
        let of_node = |first: usize, node: usize| {
            let at = |term: usize| (first + term) * self.padded_width() + node;
            std::array::from_fn(|term| coefficients.get(at(term)).copied().unwrap_or(0.0))
        };
        let of_terms = |first| (0..self.width).map(|node| of_node(first, node)).collect();
        let by_node = (0..self.terms).step_by(Self::CELL_TERMS).map(of_terms).collect();
        Weights { coefficients, by_node, fits }
    }
}

/// The probabilists' Hermite polynomial.
fn hermite(degree: usize, x: f64) -> f64 {
    (0..degree).fold((1.0, 0.0), |(value, before), n| (x * value - n as f64 * before, value)).0
}

/// The first Chebyshev polynomials, each as coefficients of 1, t, t², ….
fn chebyshev_in_powers(count: usize) -> Vec<Vec<f64>> {
    let mut polynomials = vec![vec![1.0], vec![0.0, 1.0]];
    for n in 2..count {
        let mut next: Vec<f64> = [0.0].iter().chain(&polynomials[n - 1]).map(|c| 2.0 * c).collect();
        next.iter_mut().zip(&polynomials[n - 2]).for_each(|(c, before)| *c -= before);
        polynomials.push(next);
    }
    polynomials
}

/// Lagrange's remainder for a weight interpolated at `count` Chebyshev points of a cell, over
/// exp(−v²/2). The weight is a sum of Hermite functions, and Cramér's inequality bounds each.
fn interpolation_error(step: f64, count: usize, power: usize) -> f64 {
    let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
    let part = |i: usize| {
        let degree = power - 2 * i;
        let order = power - 2 * i + count;
        let share = factorial(power) / (factorial(i) * 2f64.powi(i as i32) * factorial(degree));
        share * (2f64.powi(order as i32) * factorial(order)).sqrt()
    };
    let derivative: f64 = (0..=power / 2).map(part).sum();
    2.0 * (step / 4.0).powi(count as i32) * derivative / factorial(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_shrinks_as_the_tolerance_loosens() {
        let width = |rtol| Design::new(3, 1000, rtol, 0, 1.0).unwrap().width;
        assert_eq!([1e-2, 1e-6, 1e-10].map(width), [8, 16, 24]);
        assert!(Design::new(2, 1_000_000, 1e-6, 0, 1.0).unwrap().suits_cells());
        assert_eq!(Design::new(3, 1000, 0.0, 0, 1.0), None);
    }

    #[test]
    fn each_polynomial_is_within_its_bound_across_the_cell() {
        for (rtol, power) in [(1e-2, 0), (1e-6, 0), (1e-12, 0), (1e-6, 2), (1e-8, 4)] {
            let design = Design::new(3, 1000, rtol, power, 1.0).unwrap();
            let weights = design.weights(power);
            for (node, step) in (0..design.width).flat_map(|n| (0..=40).map(move |s| (n, s))) {
                let t = f64::from(step) / 20.0 - 1.0;
                let terms = weights.coefficients[node..].iter().step_by(design.padded_width());
                let found = terms.rev().fold(0.0, |value, c| value * t + c);
                let v = design.node_offset(node as i64) - 0.5 * design.step * t;
                let exact = hermite(power, 2.0 * v) * (-v * v).exp();
                assert!((found - exact).abs() <= weights.fits[node].error, "{rtol:e}, node {node}");
                assert!(exact.abs() <= design.largest_weight(power, node as i64) * (1.0 + 1e-14));
            }
        }
    }
}
