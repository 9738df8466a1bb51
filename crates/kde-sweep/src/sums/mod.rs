//! Exact kernel sums in linear time, by fast sum updating.
//!
//! The profile is a combination of functions zᵖ·exp(μz), whose sums about one origin give those
//! about any other. The ends of the targets' supports cut each axis into cells, and the sources are
//! added into partial sums for each cell. A sweep along each axis in turn then takes sums over
//! cells to sums over supports, by prefix sums. `docs/methods/sweep.md` has the method and its
//! bound.
//!
//! | Module | Job |
//! |---|---|
//! | `engine`, `cost` | Which requests are served, by which of the paths below, and in what time |
//! | `problem`, `bound` | One request, and the bound on its rounding |
//! | `branch`, `stages` | The algebra: the profile's basis functions, and the sums that each axis needs |
//! | `supports`, `partition` | The sources in each target's support, as a range of cells |
//! | `binning` | The partial sums of the cells |
//! | `schedule`, `translation`, `axis_sweep` | The sweep along one axis |
//! | `grid` | The path for a grid, and for few targets on a line |
//! | `sorted_sources`, `sorted_values` | The path for many targets on a line |
//! | `binned_polynomial`, `sorted_polynomial` | Faster loops of those two, for a polynomial's density |
//! | `per_source` | The path for a bandwidth for each source |
//! | `real` | The two precisions |

mod axis_sweep;
mod binned_polynomial;
mod binning;
mod bound;
mod branch;
mod cost;
mod engine;
mod grid;
mod partition;
mod per_source;
mod problem;
mod real;
mod schedule;
mod sorted_polynomial;
mod sorted_sources;
mod sorted_values;
mod stages;
mod supports;
mod translation;

pub use engine::SweepEngine;
