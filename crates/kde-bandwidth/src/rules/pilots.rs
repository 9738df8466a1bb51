//! The isotropic pilot bandwidths of the plug-in and smoothed cross-validation matrices.
//!
//! The estimate of ψᵣ with the pilot g has the leading bias
//!
//! ```text
//! Dʳφ(0)/(N·g^(d+|r|)) + ½·g²·Σₖ ψ(r + 2eₖ).
//! ```
//!
//! The first term comes from each row's pair with itself, and the second from smoothing. Summed
//! over r, the squared bias is least where a quadratic in 1/(N·g^(d+|r|+2)) vanishes. Its
//! coefficients are called `own` (from the first term squared), `mixed` (from the product) and
//! `bias` (from the second squared). The ψ of higher order come from an earlier stage, or else from
//! a normal density.
//!
//! The pilots are the defaults of R's ks 1.14: in two dimensions those of Duong and Hazelton (2003,
//! 2005), and above that those of Chacón and Duong (2011). The numerical coefficients are theirs.
//! Where ks departs from the papers so do we, since these rules are defined as giving its numbers.

use std::f64::consts::{PI, TAU};

use kde_core::Result;
use kde_pair_sums::matrix::{DenseMatrix, covariance, scaled_identity};
use kde_pair_sums::multi_index::{
    MultiIndex, NormalReference, doubled, hermite_at_zero, index_of, laplacian, multinomial,
    of_order,
};
use kde_pair_sums::{PairSums, StandardFrame};

use crate::input::SelectorInput;

/// The second stage's pilot is expected above min(rate·N^(−1/8), share) times the first's. A band
/// from there up to the headroom times the first serves both. The three are empirical.
const NEXT_PILOT_RATE: f64 = 1.3;
const NEXT_PILOT_SHARE: f64 = 0.4;
const BAND_HEADROOM: f64 = 1.5;

/// The frame that ks works in, and the normal density with the data's covariance in it.
///
/// A full matrix is chosen for sphered data, and a diagonal one for data that are only scaled.
pub(super) fn standardised(input: &SelectorInput<'_>) -> Result<(StandardFrame, NormalReference)> {
    let covariance = &input.covariance;
    let d = input.covariance.deviations.len();
    let centre = input.probe.points().middle();
    if input.problem.diagonal {
        // A diagonal kernel serves collinear axes too, and their reference is then uncorrelated.
        let whole = input.problem.covariance(false);
        let shape = match whole.and_then(|whole| whole.matrix()) {
            Ok(matrix) => StandardFrame::whitening(centre.clone(), &matrix).shape,
            Err(_) => scaled_identity(d, 1.0),
        };
        return Ok((
            StandardFrame::scaling(centre, covariance.deviations.clone()),
            NormalReference::new(&shape),
        ));
    }
    let frame = StandardFrame::whitening(centre, &covariance.matrix()?);
    let frame = match covariance.deviations[..] {
        [x, y] => frame.clone().symmetric(frame.shape[(1, 0)], [x, y]),
        _ => frame,
    };
    Ok((frame, NormalReference::new(&scaled_identity(d, 1.0))))
}

/// The estimates of ψ of one order.
pub(super) struct Functionals {
    indices: Vec<MultiIndex>,
    values: Vec<f64>,
}

impl Functionals {
    pub fn estimate(pairs: &PairSums<'_>, order: u8, pilot: f64) -> Result<Self> {
        let indices = of_order(pairs.dimensions(), order);
        Ok(Self { values: pairs.functionals(pilot, &indices)?, indices })
    }

    /// ψ for one derivative along each of `axes`.
    pub fn along(&self, axes: &[usize]) -> f64 {
        let wanted = index_of(axes, self.indices[0].len());
        self.values[self.indices.partition_point(|index| *index > wanted)]
    }
}

/// In two dimensions, the pilot for the ψ of this `order` with the least sum of asymptotic mean
/// squared errors (SAMSE), given the ψ of the next even order.
pub(super) fn samse_pilot(pairs: &PairSums<'_>, order: u8, higher: &dyn Fn(&[u8]) -> f64) -> f64 {
    let mut own = 0.0;
    let mut mixed = 0.0;
    let mut bias = 0.0;
    for index in of_order(2, order / 2).iter().map(doubled) {
        let at_zero = hermite_at_zero(&index) / TAU;
        let curvature = laplacian(&index, higher);
        own += at_zero * at_zero;
        mixed += at_zero * curvature;
        bias += curvature * curvature;
    }
    let order = f64::from(order);
    (reciprocal_root((2.0 * order + 4.0) * own, order * mixed, bias) / pairs.count())
        .powf(1.0 / (order + 4.0))
}

