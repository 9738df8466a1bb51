//! The paper's test densities, and errors against them.

use std::f64::consts::TAU;
use std::sync::{LazyLock, OnceLock};

use kde_core::{Control, Grid, Tolerance};
use kde_nufft::SelfConsistent;
use kde_testkit::Random;

use crate::Outcome;

#[derive(Clone, Copy)]
pub enum Density {
    /// Standard, in 1 to 3 dimensions.
    Normal(usize),
    /// Equations 9 to 11, with the half that equation 10 lacks.
    Transition,
    /// Half in one broad normal, and half in 349 narrow ones at the pixels of a picture.
    Pattern,
}

const BROAD: f64 = 15.5;
const NARROW_VARIANCE: f64 = 0.3;

/// A frame with a ring and a bar in it, on 54 × 72 pixels, turned by 37°.
static PIXELS: LazyLock<Vec<[f64; 2]>> = LazyLock::new(|| {
    let is_set = |&[x, y]: &[f64; 2]| {
        let in_frame = x.abs().max(y.abs() - 9.0) == 26.5;
        in_frame || (x.hypot(y) - 12.0).abs() < 0.5 || (y == 20.5 && x.abs() < 20.0)
    };
    let all =
        (0..54 * 72).map(|pixel| [f64::from(pixel % 54) - 26.5, f64::from(pixel / 54) - 35.5]);
    let (sin, cos) = 37f64.to_radians().sin_cos();
    all.filter(is_set).take(349).map(|[x, y]| [cos * x - sin * y, sin * x + cos * y]).collect()
});

fn normal(offset: f64, variance: f64) -> f64 {
    (-0.5 * offset * offset / variance).exp() / (TAU * variance).sqrt()
}

fn mean_of_y(x: f64) -> f64 {
    200.0 + 2.0 * (x - 305.0).tanh()
}

pub fn y_given_x(y: f64, x: f64) -> f64 {
    normal(y - mean_of_y(x), 144.0)
}

impl Density {
    pub fn dimensions(self) -> usize {
        if let Self::Normal(dimensions) = self { dimensions } else { 2 }
    }

    pub fn sample(self, rows: usize, random: &mut Random) -> Vec<f64> {
        let transition = |random: &mut Random| {
            let product: f64 = (0..5).map(|_| 1.0 - random.uniform()).product();
            let x = 315.0 + 2.0 * product.ln();
            [x, mean_of_y(x) + 12.0 * random.normal()]
        };
        let pattern = |random: &mut Random| match PIXELS.get(random.below(2 * PIXELS.len())) {
            Some(pixel) => pixel.map(|x| x + NARROW_VARIANCE.sqrt() * random.normal()),
            None => [(); 2].map(|()| BROAD * random.normal()),
        };
        match self {
            Self::Normal(dimensions) => random.normals(rows * dimensions),
            Self::Transition => (0..rows).flat_map(|_| transition(random)).collect(),
            Self::Pattern => (0..rows).flat_map(|_| pattern(random)).collect(),
        }
    }

    /// Fine and wide enough to integrate the squared error.
    pub fn grid(self) -> kde_core::Result<Grid> {
        match self {
            Self::Normal(d) => Grid::even(&vec![(-8.0, 8.0); d], &vec![[200, 80, 40][d - 1]; d]),
            Self::Transition => Grid::even(&[(260.0, 335.0), (100.0, 300.0)], &[200, 60]),
            Self::Pattern => Grid::even(&[(-90.0, 90.0); 2], &[450; 2]),
        }
    }

    /// The density on [`Self::grid`].
    pub fn on_grid(self) -> &'static [f64] {
        static TABLES: [OnceLock<Vec<f64>>; 5] = [const { OnceLock::new() }; 5];
        let slot = match self {
            Self::Normal(dimensions) => dimensions - 1,
            Self::Transition => 3,
            Self::Pattern => 4,
        };
        TABLES[slot].get_or_init(|| {
            let nodes = self.grid().expect("the sizes are fixed").coordinates();
            nodes.chunks(self.dimensions()).map(|node| self.at(node)).collect()
        })
    }

    fn at(self, point: &[f64]) -> f64 {
        match self {
            Self::Normal(_) => point.iter().map(|&x| normal(x, 1.0)).product(),
            Self::Transition => {
                let gap = 0.5 * (315.0 - point[0]).max(0.0);
                gap.powi(4) * (-gap).exp() / 48.0 * y_given_x(point[1], point[0])
            }
            Self::Pattern => {
                let x = point[0];
                let y = point[1];
                let mut narrow = 0.0;
                for &[a, b] in PIXELS.iter() {
                    if (x - a).abs() < 4.0 && (y - b).abs() < 4.0 {
                        narrow += normal(x - a, NARROW_VARIANCE) * normal(y - b, NARROW_VARIANCE);
                    }
                }
                let broad = normal(x, BROAD * BROAD) * normal(y, BROAD * BROAD);
                0.5 * (broad + narrow / PIXELS.len() as f64)
            }
        }
    }

    /// The integrated squared error.
    pub fn error_of(self, estimate: &SelfConsistent) -> Outcome<f64> {
        let grid = self.grid()?;
        let control = Control::new().threads(1);
        let values = estimate.density_on_grid(&grid, Tolerance::default(), &control)?;
        Ok(squared_error(&grid, &values, self.on_grid()))
    }
}

pub fn squared_error(grid: &Grid, values: &[f64], truth: &[f64]) -> f64 {
    let cell: f64 = grid.axes().iter().map(|nodes| nodes[1] - nodes[0]).product();
    cell * values.iter().zip(truth).map(|(value, truth)| (value - truth).powi(2)).sum::<f64>()
}
