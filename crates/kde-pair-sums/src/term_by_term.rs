//! For a build without the `nufft` feature: stand-ins for `kde_fourier`'s `Modes` and `Nufft`,
//! which take one term for each row and mode.

use std::f64::consts::TAU;

use kde_core::{Control, Error, Points, Result};
use num_complex::Complex64;

/// Half of a lattice of frequencies, with the last axis fastest.
pub(crate) struct DirectModes {
    centre: Vec<f64>,
    /// Those of each axis.
    frequencies: Vec<Vec<f64>>,
}

pub(crate) struct DirectTransform<'a>(&'a DirectModes);

impl DirectModes {
    pub fn new(centre: &[f64], periods: &[f64], highest: &[usize]) -> Result<Self> {
        if let Some(period) = periods.iter().find(|period| !period.is_normal()) {
            return Err(Error::parameter("the period", period, "finite and above 0"));
        }
        let along = |axis: usize| {
            let last = highest[axis] as isize;
            let first = if axis + 1 == highest.len() { 0 } else { -last };
            (first..=last).map(|k| TAU * k as f64 / periods[axis]).collect()
        };
        Ok(Self { centre: centre.to_vec(), frequencies: (0..highest.len()).map(along).collect() })
    }

    pub fn frequencies(&self) -> Vec<f64> {
        let longer = |waves: Vec<Vec<f64>>, axis: &Vec<f64>| {
            waves.iter().flat_map(|wave| axis.iter().map(|t| [wave, &[*t][..]].concat())).collect()
        };
        self.frequencies.iter().fold(vec![Vec::new()], longer).concat()
    }

    /// 2 for a mode whose opposite is left out, and else 1.
    pub fn multiplicities(&self) -> Vec<f64> {
        let waves = self.frequencies();
        let d = self.centre.len();
        waves.chunks(d).map(|wave| if wave[d - 1] == 0.0 { 1.0 } else { 2.0 }).collect()
    }
}

impl<'a> DirectTransform<'a> {
    pub fn new(modes: &'a DirectModes, _accuracy: f64) -> Result<Self> {
        Ok(Self(modes))
    }

    pub fn type1(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        let DirectModes { centre, frequencies } = self.0;
        let mut sums = vec![Complex64::ZERO; frequencies.iter().map(Vec::len).product()];
        for (row, point) in points.rows().enumerate() {
            control.check()?;
            let mut terms = vec![Complex64::from(weights.map_or(1.0, |weights| weights[row]))];
            for ((x, centre), axis) in point.iter().zip(centre).zip(frequencies) {
                // A row whose phase overflows has none worth keeping.
                let phase = |t: &f64| Some(t * (x - centre)).filter(|phase| phase.is_finite());
                let phasors: Vec<_> =
                    axis.iter().map(|t| Complex64::cis(phase(t).unwrap_or(0.0))).collect();
                terms = terms
                    .iter()
                    .flat_map(|term| phasors.iter().map(move |phasor| term * phasor))
                    .collect();
            }
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        Ok(sums)
    }
}

#[cfg(all(test, feature = "nufft"))]
mod tests {
    use kde_testkit::Random;

    use super::*;

    #[test]
    fn it_agrees_with_the_fast_transform() {
        let values = Random::new(1).normals(3 * 50);
        let weights = Random::new(2).uniforms(50);
        let points = Points::new(&values, 3).unwrap();
        let control = Control::new();
        let centre = [0.1, 0.0, -2.0];
        let periods = [3.0, 5.0, 4.0];
        let highest = [2, 4, 3];
        let ours = DirectModes::new(&centre, &periods, &highest).unwrap();
        let theirs = kde_fourier::Modes::new(&centre, &periods, &highest).unwrap();
        assert_eq!(ours.frequencies(), theirs.frequencies());
        assert_eq!(ours.multiplicities(), theirs.multiplicities());
        let slow =
            DirectTransform::new(&ours, 1e-12).unwrap().type1(points, Some(&weights), &control);
        let fast = kde_fourier::Nufft::new(&theirs, 1e-12).unwrap();
        let fast = fast.type1(points, Some(&weights), &control).unwrap();
        assert!(slow.unwrap().iter().zip(fast).all(|(slow, fast)| (slow - fast).norm() < 1e-10));
    }
}
