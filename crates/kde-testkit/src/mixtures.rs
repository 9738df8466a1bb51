//! Normal mixtures in one and two dimensions, against which an estimate's error is known exactly.

use std::f64::consts::TAU;

use kde_core::Points;

use crate::Random;

/// A mixture of normal densities.
#[derive(Debug, Clone, PartialEq)]
pub struct Mixture {
    /// Its usual name.
    pub name: &'static str,
    dimensions: usize,
    components: Vec<Component>,
}

/// In one dimension the second axis is all zeros.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Component {
    share: f64,
    mean: [f64; 2],
    /// The entries xx, xy and yy.
    covariance: [f64; 3],
}

impl Mixture {
    /// The 15 densities of Marron and Wand, "Exact mean integrated squared error", in their order.
    pub fn marron_wand() -> Vec<Self> {
        // The share, the mean and the deviation of each.
        type Components = Vec<(f64, f64, f64)>;
        let family = |steps: std::ops::RangeInclusive<i32>,
                      component: fn(f64) -> (f64, f64, f64)| {
            steps.map(|step| component(f64::from(step))).collect::<Components>()
        };
        let pair = |share: f64| vec![(share, -1.0, 2.0 / 3.0), (share, 1.0, 2.0 / 3.0)];
        let skewed = vec![(0.2, 0.0, 1.0), (0.2, 0.5, 2.0 / 3.0), (0.6, 13.0 / 12.0, 5.0 / 9.0)];
        let strongly_skewed =
            family(0..=7, |l| (0.125, 3.0 * (1.5f64.powf(-l) - 1.0), 1.5f64.powf(-l)));
        let claws = family(0..=4, |l| (0.1, l / 2.0 - 1.0, 0.1));
        let thin_claws = family(0..=6, |l| (1.0 / 350.0, (l - 3.0) / 2.0, 0.01));
        let falling_claws = family(-2..=2, |l| ((1.0 - l).exp2() / 31.0, l + 0.5, 0.1 / l.exp2()));
        let left_claws = family(1..=3, |l| (1.0 / 300.0, -l / 2.0, 0.01));
        let right_claws = family(1..=3, |l| (7.0 / 300.0, l / 2.0, 0.07));
        let smooth_comb = family(0..=5, |l| {
            ((5.0 - l).exp2() / 63.0, (65.0 - 96.0 / l.exp2()) / 21.0, 32.0 / 63.0 / l.exp2())
        });
        let wide_teeth = family(0..=2, |l| (2.0 / 7.0, (12.0 * l - 15.0) / 7.0, 2.0 / 7.0));
        let thin_teeth = family(8..=10, |l| (1.0 / 21.0, 2.0 * l / 7.0, 1.0 / 21.0));
        let all: [(&str, Components); 15] = [
            ("Gaussian", vec![(1.0, 0.0, 1.0)]),
            ("skewed", skewed),
            ("strongly skewed", strongly_skewed),
            ("kurtotic", vec![(2.0 / 3.0, 0.0, 1.0), (1.0 / 3.0, 0.0, 0.1)]),
            ("outlier", vec![(0.1, 0.0, 1.0), (0.9, 0.0, 0.1)]),
            ("bimodal", pair(0.5)),
            ("separated bimodal", vec![(0.5, -1.5, 0.5), (0.5, 1.5, 0.5)]),
            ("skewed bimodal", vec![(0.75, 0.0, 1.0), (0.25, 1.5, 1.0 / 3.0)]),
            ("trimodal", vec![(0.45, -1.2, 0.6), (0.45, 1.2, 0.6), (0.1, 0.0, 0.25)]),
            ("claw", [vec![(0.5, 0.0, 1.0)], claws].concat()),
            ("double claw", [pair(0.49), thin_claws].concat()),
            ("asymmetric claw", [vec![(0.5, 0.0, 1.0)], falling_claws].concat()),
            ("asymmetric double claw", [pair(0.46), left_claws, right_claws].concat()),
            ("smooth comb", smooth_comb),
            ("discrete comb", [wide_teeth, thin_teeth].concat()),
        ];
        let component = |(share, mean, deviation): (f64, f64, f64)| Component {
            share,
            mean: [mean, 0.0],
            covariance: [deviation * deviation, 0.0, 0.0],
        };
        let mixture = |(name, components): (&'static str, Components)| Self {
            name,
            dimensions: 1,
            components: components.into_iter().map(component).collect(),
        };
        all.map(mixture).into()
    }

