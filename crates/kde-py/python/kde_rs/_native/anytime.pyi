# The signatures of src/anytime.rs.
