"""Local polynomial regression."""

__all__: list[str] = []
