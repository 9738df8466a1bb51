# The signatures of src/gradient.rs.
