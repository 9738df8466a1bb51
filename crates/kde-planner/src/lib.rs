//! Picks the cheapest engine for a kernel sum.
