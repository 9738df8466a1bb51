//! The picture of a bandwidth selector's criterion.

use kde_table::axis::NamedAxis;
use kde_table::words::rounded;

use crate::chart::{self, CURVE_SIZE};
use crate::figure::Figure;
use crate::legend::Legend;
use crate::palette::{INK, Pen};
use crate::scale::AxisScale;

/// The vertical line at the chosen bandwidth.
const CHOICE: Pen = Pen { colour: INK, dashes: &[5.0, 4.0], width: 1.2 };

/// Draws a selector's `scores`, called `name`, over rising `bandwidths` on a log axis called
/// `along`, with a mark at the `chosen` one.
pub fn criterion(
    along: &str,
    name: &str,
    bandwidths: &[f64],
    scores: &[f64],
    chosen: f64,
) -> Figure {
    let mut x =
        AxisScale::around(NamedAxis::number(along), bandwidths.iter().copied().chain([chosen]));
    x.extent = x.logarithmic(true);
    let y = AxisScale::around(NamedAxis::number(name), scores.iter().copied()).padded();
    let mut legend = Legend::default();
    legend.entry(&format!("chosen: {}", rounded(chosen)), CHOICE);
    chart::single(CURVE_SIZE, &x, &y, None, &legend, |panel| {
        panel.line(&[chosen; 2], &[y.low, y.high], CHOICE);
        panel.line(bandwidths, scores, Pen::of_group(0));
    })
}
