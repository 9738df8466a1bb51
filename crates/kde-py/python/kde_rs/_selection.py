"""The criterion that a bandwidth selector minimises."""

__all__: list[str] = []
