//! The symbolic generator of kde-multipole's series operators.
