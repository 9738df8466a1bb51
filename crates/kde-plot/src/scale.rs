//! An axis of a picture, and its round ticks.

use jiff::civil::Date;
use kde_table::axis::{Axis, DAY, Kind};
use kde_table::input::days_to;

#[derive(Debug, Clone)]
pub struct Scale {
    pub axis: Axis,
    pub is_log: bool,
    /// The length after which the axis repeats, if it does.
    pub period: Option<f64>,
    pub low: f64,
    pub high: f64,
}

/// A value that is marked on an axis, with its label.
pub type Tick = (f64, String);

impl Scale {
    /// A scale from `low` to `high`, opened up if they are too close to tell apart.
    pub fn new(axis: Axis, (low, high): (f64, f64)) -> Self {
        let (low, high) = match high - low {
            span if !span.is_finite() => (0.0, 1.0),
            span if span > 0.0 => (low, high),
            _ if low == 0.0 => (0.0, 1.0),
            _ => (low - 0.01 * low.abs(), high + 0.01 * high.abs()),
        };
        Self { axis, is_log: false, period: None, low, high }
    }

    /// A scale over the finite ones of `values`.
    pub fn around(axis: Axis, values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        Self::new(
            axis,
            values
                .into_iter()
                .filter(|value| value.is_finite())
                .fold((f64::INFINITY, f64::NEG_INFINITY), widen),
        )
    }

    #[must_use]
    pub fn logarithmic(self, is_log: bool) -> Self {
        Self { is_log: is_log && self.low > 0.0, ..self }
    }

    /// The same with some room at each end, except at an end of 0.
    #[must_use]
    pub fn padded(self) -> Self {
        let end = |own: f64, share| if own == 0.0 { own } else { self.at(share) };
        Self { low: end(self.low, -0.04), high: end(self.high, 1.04), ..self }
    }

    /// `value`, moved by whole periods to lie nearest the middle.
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

    /// `count` values that are evenly spaced in the picture.
    pub fn nodes(&self, count: usize) -> Vec<f64> {
        let inner = (1..count - 1)
            .map(|node| self.at(node as f64 / (count - 1) as f64).clamp(self.low, self.high));
        [self.low].into_iter().chain(inner).chain([self.high]).collect()
    }

