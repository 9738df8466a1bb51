"""Local polynomial regression as a scikit-learn estimator."""

__all__: list[str] = []