/// The pilot of the plug-in matrix's ψ₄.
pub(super) fn for_plugin(pairs: &PairSums<'_>, normal: &NormalReference) -> Result<f64> {
    if pairs.dimensions() > 2 {
        return above_two_axes(pairs, normal, false);
    }
    let sixth = sixth_order(pairs, normal)?;
    // ks looks up ψ(6 − k, k) at place k of the whole tensor, which holds the derivative that has
    // one power of the second axis for each bit of k.
    Ok(samse_pilot(pairs, 4, &|index| sixth.values[index[1].count_ones() as usize]))
}

/// The pilot of smoothed cross-validation in two dimensions, given a first `kernel`.
pub(super) fn for_planar_scv(
    pairs: &PairSums<'_>,
    normal: &NormalReference,
    kernel: &DenseMatrix,
) -> Result<f64> {
    let sixth = sixth_order(pairs, normal)?;
    let h = covariance(kernel);
    let mut bias = 0.0;
    let mut mixed = 0.0;
    // The sum over eight tensor indices, each of which is axis 0 or 1.
    for bits in 0..256 {
        let [a, b, c, e, i, j, k, l] = std::array::from_fn(|bit| bits >> bit & 1);
        let weight = h[(a, b)] * h[(c, e)];
        bias += 0.25 * weight * sixth.along(&[a, c, i, j, k, l]) * sixth.along(&[b, e, i, j, k, l]);
        if j + k + l == 0 {
            mixed += 0.75 / (4.0 * PI) * weight * sixth.along(&[a, b, c, e, i, i]);
        }
    }
    let own = (4.0 * h.norm_squared() + 10.0 * h.trace().powi(2)) / (64.0 * (4.0 * PI).powi(2));
    Ok((reciprocal_root(6.0 * own, 4.0 * mixed, 2.0 * bias) / pairs.count()).powf(1.0 / 8.0))
}

/// The two-stage pilot above two dimensions, for the plug-in matrix or for smoothed
/// cross-validation.
pub(super) fn above_two_axes(
    pairs: &PairSums<'_>,
    normal: &NormalReference,
    is_scv: bool,
) -> Result<f64> {
    let axes = pairs.dimensions();
    let d = axes as f64;
    let squared = |index: &MultiIndex| laplacian(index, |raised| normal.functional(raised)).powi(2);
    let bias: f64 = of_order(axes, 6).iter().map(|r| multinomial(r) * squared(r)).sum();
    let fourth_laplacian_term =
        |half: &MultiIndex| multinomial(half) * normal.functional(&doubled(half));
    // |S|^(−1/2)·E(zᵀS⁻¹z)⁴ for standard normal z, from Δ⁴ of the normal reference.
    let moment = 16.0
        * (4.0 * PI).powf(0.5 * d)
        * of_order(axes, 4).iter().map(fourth_laplacian_term).sum::<f64>();
    let own = 15.0 * TAU.powf(-d) * d * (d + 2.0) * (d + 4.0) * (d + 6.0);
    let mixed = -15.0 * TAU.powf(-d) * (d + 4.0) * moment;
    let first = match is_scv {
        true => reciprocal_root(own * (-d - 5.0).exp2(), mixed * (-d - 6.0).exp2(), 4.0 * bias),
        false => reciprocal_root(2.0 * own, mixed * (2.0 - 0.5 * d).exp2(), bias),
    };
    let halves = of_order(axes, 3);
    let indices: Vec<MultiIndex> = halves.iter().map(doubled).collect();
    let sixth = pairs.functionals((first / pairs.count()).powf(1.0 / (d + 8.0)), &indices)?;
    let cubed_laplacian: f64 =
        halves.iter().zip(sixth).map(|(half, psi)| multinomial(half) * psi).sum();
    let peak = TAU.powf(-0.5 * d) * if is_scv { (-0.5 * d).exp2() } else { 1.0 };
    let bias = cubed_laplacian * if is_scv { 2.0 } else { 1.0 };
    let own = 3.0 * (2.0 * d + 8.0) * d * (d + 2.0) * peak * peak;
    let second = reciprocal_root(own, 3.0 * (d + 2.0) * peak * bias, bias * bias);
    Ok((second / pairs.count()).powf(1.0 / (d + 6.0)))
}

/// In two dimensions, the estimates of the ψ of order 6, with a pilot from the normal reference.
fn sixth_order(pairs: &PairSums<'_>, normal: &NormalReference) -> Result<Functionals> {
    let pilot = samse_pilot(pairs, 6, &|index| normal.functional(index));
    // One transform of the rows serves this stage and the next.
    let share = (NEXT_PILOT_RATE * pairs.count().powf(-1.0 / 8.0)).min(NEXT_PILOT_SHARE);
    pairs.prepare(&scaled_identity(2, share * pilot), BAND_HEADROOM / share)?;
    Functionals::estimate(pairs, 6, pilot)
}

/// The reciprocal of the positive root of own·x² + mixed·x − bias.
fn reciprocal_root(own: f64, mixed: f64, bias: f64) -> f64 {
    2.0 * own / ((mixed * mixed + 4.0 * own * bias).sqrt() - mixed)
}
