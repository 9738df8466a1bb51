//! How one axis ends, and the images of a value under its bounds or its period.
//!
//! With ends a and b, L = b − a and any integer j, the images of x are:
//!
//! | Edge | Images | Cycle |
//! |---|---|---|
//! | one bound a | x, 2a − x | ∞ |
//! | two bounds | x + 2jL, 2a − x + 2jL | 2L |
//! | a period | x + jL | L |

use kde_core::{Error, ErrorKind, Result};

/// Past this many images of one point, the sum would run for hours.
const MOST_IMAGES: f64 = 1e6;

/// How an axis ends.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Edge {
    /// It does not.
    #[default]
    Open,
    /// The density is 0 beyond these closed bounds, either of which may be infinite.
    Bounded(f64, f64),
    /// The axis wraps around from the second value to the first.
    Periodic(f64, f64),
}

/// The map from a value to one of its images, which is a reflection or a translation:
/// x ↦ anchor + (sign·(x − pivot) + shift).
///
/// The part in brackets is small, and keeps its digits however large the anchor is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mirror {
    /// The end of the domain beyond which the image lies.
    pub anchor: f64,
    sign: f64,
    pivot: f64,
    shift: f64,
}

impl Mirror {
    /// The map that leaves a value where it is.
    pub const IDENTITY: Self = Self { anchor: 0.0, sign: 1.0, pivot: 0.0, shift: 0.0 };

    /// Whether it reverses the direction of the axis.
    pub fn reflects(self) -> bool {
        self.sign < 0.0
    }

    /// The image, rounded to a float.
    #[inline]
    pub fn of(self, x: f64) -> f64 {
        self.anchor + self.past_anchor(x)
    }

    /// The image, measured from the anchor.
    #[inline]
    pub fn past_anchor(self, x: f64) -> f64 {
        self.sign * (x - self.pivot) + self.shift
    }

    /// What [`of`](Self::of) rounds away.
    #[inline]
    pub fn lost(self, x: f64) -> f64 {
        self.past_anchor(x) - (self.of(x) - self.anchor)
    }
}

#[doc(hidden)]
impl Edge {
    /// The low end and the high end, which are infinite where there is none.
    pub fn ends(self) -> (f64, f64) {
        match self {
            Self::Open => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Bounded(low, high) | Self::Periodic(low, high) => (low, high),
        }
    }

    /// The distance after which the images repeat. It is infinite if they do not.
    pub fn cycle(self) -> f64 {
        let (low, high) = self.ends();
        (high - low) * if let Self::Periodic(..) = self { 1.0 } else { 2.0 }
    }

    /// The same edge, with `origin` taken from each end.
    pub fn measured_from(self, origin: f64) -> Self {
        self.with_ends(|end| end - origin)
    }

    /// The same kind of edge, with each end mapped.
    pub fn with_ends(self, mut map: impl FnMut(f64) -> f64) -> Self {
        match self {
            Self::Open => Self::Open,
            Self::Bounded(low, high) => Self::Bounded(map(low), map(high)),
            Self::Periodic(low, high) => Self::Periodic(map(low), map(high)),
        }
    }

    /// A bound on the images of one value in an interval that spans so many cycles.
    pub fn most_images(self, cycles: f64) -> f64 {
        let per_cycle = if let Self::Bounded(..) = self { 2.0 } else { 1.0 };
        per_cycle * if self.cycle().is_finite() { cycles + 1.0 } else { 1.0 }
    }

    /// The value inside the edge of which `x` is an image.
    #[inline]
    pub fn fold(self, x: f64) -> f64 {
        let (low, high) = self.ends();
        if (low..=high).contains(&x) {
            return x;
        }
        let cycle = self.cycle();
        if let Self::Periodic(..) = self {
            // A remainder is exact, so only the last step rounds, at the size of the period's ends.
            let rest = x % cycle;
            return ((low - rest) / cycle).ceil().mul_add(cycle, rest).clamp(low, high);
        }
        // From the nearer bound, so that the size of the other costs no digits.
        let beyond = (low - x).max(x - high) % cycle;
        let inside = beyond.min(cycle - beyond);
        (if x < low { low + inside } else { high - inside }).clamp(low, high)
    }

    /// Calls `found` with each map but the identity that takes some of the interval `values` into
    /// the interval `region`. Fails if there are too many.
    #[inline]
    pub fn mirrors(
        self,
        values: (f64, f64),
        region: (f64, f64),
        mut found: impl FnMut(Mirror),
    ) -> Result<()> {
        let (low, high) = self.ends();
        let cycle = self.cycle();
        let (first, last) = values;
        let (start, stop) = region;
        if cycle.is_finite() {
            check_image_count((stop.max(high) - start.min(low)) / cycle)?;
        }
        let mut offer = |mirror: Mirror| {
            let (a, b) = (mirror.of(first), mirror.of(last));
            if a.max(b) >= start && a.min(b) <= stop {
                found(mirror);
            }
        };
        let is_bounded = matches!(self, Self::Bounded(..));
        // Outwards from each end, a cycle at a time, for as far as the region extends beyond it.
        let sides = [(low, high, -cycle, low - start), (high, low, cycle, stop - high)];
        for (end, other_end, step, room) in sides {
            let mut turns = 0.0;
            while end.is_finite() && (turns == 0.0 || cycle.is_finite() && turns * cycle <= room) {
                if is_bounded {
                    let shift = if turns == 0.0 { 0.0 } else { turns * step };
                    offer(Mirror { anchor: end, sign: -1.0, pivot: end, shift });
                }
                if cycle.is_finite() {
                    let shift = (turns + if is_bounded { 0.5 } else { 0.0 }) * step;
                    offer(Mirror { anchor: end, sign: 1.0, pivot: other_end, shift });
                }
                turns += 1.0;
            }
        }
        Ok(())
    }
}

/// Fails if one point has too many images to sum.
#[inline]
pub fn check_image_count(count: f64) -> Result<()> {
    if count <= MOST_IMAGES {
        return Ok(());
    }
    let problem = "the kernel reaches across the bounds or the period more than a million times; \
                   use a `bandwidth` nearer the size of the domain, points nearer the data, or \
                   with bounds on many axes a Gaussian or product kernel that is `diagonal`";
    Err(Error::new(ErrorKind::TooLarge, problem))
}

/// Calls `found` with each element of the Cartesian product of the `lists`, first list fastest.
/// `choice` is scratch space.
#[inline]
pub fn for_each_choice<T: Copy>(
    lists: &[Vec<T>],
    choice: &mut Vec<T>,
    mut found: impl FnMut(&[T]),
) {
    for mut number in 0..lists.iter().map(Vec::len).product::<usize>() {
        choice.clear();
        for list in lists {
            choice.push(list[number % list.len()]);
            number /= list.len();
        }
        found(choice);
    }
}
