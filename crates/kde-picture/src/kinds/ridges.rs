//! Ridgelines and violins, which give each group a line of its own to stand on.

use kde_core::Result;

use crate::description::{Axis, Layer, Notation, Panel, Picture, Point};
use crate::extent::AxisExtent;
use crate::palette::{Colour, INK, MOST_COLOURS, Pen};
use crate::sampling::SampledCurve;
use crate::scene::{Group, Scene, numeric_labels};

/// The height of the highest ridge, and the width of the widest violin, in rows.
const RIDGE_HEIGHT: f64 = 1.7;
const VIOLIN_WIDTH: f64 = 0.88;
/// Areas are equal, except that a peak above so many times the median peak is scaled down to that.
/// One narrow group would otherwise flatten all the others. Among many, the median is the limit.
const HIGHEST_PEAK: f64 = 2.0;
/// A shape ends where its density falls below this share of its peak for good.
const TAIL_SHARE: f64 = 0.003;
/// More groups than these are sorted by their medians, and violins lie on their sides.
const FEW_GROUPS: usize = 12;
/// The points of the layout that each of many rows gets at least, and at most.
const LOWEST_ROW: f64 = 15.0;
const HIGHEST_ROW: f64 = 34.0;
/// The points that many rows share between those limits.
const TALL_PANEL: f64 = 760.0;
/// How far a shape's colour is mixed with white.
const TINT: f64 = 0.62;

/// One group's density, scaled so that the highest of all is 1.
struct Ridge<'a> {
    group: &'a Group<'a>,
    colour: Colour,
    /// The value along the axis, and the height there.
    outline: Vec<Point>,
    /// The rows' quantiles at 5%, 25%, 50%, 75% and 95%.
    quantiles: Option<[f64; 5]>,
}

impl Ridge<'_> {
    fn median(&self) -> f64 {
        self.quantiles.map_or(f64::NAN, |quantiles| quantiles[2])
    }

    /// The height at a value, or 0 beyond the ends.
    fn height_at(&self, value: f64) -> f64 {
        let node = self.outline.partition_point(|[own, _]| *own < value);
        self.outline.get(node).filter(|_| node > 0).map_or(0.0, |[_, height]| *height)
    }

    fn fill(&self, ring: Vec<Point>) -> Layer {
        // A group's shape must hide the one behind it. A lone one may lie over another picture.
        let paint = match self.group.label {
            Some(_) => self.colour.towards(Colour::WHITE, TINT).with_opacity(1.0),
            None => self.colour.with_opacity(1.0 - TINT),
        };
        Layer::Area { rings: vec![ring], paint }
    }

    fn line(&self, points: Vec<Point>) -> Layer {
        Layer::Curve { points, pen: Pen::solid(self.colour, 1.3), label: None }
    }
}