    /// Round values, no more than about `most`.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        // One tick alone shows no scale.
        (most.max(2)..most + 6)
            .map(|most| self.spaced_ticks(most as f64))
            .find(|ticks| ticks.len() > 1)
            .unwrap_or_default()
    }

    fn spaced_ticks(&self, most: f64) -> Vec<Tick> {
        let special = match self.axis.kind {
            Kind::Number if self.is_log => self.decades(most),
            Kind::Number => None,
            _ => self.months(most).or_else(|| self.times(most)),
        };
        let mut ticks = special.unwrap_or_else(|| self.numbers(most));
        ticks.retain(|&(value, _)| (-1e-9..=1.0 + 1e-9).contains(&self.share(value)));
        ticks
    }

    fn multiples(&self, step: f64) -> impl Iterator<Item = f64> {
        let first = (self.low / step - 1e-9).ceil();
        (0..50)
            .map(move |count| (first + f64::from(count)) * step + 0.0)
            .take_while(move |&value| value <= self.high + 1e-9 * step)
    }

    fn numbers(&self, most: f64) -> Vec<Tick> {
        let step = round_step((self.high - self.low) / most);
        let magnitude = self.low.abs().max(self.high.abs());
        let label = |value: f64| match step.log10().floor() {
            _ if value == 0.0 => "0".into(),
            place if place >= -5.0 && (magnitude < 1e7 || place < 5.0) => {
                format!("{value:.*}", (-place).max(0.0) as usize)
            }
            place => format!(
                "{value:.*e}",
                (value.abs().log10().floor() - place).clamp(0.0, 16.0) as usize
            ),
        };
        self.multiples(step).map(|value| (value, label(value).replace('-', "−"))).collect()
    }

    fn decades(&self, most: f64) -> Option<Vec<Tick>> {
        let decades = self.high.log10() - self.low.log10();
        let leads: &[u8] = match most / decades {
            _ if decades < 1.0 => return None,
            3.0.. => &[1, 2, 5],
            2.0.. => &[1, 3],
            _ => &[1],
        };
        let stride = (decades / most).ceil() as i32;
        let powers = (self.low.log10().floor() as i32..=self.high.log10().ceil() as i32)
            .filter(|power| power % stride == 0);
        let values = powers.flat_map(|power| {
            leads.iter().filter_map(move |lead| format!("{lead}e{power}").parse().ok())
        });
        Some(
            values
                .map(|value| (value, kde_table::words::rounded(value).replace('-', "−")))
                .collect(),
        )
    }

    /// The starts of months or years, where ticks are more than a fortnight apart.
    fn months(&self, most: f64) -> Option<Vec<Tick>> {
        let least = (self.high - self.low) / most;
        let (first, last) = (date_of(self.low)?, date_of(self.high)?);
        let months = [1, 2, 3, 6].into_iter().find(|&months| f64::from(months) * 30.5 >= least);
        let step = months.unwrap_or_else(|| 12 * round_step(least / 365.25).max(1.0) as i32);
        let counts = (i32::from(first.year()) * 12..i32::from(last.year()) * 12 + 12)
            .filter(|count| count % step == 0);
        let tick = |count: i32| {
            let days = days_to(count.div_euclid(12), count.rem_euclid(12) as u32 + 1, 1)?;
            Some((
                days,
                date_of(days)?.strftime(if step < 12 { "%b %Y" } else { "%Y" }).to_string(),
            ))
        };
        (least > 14.0 && self.axis.kind.is_calendar()).then(|| counts.filter_map(tick).collect())
    }

    fn times(&self, most: f64) -> Option<Vec<Tick>> {
        const SECONDS: [u32; 19] = [
            1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10_800, 21_600, 43_200,
            86_400, 172_800, 604_800,
        ];
        let least = (self.high - self.low) * DAY / most;
        let step = match SECONDS.into_iter().map(f64::from).find(|&step| step >= least) {
            _ if least < 0.5 => round_step(least.max(1e-6)),
            None if least <= 14.0 * DAY => 14.0 * DAY,
            step => step?,
        };
        let label = |(index, days): (usize, f64)| {
            let day = (days + 0.25e-6 / DAY).floor();
            let is_dated = self.axis.kind.is_calendar();
            let clock = Kind::Clock.spell(if is_dated { days - day } else { days });
            let clock =
                if step >= 60.0 { clock.strip_suffix(":00").unwrap_or(&clock) } else { &clock };
            let text = match is_dated {
                true if clock == "00:00" => Kind::Date.spell(day),
                true if index == 0 && self.high.floor() == day => {
                    format!("{} {clock}", Kind::Date.spell(day))
                }
                _ => clock.to_owned(),
            };
            (days, text)
        };
        Some(self.multiples(step / DAY).enumerate().map(label).collect())
    }
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|lead| lead * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

fn date_of(days: f64) -> Option<Date> {
    let moment = jiff::Timestamp::from_microsecond(Kind::microseconds(days)?).ok()?;
    Some(jiff::tz::Offset::UTC.to_datetime(moment).date())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(kind: Kind, low: &str, high: &str, is_log: bool) -> String {
        let axis = Axis { name: String::new(), kind };
        let range = (axis.parse(low).unwrap(), axis.parse(high).unwrap());
        let ticks = Scale::new(axis, range).logarithmic(is_log).ticks(5);
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" | ")
    }

    #[test]
    fn ticks_are_round_on_every_kind_of_axis() {
        assert_eq!(labels(Kind::Number, "-0.13", "0.31", false), "−0.1 | 0 | 0.1 | 0.2 | 0.3");
        assert_eq!(labels(Kind::Number, "0", "7e-9", false), "0 | 2e−9 | 4e−9 | 6e−9");
        assert_eq!(labels(Kind::Number, "0.5", "3000", true), "1 | 10 | 100 | 1000");
        assert_eq!(
            labels(Kind::Date, "2023-11-20", "2024-08-09", false),
            "Jan 2024 | Mar 2024 | May 2024 | Jul 2024"
        );
        assert_eq!(
            labels(Kind::Date, "1998-03-01", "2016-01-09", false),
            "2000 | 2005 | 2010 | 2015"
        );
        assert_eq!(
            labels(Kind::Date, "2024-01-01T11:00", "2024-01-02T08:00", false),
            "12:00 | 18:00 | 2024-01-02 | 06:00"
        );
    }
}
