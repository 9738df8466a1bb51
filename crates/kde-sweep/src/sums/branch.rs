//! Each kernel's profile as a combination of functions that a change of origin maps into one
//! another.
//!
//! Fast sum updating needs k(xᵢ − x) to separate into functions of the source xᵢ times functions of
//! the target x. That holds wherever the profile is
//!
//! ```text
//! k(z) = Σ c·zᵖ·exp(μz),     since (z + a)ᵖ·exp(μ(z + a)) = exp(μa)·Σⱼ C(p, j)·aᵖ⁻ʲ·zʲ·exp(μz).
//! ```
//!
//! Here z is the source's offset from the target in the profile's unit, and μ is complex. A profile
//! in
//! |z|, such as the triangular one, has two such *branches*, one on each side of the target.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use kde_kernels::{COSH_RATE, Kernel};

/// The part of the support that a branch covers. A source on the target belongs to the left.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SupportSide {
    Both,
    Left,
    Right,
}

/// exp(μz), with μ = rate + i·frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct ExpMode {
    pub rate: f64,
    pub frequency: f64,
}

impl ExpMode {
    const FLAT: Self = Self { rate: 0.0, frequency: 0.0 };

    /// Whether it is the constant 1.
    pub fn is_flat(self) -> bool {
        self == Self::FLAT
    }

    /// 2 if it has an imaginary part, and 1 otherwise.
    pub fn parts(self) -> usize {
        1 + usize::from(self.frequency != 0.0)
    }

    /// The real and imaginary parts at `z`.
    #[inline]
    pub fn at(self, z: f64) -> [f64; 2] {
        let size = if self.rate == 0.0 { 1.0 } else { (self.rate * z).exp() };
        let (sin, cos) =
            if self.frequency == 0.0 { (0.0, 1.0) } else { (self.frequency * z).sin_cos() };
        [size * cos, size * sin]
    }
}

/// The real or imaginary part of one of a branch's modes, times a power of z.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BasisFunction {
    pub mode: usize,
    /// 0 for the real part, and 1 for the imaginary.
    pub part: usize,
    pub power: usize,
}

/// One axis's share of a term: a power of z, times the profile or else the envelope.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct AxisFactor {
    pub has_profile: bool,
    pub power: usize,
}

/// A part of a profile on which it is one smooth formula.
#[derive(Debug, Clone)]
pub(super) struct ProfileBranch {
    pub side: SupportSide,
    /// The first is the *envelope*, whose sum is the yardstick of the rounding errors. It is 1 for
    /// a compact kernel, and otherwise the exponential at which the kernel decays.
    pub modes: Vec<ExpMode>,
    /// The basis functions of the profile, each with its coefficient.
    pub profile: Vec<(BasisFunction, f64)>,
}

impl ProfileBranch {
    /// The branches of a profile, or `None` if no finite set of sums gives it.
    pub fn split(kernel: &Kernel) -> Option<Vec<Self>> {
        let both_sides = |branch: &dyn Fn(SupportSide, f64) -> Self| {
            vec![branch(SupportSide::Left, -1.0), branch(SupportSide::Right, 1.0)]
        };
        let basis_of = |mode, part| BasisFunction { mode, part, power: 0 };
        let growth = |rate| ExpMode { rate, frequency: 0.0 };
        Some(match kernel {
            Kernel::Uniform => vec![Self::binomial(SupportSide::Both, 1.0, 2, 0)],
            Kernel::Epanechnikov => vec![Self::binomial(SupportSide::Both, 1.0, 2, 1)],
            Kernel::Biweight => vec![Self::binomial(SupportSide::Both, 1.0, 2, 2)],
            Kernel::Triweight => vec![Self::binomial(SupportSide::Both, 1.0, 2, 3)],
            Kernel::Triangular => both_sides(&|side, sign| Self::binomial(side, sign, 1, 1)),
            Kernel::Tricube => both_sides(&|side, sign| Self::binomial(side, sign, 3, 3)),
            Kernel::Cosine => vec![Self {
                side: SupportSide::Both,
                modes: vec![ExpMode::FLAT, ExpMode { rate: 0.0, frequency: FRAC_PI_2 }],
                profile: vec![(basis_of(1, 0), 1.0)],
            }],
            Kernel::HyperbolicCosine => vec![Self {
                side: SupportSide::Both,
                modes: vec![ExpMode::FLAT, growth(COSH_RATE), growth(-COSH_RATE)],
                profile: vec![
                    (basis_of(0, 0), 2.0),
                    (basis_of(1, 0), -0.5),
                    (basis_of(2, 0), -0.5),
                ],
            }],
            Kernel::Exponential => both_sides(&|side, sign| Self {
                side,
                modes: vec![growth(-sign)],
                profile: vec![(basis_of(0, 0), 1.0)],
            }),
            Kernel::Silverman => both_sides(&|side, sign| {
                let frequency = sign * FRAC_1_SQRT_2;
                let modes = vec![growth(-frequency), ExpMode { rate: -frequency, frequency }];
                Self { side, modes, profile: vec![(basis_of(1, 0), 1.0), (basis_of(1, 1), 1.0)] }
            }),
            _ => return None,
        })
    }

    /// (1 − `sign`·z^`inner`)^`outer`.
    fn binomial(side: SupportSide, sign: f64, inner: usize, outer: usize) -> Self {
        let mut coefficient = 1.0;
        let term = |k: usize| {
            let term = (BasisFunction { mode: 0, part: 0, power: inner * k }, coefficient);
            coefficient = -sign * coefficient * (outer - k) as f64 / (k + 1) as f64;
            term
        };
        Self { side, modes: vec![ExpMode::FLAT], profile: (0..=outer).map(term).collect() }
    }

    pub fn is_compact(&self) -> bool {
        self.modes[0].is_flat()
    }

    pub fn is_polynomial(&self) -> bool {
        self.modes == [ExpMode::FLAT]
    }

    /// The highest power of z in the profile.
    pub fn degree(&self) -> usize {
        self.profile.iter().map(|(basis, _)| basis.power).max().unwrap_or(0)
    }

    /// A factor as basis functions, each with its coefficient.
    pub fn expand(&self, factor: AxisFactor) -> Vec<(BasisFunction, f64)> {
        let envelope = [(BasisFunction { mode: 0, part: 0, power: 0 }, 1.0)];
        let raised = |&(basis, coefficient): &(BasisFunction, f64)| {
            (BasisFunction { power: basis.power + factor.power, ..basis }, coefficient)
        };
        if factor.has_profile { &self.profile[..] } else { &envelope }.iter().map(raised).collect()
    }
}