impl Scene<'_> {
    pub(super) fn ridgeline(&self) -> Result<Picture> {
        let size = tall_panel(self.groups.len());
        let ridges = self.ridges(self.options.pixels(size, [1, 1])[0])?;
        let foot_of = |place: usize| (ridges.len() - 1 - place) as f64;
        let mut layers = Vec::new();
        let mut top: f64 = 0.0;
        for (place, ridge) in ridges.iter().enumerate() {
            let foot = foot_of(place);
            let raised = |&[x, height]: &Point| [x, foot + RIDGE_HEIGHT * height];
            let points: Vec<_> = ridge.outline.iter().map(raised).collect();
            top = points.iter().map(|[_, y]| *y).fold(top.max(foot + 0.5), f64::max);
            if let (Some(&[first, _]), Some(&[last, _])) = (points.first(), points.last())
                && self.options.fill.unwrap_or(true)
            {
                layers.push(ridge.fill([&points[..], &[[last, foot], [first, foot]]].concat()));
            }
            let median = ridge.median();
            if self.axes[0].extent.contains(median) {
                let line = vec![[median, foot], raised(&[median, ridge.height_at(median)])];
                layers.push(Layer::Lines { lines: vec![line], pen: Pen::solid(ridge.colour, 0.8) });
            }
            layers.extend(self.strokes(ridge, |value| vec![[value, foot], [value, foot + 0.12]]));
            layers.push(ridge.line(points));
        }
        let y = self.group_axis(&ridges, foot_of, AxisExtent::new(-0.15, top + 0.15));
        Ok(Picture::new(vec![Panel::new(self.axes[0].clone(), y, layers)], size, self.options))
    }

    pub(super) fn violins(&self) -> Result<Picture> {
        /// The points across that suit one upright violin.
        const COLUMN: f64 = 150.0;
        let count = self.groups.len();
        let are_upright = count <= FEW_GROUPS;
        let size = match are_upright {
            true => [(COLUMN * count as f64).clamp(2.0 * COLUMN, 5.0 * COLUMN), 420.0],
            false => tall_panel(count),
        };
        let ridges = self.ridges(self.options.pixels(size, [1, 1])[usize::from(are_upright)])?;
        let middle_of = |place: usize| if are_upright { place } else { count - 1 - place } as f64;
        let mut layers = Vec::new();
        for (place, ridge) in ridges.iter().enumerate() {
            let at = |value: f64, offset: f64| match are_upright {
                true => [middle_of(place) + offset, value],
                false => [value, middle_of(place) + offset],
            };
            layers.extend(self.violin(ridge, &at, if are_upright { 6.0 } else { 3.5 }));
        }
        let groups = self.group_axis(&ridges, middle_of, AxisExtent::new(-0.6, count as f64 - 0.4));
        let panel = match are_upright {
            true => Panel::new(groups, self.axes[0].clone(), layers),
            false => Panel::new(self.axes[0].clone(), groups, layers),
        };
        Ok(Picture::new(vec![panel], size, self.options))
    }

    /// One violin, with a box of this `width` over its quartiles. `at` gives the place of a value
    /// that lies so far to one side.
    fn violin(&self, ridge: &Ridge<'_>, at: &dyn Fn(f64, f64) -> Point, width: f64) -> Vec<Layer> {
        let side =
            |sign: f64| move |&[x, height]: &Point| at(x, sign * VIOLIN_WIDTH / 2.0 * height);
        let there = ridge.outline.iter().map(side(1.0));
        let back = ridge.outline.iter().rev().map(side(-1.0));
        let ring: Vec<_> = there.chain(back).chain(ridge.outline.first().map(side(1.0))).collect();
        let mut layers = Vec::new();
        layers.extend(self.options.fill.unwrap_or(true).then(|| ridge.fill(ring.clone())));
        layers.extend(self.strokes(ridge, |value| vec![at(value, -0.08), at(value, 0.08)]));
        layers.push(ridge.line(ring));
        if let Some([low, lower, median, upper, high]) = ridge.quantiles {
            let bar = |from, to, width| Layer::Lines {
                lines: vec![vec![at(from, 0.0), at(to, 0.0)]],
                pen: Pen::solid(INK, width),
            };
            let paint = Colour::WHITE.with_opacity(1.0);
            let dot = Layer::Dots { points: vec![at(median, 0.0)], diameter: 0.7 * width, paint };
            layers.extend([bar(low, high, 1.1), bar(lower, upper, width), dot]);
        }
        layers
    }

    /// With `rug`, the short line that `stroke` gives for each row.
    fn strokes(&self, ridge: &Ridge<'_>, stroke: impl Fn(f64) -> Vec<Point>) -> Option<Layer> {
        /// The places along the axis that a stroke may have.
        const SPOTS: usize = 1_000;
        let rows = self.own_rows(ridge.group).filter(|_| self.marks_rows(false))?;
        let lines = rows.rug(0, &self.axes[0].extent, SPOTS).into_iter().map(stroke).collect();
        Some(Layer::Lines { lines, pen: Pen::solid(ridge.colour, 0.6) })
    }

    /// The groups in the order in which they are drawn.
    fn ridges(&self, pixels: usize) -> Result<Vec<Ridge<'_>>> {
        let curves = self.each_group(|group| self.curve(group, 0, pixels))?;
        let mut peaks: Vec<_> = curves.iter().map(SampledCurve::peak).collect();
        peaks.sort_by(f64::total_cmp);
        let excess = if peaks.len() > FEW_GROUPS { 1.0 } else { HIGHEST_PEAK };
        let highest = peaks[peaks.len() - 1].min(excess * peaks[peaks.len() / 2]);
        let extent = self.axes[0].extent;
        let mut ridges = Vec::new();
        for (group, curve) in self.groups.iter().zip(&curves) {
            let peak = curve.peak();
            let is_seen = |value: &f64| *value > TAIL_SHARE * peak;
            let first = curve.values.iter().position(is_seen).unwrap_or(0).saturating_sub(1);
            let end = curve.values.iter().rposition(is_seen).map_or(0, |last| last + 2);
            let scaled = |node: usize| [curve.nodes[node], curve.values[node] / highest.max(peak)];
            let quantiles = group.rows.as_ref().map(|rows| rows.quantiles(0, |x| extent.wrap(x)));
            let has_own_colour = self.groups.len() <= MOST_COLOURS;
            ridges.push(Ridge {
                group,
                colour: if has_own_colour { group.pen } else { Pen::of_group(0) }.colour,
                outline: (first..end.min(curve.nodes.len())).map(scaled).collect(),
                quantiles: quantiles.map(|own| [0.05, 0.25, 0.5, 0.75, 0.95].map(|p| own.at(p))),
            });
        }
        if ridges.len() > FEW_GROUPS && numeric_labels(self.subject).is_none() {
            ridges.sort_by(|a, b| a.median().total_cmp(&b.median()));
        }
        let mapped = self.options.group_colours(ridges.len()).unwrap_or_default();
        ridges.iter_mut().zip(mapped).for_each(|(ridge, colour)| ridge.colour = colour);
        Ok(ridges)
    }

    /// The axis that names each ridge at the place that `place_of` gives it.
    fn group_axis(
        &self,
        ridges: &[Ridge<'_>],
        place_of: impl Fn(usize) -> f64,
        extent: AxisExtent,
    ) -> Axis {
        let name = |(place, ridge): (usize, &Ridge<'_>)| {
            Some((place_of(place), ridge.group.label.clone()?))
        };
        Axis {
            name: self.subject.groups.iter().map(|groups| groups.by()).collect(),
            extent,
            notation: Notation::Named(ridges.iter().enumerate().filter_map(name).collect()),
        }
    }
}

/// The size of a panel that has so many `rows`, each with its label.
fn tall_panel(rows: usize) -> [f64; 2] {
    let [width, height] = Picture::CURVE_PANEL;
    let row = (TALL_PANEL / rows as f64).clamp(LOWEST_ROW, HIGHEST_ROW);
    [width, (row * (rows as f64 + RIDGE_HEIGHT)).max(height).round()]
}
