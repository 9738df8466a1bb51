//! The picture of a bandwidth selector's criterion.

use kde::picture::{
    Axis, AxisExtent, INK, Layer, LegendEntry, LegendSection, Options, Panel, Pen, Picture, Swatch,
};
use kde_table::words::rounded;

/// The vertical line at the chosen bandwidth.
const CHOICE: Pen = Pen { colour: INK, dashes: &[5.0, 4.0], width: 1.2 };

/// Describes a selector's `scores`, called `name`, over rising `bandwidths` on a log axis called
/// `along`, with a mark at the `chosen` one.
pub fn criterion(
    along: &str,
    name: &str,
    bandwidths: &[f64],
    scores: &[f64],
    chosen: f64,
    options: &Options,
) -> Picture {
    let x = AxisExtent::around(bandwidths.iter().copied().chain([chosen])).logarithmic(true);
    let y = AxisExtent::around(scores.iter().copied()).padded();
    let layers = vec![
        Layer::Lines { lines: vec![vec![[chosen, y.low], [chosen, y.high]]], pen: CHOICE },
        Layer::curve(bandwidths, scores, Pen::of_group(0), None),
    ];
    let panel = Panel::new(Axis::of_numbers(along, x), Axis::of_numbers(name, y), layers);
    let mut picture = Picture::new(vec![panel], Picture::CURVE_PANEL, options);
    let entry = LegendEntry::new(format!("chosen: {}", rounded(chosen)), Swatch::Line(CHOICE));
    picture.legend.push(LegendSection { title: String::new(), entries: vec![entry] });
    picture
}
