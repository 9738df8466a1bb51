//! Normal mixtures whose integrated squared error is known exactly.
