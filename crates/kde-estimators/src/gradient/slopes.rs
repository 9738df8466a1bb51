//! Sums of the kernel's derivatives.
//!
//! The Gaussian's gradient is its first moment about the target, which every fast engine can give.
//! Other kernels take the exact sum.

use kde_core::{Control, Points, Result, Tolerance};
use kde_engine::{Answer, Direct, Engine, Moment, Request, Scales, Sums, Targets, Term};

use crate::model::Rows;

/// Gives, for each target, the plain sum and then its derivative along each axis.
#[derive(Clone, Copy)]
pub(super) struct Slopes<'a> {
    pub rows: &'a Rows,
    pub control: &'a Control,
}

impl Slopes<'_> {
    /// Each whitened derivative is within `rtol` of the plain sum.
    pub fn roughly(self, points: Points<'_>, rtol: f64) -> Result<Answer> {
        if !self.has_moments() {
            return self.sums(&self.rows.planner, points, Term::Gradient, rtol);
        }
        let moments = self.moments(false);
        let answer = self.sums(
            &self.rows.planner,
            points,
            Term::Moments { channels: &[], moments: &moments },
            rtol,
        )?;
        Ok(self.unwhitened(&answer))
    }

    /// Each derivative is within `rtol` of the sum of its terms' sizes.
    pub fn certified(self, points: Points<'_>, rtol: f64, log_atol: f64) -> Result<Answer> {
        let d = points.dimensions();
        let planner = &self.rows.planner;
        if !self.has_moments() || d > 5 || points.is_empty() {
            return self.roughly(points, 0.0);
        }
        // The terms' sizes come to about a seventh of the sum, as far as second moments can show.
        let moments = self.moments(true);
        let tighter = rtol / (8.0 * (d as f64).sqrt());
        let mut request = Request::new(&self.rows.kernel, Targets::Points(points), tighter);
        request.term = Term::Moments { channels: &[], moments: &moments };
        let direct = Direct::new(self.rows.sample().clone());
        let exactly = |points: Points<'_>| {
            let term = Term::Moments { channels: &[], moments: &moments[..d] };
            self.sums(&direct, points, term, 0.0).map(|answer| self.unwhitened(&answer))
        };
        if planner.plan(&request)?.engine == Engine::Direct {
            return exactly(points);
        }
        let answer = planner.sums(&request, self.control)?;
        let whitening = self.rows.kernel.whitening();
        let misses = |&target: &usize| {
            let atol = (log_atol - answer.log_scale(target)).exp();
            (0..d).any(|axis| {
                let column: Vec<f64> = whitening.iter().skip(axis).step_by(d).copied().collect();
                let (error, size) = self.error_and_size(&answer, target, &column);
                !(error <= (rtol + Tolerance::ROUNDING) * size + atol)
            })
        };
        let open: Vec<usize> = (0..points.len()).filter(misses).collect();
        self.control.explain(|| {
            format!("gradient: {} of {} points took the exact sum", open.len(), points.len())
        });
        let mut slopes = self.unwhitened(&answer);
        if !open.is_empty() {
            let refined = exactly(Points::trusted(&points.pick(open.iter().copied()), d))?;
            slopes.replace(open, &refined);
        }
        Ok(slopes)
    }

    /// For Σ w·k·(v·z), a bound on its error, and a lower bound on Σ w·k·|v·z|.
    ///
    /// Within a radius T, |v·z| ≥ (v·z)²/(|v|·T). Beyond it, k·(v·z)² ≤ |v|²·T²·exp(−T²/2).
    fn error_and_size(self, answer: &Answer, target: usize, v: &[f64]) -> (f64, f64) {
        let (values, bounds) = answer.of(target);
        let d = v.len();
        let first: f64 = v.iter().zip(&values[1..]).map(|(v, moment)| v * moment).sum();
        let error: f64 = v.iter().zip(&bounds[1..]).map(|(v, bound)| v.abs() * bound).sum();
        // In units of |v|, since its square may overflow.
        let length = v.iter().fold(0.0, |length: f64, &v| length.hypot(v));
        let second: f64 = (axis_pairs(d).zip(1 + d..))
            .map(|((i, j), output)| {
                let factor = (v[i] / length) * (v[j] / length) * if i == j { 1.0 } else { 2.0 };
                factor * values[output] - factor.abs() * bounds[output]
            })
            .sum();
        let log_ratio =
            self.rows.sample().total_weight().ln() - values[0].ln() - answer.log_scale(target);
        let squared_radius = 12.0 + 2.0 * log_ratio.max(0.0);
        let beyond = values[0] * squared_radius * (-6f64).exp();
        (
            error,
            (first.abs() - error).max(length * (second - beyond) / squared_radius.sqrt()).max(0.0),
        )
    }

    fn has_moments(self) -> bool {
        self.rows.kernel.is_gaussian() && self.rows.scales.is_none()
    }

    /// The first moments, and then perhaps the second.
    fn moments(self, has_second: bool) -> Vec<Moment> {
        let d = self.rows.kernel.dimensions();
        let of_axes = |axes: &[usize]| {
            let powers =
                (0..d).map(|axis| axes.iter().filter(|&&other| other == axis).count() as u8);
            Moment { channel: None, powers: powers.collect() }
        };
        let second = axis_pairs(if has_second { d } else { 0 }).map(|(i, j)| of_axes(&[i, j]));
        (0..d).map(|axis| of_axes(&[axis])).chain(second).collect()
    }

    fn sums(
        self,
        sums: &dyn Sums,
        points: Points<'_>,
        term: Term<'_>,
        rtol: f64,
    ) -> Result<Answer> {
        let mut request = Request::new(&self.rows.kernel, Targets::Points(points), rtol);
        request.scales = self.rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        request.term = term;
        sums.sums(&request, self.control)
    }

    /// From first moments of z = W·(source − target) to derivatives by the target.
    fn unwhitened(self, moments: &Answer) -> Answer {
        let d = self.rows.kernel.dimensions();
        let whitening = self.rows.kernel.whitening();
        let mut slopes = Answer::zeros(moments.targets(), 1 + d);
        for (to, from) in
            slopes.values.chunks_exact_mut(1 + d).zip(moments.values.chunks_exact(moments.outputs))
        {
            to[0] = from[0];
            (0..d).for_each(|axis| {
                to[1 + axis] = (axis..d).map(|i| whitening[i * d + axis] * from[1 + i]).sum()
            });
        }
        Answer { log_scales: moments.log_scales.clone(), ..slopes }
    }
}

fn axis_pairs(d: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..d).flat_map(|i| (0..=i).map(move |j| (i, j)))
}
