//! The engine and the public calls against sums that share no loop with them.

mod engine;
mod estimator;
mod gradient;
mod products;
