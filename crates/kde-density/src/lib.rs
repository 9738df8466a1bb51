//! What every density estimate can answer, and the sum of kernels over rows.
