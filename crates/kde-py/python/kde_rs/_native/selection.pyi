# The signatures of src/selection.rs.
