//! Estimators whose rows come and go.
