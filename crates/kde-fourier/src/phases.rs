//! Where a point falls within the periods.

use crate::band::MOST_AXES;

/// The map from a point to its phases, in periods: `matrix` · (x − `centre`). Mode k is then the
/// wave exp(2πi k·phases).
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct PhaseMap {
    /// The point whose phases are 0.
    pub centre: [f64; MOST_AXES],
    /// Lower triangular. Entries below the diagonal shear the period.
    pub matrix: [[f64; MOST_AXES]; MOST_AXES],
}

impl PhaseMap {
    /// For points that are phases already.
    pub fn identity() -> Self {
        let matrix = std::array::from_fn(|a| std::array::from_fn(|b| f64::from(a == b)));
        Self { centre: [0.0; MOST_AXES], matrix }
    }

    /// For a period that is a box along the data's axes.
    pub fn aligned(centre: &[f64], periods: &[f64]) -> Self {
        let mut phases = Self::identity();
        for axis in 0..centre.len() {
            phases.centre[axis] = centre[axis];
            phases.matrix[axis][axis] = 1.0 / periods[axis];
        }
        phases
    }

    /// The phase of a point along one axis.
    #[inline(always)]
    pub fn along(&self, axis: usize, point: &[f64]) -> f64 {
        let mut phase = 0.0;
        for other in 0..axis + 1 {
            phase += self.matrix[axis][other] * (point[other] - self.centre[other]);
        }
        phase
    }
}
