//! What a picture of densities is drawn from, and whom it tells.

use kde::{Control, Kde};
use kde_table::Listener;
use kde_table::axis::Axis;
use kde_table::failure::Failure;
use kde_table::input::{Dataset, Groups};

/// Hears a picture's notes, and controls the evaluations that it needs.
pub trait Host: Listener {
    /// The threads and the observer for the library.
    fn control(&self) -> Control;
}

/// The density estimate of each group, or the only one.
pub struct Estimates<'a> {
    /// The axes of the estimates.
    pub axes: &'a [Axis],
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
    pub(crate) fn model(&self) -> &Kde {
        &self.models[0]
    }

    pub(crate) fn groups(&self) -> Option<&Groups> {
        self.data?.groups.as_ref()
    }

    pub(crate) fn blame_group(&self, group: usize, error: &kde::Error) -> Failure {
        (self.blame)(group, error)
    }

    pub(crate) fn is_log(&self, axis: usize) -> bool {
        self.model().domain().is_log_axis(axis)
    }

    pub(crate) fn is_sphere(&self) -> bool {
        self.model().domain().is_sphere()
    }

    /// The length after which an axis repeats, if it does.
    pub(crate) fn period(&self, axis: usize) -> Option<f64> {
        let domain = self.model().domain();
        let (low, high) = domain.ends(axis);
        let longitude = (domain.is_sphere() && axis == 1).then_some(360.0);
        longitude.or(domain.is_periodic(axis).then_some(high - low))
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
