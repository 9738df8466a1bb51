//! Probabilities, moments, contours and draws of a density estimate.
