//! Offsets in the profile's unit: z = A·(to − from), with A the kernel's whitening matrix.

use kde_core::Result;
use kde_core::bytes::{Reader, Writer};
use kde_kernels::ScaledKernel;

use crate::state::read_floats;
use crate::vector::{AxisArray, MOST_AXES};

/// A bound on the roundings in one coordinate of an offset, and in a gap that is made of it.
const ROUNDINGS: f64 = 16.0;

/// Turns differences of the data's coordinates into the profile's unit.
#[derive(Debug, Clone)]
pub(crate) struct Whitener {
    pub dimensions: usize,
    /// The whitening matrix, column after column.
    columns: [AxisArray; MOST_AXES],
    /// The rounding of an offset, as a share of its length.
    pub rounding: f64,
}

impl Whitener {
    pub fn new(kernel: &ScaledKernel) -> Self {
        let d = kernel.dimensions();
        let matrix = kernel.whitening();
        let mut columns = [[0.0; MOST_AXES]; MOST_AXES];
        (0..d * d).for_each(|k| columns[k % d][k / d] = matrix[k]);
        // Under a full covariance, an offset of length 1 can be a sum of parts as large as this.
        let deviations = kernel.bandwidth().deviations();
        let parts: f64 = (0..d * d).map(|k| matrix[k].abs() * deviations[k % d]).sum();
        Self {
            dimensions: d,
            columns,
            rounding: ROUNDINGS * f64::EPSILON * parts * kernel.radius(),
        }
    }

    pub fn save_state(&self, writer: &mut Writer) {
        writer.floats(self.columns.as_flattened());
    }

    /// This one, with the matrix that was saved.
    pub fn restore_state(&self, reader: &mut Reader<'_>) -> Result<Self> {
        let mut columns = self.columns;
        for column in &mut columns {
            *column = read_floats(reader)?;
        }
        Ok(Self { columns, ..*self })
    }

    /// The offset of `to` from `from`. It subtracts before it scales.
    #[inline]
    pub fn offset(&self, from: &AxisArray, to: &AxisArray) -> AxisArray {
        let mut z = [0.0; MOST_AXES];
        for (axis, column) in self.columns[..self.dimensions].iter().enumerate() {
            let difference = to[axis] - from[axis];
            z.iter_mut().zip(column).for_each(|(z, factor)| *z += factor * difference);
        }
        z
    }
}
