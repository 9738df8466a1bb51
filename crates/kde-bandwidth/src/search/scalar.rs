//! A root and a minimum of a function of one bandwidth. Both work in the bandwidth's log.

use kde_core::Result;

/// A root is found once the equation's value or the log of the bracket's ratio is under this.
const ROOT_TOLERANCE: f64 = 1e-11;
const MOST_ROOT_STEPS: usize = 200;
/// The intervals of the scan for a minimum.
const SCAN_INTERVALS: i32 = 24;
/// A minimum is found to this relative accuracy.
const MINIMUM_TOLERANCE: f64 = 1e-6;

/// A function's value at one bandwidth.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trial {
    pub bandwidth: f64,
    pub value: f64,
}

impl Trial {
    pub fn new(function: &dyn Fn(f64) -> Result<f64>, bandwidth: f64) -> Result<Self> {
        Ok(Self { bandwidth, value: function(bandwidth)? })
    }
}

/// The root between two trials of opposite sign, by the Illinois variant of regula falsi.
pub(crate) fn root(
    equation: &dyn Fn(f64) -> Result<f64>,
    mut old: Trial,
    mut new: Trial,
) -> Result<f64> {
    for _ in 0..MOST_ROOT_STEPS {
        let width = (new.bandwidth / old.bandwidth).ln().abs();
        if new.value.abs() < ROOT_TOLERANCE || width < ROOT_TOLERANCE {
            break;
        }
        let share = new.value / (new.value - old.value);
        let next =
            Trial::new(equation, new.bandwidth * (old.bandwidth / new.bandwidth).powf(share))?;
        let keeps_old_end = (next.value > 0.0) == (new.value > 0.0);
        old = if keeps_old_end { Trial { value: 0.5 * old.value, ..old } } else { new };
        new = next;
    }
    Ok(new.bandwidth)
}

/// The least of a criterion from `low` to `high`. A geometric scan finds the deepest dip, and its
/// step is then halved again and again about the best trial.
pub(crate) fn scan_minimum(
    criterion: &dyn Fn(f64) -> Result<f64>,
    low: f64,
    high: f64,
) -> Result<f64> {
    let better = |best: Trial, bandwidth: f64| {
        if !(low..high).contains(&bandwidth) {
            return Ok(best);
        }
        let trial = Trial::new(criterion, bandwidth)?;
        Ok(if trial.value < best.value { trial } else { best })
    };
    let mut best = Trial::new(criterion, high)?;
    let mut ratio = (high / low).powf(1.0 / f64::from(SCAN_INTERVALS));
    best = (0..SCAN_INTERVALS).map(|step| low * ratio.powi(step)).try_fold(best, better)?;
    while ratio > 1.0 + MINIMUM_TOLERANCE {
        ratio = ratio.sqrt();
        best =
            [best.bandwidth / ratio, best.bandwidth * ratio].into_iter().try_fold(best, better)?;
    }
    Ok(best.bandwidth)
}
