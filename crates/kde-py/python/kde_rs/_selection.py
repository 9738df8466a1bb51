"""The criterion that a bandwidth selector minimises."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from kde_rs import _arrays, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._missing import Gaps

__all__ = ["CriterionCurve", "criterion_curve"]


@dataclass(frozen=True, eq=False)
class CriterionCurve:
    """A rule's criterion at multiples of the bandwidth that it chooses.

    Attributes
    ----------
    criterion
        "least-squares", "asymptotic-error", "smoothed-error" or "negative-log-likelihood", which
        are better when lower, or "fixed-point", which is 0 at a solution.
    factors, values
        The multiples of the chosen bandwidth, and the criterion at each.
    bandwidth, covariance
        The chosen standard deviation of each axis, and the chosen matrix.
    """

    criterion: str
    factors: Array
    values: Array
    bandwidth: Array
    covariance: Array

    @property
    def bandwidths(self) -> Array:
        """The standard deviations at each value, with a column for each axis."""
        return self.factors[:, None] * self.bandwidth


def criterion_curve(
    data: Data,
    *,
    rule: str = "auto",
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    drop_missing: bool = False,
    diagonal: bool = False,
    isotropic: bool = False,
    serial: str | bool = "auto",
    factors: ArrayLike | None = None,
    threads: int | None = None,
) -> CriterionCurve:
    """Apply a bandwidth rule, and trace its criterion to see how clear the choice is.

    The result is a `CriterionCurve`.

    >>> data = [0.1, 0.5, 0.6, 0.9, 1.3, 1.4, 2.2, 3.0]
    >>> curve = criterion_curve(data, rule="likelihood-cv", factors=[0.5, 1, 2])
    >>> int(curve.values.argmin())
    1

    Parameters
    ----------
    data, weights, counts, drop_missing, serial, threads
        As for `Kde`.
    rule
        Any bandwidth rule of `Kde`. Those without a criterion of their own, "auto" among them, get
        the curve of least-squares cross-validation.
    diagonal
        Whether the rule must choose a diagonal matrix.
    isotropic
        Whether the rule must choose one bandwidth for all axes. On two or more axes the curve is
        then that of least-squares cross-validation.
    factors
        The multiples of the chosen bandwidth at which to take the criterion. By default there are
        49, from 1/8 to 8.
    """
    values, names = _arrays.table(data)
    own_weights = _arrays.row_values(weights, data, "the weights")
    own_counts = _arrays.row_values(counts, data, "the counts")
    gaps = Gaps.find(drop_missing, values, names, {"weight": own_weights, "count": own_counts})
    with gaps.fitting():
        return CriterionCurve(
            *_native.selection.criterion_curve(
                gaps.remove(values),
                names,
                rule,
                gaps.remove(own_weights),
                gaps.remove(own_counts),
                diagonal,
                isotropic,
                _options.serial(serial),
                _arrays.optional_vector(factors, "the factors"),
                _options.threads(threads),
            )
        )
