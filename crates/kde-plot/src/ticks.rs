//! The round values that are marked on an axis: of numbers, of decades, of months, or of times.

use jiff::civil::Date;
use kde::picture::{Axis, AxisExtent, Notation};
use kde_table::axis::{DAY, ValueKind};
use kde_table::input::days_to;
use kde_table::words::rounded;

/// A tick that misses an end by this share of the axis, or of a step, misses it only by rounding.
const ROUNDING: f64 = 1e-9;
/// No axis has more ticks, even if rounding keeps the multiples of a step from rising.
const MOST_TICKS: u32 = 50;
/// Ticks that are further apart than this many days go by months.
const FORTNIGHT: f64 = 14.0;
const DAYS_IN_A_MONTH: f64 = 30.5;
const DAYS_IN_A_YEAR: f64 = 365.25;
/// The finest step of time, in seconds.
const MICROSECOND: f64 = 1e-6;

/// A value that is marked on an axis.
#[derive(Debug)]
pub struct TickMark {
    pub value: f64,
    pub label: String,
}

/// Round values on `axis`, no more than about `most`.
pub fn ticks(axis: &Axis, most: usize) -> Vec<TickMark> {
    let scale = &axis.extent;
    let spaced = |most: f64| match &axis.notation {
        Notation::Values(ValueKind::Number) if scale.is_log => {
            decades(scale, most).unwrap_or_else(|| numbers(scale, most))
        }
        Notation::Values(ValueKind::Number) => numbers(scale, most),
        &Notation::Values(kind) => months(scale, kind, most)
            .or_else(|| times(scale, kind, most))
            .unwrap_or_else(|| numbers(scale, most)),
        Notation::Latitude => degrees(scale, most, ["N", "S"]),
        Notation::Longitude => degrees(scale, most, ["E", "W"]),
        Notation::Named(names) => named(names, most),
        Notation::Blank => Vec::new(),
    };
    let shown = |most: usize| {
        let mut ticks = spaced(most as f64);
        ticks.retain(|tick| (-ROUNDING..=1.0 + ROUNDING).contains(&scale.share(tick.value)));
        ticks
    };
    // One tick alone shows no scale, so a few more are allowed until there are two.
    let mut candidates = (most.max(2)..most + 6).map(shown);
    candidates.find(|ticks| ticks.len() > 1).unwrap_or_else(|| shown(most.max(2)))
}

/// Round values from 0 to `high` on a scale of square roots, at least a `spacing` of it apart.
pub fn root_ticks(high: f64, spacing: f64) -> Vec<TickMark> {
    let mut ticks = vec![TickMark { value: 0.0, label: "0".into() }];
    let lower = AxisExtent::new(high * spacing.min(0.3).powi(2), high).logarithmic(true);
    let mut last = 0.0;
    for tick in decades(&lower, f64::from(MOST_TICKS)).unwrap_or_default() {
        let share = (tick.value / high).sqrt();
        if share - last >= spacing && share <= 1.0 {
            last = share;
            ticks.push(tick);
        }
    }
    ticks
}

/// Every name, or every second or third where there is no room for all.
fn named(names: &[(f64, String)], most: f64) -> Vec<TickMark> {
    let stride = (names.len() as f64 / most).ceil().max(1.0) as usize;
    let tick = |(value, label): &(f64, String)| TickMark { value: *value, label: label.clone() };
    names.iter().step_by(stride).map(tick).collect()
}

/// Degrees on either side of 0, with the `letters` of the positive and of the negative side.
fn degrees(scale: &AxisExtent, most: f64, letters: [&str; 2]) -> Vec<TickMark> {
    let least = (scale.high - scale.low) / most;
    let wide = [15.0, 30.0, 60.0, 90.0].into_iter().find(|&step| least > 10.0 && step >= least);
    let step = wide.unwrap_or_else(|| round_step(least));
    let decimals = (-step.log10().floor()).clamp(0.0, 16.0) as usize;
    let tick = |value: f64| {
        let wrapped = value - 360.0 * (value / 360.0).round();
        let is_between = [0.0, 180.0].iter().any(|own| (wrapped.abs() - own).abs() < step / 2.0);
        let letter = if is_between { "" } else { letters[usize::from(wrapped < 0.0)] };
        TickMark { value, label: format!("{:.decimals$}°{letter}", wrapped.abs()) }
    };
    multiples(scale, step).map(tick).collect()
}

fn multiples(scale: &AxisExtent, step: f64) -> impl Iterator<Item = f64> {
    let first = (scale.low / step - ROUNDING).ceil();
    // Adding 0 turns −0 into 0.
    (0..MOST_TICKS)
        .map(move |count| (first + f64::from(count)) * step + 0.0)
        .take_while(move |&value| value <= scale.high + ROUNDING * step)
}

/// Multiples of a round step. Very small and very large ones have an exponent.
fn numbers(scale: &AxisExtent, most: f64) -> Vec<TickMark> {
    let step = round_step((scale.high - scale.low) / most);
    let magnitude = scale.low.abs().max(scale.high.abs());
    // The power of ten of the last digit that differs between ticks.
    let last_digit = step.log10().floor();
    let is_plain = last_digit >= -5.0 && (magnitude < 1e7 || last_digit < 5.0);
    let label = |value: f64| {
        if value == 0.0 {
            "0".into()
        } else if is_plain {
            format!("{value:.*}", (-last_digit).max(0.0) as usize)
        } else {
            let decimals = (value.abs().log10().floor() - last_digit).clamp(0.0, 16.0);
            format!("{value:.*e}", decimals as usize)
        }
    };
    let tick = |value| TickMark { value, label: label(value).replace('-', "−") };
    multiples(scale, step).map(tick).collect()
}