    /// Six densities in the plane, from one that suits a normal rule to ones with several scales.
    pub fn bivariate() -> Vec<Self> {
        // The share, the mean, the two deviations and the correlation.
        let component = |share: f64, mean: [f64; 2], [x, y]: [f64; 2], correlation: f64| {
            Component { share, mean, covariance: [x * x, correlation * x * y, y * y] }
        };
        let round = |share: f64, mean: [f64; 2], size: f64| component(share, mean, [size; 2], 0.0);
        let tilted = vec![component(1.0, [0.0; 2], [1.0; 2], 0.9)];
        let skewed = vec![
            round(0.2, [0.0; 2], 1.0),
            round(0.2, [0.5; 2], 2.0 / 3.0),
            round(0.6, [13.0 / 12.0; 2], 5.0 / 9.0),
        ];
        let kurtotic = vec![
            component(2.0 / 3.0, [0.0; 2], [1.0, 2.0], 0.5),
            component(1.0 / 3.0, [0.0; 2], [2.0 / 3.0, 1.0 / 3.0], -0.5),
        ];
        let ridges =
            [[1.0, -1.0], [-1.0, 1.0]].map(|mean| component(0.5, mean, [2.0 / 3.0; 2], 0.7));
        let trimodal = vec![
            component(0.45, [-1.2, 1.2], [0.6; 2], 0.3),
            component(0.45, [1.2, -1.2], [0.6; 2], -0.6),
            component(0.1, [0.0; 2], [0.25; 2], 0.2),
        ];
        let jets = [[0.0, 0.0], [-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]];
        let mut fountain = vec![round(0.5, [0.0; 2], 1.0)];
        fountain.extend(jets.map(|mean| round(0.1, mean, 0.25)));
        let all = [
            ("tilted 2-D", tilted),
            ("skewed 2-D", skewed),
            ("kurtotic 2-D", kurtotic),
            ("two ridges 2-D", ridges.into()),
            ("trimodal 2-D", trimodal),
            ("fountain 2-D", fountain),
        ];
        all.map(|(name, components)| Self { name, dimensions: 2, components }).into()
    }

    /// The number of axes: 1 or 2.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The coordinates of `rows` independent draws, row after row.
    pub fn sample(&self, rows: usize, random: &mut Random) -> Vec<f64> {
        let mut coordinates = Vec::with_capacity(rows * self.dimensions);
        for _ in 0..rows {
            let mut left = random.uniform();
            let drawn = self.components.iter().find(|component| {
                left -= component.share;
                left < 0.0
            });
            let Component { mean, covariance: [xx, xy, yy], .. } =
                *drawn.unwrap_or(&self.components[0]);
            let x = xx.sqrt() * random.normal();
            coordinates.push(mean[0] + x);
            if self.dimensions == 2 {
                let free = (yy - xy * xy / xx).sqrt() * random.normal();
                coordinates.push(mean[1] + xy / xx * x + free);
            }
        }
        coordinates
    }

    /// The density at a point.
    pub fn density(&self, point: &[f64]) -> f64 {
        self.convolved(padded(point), [0.0; 3])
    }

    /// The real and the imaginary part of E exp(i t·X).
    pub fn characteristic(&self, frequency: &[f64]) -> (f64, f64) {
        let [s, t] = padded(frequency);
        self.components.iter().fold((0.0, 0.0), |(real, imaginary), component| {
            let [xx, xy, yy] = component.covariance;
            let size =
                component.share * (-0.5 * (xx * s * s + 2.0 * xy * s * t + yy * t * t)).exp();
            let (sine, cosine) = (s * component.mean[0] + t * component.mean[1]).sin_cos();
            (real + size * cosine, imaginary + size * sine)
        })
    }

    /// ∫f².
    pub fn roughness(&self) -> f64 {
        self.components
            .iter()
            .map(|component| component.share * self.convolved(component.mean, component.covariance))
            .sum()
    }

