//! Dense matrices.
//!
//! A Gaussian *kernel* is held as the lower triangular L whose covariance is H = LLᵀ.
//!
//! The factorisations are wrapped in functions that are not generic, so that nalgebra's code for
//! each is compiled once.

/// A matrix of any size, stored column after column.
pub type DenseMatrix = nalgebra::DMatrix<f64>;

/// The identity times `factor`. As a kernel, it has that deviation in every direction.
pub fn scaled_identity(dimensions: usize, factor: f64) -> DenseMatrix {
    DenseMatrix::from_diagonal_element(dimensions, dimensions, factor)
}

/// The kernel's covariance LLᵀ.
pub fn covariance(kernel: &DenseMatrix) -> DenseMatrix {
    kernel * kernel.transpose()
}

/// The inverse of a lower triangular matrix with no 0 on its diagonal.
pub fn lower_inverse(kernel: &DenseMatrix) -> DenseMatrix {
    let mut inverse = scaled_identity(kernel.nrows(), 1.0);
    kernel.solve_lower_triangular_unchecked_mut(&mut inverse);
    inverse
}

/// The kernel's least and greatest deviation over all directions.
pub fn extreme_deviations(kernel: &DenseMatrix) -> (f64, f64) {
    if kernel.nrows() == 1 {
        return (kernel[0], kernel[0]);
    }
    let variances = covariance(kernel).symmetric_eigenvalues();
    (variances.min().max(0.0).sqrt(), variances.max().sqrt())
}

/// The Gaussian kernel's value at its centre.
pub fn gaussian_peak(kernel: &DenseMatrix) -> f64 {
    let root = std::f64::consts::TAU.sqrt();
    kernel.diagonal().iter().map(|pivot| (root * pivot).recip()).product()
}

/// The lower triangular L with LLᵀ = `covariance`, or `None` if that is not positive definite.
pub fn cholesky(covariance: DenseMatrix) -> Option<DenseMatrix> {
    Some(covariance.cholesky()?.unpack())
}

/// The x with `matrix`·x = `right_side`, by LU factorisation, or `None` if the matrix is singular.
pub fn solve(
    matrix: DenseMatrix,
    right_side: &nalgebra::DVector<f64>,
) -> Option<nalgebra::DVector<f64>> {
    matrix.lu().solve(right_side)
}
