# The signatures of src/fourier.rs.
