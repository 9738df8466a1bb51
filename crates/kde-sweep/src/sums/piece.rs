//! The kernels as sums of functions that a change of origin maps into one another.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use kde_kernels::{COSH_RATE, Kernel};

/// The rows that a piece covers. A row on the target belongs to the left.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Both,
    Left,
    Right,
}

/// exp((rate + i·turn)·z).
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Mode {
    pub rate: f64,
    pub turn: f64,
}

impl Mode {
    const FLAT: Self = Self { rate: 0.0, turn: 0.0 };

    pub fn is_flat(self) -> bool {
        self == Self::FLAT
    }

    /// 2 if it has an imaginary part, and 1 otherwise.
    pub fn parts(self) -> usize {
        1 + usize::from(self.turn != 0.0)
    }

    /// The real and imaginary parts at `z`.
    #[inline]
    pub fn at(self, z: f64) -> [f64; 2] {
        let size = if self.rate == 0.0 { 1.0 } else { (self.rate * z).exp() };
        let (sin, cos) = if self.turn == 0.0 { (0.0, 1.0) } else { (self.turn * z).sin_cos() };
        [size * cos, size * sin]
    }
}

/// The real or imaginary part of one of a piece's modes, times a power of z.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Basis {
    pub mode: usize,
    pub part: usize,
    pub power: usize,
}

/// One axis's share of a term: a power of z, times the profile or else the envelope.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Factor {
    pub has_profile: bool,
    pub power: usize,
}

/// A stretch of a profile on which it is one smooth formula.
#[derive(Debug, Clone)]
pub(super) struct Piece {
    pub side: Side,
    /// The first is the envelope, by which errors are measured: 1 for a compact kernel.
    pub modes: Vec<Mode>,
    pub profile: Vec<(Basis, f64)>,
}

impl Piece {
    /// The pieces of a profile, or `None` if no finite set of sums gives it.
    pub fn split(kernel: &Kernel) -> Option<Vec<Self>> {
        let both_sides = |piece: &dyn Fn(Side, f64) -> Self| {
            vec![piece(Side::Left, -1.0), piece(Side::Right, 1.0)]
        };
        let wave = |mode, part| Basis { mode, part, power: 0 };
        let growth = |rate| Mode { rate, turn: 0.0 };
        Some(match kernel {
            Kernel::Uniform => vec![Self::binomial(Side::Both, 1.0, 2, 0)],
            Kernel::Epanechnikov => vec![Self::binomial(Side::Both, 1.0, 2, 1)],
            Kernel::Biweight => vec![Self::binomial(Side::Both, 1.0, 2, 2)],
            Kernel::Triweight => vec![Self::binomial(Side::Both, 1.0, 2, 3)],
            Kernel::Triangular => both_sides(&|side, sign| Self::binomial(side, sign, 1, 1)),
            Kernel::Tricube => both_sides(&|side, sign| Self::binomial(side, sign, 3, 3)),
            Kernel::Cosine => vec![Self {
                side: Side::Both,
                modes: vec![Mode::FLAT, Mode { rate: 0.0, turn: FRAC_PI_2 }],
                profile: vec![(wave(1, 0), 1.0)],
            }],
            Kernel::HyperbolicCosine => vec![Self {
                side: Side::Both,
                modes: vec![Mode::FLAT, growth(COSH_RATE), growth(-COSH_RATE)],
                profile: vec![(wave(0, 0), 2.0), (wave(1, 0), -0.5), (wave(2, 0), -0.5)],
            }],
            Kernel::Exponential => both_sides(&|side, sign| Self {
                side,
                modes: vec![growth(-sign)],
                profile: vec![(wave(0, 0), 1.0)],
            }),
            Kernel::Silverman => both_sides(&|side, sign| {
                let turn = sign * FRAC_1_SQRT_2;
                let modes = vec![growth(-turn), Mode { rate: -turn, turn }];
                Self { side, modes, profile: vec![(wave(1, 0), 1.0), (wave(1, 1), 1.0)] }
            }),
            _ => return None,
        })
    }

    /// (1 − `sign`·z^`inner`)^`outer`.
    fn binomial(side: Side, sign: f64, inner: usize, outer: usize) -> Self {
        let mut coefficient = 1.0;
        let term = |k: usize| {
            let term = (Basis { mode: 0, part: 0, power: inner * k }, coefficient);
            coefficient = -sign * coefficient * (outer - k) as f64 / (k + 1) as f64;
            term
        };
        Self { side, modes: vec![Mode::FLAT], profile: (0..=outer).map(term).collect() }
    }

    pub fn is_compact(&self) -> bool {
        self.modes[0].is_flat()
    }

    pub fn is_polynomial(&self) -> bool {
        self.modes == [Mode::FLAT]
    }

    /// The highest power of z in the profile.
    pub fn degree(&self) -> usize {
        self.profile.iter().map(|(basis, _)| basis.power).max().unwrap_or(0)
    }

    /// A factor in the basis.
    pub fn expand(&self, factor: Factor) -> Vec<(Basis, f64)> {
        let envelope = [(Basis { mode: 0, part: 0, power: 0 }, 1.0)];
        let raised = |&(basis, coefficient): &(Basis, f64)| {
            (Basis { power: basis.power + factor.power, ..basis }, coefficient)
        };
        if factor.has_profile { &self.profile[..] } else { &envelope }.iter().map(raised).collect()
    }
}
