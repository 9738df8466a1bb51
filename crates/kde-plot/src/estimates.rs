//! What a picture of densities is drawn from.

use kde::Kde;
use kde::front_end::Language;
use kde::front_end::picture::{AxisExtent, Picture};
use kde_table::axis::NamedAxis;
use kde_table::failure::Failure;
use kde_table::input::{Dataset, Groups};

use crate::host::Host;
use crate::scale::AxisScale;

/// The density estimate of each group, or the only one.
pub struct Estimates<'a> {
    /// The axes of the estimates.
    pub axes: &'a [NamedAxis],
    /// The rows, on those axes. A saved model may have none.
    pub data: Option<&'a Dataset>,
    /// At least one estimate.
    pub models: &'a [Kde],
    /// Whether they are conditional densities, which have no rows of their own.
    pub is_conditional: bool,
    /// Turns an error of the library about one group's estimate into a failure.
    pub blame: &'a dyn Fn(usize, &kde::Error) -> Failure,
}

impl Estimates<'_> {
    pub(crate) fn groups(&self) -> Option<&Groups> {
        self.data?.groups.as_ref()
    }

    pub(crate) fn is_sphere(&self) -> bool {
        self.models[0].domain().is_sphere()
    }

    /// The estimates, as the library takes them to compute a picture.
    pub(crate) fn picture(&self, host: &dyn Host) -> Picture<'_> {
        Picture {
            models: self.models,
            names: self.axes.iter().map(|axis| axis.name.as_str()).collect(),
            is_conditional: self.is_conditional,
            language: Language::Command,
            control: host.control(),
        }
    }

    /// The scales of the first axes, which have these `extents`.
    pub(crate) fn scales(&self, extents: &[AxisExtent]) -> Vec<AxisScale> {
        let scale =
            |(axis, &extent): (&NamedAxis, &AxisExtent)| AxisScale { axis: axis.clone(), extent };
        self.axes.iter().zip(extents).map(scale).collect()
    }

    /// The values along one axis of a group's rows of weight above 0. A conditional density has
    /// none of its own.
    pub(crate) fn rows(&self, group: usize, axis: usize) -> Vec<f64> {
        let Some(data) = self.data.filter(|_| !self.is_conditional) else {
            return Vec::new();
        };
        let mut values: Vec<f64> = match &data.groups {
            Some(groups) => groups.members[group]
                .iter()
                .map(|row| data.coordinates[row * data.axes.len() + axis])
                .collect(),
            None => data.column(axis).collect(),
        };
        let mut weights = self.models[group].weights().unwrap_or_default().into_iter();
        values.retain(|_| weights.next() != Some(0.0));
        values
    }
}
