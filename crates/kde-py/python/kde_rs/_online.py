"""Estimates whose rows come and go."""

__all__: list[str] = []
