//! The library's description of a picture, as the dicts and arrays that `kde_rs._painter` draws.

use kde::Coverage;
use kde::front_end::OpenRange;
use kde::picture::{
    Axis, AxisFacts, Colour, ColourScale, Layer, LegendEntry, Notation, Options, Paint, Panel,
    PanelFit, Pen, Picture, Point, Size, Subject, Swatch,
};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{self, OutputMatrix};
use crate::error::OrRaise;
use crate::groups::NativeGroups;
use crate::model::NativeKde;
use crate::work::Effort;

/// The colours of a colour map, which is as many as matplotlib's own have.
const SHADES: usize = 256;

type Record<'py> = PyResult<Bound<'py, PyDict>>;

/// A dict with these keys and values.
macro_rules! record {
    ($py:expr, $($key:ident: $value:expr),+ $(,)?) => {{
        let record = PyDict::new($py);
        $(record.set_item(stringify!($key), $value)?;)+
        record
    }};
}

/// The fields of `_plot.PictureOptions`.
#[derive(FromPyObject)]
struct OptionsArgument {
    kind: Option<String>,
    size: Option<(f64, f64)>,
    title: Option<String>,
    levels: Option<Vec<f64>>,
    fill: Option<bool>,
    rug: Option<bool>,
    /// Each axis that has a range, with its ends. An open end is infinite.
    ranges: Vec<(usize, f64, f64)>,
    colour_map: Option<String>,
    /// The red, green and blue of each colour of one of matplotlib's maps.
    foreign_colours: Vec<[u8; 3]>,
    colour_scale: Option<String>,
    aspect: Option<String>,
    log: bool,
    band: Option<f64>,
    simultaneous: bool,
    intensity: bool,
    per: Option<String>,
    case: Option<String>,
    permutations: usize,
    seed: u64,
    priors: String,
    /// The fields of a [`PanelFit`].
    panel_fit: (bool, String, bool, bool),
}

impl OptionsArgument {
    fn parse(self, dimensions: usize) -> kde::Result<Options> {
        let mut ranges = vec![OpenRange::default(); dimensions];
        for (axis, low, high) in self.ranges {
            let low = Some(low).filter(|&low| low != f64::NEG_INFINITY);
            ranges[axis] =
                OpenRange { low, high: Some(high).filter(|&high| high != f64::INFINITY) };
        }
        let (has_rule, boundary, correct_bias, is_automatic) = self.panel_fit;
        let seed = self.seed;
        let coverage =
            if self.simultaneous { Coverage::Simultaneous { seed } } else { Coverage::Pointwise };
        Ok(Options {
            kind: self.kind.map(|name| name.parse()).transpose()?,
            size: self.size.map(|(width, height)| Size::new(width, height)).transpose()?,
            title: self.title,
            levels: self.levels,
            fill: self.fill,
            rug: self.rug,
            ranges,
            colour_map: self.colour_map.map(|name| name.parse()).transpose()?,
            foreign_colours: self.foreign_colours.into_iter().map(Colour).collect(),
            colour_scale: self.colour_scale.map(|name| name.parse()).transpose()?,
            aspect: self.aspect.map(|name| name.parse()).transpose()?,
            log: self.log,
            band: self.band.map(|level| (level, coverage)),
            intensity: self.intensity,
            per: self.per.map(|name| name.parse()).transpose()?,
            case: self.case,
            permutations: self.permutations,
            seed,
            priors: self.priors.parse()?,
            panel_fit: PanelFit {
                has_rule,
                boundary: boundary.parse()?,
                correct_bias,
                is_automatic,
            },
        })
    }
}

/// The picture of one model. Any `outliers` are marked, each given by its place and its label.
#[pyfunction]
fn describe<'py>(
    py: Python<'py>,
    model: &NativeKde,
    options: OptionsArgument,
    outliers: Option<Vec<(Vec<f64>, String)>>,
) -> Record<'py> {
    let options = options.parse(model.kde.dimensions()).or_raise()?;
    let picture = model.call(Effort::Long).run(py, |control| {
        let models = [model.kde.with_control(control.quiet())];
        let is_conditional = model.is_conditional;
        let subject = Subject { is_conditional, control, ..Subject::new(&models) };
        match &outliers {
            Some(outliers) => subject.outliers(outliers, &options),
            None => subject.density(&options),
        }
    })?;
    picture_record(py, picture, &options)
}

/// The picture of some groups.
#[pyfunction]
fn describe_groups<'py>(
    py: Python<'py>,
    groups: &NativeGroups,
    options: OptionsArgument,
) -> Record<'py> {
    let options = options.parse(groups.groups.dimensions()).or_raise()?;
    let picture = groups.call().run(py, |control| {
        let groups = groups.groups.running_under(control.quiet());
        Subject { control, ..Subject::of_groups(&groups) }.density(&options)
    })?;
    picture_record(py, picture, &options)
}

/// For each axis its name, its bandwidth and its domain, in words.
#[pyfunction]
fn facts(model: &NativeKde) -> Vec<(String, Option<String>, String)> {
    let fields = |AxisFacts { name, bandwidth, domain }| (name, bandwidth, domain);
    kde::picture::facts(&model.kde).into_iter().map(fields).collect()
}

/// The number of rows that a model holds, if it holds any.
#[pyfunction]
fn row_count(model: &NativeKde) -> Option<usize> {
    model.kde.row_count()
}

/// Whether the library has a colour map of this name.
#[pyfunction]
fn has_colour_map(name: &str) -> bool {
    name.parse::<kde::picture::ColourMap>().is_ok()
}

