//! Reads and writes the tables of the kde command.
