//! A model in a few words, for Python's `repr` and a notebook's table.

use kde_estimators::Kde;
use kde_estimators::front_end::{ColumnLabel, ValueKind, density_columns};

/// What there is to know about one axis.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AxisFacts {
    /// Its name.
    pub name: String,
    /// The bandwidth with its unit, if the model has one.
    pub bandwidth: Option<String>,
    /// Its bounds, its period or its scale. It is empty for the open line.
    pub domain: String,
}

/// The facts of each axis of a model.
pub fn facts(model: &Kde) -> Vec<AxisFacts> {
    let domain = model.domain();
    let bandwidths = model.bandwidth().unwrap_or_default();
    let of_axis = |(axis, ColumnLabel { name, kind, .. }): (usize, ColumnLabel)| {
        let is_on_sphere = domain.is_sphere() && axis < 2;
        let (low, high) = domain.ends(axis);
        let [from, to] = [low, high].map(|end| kind.describe(end));
        let mut words = Vec::new();
        match (low.is_finite(), high.is_finite()) {
            _ if is_on_sphere => words.push(["latitude", "longitude"][axis].to_owned()),
            _ if domain.is_categorical(axis) => {
                words.push(format!("{} categories", domain.categories(axis).len()));
            }
            _ if domain.is_periodic(axis) => words.push(format!("periodic from {from} to {to}")),
            (true, true) => words.push(format!("from {from} to {to}")),
            (true, false) => words.push(format!("at least {from}")),
            (false, true) => words.push(format!("at most {to}")),
            (false, false) => {}
        }
        words.extend(domain.is_log_axis(axis).then(|| "in logs".to_owned()));
        words.extend(domain.is_ordered(axis).then(|| "ordered".to_owned()));
        words.extend((axis < 2 && model.region().is_some()).then(|| "in a region".to_owned()));
        let unit = if is_on_sphere { " km" } else { "" };
        let bandwidth = bandwidths.get(axis).map(|&width| {
            match domain.is_categorical(axis) || domain.is_ordered(axis) {
                true => format!("λ {}", ValueKind::Number.describe_length(width)),
                false => kind.describe_length(width) + unit,
            }
        });
        AxisFacts { name, bandwidth, domain: words.join(", ") }
    };
    density_columns(model).into_iter().enumerate().map(of_axis).collect()
}
