//! Pictures that pick some rows out: the outliers, or those that a reduced set keeps.

use kde_core::{Error, Result};

use crate::description::{Layer, LegendEntry, LegendSection, Panel, Picture, Point, Swatch};
use crate::options::{Kind, Options};
use crate::palette::{Colour, GREY, Pen};
use crate::rows::Rows;
use crate::scene::{Room, Scene};
use crate::subject::Subject;
use crate::view::Tails;

const OUTLIER_DIAMETER: f64 = 7.0;
/// More numbers than these would cover one another.
const MOST_NUMBERED: usize = 12;
/// A kept row of weight w is a disc of diameter `LEAST_DIAMETER + DIAMETER_RANGE·√(w / max w)`.
const LEAST_DIAMETER: f64 = 4.0;
const DIAMETER_RANGE: f64 = 14.0;
/// On a panel of curves a row is marked at this share of the height.
const FOOT_SHARE: f64 = 0.03;

/// A row that is picked out.
struct MarkedRow<'a> {
    coordinates: &'a [f64],
    diameter: f64,
    label: Option<String>,
}

impl Subject<'_> {
    /// The picture of the density, with the `outliers` marked. Each is given by its coordinates
    /// and its label, such as the number of its row, from the lowest density up.
    pub fn outliers(&self, outliers: &[(Vec<f64>, String)], options: &Options) -> Result<Picture> {
        let kind = self.kind_under_marks(options)?;
        let rug = options.rug.or(Some(kind != Kind::Heatmap && kind != Kind::Map));
        let options = Options { rug, ..options.clone() };
        let scene = Scene::new(self, &options, Room { tails: Tails::Kept, ..kind.room() })?;
        let marked = outliers.iter().enumerate().map(|(rank, (coordinates, label))| MarkedRow {
            coordinates,
            diameter: OUTLIER_DIAMETER,
            label: (rank < MOST_NUMBERED && kind != Kind::Corner).then(|| label.clone()),
        });
        let label = format!("{} of lowest density", outliers.len());
        let mut picture = scene.draw(kind)?;
        scene.mark(&mut picture, kind, &marked.collect::<Vec<_>>(), label);
        Ok(picture)
    }

    /// The picture of a reduced set, which is the subject, with discs whose areas follow its weights.
    /// `data` has the coordinates of all the rows that it stands for, row after row.
    pub fn reduced(&self, data: &[f64], options: &Options) -> Result<Picture> {
        let kind = self.kind_under_marks(options)?;
        let options = Options { rug: Some(false), fill: Some(false), ..options.clone() };
        let scene = Scene::new(self, &options, Room { tails: Tails::Kept, ..kind.room() })?;
        let rows = self.models[0].data()?;
        let weights = self.models[0].weights()?;
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        let kept = rows.chunks(self.columns.len()).zip(&weights).map(|(coordinates, weight)| {
            let diameter = LEAST_DIAMETER + DIAMETER_RANGE * (weight / heaviest).sqrt();
            MarkedRow { coordinates, diameter: (10.0 * diameter).round() / 10.0, label: None }
        });
        let mut picture = scene.draw(kind)?;
        let all = Rows::unweighted(data, self.columns.len());
        let spots = picture.panel_size.map(|side| side as usize / 2);
        for panel in &mut picture.panels {
            let layer = match scene.axes_of(panel, kind) {
                (x, None) => {
                    Layer::Rug { values: all.rug(x, &panel.x.extent, 4 * spots[0]), colour: GREY }
                }
                (x, Some(y)) => {
                    let points = all.dots([x, y], scene.extents([x, y]), spots);
                    Layer::Dots { points, diameter: 3.2, paint: GREY.with_opacity(0.45) }
                }
            };
            panel.layers.insert(0, layer);
        }
        let label = format!("{} kept, by weight", weights.len());
        scene.mark(&mut picture, kind, &kept.collect::<Vec<_>>(), label);
        Ok(picture)
    }

    fn kind_under_marks(&self, options: &Options) -> Result<Kind> {
        let kind = options.kind.unwrap_or(match self.columns.len() {
            1 => Kind::Curve,
            2 => Kind::Contour,
            _ => Kind::Corner,
        });
        kind.check(self.columns.len())?;
        match kind {
            Kind::Ridgeline | Kind::Violin | Kind::Ratio | Kind::Classes => {
                Err(Error::unsupported(format!(
                    "`kind={}` has no place to mark rows; leave it out",
                    kind.name()
                )))
            }
            _ => Ok(kind),
        }
    }
}

impl Scene<'_> {
    /// The models' axis that runs across a panel, and the one upwards unless that is the density.
    fn axes_of(&self, panel: &Panel, kind: Kind) -> (usize, Option<usize>) {
        match kind {
            Kind::Curve => (0, None),
            Kind::Corner => (panel.column, (panel.row != panel.column).then_some(panel.row)),
            _ => (self.plane_axes()[0], Some(self.plane_axes()[1])),
        }
    }

    /// Draws the `rows` on every panel, and names them in the legend.
    fn mark(&self, picture: &mut Picture, kind: Kind, rows: &[MarkedRow<'_>], label: String) {
        let paint = Pen::of_group(self.groups.len()).colour.with_opacity(0.9);
        for panel in &mut picture.panels {
            let (x, y) = self.axes_of(panel, kind);
            let foot = panel.y.extent.at(FOOT_SHARE);
            let place = |row: &MarkedRow<'_>| -> Point {
                let wrapped = |axis: usize| self.place(axis, row.coordinates[axis]);
                [wrapped(x), y.map_or(foot, wrapped)]
            };
            for alike in rows.chunk_by(|a, b| a.diameter == b.diameter) {
                let points: Vec<_> = alike.iter().map(place).collect();
                let diameter = alike[0].diameter;
                let rim = Colour::WHITE.with_opacity(1.0);
                panel.layers.extend([
                    Layer::Dots { points: points.clone(), diameter: diameter + 1.5, paint: rim },
                    Layer::Dots { points, diameter, paint },
                ]);
            }
            let text = |row: &MarkedRow<'_>| {
                Some(Layer::Text { place: place(row), text: row.label.clone()? })
            };
            panel.layers.extend(rows.iter().filter_map(text));
        }
        let entries = vec![LegendEntry::new(label, Swatch::Dot(paint))];
        picture.legend.push(LegendSection { title: String::new(), entries });
    }
}
