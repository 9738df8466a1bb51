"""Local polynomial regression as a scikit-learn estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from kde_rs._arrays import Array
from kde_rs._options import Bandwidth
from kde_rs._regression import Regression

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["KernelRegression"]


class KernelRegression(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`kde_rs.Regression` as a regressor, for pipelines and searches.

    >>> KernelRegression(bandwidth=1.0).fit([[0], [1], [2]], [1, 3, 5]).predict([[4]]).round(4)
    array([9.])

    Parameters
    ----------
    degree, bandwidth, kernel, shape, ridge, rtol, threads
        As for `kde_rs.Regression`.
    n_neighbors
        Scales the kernel at each point to hold this many rows.

    Attributes
    ----------
    bandwidth_
        The kernel's standard deviation along each feature.
    model_
        The fitted `kde_rs.Regression`, which also gives slopes.
    """

    def __init__(
        self,
        *,
        degree: int = 1,
        bandwidth: Bandwidth = "auto",
        n_neighbors: int | None = None,
        kernel: str = "gaussian",
        shape: str = "radial",
        ridge: float = 0.0,
        rtol: float = 1e-6,
        threads: int | None = None,
    ) -> None:
        self.degree = degree
        self.bandwidth = bandwidth
        self.n_neighbors = n_neighbors
        self.kernel = kernel
        self.shape = shape
        self.ridge = ridge
        self.rtol = rtol
        self.threads = threads

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the predictors `X` and the responses `y`.

        `sample_weight` may give each row a weight. It chooses the bandwidth unless that is given.
        """
        options = self.get_params()
        options["neighbours"] = options.pop("n_neighbors")
        fewest = 2 if isinstance(self.bandwidth, str) else 1
        X, y = validate_data(
            self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=fewest
        )
        if sample_weight is not None:
            sample_weight = _check_sample_weight(sample_weight, X, dtype=np.float64)
        self.model_ = Regression(X, y, weights=sample_weight, **options)
        self.bandwidth_ = self.model_.bandwidth
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The estimate at each row of `X`, and with `return_std` its standard error too."""
        check_is_fitted(self)
        points: Any = validate_data(self, X, reset=False, dtype=np.float64)
        estimates = self.model_.predict(points)
        return (estimates, self.model_.standard_errors(points)) if return_std else estimates
