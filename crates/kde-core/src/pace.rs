//! The time that a loop has left, judged from its pace so far. It decides a note, and never a result.

use std::time::Instant;

/// The least seconds over which a pace is measured.
const INTERVAL: f64 = 2.0;

/// The pace of one loop.
#[derive(Debug, Default)]
pub struct Pace {
    /// When the present interval began, and the steps that were done by then.
    start: Option<(Instant, f64)>,
    /// The interval before.
    earlier: Option<Interval>,
    growth: Option<Growth>,
}

/// The measured pace of some steps.
#[derive(Debug, Clone, Copy)]
struct Interval {
    /// The seconds of one step.
    step: f64,
    /// The steps that were done halfway through.
    middle: f64,
}

/// A model that gains a row with each step. A step's time is taken to be a power of its rows.
#[derive(Debug)]
struct Growth {
    first_rows: f64,
    most_rows: f64,
    first: Option<Interval>,
}

impl Growth {
    /// The mean seconds of the steps about `middle`, from the growth since the first interval.
    fn step_at(&self, middle: f64, first: Interval, recent: Interval) -> f64 {
        let rows = |done: f64| (self.first_rows + done).min(self.most_rows);
        let grown = rows(recent.middle) / rows(first.middle);
        // At worst a step sums over every row, which is a power of 1.
        let power =
            if grown > 1.0 { (recent.step / first.step).log(grown).clamp(0.0, 1.0) } else { 0.0 };
        recent.step * (rows(middle) / rows(recent.middle)).powf(power)
    }
}

impl Pace {
    /// For a loop whose steps each add a row to a model of so many `rows`, up to `most_rows`, and so
    /// may slow the next. Its first forecast takes one interval more.
    pub fn growing(rows: usize, most_rows: Option<usize>) -> Self {
        let most_rows = most_rows.map_or(f64::INFINITY, |most| most as f64);
        let growth = Growth { first_rows: rows as f64, most_rows, first: None };
        Self { growth: Some(growth), ..Self::default() }
    }

    /// The seconds for the steps that are `left`, at the end of each interval but the first.
    ///
    /// The quicker of the last two intervals counts, since a process may be suspended during one.
    pub(crate) fn seconds_left(&mut self, now: Instant, done: f64, left: f64) -> Option<f64> {
        let (then, done_then) = *self.start.get_or_insert((now, done));
        let seconds = now.saturating_duration_since(then).as_secs_f64();
        if seconds < INTERVAL || done <= done_then {
            return None;
        }
        self.start = Some((now, done));
        let last =
            Interval { step: seconds / (done - done_then), middle: 0.5 * (done_then + done) };
        if let Some(Growth { first: first @ None, .. }) = &mut self.growth {
            *first = Some(last);
            return None;
        }
        let earlier = self.earlier.replace(last)?;
        let quicker = if earlier.step < last.step { earlier } else { last };
        let step = match &self.growth {
            Some(growth) => growth.step_at(done + 0.5 * left, growth.first?, quicker),
            None => quicker.step,
        };
        Some(left * step)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// The forecasts for 1,000 steps, of which so many are done at each of these seconds.
    fn forecasts(mut pace: Pace, readings: &[(u64, f64)]) -> Vec<Option<f64>> {
        let start = Instant::now();
        let forecast = |&(seconds, done): &(u64, f64)| {
            pace.seconds_left(start + Duration::from_secs(seconds), done, 1000.0 - done)
        };
        readings.iter().map(forecast).collect()
    }

    #[test]
    fn a_steady_loop_is_judged_after_two_intervals() {
        let found =
            forecasts(Pace::default(), &[(0, 0.0), (1, 4.0), (2, 8.0), (3, 12.0), (4, 16.0)]);
        assert_eq!(found, [None, None, None, None, Some(246.0)]);
    }

    #[test]
    fn a_growing_model_is_forecast_by_its_growth() {
        // The first n steps take n²/100 seconds, so all take 10,000.
        let quadratic = [(0, 0.0), (4, 20.0), (9, 30.0), (16, 40.0)];
        let left = forecasts(Pace::growing(0, None), &quadratic)[3].unwrap();
        assert!((left - 9984.0).abs() < 1e-6, "{left}");
        let steady = [(0, 0.0), (2, 8.0), (4, 16.0), (6, 24.0)];
        for most_rows in [None, Some(2)] {
            let found = forecasts(Pace::growing(0, most_rows), &steady);
            assert_eq!(found, [None, None, None, Some(244.0)]);
        }
    }

    #[test]
    fn a_suspension_does_not_count() {
        let found =
            forecasts(Pace::default(), &[(0, 0.0), (3600, 1.0), (3602, 257.0), (7200, 258.0)]);
        assert_eq!(found, [None, None, Some(743.0 / 128.0), Some(742.0 / 128.0)]);
    }
}
