//! Integrals of functions of one variable.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The nodes and weights of the Gauss–Legendre rule on [−1, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    const NEWTON_STEPS: usize = 6;
    // Pₙ(x) by the three-term recurrence, and its derivative.
    let legendre = |x: f64| {
        let mut before = 1.0;
        let mut value = x;
        for degree in (2..=count).map(|degree| degree as f64) {
            let next = ((2.0 * degree - 1.0) * x * value - (degree - 1.0) * before) / degree;
            before = value;
            value = next;
        }
        (value, count as f64 * (x * value - before) / (x * x - 1.0))
    };
    // Newton's method on Pₙ, from the asymptotic place of its root.
    let node = |index: usize| {
        let mut x = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        for _ in 0..NEWTON_STEPS {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * legendre(x).1.powi(2)))
    };
    (0..count).map(node).collect()
}

/// The integral over a finite interval, to about 1e-14 for a function that is smooth in pieces.
///
/// It starts from 32 equal panels, so a peak much narrower than one of them can be missed.
pub fn integrate(function: &dyn Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    integrate_within(function, (low, high), 32, 0.0)
}

/// The integral from `panels` equal panels, each split until that changes it by under `allowed`.
pub fn integrate_within(
    function: &dyn Fn(f64) -> f64,
    (low, high): (f64, f64),
    panels: usize,
    allowed: f64,
) -> f64 {
    const MOST_SPLITS: usize = 20_000;
    let edge = |index: usize| low + (high - low) * index as f64 / panels as f64;
    let measured =
        |low: f64, high: f64| Subinterval { low, high, integral: panel(function, low, high) };
    let mut open: Vec<_> = (0..panels).map(|i| measured(edge(i), edge(i + 1))).collect();
    // A smaller change is only the rounding of the total.
    let allowed = allowed.max(1e-15 * open.iter().map(|part| part.integral.abs()).sum::<f64>());
    let mut settled = Vec::new();
    while let Some(Subinterval { low, high, integral: coarse }) = open.pop() {
        let middle = 0.5 * (low + high);
        let halves = [measured(low, middle), measured(middle, high)];
        let fine = halves[0].integral + halves[1].integral;
        if (fine - coarse).abs() > allowed && settled.len() + open.len() < MOST_SPLITS {
            open.extend(halves);
        } else {
            settled.push(fine);
        }
    }
    crate::summation::sum(&settled)
}

/// A piece of the interval, with its integral by one rule.
struct Subinterval {
    low: f64,
    high: f64,
    integral: f64,
}

/// The integral by one Gauss–Legendre rule of ten points, which is exact for polynomials up to degree 19.
pub fn panel(function: &dyn Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss_legendre(10));
    let middle = 0.5 * (low + high);
    let half = 0.5 * (high - low);
    half * RULE.iter().map(|(x, weight)| weight * function(middle + half * x)).sum::<f64>()
}

/// Several integrals at once, from the first of the rising `cuts` to the last.
///
/// Each panel is halved until its 7-point Gauss rule and 15-point Kronrod rule agree to `allowed`,
/// or to that share of a value above 1. It allocates nothing, so it suits an integral for each row.
pub fn integrate_between<const N: usize>(
    function: &impl Fn(f64) -> [f64; N],
    cuts: &[f64],
    allowed: f64,
) -> [f64; N] {
    let mut totals = [0.0; N];
    for ends in cuts.windows(2).filter(|ends| ends[0] < ends[1]) {
        add_kronrod(function, (ends[0], ends[1]), allowed, &mut totals);
    }
    totals
}

/// The nodes from 0 to 1, each with its Kronrod weight and its Gauss weight. The middle node is
/// taken from both sides, so its weights are halved.
const KRONROD: [(f64, f64, f64); 8] = [
    (0.0, 0.104_741_070_542_363_91, 0.208_979_591_836_734_7),
    (0.207_784_955_007_898_47, 0.204_432_940_075_298_89, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_4, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_4, 0.140_653_259_715_525_92, 0.279_705_391_489_276_7),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_18, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_55, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_22, 0.0),
];

fn add_kronrod<const N: usize>(
    function: &impl Fn(f64) -> [f64; N],
    (low, high): (f64, f64),
    allowed: f64,
    totals: &mut [f64; N],
) {
    let middle = 0.5 * (low + high);
    let half = 0.5 * (high - low);
    let mut fine = [0.0; N];
    let mut coarse = [0.0; N];
    for (node, kronrod, gauss) in KRONROD {
        let left = function(middle - half * node);
        let right = if node == 0.0 { left } else { function(middle + half * node) };
        for k in 0..N {
            fine[k] += half * kronrod * (left[k] + right[k]);
            coarse[k] += half * gauss * (left[k] + right[k]);
        }
    }
    let disagrees = |k: usize| (fine[k] - coarse[k]).abs() > allowed * fine[k].abs().max(1.0);
    if (0..N).any(disagrees) && low < middle && middle < high {
        add_kronrod(function, (low, middle), allowed, totals);
        add_kronrod(function, (middle, high), allowed, totals);
    } else {
        totals.iter_mut().zip(fine).for_each(|(total, part)| *total += part);
    }
}
