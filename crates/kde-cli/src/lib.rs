//! The kde command: kernel density estimates from tables.
