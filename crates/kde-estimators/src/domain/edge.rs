//! How one axis ends, and the images of a value under its mirrors or its period.

use kde_core::{Error, ErrorKind, Result};

/// Past this many images of one point, the sum would run for hours.
const MOST_IMAGES: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Edge {
    Open,
    /// At least one end is finite.
    Bounded(f64, f64),
    Periodic(f64, f64),
}

/// The map x ↦ sign·(x − pivot) + pivot + shift, which keeps the digits of x near a bound.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Mirror {
    sign: f64,
    pivot: f64,
    shift: f64,
}

impl Mirror {
    pub const IDENTITY: Self = Self { sign: 1.0, pivot: 0.0, shift: 0.0 };

    #[inline]
    pub fn of(self, x: f64) -> f64 {
        if self.sign > 0.0 { x + self.shift } else { self.pivot - (x - self.pivot) + self.shift }
    }
}

impl Edge {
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

    /// A bound on the images of one value in an interval of this length.
    pub fn most_images(self, length: f64) -> f64 {
        let per_cycle = if let Self::Bounded(..) = self { 2.0 } else { 1.0 };
        per_cycle * if self.cycle().is_finite() { length / self.cycle() + 1.0 } else { 1.0 }
    }

    /// The value inside the edge of which `x` is an image.
    #[inline]
    pub fn fold(self, x: f64) -> f64 {
        let (low, high) = self.ends();
        match self {
            _ if (low..=high).contains(&x) => x,
            Self::Periodic(..) => low + (x - low).rem_euclid(self.cycle()),
            _ if self.cycle().is_finite() => {
                let along = (x - low).rem_euclid(self.cycle());
                low + along.min(self.cycle() - along)
            }
            _ if x < low => low + (low - x),
            _ => high - (x - high),
        }
        .clamp(low, high)
    }

    /// Calls `found` with each map but the identity that takes some of `span` into `window`.
    #[inline]
    pub fn mirrors(
        self,
        span: (f64, f64),
        window: (f64, f64),
        mut found: impl FnMut(Mirror),
    ) -> Result<()> {
        let ((low, high), cycle) = (self.ends(), self.cycle());
        if cycle.is_finite() {
            check_image_count((window.1.max(high) - window.0.min(low)) / cycle)?;
        }
        let mut offer = |sign: f64, pivot: f64, shift: f64| {
            let mirror = Mirror { sign, pivot, shift };
            let (a, b) = (mirror.of(span.0), mirror.of(span.1));
            if a.max(b) >= window.0 && a.min(b) <= window.1 {
                found(mirror);
            }
        };
        let is_bounded = matches!(self, Self::Bounded(..));
        // Outwards from the domain, a cycle at a time, until the window is passed.
        for (end, step, room) in [(low, -cycle, low - window.0), (high, cycle, window.1 - high)] {
            let mut turns = 0.0;
            while end.is_finite() && (turns == 0.0 || cycle.is_finite() && turns * cycle <= room) {
                if is_bounded {
                    offer(-1.0, end, if turns == 0.0 { 0.0 } else { turns * step });
                }
                turns += 1.0;
                if cycle.is_finite() {
                    offer(1.0, 0.0, turns * step);
                }
            }
        }
        Ok(())
    }
}

#[inline]
pub(crate) fn check_image_count(count: f64) -> Result<()> {
    if count <= MOST_IMAGES {
        return Ok(());
    }
    let problem = "the kernel reaches across the bounds or the period more than a million times; \
                   use a bandwidth nearer the size of the domain, or points nearer the data";
    Err(Error::new(ErrorKind::TooLarge, problem))
}

/// Calls `found` with every choice of one item from each list, the first of each coming first.
#[inline]
pub(crate) fn for_each_choice<T: Copy>(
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
