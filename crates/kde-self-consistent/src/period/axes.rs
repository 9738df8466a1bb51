//! Small vectors and matrices over the axes. Entries past the last axis are unused.

use kde_fourier::{MOST_AXES, PhaseMap};

pub type AxisVector = [f64; MOST_AXES];
/// The squeezed offset from the centre of each axis that a conditional holds fixed.
pub type GivenOffsets = [Option<f64>; MOST_AXES];
pub type AxisMatrix = [AxisVector; MOST_AXES];

/// The unit lower triangular matrix that makes `axes` uncorrelated, by Gaussian elimination, and
/// the share of each variance that the axes before it do not explain.
pub fn decorrelate(covariance: &AxisMatrix, axes: &[usize]) -> (AxisMatrix, AxisVector) {
    let mut matrix = PhaseMap::identity().matrix;
    let mut unexplained = [1.0; MOST_AXES];
    let mut residual = *covariance;
    for (done, &pivot) in axes.iter().enumerate() {
        unexplained[pivot] = residual[pivot][pivot] / covariance[pivot][pivot];
        for &axis in &axes[done + 1..] {
            let slope = residual[axis][pivot] / residual[pivot][pivot];
            for other in 0..MOST_AXES {
                residual[axis][other] -= slope * residual[pivot][other];
                matrix[axis][other] -= slope * matrix[pivot][other];
            }
        }
    }
    (matrix, unexplained)
}
