//! The range of longitudes, which may run across the antimeridian.

/// A range across a seam replaces the plain one only if it is under this share of its length.
/// Rows all over the globe so keep the usual map.
const WORTH_A_SHIFT: f64 = 0.75;

/// A short range that holds the intervals, each moved by whole turns. A `turn` is 360 or 2π, and
/// the range may end past half of one.
pub fn longitude_range(
    intervals: impl Iterator<Item = (f64, f64)> + Clone,
    turn: f64,
) -> (f64, f64) {
    let from = |start: f64| {
        union(intervals.clone().map(|(low, high)| {
            let shift = turn * ((low.midpoint(high) - start) / turn).floor();
            (low - shift, high - shift)
        }))
    };
    shortest_framing(union(intervals.clone()), turn, |start| Some(from(start)))
}

/// The `plain` range, or a much shorter one that `from` finds by counting each longitude from a
/// given start.
///
/// An arc of under half a turn crosses at most one of Greenwich and the antimeridian, so it is
/// enough to start at those two.
pub fn shortest_framing(
    plain: (f64, f64),
    turn: f64,
    from: impl FnMut(f64) -> Option<(f64, f64)>,
) -> (f64, f64) {
    let length = |&(west, east): &(f64, f64)| east - west;
    if length(&plain) <= 0.5 * turn {
        return plain;
    }
    let (west, east) = plain;
    let moves_some_row = |start: &f64| west < *start || east >= start + turn;
    let framings = [-0.5 * turn, 0.0].into_iter().filter(moves_some_row).filter_map(from);
    let shortest = framings.min_by(|a, b| length(a).total_cmp(&length(b)));
    shortest.filter(|range| length(range) < WORTH_A_SHIFT * length(&plain)).unwrap_or(plain)
}

/// The least interval that holds all the `intervals`.
pub fn union(intervals: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    let nothing = (f64::INFINITY, f64::NEG_INFINITY);
    intervals.fold(nothing, |(low, high), (start, end)| (low.min(start), high.max(end)))
}
