# The signatures of src/reduce.rs.
