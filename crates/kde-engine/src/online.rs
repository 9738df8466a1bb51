//! The seam for rows that come and go.
