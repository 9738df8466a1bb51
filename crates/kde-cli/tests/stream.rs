//! `kde stream`.
