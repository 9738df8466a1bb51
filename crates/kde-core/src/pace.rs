//! The time that a loop has left, judged from its pace so far. It decides a note, and never a result.

use std::time::Instant;

/// The least seconds over which a pace is measured.
const INTERVAL: f64 = 2.0;

/// The pace of one loop.
#[derive(Debug, Default)]
pub struct Pace {
    /// When the present interval began, and the steps that were done by then.
    start: Option<(Instant, f64)>,
    /// The seconds of a step in the interval before.
    earlier_step: Option<f64>,
}

impl Pace {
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
        let step = seconds / (done - done_then);
        self.earlier_step.replace(step).map(|earlier| left * step.min(earlier))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// The forecasts for 1,000 steps, of which so many are done at each of these seconds.
    fn forecasts(readings: &[(u64, f64)]) -> Vec<Option<f64>> {
        let start = Instant::now();
        let mut pace = Pace::default();
        let forecast = |&(seconds, done): &(u64, f64)| {
            pace.seconds_left(start + Duration::from_secs(seconds), done, 1000.0 - done)
        };
        readings.iter().map(forecast).collect()
    }

    #[test]
    fn a_steady_loop_is_judged_after_two_intervals() {
        let found = forecasts(&[(0, 0.0), (1, 4.0), (2, 8.0), (3, 12.0), (4, 16.0)]);
        assert_eq!(found, [None, None, None, None, Some(246.0)]);
    }

    #[test]
    fn a_suspension_does_not_count() {
        let found = forecasts(&[(0, 0.0), (3600, 1.0), (3602, 257.0), (7200, 258.0)]);
        assert_eq!(found, [None, None, Some(743.0 / 128.0), Some(742.0 / 128.0)]);
    }
}
