//! What a reflection does to each output of a request, and how large its terms can be.
//!
//! Let a map m have the sign σₐ = −1 on each axis that it reflects, and +1 on the others.
//!
//! - **Gradients.** By the chain rule, ∂ₐ[S(m(x))] = σₐ·(∂ₐS)(m(x)). This holds for any kernel.
//! - **Moments.** Mirroring the target is the same as mirroring the rows, whose offsets from the
//!   target are σ times the rows' offsets from the image. So a moment with powers α gets the factor
//!   Π σₐ^αₐ. This holds for the whitened offset z = W·(source − target) only if σ commutes with W,
//!   that is, if no bounded axis is tilted against another. Otherwise moments are refused.

use kde_core::{Error, Result};
use kde_engine::{Answer, Moment, Request, Term};
use kde_kernels::ScaledKernel;
use kde_space::Edge;

use crate::cutoffs::Cutoff;

/// The outputs of a request that follow the plain sum.
pub(crate) struct MirroredOutputs {
    further: Vec<MirroredOutput>,
    /// Their highest degree in the offset.
    pub degree: u32,
    /// The greatest gain, which converts the plain sum into the units of the request's atol.
    pub gain: f64,
    /// Whether each is promised relative to its own terms, and not to the plain sum.
    is_gradient: bool,
}

struct MirroredOutput {
    /// The axes whose reflection changes its sign.
    odd_axes: Vec<usize>,
    /// Each of its terms is at most this, times w·max(1, r)^degree·|k(r)| at a distance r.
    gain: f64,
}

impl MirroredOutputs {
    /// Fails for a term that cannot be mirrored.
    pub fn of(request: &Request<'_>, edges: &[Edge]) -> Result<Self> {
        match request.term {
            Term::Kernel => {
                Ok(Self { further: Vec::new(), degree: 0, gain: 1.0, is_gradient: false })
            }
            Term::Gradient => Ok(Self::of_gradient(request)),
            Term::Moments { channels, moments } => {
                let outputs = Self::of_moments(channels, moments);
                match outputs.degree > 0 && tilts_a_bound(request.kernel, edges) {
                    true => Err(Error::unsupported(
                        "moments across a bound need a kernel that is not tilted against it",
                    )),
                    false => Ok(outputs),
                }
            }
            _ => {
                Err(Error::unsupported("this kind of sum has no images across bounds and periods"))
            }
        }
    }

    /// The kernels with a tail have |k′(r)| ≤ max(1, r)·|k(r)|, or that with their envelope for k.
    fn of_gradient(request: &Request<'_>) -> Self {
        let (narrowest, _) = request.scales.range();
        let output = |(axis, rate): (usize, f64)| MirroredOutput {
            odd_axes: vec![axis],
            gain: rate / narrowest,
        };
        let further: Vec<_> =
            request.kernel.offset_rates().into_iter().enumerate().map(output).collect();
        let gain = further.iter().map(|output| output.gain).fold(0.0, f64::max);
        Self { further, degree: 1, gain, is_gradient: true }
    }

    fn of_moments(channels: &[&[f64]], moments: &[Moment]) -> Self {
        let largest = |channel: &&[f64]| channel.iter().fold(0.0, |most: f64, y| most.max(y.abs()));
        let sizes: Vec<f64> = channels.iter().map(largest).collect();
        let output = |Moment { channel, powers }: &Moment| MirroredOutput {
            odd_axes: (0..powers.len()).filter(|&axis| powers[axis] % 2 == 1).collect(),
            gain: channel.map_or(1.0, |channel| sizes[channel]),
        };
        let degree = |moment: &Moment| moment.powers.iter().map(|&power| u32::from(power)).sum();
        Self {
            further: moments.iter().map(output).collect(),
            degree: moments.iter().map(degree).max().unwrap_or(0),
            gain: sizes.iter().copied().fold(1.0, f64::max),
            is_gradient: false,
        }
    }

    /// The outputs that change sign under a map, counted with the plain sum as 0.
    pub fn negated_by(&self, reflects: impl Fn(usize) -> bool) -> Vec<usize> {
        let is_odd = |output: &MirroredOutput| {
            output.odd_axes.iter().filter(|&&axis| reflects(axis)).count() % 2 == 1
        };
        (1..).zip(&self.further).filter(|(_, output)| is_odd(output)).map(|(i, _)| i).collect()
    }

    /// A lower bound on what rtol is relative to at a target, for all its outputs. It is in the
    /// units of the request's atol, apart from the target's log scale.
    ///
    /// It is never under the output's own error bound. Images need not be far more accurate than the
    /// own sum, and a size of 0 would take them all the way to underflow. That matters for a
    /// derivative near a mode, and for the early rounds of anytime bounds.
    #[inline]
    pub fn least_size(&self, answer: &Answer, target: usize) -> f64 {
        let first = target * answer.outputs;
        let least = |slot: usize| {
            let bound = answer.bounds[slot];
            (answer.values[slot].abs() - bound).max(bound).min(f64::MAX)
        };
        match self.is_gradient {
            true => (first + 1..first + answer.outputs)
                .map(least)
                .fold(self.gain * least(first), f64::min),
            false => least(first),
        }
    }

    /// Adds to a target's bounds those on the images that a cutoff leaves out.
    #[inline]
    pub fn add_tail(&self, cutoff: &Cutoff, answer: &mut Answer, target: usize) {
        let tail = cutoff.tail_at(answer.log_scale(target));
        let first = target * answer.outputs;
        answer.bounds[first] += tail;
        for (slot, output) in (first + 1..).zip(&self.further) {
            answer.bounds[slot] += (tail * output.gain).min(f64::MAX);
        }
    }
}

/// Changes the sign of some outputs of one target.
#[inline]
pub(crate) fn negate(answer: &mut Answer, target: usize, outputs: &[usize]) {
    outputs.iter().for_each(|output| answer.values[target * answer.outputs + output] *= -1.0);
}

/// Whether the kernel correlates a bounded axis with another.
fn tilts_a_bound(kernel: &ScaledKernel, edges: &[Edge]) -> bool {
    let d = edges.len();
    let is_bounded = |axis: usize| matches!(edges[axis], Edge::Bounded(..));
    kernel.bandwidth().correlation().is_some_and(|correlation| {
        (0..d * d).any(|k| k / d != k % d && is_bounded(k / d) && correlation[k] != 0.0)
    })
}
