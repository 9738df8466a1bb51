//! Development tasks: the race, replication, code generation and fuzzing.
