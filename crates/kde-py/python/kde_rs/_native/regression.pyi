# The signatures of src/regression.rs.
