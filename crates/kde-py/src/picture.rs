//! The numbers that `Kde.plot` draws. They are those of the command's pictures.

use kde::front_end::Language;
use kde::front_end::picture::{
    CONTOUR_MASSES, CURVE_NODES, MAP_NODES, PAIR_NODES, Picture, map_axes,
};
use pyo3::prelude::*;

use crate::model::NativeKde;
use crate::work::Effort;

/// More ticks than these would only merge.
const MOST_IN_A_RUG: usize = 1000;

/// The fields of `_plot._Panel`.
#[derive(IntoPyObject)]
struct PanelFields {
    axes: Vec<usize>,
    nodes: Vec<Vec<f64>>,
    is_log: Vec<bool>,
    values: Vec<f64>,
    unit: String,
    rug: Vec<f64>,
    map_axes: [usize; 2],
    /// Each contour's mass, and its level.
    contours: Vec<(f64, f64)>,
}

/// The panel of a density of one or two axes, or for more that of each axis and of each pair.
#[pyfunction]
fn panels(py: Python<'_>, model: &NativeKde, labels: Vec<String>) -> PyResult<Vec<PanelFields>> {
    let dimensions = model.kde.dimensions();
    model.call(Effort::Long).run(py, |control| {
        let picture = Picture {
            models: &[model.kde.with_control(control.clone())],
            names: labels.iter().map(String::as_str).collect(),
            is_conditional: model.is_conditional,
            language: Language::Python,
            control,
        };
        let extents = picture.extents(dimensions, None);
        let panel = |axes: Vec<usize>| {
            let (count, masses) = match axes.len() {
                1 => (CURVE_NODES, &[][..]),
                _ if dimensions == 2 => (MAP_NODES, &CONTOUR_MASSES[..]),
                _ => (PAIR_NODES, &CONTOUR_MASSES[..]),
            };
            let layer = picture.layer(0, &axes, &extents, count, masses)?;
            Ok(PanelFields {
                nodes: axes.iter().map(|&axis| extents[axis].nodes(count)).collect(),
                is_log: axes.iter().map(|&axis| extents[axis].is_log).collect(),
                unit: picture.unit(&axes, &extents),
                rug: match axes[..] {
                    [axis] => picture.rug(0, axis, &extents[axis], MOST_IN_A_RUG),
                    _ => Vec::new(),
                },
                map_axes: map_axes(model.kde.domain().is_sphere()),
                axes,
                values: layer.values,
                contours: masses.iter().copied().zip(layer.levels).collect(),
            })
        };
        let singles = (0..dimensions).filter(|_| dimensions != 2).map(|axis| vec![axis]);
        let pairs = (0..dimensions).flat_map(|up| (0..up).map(move |across| vec![across, up]));
        singles.chain(pairs).map(panel).collect()
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(panels, module)?)
}
