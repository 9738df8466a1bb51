//! Study regions: polygons, and the mass of a kernel inside them.
