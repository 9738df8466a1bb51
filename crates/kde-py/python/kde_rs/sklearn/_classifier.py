"""Classification by Bayes' rule as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from kde_rs._arrays import Array
from kde_rs._groups import Groups
from kde_rs._notes import KdeWarning
from kde_rs.sklearn._features import UNSEEN, Features
from kde_rs.sklearn._scaling import Scaling, category_smoothing

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["KernelClassifier"]

#: The bandwidths that are tried first, over the root of the number of columns. Two rows are
#: typically √(2d) deviations apart, so these run from nearest neighbours to nearly the priors.
_FIRST_TRIALS = 2.0 ** np.arange(-7, 1)
#: Then both sides of the best are tried, at each of these ratios in turn.
_FINER_RATIOS = (2**0.5, 2**0.25)
#: The bandwidth is chosen on a draw of at most so many rows.
_MOST_TRIAL_ROWS = 4000


class KernelClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that gives each row the class whose prior times kernel density is greatest.

    It takes a frame without preprocessing. Each numeric column is scaled by its standard deviation,
    times count as numbers, and text and category columns are categorical axes. All classes share
    one bandwidth, so even a class of one row has a density.

    >>> rows = [[0.0, "a"], [0.3, "a"], [0.1, "b"], [5.0, "b"], [5.2, "b"], [4.9, "a"]]
    >>> KernelClassifier().fit(rows, [0, 0, 0, 1, 1, 1]).predict([[0.2, "b"], [4.0, "a"]])
    array([0, 1])

    Parameters
    ----------
    bandwidth
        The kernel's standard deviation, in standard deviations of each column. "auto" takes the one
        under which each row's class is best predicted from all the other rows, by the Brier score.
    priors
        "shares" takes each class's share of the rows as its prior, and "equal" gives all the same.
        With "equal" each class also weighs the same in the choice of the bandwidth.
    rtol
        The relative error that each density may have.
    threads
        The number of threads, by default one for each core. The results do not depend on it.

    Attributes
    ----------
    classes_
        The classes, sorted.
    bandwidth_
        The bandwidth that was used, in standard deviations.
    model_
        The fitted `kde_rs.Groups` of the scaled columns. Its labels are positions in ``classes_``.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "bandwidth": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "priors": [StrOptions({"shares", "equal"})],
        "rtol": [Interval(Real, 0, 1, closed="left")],
        "threads": "no_validation",
    }

    def __init__(
        self,
        *,
        bandwidth: float | str = "auto",
        priors: Literal["shares", "equal"] = "shares",
        rtol: float = 1e-6,
        threads: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.priors = priors
        self.rtol = rtol
        self.threads = threads

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Fit to the rows `X` and their classes `y`, and choose the bandwidth if need be."""
        self._validate_params()
        if y is None:
            raise ValueError("KernelClassifier requires y to be passed, but the target y is None")
        self._features, values = Features.fit(self, X)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(y)
        self.classes_, classes = np.unique(y, return_inverse=True)
        if len(classes) != len(values):
            raise ValueError(f"y has {len(classes)} labels for the {len(values)} rows of X")
        if len(self.classes_) < 2:
            raise ValueError("y has only 1 class, and a classifier needs at least two")

        self._scaling = Scaling.fit(values, list(self._features.codes))
        rows = self._scaling.scaled(values)
        if self.bandwidth == "auto":
            self.bandwidth_ = self._best_bandwidth(rows, classes, self._scaling.varying)
        else:
            self.bandwidth_ = float(self.bandwidth)
        self.model_ = self._groups(rows, classes, self.bandwidth_)
        self._shares = np.bincount(classes) / len(classes)
        return self

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class at each row of `X`, in the order of ``classes_``.

        Where a row has a category that the fit did not see, that column is ignored.
        """
        check_is_fitted(self)
        values = self._features.transform(self, X)
        points = self._scaling.scaled(values)
        is_unseen = np.zeros(points.shape, bool)
        categorical = list(self._features.codes)
        is_unseen[:, categorical] = values[:, categorical] == UNSEEN
        priors = self._shares if self.priors == "shares" else np.ones_like(self._shares)
        probabilities: Array = np.tile(priors / priors.sum(), (len(points), 1))
        for unseen in np.unique(is_unseen, axis=0) if is_unseen.any() else is_unseen[:1]:
            if seen := np.flatnonzero(~unseen).tolist():
                rows = (is_unseen == unseen).all(axis=1)
                model = self.model_.marginal(seen) if unseen.any() else self.model_
                found = model.probabilities(points[rows][:, seen], priors=self.priors)
                probabilities[np.ix_(rows, model.labels)] = found
        return probabilities

    def predict_log_proba(self, X: Any) -> Array:
        """The natural log of `predict_proba` at each row of `X`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each row of `X`."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _groups(self, rows: Array, classes: NDArray[np.intp], bandwidth: float) -> Groups:
        categorical = list(self._features.codes)
        bandwidths = np.full(rows.shape[1], bandwidth)
        for axis in categorical:
            # A draw of the rows may lack some of the categories.
            _, codes = np.unique(rows[:, axis], return_inverse=True)
            bandwidths[axis] = category_smoothing(codes, bandwidth) if codes.any() else 0
        # With names, a table of few rows and many columns is not taken for a transposed one.
        columns = {f"x{axis}": column for axis, column in enumerate(rows.T)}
        # With weights, a draw is not refused for having nearly as many categories as rows.
        options: dict[str, Any] = {"categorical": categorical, "weights": np.ones(len(rows))}
        with warnings.catch_warnings():
            # They would speak of the scaled columns, and of options that this class lacks.
            warnings.simplefilter("ignore", KdeWarning)
            return Groups(
                columns,
                by=classes,
                bandwidth=bandwidths,
                rtol=self.rtol,
                threads=self.threads,
                **(options if categorical else {}),
            )

    def _best_bandwidth(self, rows: Array, classes: NDArray[np.intp], axes: int) -> float:
        """The bandwidth of the least leave-one-out Brier score, for so many `axes` that vary."""
        drawn = _stratified_draw(classes)
        own = classes[drawn]
        weights = 1 / np.bincount(own)[own] if self.priors == "equal" else None
        losses: dict[float, float] = {}

        def best_of(*bandwidths: float) -> float:
            for bandwidth in bandwidths:
                groups = self._groups(rows[drawn], own, bandwidth)
                errors = groups.probabilities(priors=self.priors, leave_one_out=True)
                errors -= own[:, None] == np.array(groups.labels)
                # Rounding makes ties of losses that differ by nothing of note, as where classes
                # lie far apart. The widest kernel then wins.
                losses[bandwidth] = round(np.average((errors**2).sum(axis=1), weights=weights), 6)
            return min(losses, key=lambda bandwidth: (losses[bandwidth], -bandwidth))

        best = best_of(*(_FIRST_TRIALS * np.sqrt(axes)))
        for ratio in _FINER_RATIOS:
            best = best_of(best / ratio, best * ratio)
        return float(best * (len(drawn) / len(rows)) ** (1 / (axes + 4)))


def _stratified_draw(classes: NDArray[np.intp]) -> NDArray[np.intp]:
    """About `_MOST_TRIAL_ROWS` rows, with the same share of each class and at least one of each."""
    if len(classes) <= _MOST_TRIAL_ROWS:
        return np.arange(len(classes))
    shuffled = np.random.default_rng(0).permutation(len(classes))
    by_class = shuffled[np.argsort(classes[shuffled], kind="stable")]
    evenly = np.linspace(0, len(classes) - 1, _MOST_TRIAL_ROWS).astype(np.intp)
    _, firsts = np.unique(classes[by_class], return_index=True)
    return by_class[np.union1d(evenly, firsts)]
