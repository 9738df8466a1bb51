//! Kernel density estimation, as right as the exact sum and as fast as the binned shortcuts.
//!
//! ```
//! use kde::{Kde, Points, Rule};
//!
//! let rows = [[3.6, 79.0], [1.8, 54.0], [3.3, 74.0], [2.3, 62.0], [4.5, 85.0], [9.0, 20.0]];
//! let data = Points::from_rows(&rows)?;
//! let kde = Kde::builder().bandwidth(Rule::Scott).fit(data)?;
//! let scores = kde.log_density(data)?;
//! assert!(scores[5] < scores[0]);
//! # Ok::<(), kde::Error>(())
//! ```

pub use kde_estimators::*;
