//! `kde reduce`.
