//! Panels that have a categorical or an ordered axis: bars, a violin for each category, or squares.

use kde_core::{Grid, Result};

use super::curves::HEADROOM;
use crate::description::{Axis, Layer, Panel, Point};
use crate::extent::AxisExtent;
use crate::palette::Pen;
use crate::sampling::with_log_jacobian;
use crate::scene::{Group, Scene};
use crate::steps::Steps;
use crate::surface::Surface;

/// The share of its cell that the bars of a value take, or the widest violin, or the largest square.
const WIDTH: f64 = 0.84;
/// The cells along a continuous axis.
const CELLS: usize = 400;
/// A violin ends where it is narrower than this share of its own greatest width.
const TAIL_SHARE: f64 = 0.003;
const OPACITY: f64 = 0.45;
const OPACITY_OF_GROUPS: f64 = 0.25;
const RIM_WIDTH: f64 = 1.0;

impl Scene<'_> {
    /// The probability of each value of an axis, with the groups' bars side by side.
    pub(super) fn bar_panel(&self, axis: usize, steps: &Steps) -> Result<Panel> {
        let grid = Grid::from_axes(vec![steps.values.clone()])?;
        let by_group = self.each_group(|group| {
            let heights = self.marginal(group, &[axis])?.density(&grid)?;
            Ok(heights.into_iter().map(|height| group.factor * height).collect::<Vec<_>>())
        })?;
        let width = WIDTH / self.groups.len() as f64;
        let mut layers = Vec::new();
        for (rank, (group, heights)) in self.groups.iter().zip(&by_group).enumerate() {
            let bar = |(index, &height): (usize, &f64)| {
                let left = steps.place(index) - WIDTH / 2.0 + rank as f64 * width;
                rectangle([left, 0.0], [left + width, height])
            };
            layers.extend(self.shapes(
                group,
                heights.iter().enumerate().map(bar).collect(),
                OPACITY,
            ));
        }
        let extent = AxisExtent::around(by_group.concat().into_iter().chain([0.0]));
        let name = if self.options.intensity { "intensity" } else { "probability" };
        let y = Axis::of_numbers(name, extent.stretched(0.0, HEADROOM));
        Ok(Panel::new(self.axes[axis].clone(), y, layers))
    }

    /// A group's density over the `axes` across and upwards, of which one at least is discrete.
    pub(super) fn discrete_cells(&self, group: &Group<'_>, axes: [usize; 2]) -> Result<Surface> {
        let rising = [axes[0].min(axes[1]), axes[0].max(axes[1])];
        let nodes = rising.map(|axis| match &self.steps[axis] {
            Some(steps) => steps.values.clone(),
            None => self.axes[axis].extent.centres(CELLS),
        });
        let counts = [nodes[0].len(), nodes[1].len()];
        let grid = Grid::from_axes(nodes.into())?;
        let values = self.marginal(group, &rising)?.density(&grid)?;
        let values = with_log_jacobian(values, &grid, &self.extents(rising), group.factor);
        Ok(Surface::of_grid(values, counts, axes == rising))
    }

    /// Every group's shapes over such axes. The area of each is its probability.
    pub(super) fn discrete_layers(&self, axes: [usize; 2]) -> Result<Vec<Layer>> {
        let surfaces = self.each_group(|group| self.discrete_cells(group, axes))?;
        let peak =
            surfaces.iter().flat_map(|own| &own.values).copied().fold(f64::MIN_POSITIVE, f64::max);
        let [x, y] = self.extents(axes);
        let opacity = if self.groups.len() > 1 { OPACITY_OF_GROUPS } else { OPACITY };
        let mut layers = Vec::new();
        for (group, Surface { columns, rows, values }) in self.groups.iter().zip(surfaces) {
            let across = x.centres(columns);
            let upwards = y.centres(rows);
            let share = |column: usize, row: usize| values[row * columns + column] / peak;
            let rings = match axes.map(|axis| self.steps[axis].is_some()) {
                [true, true] => {
                    let square = |cell: usize| {
                        let half = WIDTH / 2.0 * (values[cell] / peak).sqrt();
                        let middle = [across[cell % columns], upwards[cell / columns]];
                        rectangle(middle.map(|at| at - half), middle.map(|at| at + half))
                    };
                    (0..values.len()).map(square).collect()
                }
                [true, false] => {
                    let place = |column: usize, row: usize, side: f64| {
                        [across[column] + side, upwards[row]]
                    };
                    violins(columns, rows, &share, &place)
                }
                _ => {
                    let place = |row: usize, column: usize, side: f64| {
                        [across[column], upwards[row] + side]
                    };
                    violins(rows, columns, &|row, column| share(column, row), &place)
                }
            };
            layers.extend(self.shapes(group, rings, opacity));
        }
        Ok(layers)
    }

    /// Closed `rings` in a group's colour: their fill, unless that is declined, and their rim.
    fn shapes(&self, group: &Group<'_>, rings: Vec<Vec<Point>>, opacity: f64) -> Vec<Layer> {
        let paint = group.pen.colour.with_opacity(opacity);
        let is_filled = self.options.fill.unwrap_or(true);
        let fill = is_filled.then(|| Layer::Area { rings: rings.clone(), paint });
        let rim = Layer::Lines { lines: rings, pen: Pen { width: RIM_WIDTH, ..group.pen } };
        fill.into_iter().chain([rim]).collect()
    }
}

fn rectangle([left, bottom]: Point, [right, top]: Point) -> Vec<Point> {
    vec![[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
}

/// The ring of each of so many violins of so many `nodes`. `share` gives a violin's width at a node,
/// and `place` the point that lies so far to one side there.
fn violins(
    count: usize,
    nodes: usize,
    share: &dyn Fn(usize, usize) -> f64,
    place: &dyn Fn(usize, usize, f64) -> Point,
) -> Vec<Vec<Point>> {
    let ring = |violin: usize| {
        let widest = (0..nodes).map(|node| share(violin, node)).fold(0.0, f64::max);
        let is_seen = |node: &usize| share(violin, *node) > TAIL_SHARE * widest;
        let seen = (0..nodes).find(is_seen)?..=(0..nodes).rfind(is_seen)?;
        let side =
            |sign: f64| move |node| place(violin, node, sign * WIDTH / 2.0 * share(violin, node));
        let back = seen.clone().rev().map(side(-1.0));
        Some(seen.clone().map(side(1.0)).chain(back).chain([side(1.0)(*seen.start())]).collect())
    };
    (0..count).filter_map(ring).collect()
}
