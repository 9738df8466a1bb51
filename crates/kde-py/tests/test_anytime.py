"""Bounds on the density within a budget of time."""
