//! The on-line models.

pub use kde_online::{OnlineBuilder, OnlineKde, OnlineRegression, Served};
