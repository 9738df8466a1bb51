"""Outlier and novelty detection as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from kde_rs._arrays import Array
from kde_rs._kde import Kde
from kde_rs.sklearn._features import UNSEEN, Features
from kde_rs.sklearn._scaling import Scaling, category_smoothing

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["KernelOutlierDetector"]

#: The default bandwidth over the root of the number of columns. Two rows are typically √(2d)
#: deviations apart, so that is four bandwidths in any dimension.
_BANDWIDTH_PER_ROOT_AXIS = 0.35


def _needs(novelty: bool, otherwise: str) -> Callable[[KernelOutlierDetector], bool]:
    def check(detector: KernelOutlierDetector) -> bool:
        if bool(detector.novelty) != novelty:
            raise AttributeError(f"this method needs novelty={novelty}; {otherwise}")
        return True

    return check


_FOR_NEW_ROWS = _needs(True, "for the fitted rows use fit_predict or negative_outlier_factor_")
_FOR_OWN_ROWS = _needs(False, "for new rows use fit and then predict")


class KernelOutlierDetector(OutlierMixin, BaseEstimator):  # type: ignore[misc]
    """An outlier detector that flags rows of low density, used like ``LocalOutlierFactor``.

    It takes a frame without preprocessing. Each numeric column is scaled by its standard deviation,
    times count as numbers, and text and category columns are categorical axes.

    >>> rows = [[0.0, "a"], [0.3, "a"], [0.1, "a"], [0.2, "a"], [7.0, "b"]]
    >>> KernelOutlierDetector(contamination=0.2).fit_predict(rows)
    array([ 1,  1,  1,  1, -1])

    Parameters
    ----------
    contamination
        The share of the fitted rows that lie under the threshold, above 0 and at most 0.5.
    novelty
        False gives `fit_predict`, which judges the fitted rows. True gives `predict`,
        `decision_function` and `score_samples`, which judge new ones.
    bandwidth
        The kernel's standard deviation, in standard deviations of each column. "auto" is 0.35·√d
        for d columns, which is wider than suits a density, and ranks outliers better.
    rtol
        The relative error that each density may have.
    threads
        The number of threads, by default one for each core. The results do not depend on it.

    Attributes
    ----------
    negative_outlier_factor_
        The log density of each fitted row under all the others. It is lower for an outlier.
    offset_
        The threshold on that log density.
    bandwidth_
        The bandwidth that was used, in standard deviations.
    model_
        The fitted `kde_rs.Kde` of the scaled columns.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "contamination": [Interval(Real, 0, 0.5, closed="right")],
        "novelty": ["boolean"],
        "bandwidth": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "rtol": [Interval(Real, 0, 1, closed="left")],
        "threads": "no_validation",
    }

    def __init__(
        self,
        contamination: float = 0.01,
        novelty: bool = False,
        *,
        bandwidth: float | str = "auto",
        rtol: float = 1e-4,
        threads: int | None = None,
    ) -> None:
        self.contamination = contamination
        self.novelty = novelty
        self.bandwidth = bandwidth
        self.rtol = rtol
        self.threads = threads

    def fit(self, X: Any, y: None = None) -> Self:
        """Score each row of `X` under all the others, and set the threshold. `y` is ignored."""
        self._validate_params()
        self._features, values = Features.fit(self, X, fewest_rows=2)
        categorical = list(self._features.codes)
        self._scaling = Scaling.fit(values, categorical)

        automatic = _BANDWIDTH_PER_ROOT_AXIS * np.sqrt(self._scaling.varying)
        self.bandwidth_ = float(automatic if self.bandwidth == "auto" else self.bandwidth)
        self._bandwidths = np.full(values.shape[1], self.bandwidth_)
        for axis in categorical:
            self._bandwidths[axis] = category_smoothing(values[:, axis], self.bandwidth_)
        # With names, a table of few rows and many columns is not taken for a transposed one.
        rows = self._scaling.scaled(values)
        columns = {f"x{axis}": column for axis, column in enumerate(rows.T)}
        options: dict[str, Any] = {"categorical": categorical} if categorical else {}
        self.model_ = Kde(
            columns, bandwidth=self._bandwidths, rtol=self.rtol, threads=self.threads, **options
        )

        self.n_samples_fit_ = len(values)
        self.negative_outlier_factor_ = self.model_.log_density(leave_one_out=True)
        self.offset_ = float(np.quantile(self.negative_outlier_factor_, self.contamination))
        return self

    @available_if(_FOR_OWN_ROWS)  # type: ignore[untyped-decorator]
    def fit_predict(self, X: Any, y: None = None) -> NDArray[np.int_]:
        """Fit, and give −1 for each outlier among the rows of `X` and 1 for the others.

        It needs ``novelty=False``. `y` is ignored.
        """
        return np.where(self.fit(X).negative_outlier_factor_ < self.offset_, -1, 1)

    @available_if(_FOR_NEW_ROWS)  # type: ignore[untyped-decorator]
    def predict(self, X: Any) -> NDArray[np.int_]:
        """−1 for each new row of `X` that is an outlier, and 1 for the others.

        It needs ``novelty=True``.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    @available_if(_FOR_NEW_ROWS)  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> Array:
        """`score_samples` of `X` minus ``offset_``, which is negative for an outlier.

        It needs ``novelty=True``.
        """
        return np.asarray(self.score_samples(X) - self.offset_)

    @available_if(_FOR_NEW_ROWS)  # type: ignore[untyped-decorator]
    def score_samples(self, X: Any) -> Array:
        """The log density of each new row of `X`.

        It needs ``novelty=True``. A category that the fit did not see counts as different from
        every row's.
        """
        check_is_fitted(self)
        points = self._scaling.scaled(self._features.transform(self, X))
        categorical = list(self._features.codes)
        is_unseen = np.zeros(points.shape, bool)
        is_unseen[:, categorical] = points[:, categorical] == UNSEEN
        if not is_unseen.any():
            return self.model_.log_density(points)
        scores = np.zeros(len(points))
        for unseen in np.unique(is_unseen, axis=0):
            rows = (is_unseen == unseen).all(axis=1)
            # Every row gives an unseen category the same factor, which leaves the marginal.
            for axis in np.flatnonzero(unseen).tolist():
                others = len(self._features.codes[axis]) - 1
                scores[rows] += np.log(self._bandwidths[axis] / others)
            if seen := np.flatnonzero(~unseen).tolist():
                model = self.model_.marginal(seen) if unseen.any() else self.model_
                scores[rows] += model.log_density(points[rows][:, seen])
        return scores