/// Powers of ten and, where there is room, some multiples. `None` for less than one decade.
fn decades(scale: &AxisExtent, most: f64) -> Option<Vec<TickMark>> {
    let decades = scale.high.log10() - scale.low.log10();
    let mantissas: &[u8] = match most / decades {
        _ if decades < 1.0 => return None,
        3.0.. => &[1, 2, 5],
        2.0.. => &[1, 3],
        _ => &[1],
    };
    let stride = (decades / most).ceil() as i32;
    let powers = (scale.low.log10().floor() as i32..=scale.high.log10().ceil() as i32)
        .filter(|power| power % stride == 0);
    // Parsing gives the nearest float, which a product with a power of ten may not.
    let values = powers.flat_map(|power| {
        mantissas.iter().filter_map(move |mantissa| format!("{mantissa}e{power}").parse().ok())
    });
    Some(values.map(|value| TickMark { value, label: rounded(value).replace('-', "−") }).collect())
}

/// The starts of months or years, where ticks are more than a fortnight apart.
fn months(scale: &AxisExtent, kind: ValueKind, most: f64) -> Option<Vec<TickMark>> {
    let least_days = (scale.high - scale.low) / most;
    if least_days <= FORTNIGHT || !kind.is_calendar() {
        return None;
    }
    let first_year = i32::from(date_of(scale.low)?.year());
    let last_year = i32::from(date_of(scale.high)?.year());
    let within_a_year =
        [1, 2, 3, 6].into_iter().find(|&months| f64::from(months) * DAYS_IN_A_MONTH >= least_days);
    let step = within_a_year
        .unwrap_or_else(|| 12 * round_step(least_days / DAYS_IN_A_YEAR).max(1.0) as i32);
    let format = if step < 12 { "%b %Y" } else { "%Y" };
    // A month is counted from the start of the year 0.
    let tick = |month: i32| {
        let value = days_to(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1)?;
        Some(TickMark { value, label: date_of(value)?.strftime(format).to_string() })
    };
    let months = (first_year * 12..last_year * 12 + 12).filter(|month| month % step == 0);
    Some(months.filter_map(tick).collect())
}

/// Multiples of a round span of time, up to a fortnight. Midnight is labelled with its date.
fn times(scale: &AxisExtent, kind: ValueKind, most: f64) -> Option<Vec<TickMark>> {
    /// The round spans in seconds: of seconds, minutes, hours, days and weeks.
    const STEPS: [u32; 20] = [
        1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10_800, 21_600, 43_200, 86_400,
        172_800, 604_800, 1_209_600,
    ];
    let least_seconds = (scale.high - scale.low) * DAY / most;
    let step = match least_seconds < 0.5 {
        true => round_step(least_seconds.max(MICROSECOND)),
        false => STEPS.into_iter().map(f64::from).find(|&step| step >= least_seconds)?,
    };
    let is_dated = kind.is_calendar();
    let tick = |(index, value): (usize, f64)| {
        // A midnight that has been rounded down still belongs to the day that it starts.
        let day = (value + 0.25 * MICROSECOND / DAY).floor();
        let clock = ValueKind::Clock.spell(if is_dated { value - day } else { value });
        let clock = if step >= 60.0 { clock.strip_suffix(":00").unwrap_or(&clock) } else { &clock };
        let label = match is_dated {
            true if clock == "00:00" => ValueKind::Date.spell(day),
            // An axis that lies within one day has no midnight to show the date.
            true if index == 0 && scale.high.floor() == day => {
                format!("{} {clock}", ValueKind::Date.spell(day))
            }
            _ => clock.to_owned(),
        };
        TickMark { value, label }
    };
    Some(multiples(scale, step / DAY).enumerate().map(tick).collect())
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|mantissa| mantissa * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

fn date_of(days: f64) -> Option<Date> {
    let moment = jiff::Timestamp::from_microsecond(ValueKind::microseconds(days)?).ok()?;
    Some(jiff::tz::Offset::UTC.to_datetime(moment).date())
}

#[cfg(test)]
mod tests {
    use kde_table::axis::NamedAxis;

    use super::*;

    fn labels(kind: ValueKind, low: &str, high: &str, is_log: bool) -> String {
        let axis = NamedAxis::new("", kind);
        let extent = AxisExtent::new(axis.parse(low).unwrap(), axis.parse(high).unwrap());
        let extent = extent.logarithmic(is_log);
        let scale = Axis { name: axis.name, extent, notation: Notation::Values(kind) };
        ticks(&scale, 5).into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(" | ")
    }

    #[test]
    fn ticks_are_round_on_every_kind_of_axis() {
        assert_eq!(labels(ValueKind::Number, "-0.13", "0.31", false), "−0.1 | 0 | 0.1 | 0.2 | 0.3");
        assert_eq!(labels(ValueKind::Number, "0", "7e-9", false), "0 | 2e−9 | 4e−9 | 6e−9");
        assert_eq!(labels(ValueKind::Number, "0.5", "3000", true), "1 | 10 | 100 | 1000");
        assert_eq!(
            labels(ValueKind::Date, "2023-11-20", "2024-08-09", false),
            "Jan 2024 | Mar 2024 | May 2024 | Jul 2024"
        );
        assert_eq!(
            labels(ValueKind::Date, "1998-03-01", "2016-01-09", false),
            "2000 | 2005 | 2010 | 2015"
        );
        assert_eq!(
            labels(ValueKind::Date, "2024-01-01T11:00", "2024-01-02T08:00", false),
            "12:00 | 18:00 | 2024-01-02 | 06:00"
        );
    }
}
