# The signatures of src/online.rs.
