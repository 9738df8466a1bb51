//! A selector's criterion over bandwidths.
