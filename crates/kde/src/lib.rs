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
//!
//! Every value keeps one promise, the [`Tolerance`], whichever [`Engine`] computes it.
//!
//! # A curve to draw, within a bound
//!
//! ```
//! use kde::{Domain, GridOptions, Kde, Points};
//!
//! let claims = Points::from_values(&[1.0, 1.2, 1.3, 2.1, 4.8])?;
//! let domain = Domain::new().bounds(0, 1.0, f64::INFINITY);
//! let kde = Kde::builder().bandwidth(0.5).domain(domain).fit(claims)?;
//! let curve = kde.density_on_grid(&GridOptions::new().size(200))?;
//! assert_eq!((curve.grid().axes()[0][0], curve.values().len()), (1.0, 200));
//! assert!(kde.quantile(&[0.01])?[0] > 1.0);
//! # Ok::<(), kde::Error>(())
//! ```
//!
//! # Other tasks
//!
//! | Task | Start at |
//! |---|---|
//! | Score each row under all the others | [`At::LeaveOneOut`] |
//! | Find outliers, or set a threshold for them | [`Kde::outliers`], [`Kde::rows_below`] |
//! | Choose the smoothing | [`Rule`], [`KdeBuilder::adaptive`], [`KdeBuilder::self_consistent`] |
//! | Probabilities, regions and draws | [`Kde::cdf`], [`Kde::contours`], [`Kde::sample`], [`Kde::given`] |
//! | Compare groups, or classify by them | [`Groups`] |
//! | Standard errors and bands | [`Kde::band`] |
//! | Posteriors | [`KdeBuilder::boundary`], [`KdeBuilder::correct_bias`], [`Kde::intervals`] |
//! | Rows that come and go | [`OnlineKde`] |
//! | Smooth a response | [`Regression`] |
//! | Keep a few rows in place of many | [`Kde::reduce`] |
//! | Save a model | [`Kde::save`] |
//! | Threads, progress and cancelling | [`Control`] |
//!
//! # Features
//!
//! Each engine is a cargo feature, and all are on by default. The direct sum is always there, so
//! with fewer engines a result keeps its promise and may take longer.
//!
//! | Feature | Beside its [`Engine`] |
//! |---|---|
//! | `dualtree` | [`Kde::density_bounds`] |
//! | `multipole` | With `nufft`, the on-line models |
//! | `nufft` | The self-consistent estimate, rows in [`Chunks`], and fast bandwidth selectors |
//! | `rsde` | [`Kde::reduce`]; it is no engine of sums |
//! | `sweep` | |
//! | `wide` | The search that spares [`Kde::outliers`] most rows' sums |

pub use kde_estimators::*;
#[doc(hidden)]
pub use kde_picture as picture;