fn picture_record<'py>(py: Python<'py>, mut picture: Picture, options: &Options) -> Record<'py> {
    let mapped = options.group_colours(1).map(|colours| colours[0]);
    let shape = picture.shape();
    let lowest: Vec<_> = picture.panels.iter().map(|panel| picture.is_lowest(panel)).collect();
    let panels = std::mem::take(&mut picture.panels).into_iter().zip(lowest);
    let panels = panels.map(|(panel, is_lowest)| panel_record(py, panel, is_lowest));
    let mut legend = Vec::new();
    for section in &picture.legend {
        let entries = section.entries.iter().map(|entry| entry_record(py, entry));
        legend.push((&section.title, entries.collect::<PyResult<Vec<_>>>()?));
    }
    Ok(record!(py,
        title: &picture.title,
        size: picture.size.map(|size| (size.width, size.height, size.pixel_ratio())),
        shape: shape,
        panel_size: picture.panel_size,
        keeps_shape: picture.keeps_shape,
        panels: panels.collect::<PyResult<Vec<_>>>()?,
        legend: legend,
        colours: picture.colours.as_ref().map(|scale| scale_record(py, scale)).transpose()?,
        first_colour: hex(mapped.unwrap_or(Pen::of_group(0).colour)),
        has_colour_map: mapped.is_some(),
    ))
}

fn panel_record(py: Python<'_>, panel: Panel, is_lowest: bool) -> Record<'_> {
    let layers = panel.layers.into_iter().map(|layer| layer_record(py, layer));
    Ok(record!(py,
        row: panel.row,
        column: panel.column,
        is_lowest: is_lowest,
        heading: panel.heading,
        x: axis_record(py, &panel.x)?,
        y: axis_record(py, &panel.y)?,
        layers: layers.collect::<PyResult<Vec<_>>>()?,
    ))
}

fn axis_record<'py>(py: Python<'py>, axis: &Axis) -> Record<'py> {
    let (notation, names) = match &axis.notation {
        Notation::Values(kind) => (kind.name(), &[][..]),
        Notation::Latitude => ("latitude", &[][..]),
        Notation::Longitude => ("longitude", &[][..]),
        Notation::Named(names) => ("named", &names[..]),
        Notation::Blank => ("named", &[][..]),
    };
    Ok(record!(py,
        name: &axis.name,
        ends: (axis.extent.low, axis.extent.high),
        is_log: axis.extent.is_log,
        notation: notation,
        names: names.to_vec(),
    ))
}

fn scale_record<'py>(py: Python<'py>, scale: &ColourScale) -> Record<'py> {
    let colours: Vec<_> = scale.map.colours(SHADES).into_iter().map(hex).collect();
    Ok(
        record!(py, axis: axis_record(py, &scale.axis)?, spacing: scale.spacing.name(), colours: colours),
    )
}

fn entry_record<'py>(py: Python<'py>, entry: &LegendEntry) -> Record<'py> {
    let (swatch, look) = match entry.swatch {
        Swatch::Line(pen) => ("line", pen_fields(pen).into_bound_py_any(py)?),
        Swatch::Patch(paint) => ("patch", paint_fields(paint).into_bound_py_any(py)?),
        Swatch::Dot(paint) => ("dot", paint_fields(paint).into_bound_py_any(py)?),
    };
    Ok(record!(py, label: &entry.label, swatch: swatch, look: look))
}

/// Its `layer` names the method of the painter that takes the other fields.
fn layer_record(py: Python<'_>, layer: Layer) -> Record<'_> {
    let each = |lines: Vec<Vec<Point>>| -> PyResult<Vec<_>> {
        lines.into_iter().map(|line| matrix(py, line)).collect()
    };
    Ok(match layer {
        Layer::Curve { points, pen, label } => {
            record!(py, layer: "curve", points: matrix(py, points)?, pen: pen_fields(pen), label: label)
        }
        Layer::Lines { lines, pen } => {
            record!(py, layer: "lines", lines: each(lines)?, pen: pen_fields(pen))
        }
        Layer::Contour { mass, level, lines, pen } => record!(py,
            layer: "contour", mass: mass, level: level, lines: each(lines)?, pen: pen_fields(pen),
        ),
        Layer::Area { rings, paint } => {
            record!(py, layer: "area", rings: each(rings)?, paint: paint_fields(paint))
        }
        Layer::Cells { surface, is_smooth } => {
            let values = arrays::matrix(py, surface.values, surface.columns)?;
            record!(py, layer: "cells", values: values, is_smooth: is_smooth)
        }
        Layer::Dots { points, diameter, paint } => record!(py,
            layer: "dots", points: matrix(py, points)?, diameter: diameter, paint: paint_fields(paint),
        ),
        Layer::ColouredDots { points, values, diameter } => record!(py,
            layer: "coloured_dots",
            points: matrix(py, points)?,
            values: arrays::vector(py, values),
            diameter: diameter,
        ),
        Layer::Rug { values, colour } => {
            record!(py, layer: "rug", values: arrays::vector(py, values), colour: hex(colour))
        }
        Layer::Text { place, text } => record!(py, layer: "text", place: place, text: text),
    })
}

fn matrix(py: Python<'_>, points: Vec<Point>) -> PyResult<OutputMatrix<'_>> {
    arrays::matrix(py, points.into_flattened(), 2)
}

fn hex(Colour([red, green, blue]): Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn pen_fields(pen: Pen) -> (String, f64, Vec<f64>) {
    (hex(pen.colour), pen.width, pen.dashes.to_vec())
}

fn paint_fields(paint: Paint) -> (String, f64) {
    (hex(paint.colour), paint.opacity)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(describe, module)?)?;
    module.add_function(wrap_pyfunction!(describe_groups, module)?)?;
    module.add_function(wrap_pyfunction!(facts, module)?)?;
    module.add_function(wrap_pyfunction!(row_count, module)?)?;
    module.add_function(wrap_pyfunction!(has_colour_map, module)?)
}
