"""Estimates whose rows come and go."""
