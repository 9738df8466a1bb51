//! `kde regress`.
