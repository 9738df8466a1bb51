//! The part of one axis that a picture shows.

/// An interval with no length is opened by this share of its value on each side.
const OPENING: f64 = 0.01;
/// The room that [`AxisExtent::padded`] adds at an end, as a share of the length.
const PADDING: f64 = 0.04;

/// An interval of an axis, and its map onto 0 to 1 along a side of the picture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AxisExtent {
    /// The value at the start of the side.
    pub low: f64,
    /// The value at its end, which is above `low`.
    pub high: f64,
    /// Whether the map is linear in ln x. Then `low` is above 0.
    pub is_log: bool,
    /// The length after which the axis repeats, if it does.
    pub period: Option<f64>,
}

impl AxisExtent {
    /// A linear extent from `low` to `high`, opened up if they are equal or not finite.
    pub fn new(low: f64, high: f64) -> Self {
        let (low, high) = match high - low {
            length if !length.is_finite() => (0.0, 1.0),
            length if length > 0.0 => (low, high),
            _ if low == 0.0 => (0.0, 1.0),
            _ => (low - OPENING * low.abs(), high + OPENING * high.abs()),
        };
        Self { low, high, is_log: false, period: None }
    }

    /// A linear extent over those `values` that are finite.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let mut low = f64::INFINITY;
        let mut high = f64::NEG_INFINITY;
        for value in values.into_iter().filter(|value| value.is_finite()) {
            low = low.min(value);
            high = high.max(value);
        }
        Self::new(low, high)
    }

    /// The same interval, shown in logs if `is_log` and it lies above 0.
    #[must_use]
    pub fn logarithmic(self, is_log: bool) -> Self {
        Self { is_log: is_log && self.low > 0.0, ..self }
    }

    /// `value`, or if it lies outside, its periodic image that is nearest the middle.
    pub fn wrap(&self, value: f64) -> f64 {
        match self.period {
            Some(period) if !(self.low..=self.high).contains(&value) => {
                value - period * ((value - self.at(0.5)) / period).round()
            }
            _ => value,
        }
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high.
    pub fn share(&self, value: f64) -> f64 {
        match self.is_log {
            true => (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln()),
            false => (value - self.low) / (self.high - self.low),
        }
    }

    /// The inverse of [`Self::share`].
    pub fn at(&self, share: f64) -> f64 {
        match self.is_log {
            true => (self.low.ln() + share * (self.high.ln() - self.low.ln())).exp(),
            false => self.low + share * (self.high - self.low),
        }
    }

    /// The length of the interval, in ln x on a log axis.
    pub fn length(&self) -> f64 {
        if self.is_log { self.high.ln() - self.low.ln() } else { self.high - self.low }
    }

    /// Whether `value` lies in the interval.
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// The interval between two shares of this one, which may lie outside 0 to 1.
    #[must_use]
    pub fn stretched(self, low: f64, high: f64) -> Self {
        Self { low: self.at(low), high: self.at(high), ..self }
    }

    /// The same with some room at each end, except at an end of 0.
    #[must_use]
    pub fn padded(self) -> Self {
        let end = |own: f64, share| if own == 0.0 { own } else { self.at(share) };
        Self { low: end(self.low, -PADDING), high: end(self.high, 1.0 + PADDING), ..self }
    }

    /// The middles of `count` cells that are equally wide in the picture.
    pub fn centres(&self, count: usize) -> Vec<f64> {
        (0..count).map(|cell| self.at((cell as f64 + 0.5) / count as f64)).collect()
    }

    /// `count` values that are evenly spaced in the picture. The first and last are the ends.
    pub fn nodes(&self, count: usize) -> Vec<f64> {
        let inner = (1..count - 1)
            .map(|node| self.at(node as f64 / (count - 1) as f64).clamp(self.low, self.high));
        [self.low].into_iter().chain(inner).chain([self.high]).collect()
    }
}
