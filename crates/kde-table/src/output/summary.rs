//! What a terminal shows of a grid: a small plot, and a few figures.

use std::io::{self, Write};

use kde_space::ValueKind;
use kde_values::axis::NamedAxis;
use kde_values::words::{printable, rounded};

use super::table::{GridRows, ResultTable};

/// The size of the plot in characters.
const WIDTH: usize = 64;
const CURVE_HEIGHT: usize = 10;
const MAP_HEIGHT: usize = 20;

/// More plots would scroll off the screen.
const MOST_GROUPS: usize = 6;

/// How far below its highest value a log density is still drawn. Far tails would flatten the rest.
pub const LOG_DEPTH: f64 = 15.0;

pub fn write(
    table: &ResultTable<'_>,
    grid_rows: &GridRows<'_>,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let name = table.names().get(grid_rows.first_result).cloned().unwrap_or_default();
    let axes = grid_rows.grid.axes();
    let nodes = grid_rows.grid.len();
    for group in 0..grid_rows.labels.len().clamp(1, MOST_GROUPS) {
        if let Some(label) = grid_rows.labels.get(group) {
            writeln!(writer, "{}", printable(label))?;
        }
        let values: Vec<_> = (0..nodes)
            .map(|node| table.value(grid_rows.first_result, group * nodes + node))
            .collect();
        let finite = || (0..nodes).filter(|&node| values[node].is_finite());
        let Some(peak) = finite().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
            writeln!(writer, "{name}: no finite value on the grid")?;
            continue;
        };
        let lowest = finite().map(|node| values[node]).fold(f64::INFINITY, f64::min);
        let floor =
            if name.starts_with("log") { lowest.max(values[peak] - LOG_DEPTH) } else { lowest };
        let shares: Vec<_> =
            values.iter().map(|value| (value - floor) / (values[peak] - floor)).collect();
        let picture = if axes.len() == 1 {
            curve(&shares)
        } else {
            map(&shares, axes[0].len(), axes[1].len())
        };
        picture.iter().try_for_each(|line| writeln!(writer, "│{}", line.trim_end()))?;
        let place: Vec<_> = grid_rows
            .axes
            .iter()
            .zip(grid_rows.grid.pick(peak..peak + 1))
            .map(|(axis, x)| format!("{} {}", printable(&axis.name), brief(axis, x)))
            .collect();
        writeln!(
            writer,
            "└{}\n{name}: highest {} at {}",
            "─".repeat(WIDTH),
            rounded(values[peak]),
            place.join(", ")
        )?;
    }
    if grid_rows.labels.len() > MOST_GROUPS {
        writeln!(writer, "and {} more groups", grid_rows.labels.len() - MOST_GROUPS)?;
    }
    for (at, (axis, nodes)) in grid_rows.axes.iter().zip(axes).enumerate() {
        let way = ["across", "upwards"].get(at).unwrap_or(&"shown at its highest");
        let low = brief(axis, nodes[0]);
        let high = brief(axis, nodes[nodes.len() - 1]);
        writeln!(
            writer,
            "{} ({way}): {} points from {low} to {high}",
            printable(&axis.name),
            nodes.len()
        )?;
    }
    writeln!(
        writer,
        "For the {} rows add -o FILE or --format csv; for a picture add --plot FILE.png",
        table.rows
    )
}

/// A value to four digits, or a time to the minute.
fn brief(axis: &NamedAxis, value: f64) -> String {
    const MINUTES_PER_DAY: f64 = 1440.0;
    match axis.kind {
        ValueKind::Number | ValueKind::Duration => rounded(value),
        kind => kind.spell((value * MINUTES_PER_DAY).round() / MINUTES_PER_DAY),
    }
}

/// The nodes that character `index` covers, when `count` characters span an axis of `nodes`.
fn span(index: usize, count: usize, nodes: usize) -> std::ops::Range<usize> {
    let start = index * nodes / count;
    start..((index + 1) * nodes / count).max(start + 1)
}

/// The highest of some values, so that a narrow peak stays in sight.
fn highest(shares: &[f64]) -> f64 {
    shares.iter().copied().fold(0.0, f64::max).min(1.0)
}

/// The lines of a bar chart of heights from 0 to 1, from the top down.
fn curve(shares: &[f64]) -> Vec<String> {
    const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let eighths = |column| {
        (highest(&shares[span(column, WIDTH, shares.len())]) * 8.0 * CURVE_HEIGHT as f64).round()
            as usize
    };
    let line = |row: usize| {
        (0..WIDTH).map(|column| BLOCKS[eighths(column).saturating_sub(8 * row).min(8)]).collect()
    };
    (0..CURVE_HEIGHT).rev().map(line).collect()
}

/// The lines of a shaded map of the first two axes, with the highest share along any others.
fn map(shares: &[f64], across: usize, upwards: usize) -> Vec<String> {
    const SHADES: [char; 6] = [' ', '·', '░', '▒', '▓', '█'];
    /// Shades are nearly rounded up, so that only shares below 3% stay blank.
    const ROUNDING: f64 = 0.85;
    let darkest = SHADES.len() - 1;
    let depth = shares.len() / (across * upwards);
    let shade = |column, row| {
        let rows = span(row, MAP_HEIGHT, upwards);
        let strip = |x: usize| {
            highest(&shares[(x * upwards + rows.start) * depth..(x * upwards + rows.end) * depth])
        };
        let share = span(column, WIDTH, across).map(strip).fold(0.0, f64::max);
        SHADES[((share * darkest as f64 + ROUNDING) as usize).min(darkest)]
    };
    (0..MAP_HEIGHT).rev().map(|row| (0..WIDTH).map(|column| shade(column, row)).collect()).collect()
}
