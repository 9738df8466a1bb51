//! The few figures that a terminal shows of a long grid, below its picture.

use std::io::{self, Write};

use kde_space::ValueKind;
use kde_values::axis::NamedAxis;
use kde_values::words::{printable, rounded};

use super::table::{GridRows, ResultTable};

/// More lines would push the picture off the screen.
const MOST_GROUPS: usize = 6;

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
            write!(writer, "{}: ", printable(label))?;
        }
        let values: Vec<_> = (0..nodes)
            .map(|node| table.value(grid_rows.first_result, group * nodes + node))
            .collect();
        let finite = || (0..nodes).filter(|&node| values[node].is_finite());
        let Some(peak) = finite().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
            writeln!(writer, "{name}: no finite value on the grid")?;
            continue;
        };
        let place: Vec<_> = grid_rows
            .axes
            .iter()
            .zip(grid_rows.grid.pick(peak..peak + 1))
            .map(|(axis, x)| format!("{} {}", printable(&axis.name), brief(axis, x)))
            .collect();
        writeln!(writer, "{name}: highest {} at {}", rounded(values[peak]), place.join(", "))?;
    }
    if grid_rows.labels.len() > MOST_GROUPS {
        writeln!(writer, "and {} more groups", grid_rows.labels.len() - MOST_GROUPS)?;
    }
    for (axis, nodes) in grid_rows.axes.iter().zip(axes) {
        let low = brief(axis, nodes[0]);
        let high = brief(axis, nodes[nodes.len() - 1]);
        writeln!(writer, "{}: {} points from {low} to {high}", printable(&axis.name), nodes.len())?;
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