    /// The exact ∫(estimate − f)² of the Gaussian estimate with this covariance, row after row.
    /// It takes every pair of rows.
    pub fn squared_error(&self, data: Points<'_>, covariance: &[f64]) -> f64 {
        let kernel = match *covariance {
            [xx, xy, _, yy] => [xx, xy, yy],
            _ => [covariance[0], 0.0, 0.0],
        };
        let rows: Vec<[f64; 2]> = data.rows().map(padded).collect();
        let twice = kernel.map(|entry| 2.0 * entry);
        let with_all = |&a: &[f64; 2]| rows.iter().map(|&b| self.normal(a, b, twice)).sum::<f64>();
        let own: f64 = rows.iter().map(with_all).sum();
        let cross: f64 = rows.iter().map(|&row| self.convolved(row, kernel)).sum();
        let count = rows.len() as f64;
        own / (count * count) - 2.0 * cross / count + self.roughness()
    }

    /// ∫(estimate − f)² of any estimate, from its `values` at the `nodes` of an even grid whose
    /// cells have this `volume`. The estimate counts as 0 beyond the grid.
    pub fn squared_error_on_grid(&self, nodes: Points<'_>, values: &[f64], volume: f64) -> f64 {
        let term = |(node, value): (&[f64], &f64)| value * (value - 2.0 * self.density(node));
        volume * nodes.rows().zip(values).map(term).sum::<f64>() + self.roughness()
    }

    /// The density, convolved with a normal of covariance `kernel`.
    fn convolved(&self, point: [f64; 2], kernel: [f64; 3]) -> f64 {
        let widened =
            |component: &Component| std::array::from_fn(|k| component.covariance[k] + kernel[k]);
        self.components
            .iter()
            .map(|component| {
                component.share * self.normal(point, component.mean, widened(component))
            })
            .sum()
    }

    fn normal(&self, point: [f64; 2], mean: [f64; 2], [xx, xy, yy]: [f64; 3]) -> f64 {
        let x = point[0] - mean[0];
        let y = point[1] - mean[1];
        if self.dimensions == 1 {
            return (-0.5 * x * x / xx).exp() / (TAU * xx).sqrt();
        }
        let determinant = xx * yy - xy * xy;
        let squared = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant;
        (-0.5 * squared).exp() / (TAU * determinant.sqrt())
    }
}

fn padded(point: &[f64]) -> [f64; 2] {
    [point[0], point.get(1).copied().unwrap_or(0.0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_the_characteristic_function_of_their_mixture() {
        for mixture in [Mixture::marron_wand(), Mixture::bivariate()].concat() {
            let d = mixture.dimensions();
            assert!((mixture.characteristic(&[0.0; 2][..d]).0 - 1.0).abs() < 1e-12);
            let draws = mixture.sample(20_000, &mut Random::new(1));
            let frequency = [1.1, -0.7];
            let phase = |row: &[f64]| row.iter().zip(frequency).map(|(x, t)| x * t).sum::<f64>();
            let mean =
                |wave: fn(f64) -> f64| draws.chunks(d).map(phase).map(wave).sum::<f64>() / 2e4;
            let (real, imaginary) = mixture.characteristic(&frequency[..d]);
            let miss = (mean(f64::cos) - real).hypot(mean(f64::sin) - imaginary);
            assert!(miss < 0.02, "{}: {miss}", mixture.name);
        }
    }

    #[test]
    fn the_closed_form_of_the_error_is_its_integral() {
        let mixture = &Mixture::bivariate()[4];
        let data = mixture.sample(5, &mut Random::new(2));
        let data = Points::new(&data, 2).unwrap();
        let place = |index: usize| 0.1 * index as f64 - 8.0;
        let nodes: Vec<_> = (0..160 * 160).map(|k| [place(k / 160), place(k % 160)]).collect();
        let estimate = |&node: &[f64; 2]| {
            data.rows().map(|row| mixture.normal(node, padded(row), [0.3, 0.1, 0.2]) / 5.0).sum()
        };
        let values: Vec<f64> = nodes.iter().map(estimate).collect();
        let nodes = Points::from_rows(&nodes).unwrap();
        let integral = mixture.squared_error_on_grid(nodes, &values, 0.01);
        assert!((mixture.squared_error(data, &[0.3, 0.1, 0.1, 0.2]) - integral).abs() < 1e-10);
    }
}
