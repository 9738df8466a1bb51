"""A drop-in for `scipy.stats.gaussian_kde`, with SciPy's conventions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike, NDArray

from kde_rs import _arrays, _native, _options
from kde_rs._arrays import Array

__all__ = ["gaussian_kde"]

_Method: TypeAlias = "str | float | Callable[[gaussian_kde], float] | None"

# The messages start as SciPy's do, since callers match on them.
_SINGULAR = (
    "The data appears to lie in a lower-dimensional subspace, so its covariance is singular. "
    "Drop the dependent dimensions, or give kde_rs.Kde a bandwidth."
)
#: The relative difference that rounding alone leaves between a covariance and L·Lᵀ.
_ROUNDING = 2e-15


class _Built(NamedTuple):
    """A native model, and copies of what it was built from, which may be edited in place."""

    model: _native.Model
    dataset: NDArray[Any]
    weights: Array
    covariance: Array
    rtol: float


class gaussian_kde:
    """A Gaussian kernel density estimate with the interface and the results of SciPy's.

    The kernel's covariance is the data's, times the square of a factor.

    Parameters
    ----------
    dataset
        The sample, of shape ``(d, n)`` with an observation in each *column*, or ``(n,)``.
    bw_method
        The factor on the data's standard deviations: "scott" (the default), "silverman", a number,
        or a function that takes this object and returns the factor.
    weights
        A weight for each observation.
    rtol
        The relative error allowed in each value. SciPy has no such option. 1e-6 is faster.

    Attributes
    ----------
    dataset, d, n
        The sample as an array of shape ``(d, n)``, and those two sizes.
    factor
        The factor that `bw_method` chose.
    covariance, cho_cov
        The kernel's covariance, and its lower Cholesky factor.
    log_det
        The log of the determinant of 2π times that covariance.
    covariance_factor
        The function that gives `factor`. A subclass may override it.
    """

    # Subclasses in the wild skip __init__, so what it alone would set has a default here. SciPy's
    # own caches have none, since subclasses ask `hasattr` whether those are filled.
    rtol = 1e-12
    _built: _Built | None = None
    _weights: Array
    _neff: float
    _data_cho_cov: Array
    _bw_method: Any

    def __init__(
        self,
        dataset: ArrayLike,
        bw_method: _Method = None,
        weights: ArrayLike | None = None,
        *,
        rtol: float = 1e-12,
    ) -> None:
        self.dataset = np.atleast_2d(np.asarray(dataset))
        if self.dataset.size < 2:
            raise ValueError("`dataset` input should have multiple elements.")
        self.d, self.n = self.dataset.shape
        if weights is not None:
            given = np.array(weights, float, ndmin=1)
            if given.ndim != 1:
                raise ValueError("`weights` input should be one-dimensional.")
            if len(given) != self.n:
                raise ValueError(f"`weights` input should be of length n, which is {self.n}.")
            self._weights = given / given.sum()
            self._neff = _effective_size(self._weights)
        if self.d > self.n:
            raise ValueError(
                "Number of dimensions is greater than number of samples. "
                "Each column of `dataset` is a point, so it may need transposing."
            )
        if not 0 <= rtol < 1:
            raise ValueError(f"rtol is {rtol}; it must be at least 0 and below 1")
        self.rtol = rtol
        self.set_bandwidth(bw_method)

    def evaluate(self, points: ArrayLike) -> NDArray[Any]:
        """The density at each column of `points`. Shape ``(d,)`` is one point.

        Calling the object itself does the same.
        """
        return self._density(points, log=False)

    __call__ = evaluate

    def pdf(self, x: ArrayLike) -> NDArray[Any]:
        """The density at each column of `x`, as from `evaluate`."""
        return self.evaluate(x)

    def logpdf(self, x: ArrayLike) -> NDArray[Any]:
        """The log of the density at each column of `x`."""
        return self._density(x, log=True)

    def integrate_gaussian(self, mean: ArrayLike, cov: ArrayLike) -> np.float64:
        """The integral of the density times a normal one of this `mean` and covariance `cov`."""
        centre = np.atleast_1d(np.squeeze(mean))
        spread = np.atleast_2d(cov)
        if centre.shape != (self.d,):
            raise ValueError(f"mean does not have dimension {self.d}")
        if spread.shape != (self.d, self.d):
            raise ValueError(f"covariance does not have dimension {self.d}")
        return np.float64(self._convolved(spread, centre[None])[0])

    def integrate_kde(self, other: gaussian_kde) -> np.float64:
        """The integral of the product of the two densities. `other` may be SciPy's."""
        if other.d != self.d:
            raise ValueError("KDEs are not the same dimensionality")
        return np.float64(self._convolved(other.covariance, other.dataset.T) @ other.weights)

    def integrate_box_1d(self, low: float, high: float) -> np.float64:
        """The probability between `low` and `high`, in one dimension."""
        if self.d != 1:
            raise ValueError("integrate_box_1d() only handles 1D pdfs")
        return self.integrate_box(low, high)

    def integrate_box(
        self,
        low_bounds: ArrayLike,
        high_bounds: ArrayLike,
        maxpts: int | None = None,
        *,
        rng: Any = None,
    ) -> np.float64:
        """The probability of a box.

        Parameters
        ----------
        low_bounds, high_bounds
            The box's lower and upper limit on each axis.
        maxpts, rng
            The most points and the seed of SciPy's own quasi-random integration, which does the
            work above three dimensions. Otherwise they are ignored.
        """
        low, high = (
            np.broadcast_to(_arrays.numbers(corner, "the bounds"), (1, self.d))[0]
            for corner in (low_bounds, high_bounds)
        )
        if np.isnan([low, high]).any():
            return np.float64(np.nan)
        if self.d > 3:
            from scipy.stats import multivariate_normal

            kernel = multivariate_normal(cov=self.covariance, seed=rng, maxpts=maxpts)
            masses = kernel.cdf(high - self.dataset.T, lower_limit=low - self.dataset.T)
            return np.float64(masses @ self.weights)
        # As in any integral, each axis that runs backwards turns the sign.
        sign = -1 if np.count_nonzero(low > high) % 2 else 1
        ranges = list(zip(np.minimum(low, high), np.maximum(low, high), strict=True))
        mass = _native.distribution.mass(self._model(self.dataset, self.covariance), ranges)
        return np.float64(sign * mass * self._total_weight())

    def resample(self, size: int | None = None, seed: Any = None) -> Array:
        """Random points from the density, of shape ``(d, size)``.

        Parameters
        ----------
        size
            The number of points. By default it is `neff`, rounded down.
        seed
            A number, a NumPy ``Generator`` or ``RandomState``, or None for NumPy's global state.
        """
        count = _options.count(int(self.neff) if size is None else size, "size")
        if isinstance(seed, int | np.integer):
            seed = np.random.RandomState(seed)
        generator = np.random if seed is None else seed
        if not (generator is np.random or isinstance(generator, _options.GENERATORS)):
            raise ValueError(f"{seed!r} cannot be used to seed a numpy.random.RandomState instance")
        model = self._model(self.dataset, self.covariance)
        return _native.distribution.sample(model, count, _options.seed_from(generator)).T

    def marginal(self, dimensions: ArrayLike) -> gaussian_kde:
        """The estimate of the `dimensions` with these numbers alone, with the same factor."""
        given = np.atleast_1d(dimensions)
        if given.dtype.kind not in "iu":
            raise ValueError("Elements of `dimensions` must be integers: the axes to keep.")
        kept = np.where(given < 0, given + self.d, given)
        if len(set(kept)) < len(kept):
            raise ValueError("All elements of `dimensions` must be unique.")
        strays = given[(kept < 0) | (kept >= self.d)]
        if strays.size:
            raise ValueError(
                f"Dimensions {strays} are invalid for a distribution in {self.d} dimensions."
            )
        factor = self.covariance_factor()
        return gaussian_kde(self.dataset[kept], factor, self.weights, rtol=self.rtol)

    def scotts_factor(self) -> float:
        """Scott's factor, neff^(−1/(d+4))."""
        return np.float64(self.neff ** (-1 / (self.d + 4)))

    def silverman_factor(self) -> float:
        """Silverman's factor, (neff·(d+2)/4)^(−1/(d+4))."""
        return np.float64((self.neff * (self.d + 2) / 4) ** (-1 / (self.d + 4)))

    #: Gives `factor`. Override it in a subclass, or replace it through `set_bandwidth`.
    covariance_factor: Any = scotts_factor

    def set_bandwidth(self, bw_method: _Method = None) -> None:
        """Choose the factor again by `bw_method`. None keeps the present method."""
        if isinstance(bw_method, str) and bw_method in ("scott", "silverman"):
            is_scott = bw_method == "scott"
            self.covariance_factor = self.scotts_factor if is_scott else self.silverman_factor
        elif callable(bw_method):
            self._bw_method = bw_method
            self.covariance_factor = self._factor_by_function
        elif np.isscalar(bw_method) and not isinstance(bw_method, str):
            self.covariance_factor = partial(_constant, bw_method)
        elif bw_method is not None:
            raise ValueError("`bw_method` should be 'scott', 'silverman', a scalar or a callable.")
        self._compute_covariance()

    @property
    def weights(self) -> Array:
        """The weights, scaled to sum to 1."""
        if getattr(self, "_weights", None) is None:
            self._weights = np.full(self.n, 1 / self.n)
        return self._weights

    @property
    def neff(self) -> float:
        """The effective number of points, (Σw)²/Σw², as it was when first needed."""
        if not hasattr(self, "_neff"):
            self._neff = _effective_size(self.weights)
        return self._neff

    @property
    def inv_cov(self) -> Array:
        """The inverse of the kernel's covariance. As in SciPy, reading it measures the data and
        chooses the factor again."""
        self.factor = self.covariance_factor()
        self._measure_data()
        inverse: Array = np.linalg.inv(np.asarray(self.factor**2 * self._data_covariance, float))
        return inverse

    def _factor_by_function(self) -> Any:
        return self._bw_method(self)

    def _measure_data(self) -> None:
        self._data_covariance = np.atleast_2d(np.cov(self.dataset, aweights=self.weights))

    def _total_weight(self) -> float:
        """1, unless the weights were edited. SciPy does not scale them again, as our models do."""
        return float(np.sum(self.weights))

    def _compute_covariance(self) -> None:
        """Private in SciPy too, but old code calls or overrides it."""
        self.factor = self.covariance_factor()
        if getattr(self, "_data_cho_cov", None) is None:
            self._measure_data()
            self._data_cho_cov = _cholesky(self._data_covariance, _SINGULAR)
        self.covariance = self.factor**2 * self._data_covariance
        self.cho_cov = np.asarray(self.factor * self._data_cho_cov, float)
        self.log_det = self.d * np.log(2 * np.pi) + 2 * np.log(self.cho_cov.diagonal()).sum()

    def _density(self, points: ArrayLike, log: bool) -> NDArray[Any]:
        columns = np.atleast_2d(np.asarray(points))
        dimensions, _ = columns.shape
        if dimensions != self.d and columns.shape != (1, self.d):
            raise ValueError(f"points have dimension {dimensions}, dataset has dimension {self.d}")
        rows = _arrays.numbers(columns.T, "the points").reshape(-1, self.d)
        # SciPy evaluates by the lower triangle of `cho_cov`, which a subclass may have set apart
        # from `covariance`. Where the two agree, `covariance` has been rounded less.
        factor = np.tril(self.cho_cov)
        squared = factor @ factor.T
        sizes = np.sqrt(squared.diagonal())
        do_agree = (abs(squared - self.covariance) <= _ROUNDING * sizes * sizes[:, None]).all()
        scale = self._total_weight()
        try:
            model = self._model(self.dataset, self.covariance if do_agree else squared)
        except LinAlgError:
            # The kernel is too thin for a model, but round in the coordinates L⁻¹x.
            model = self._model(np.linalg.solve(factor, self.dataset), np.eye(self.d))
            rows = _arrays.numbers(np.linalg.solve(factor, rows.T).T, "the points")
            scale /= abs(factor.diagonal().prod())
        values = model.density(rows, log)
        values = values + np.log(scale) if log else values * scale
        return values.astype(np.result_type(self.covariance, columns), copy=False)

    def _convolved(self, covariance: NDArray[Any], rows: NDArray[Any]) -> Array:
        """The density convolved with a normal one, which is an estimate with a wider kernel."""
        # SciPy reads only the upper triangle.
        upper = np.triu(self.covariance + covariance)
        wider = upper + np.triu(upper, 1).T
        _cholesky(wider, "The sum of the two covariances is not positive definite.")
        values = self._model(self.dataset, wider).density(_arrays.numbers(rows, "the mean"), False)
        return values * self._total_weight()

    def _model(self, dataset: NDArray[Any], covariance: ArrayLike) -> _native.Model:
        """The native model under the weights as they are now. The last one is kept."""
        built = self._built
        matrix = np.array(covariance, float, ndmin=2)
        if (
            built is not None
            and built.rtol == self.rtol
            and np.array_equal(built.covariance, matrix)
            and np.array_equal(built.weights, self.weights)
            and np.array_equal(built.dataset, dataset)
        ):
            return built.model
        _check_kernel(matrix)
        rows = _arrays.numbers(dataset.T, "the dataset")
        weights = np.array(self.weights, float)
        model = _native.Model(rows, bandwidth=matrix, weights=weights, rtol=self.rtol)
        self._built = _Built(model, np.array(dataset), weights, matrix, self.rtol)
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}


def _constant(value: Any) -> Any:
    """Unlike a lambda, a partial of this can be pickled."""
    return value


def _effective_size(weights: Array) -> float:
    size: float = 1 / np.dot(weights, weights)
    return size


def _check_kernel(covariance: Array) -> None:
    """Raises SciPy's exception if no model can have this covariance."""
    origin = np.zeros((1, len(covariance)))
    try:
        # With one row and no options, only the covariance can be at fault.
        _native.Model(origin, bandwidth=covariance)
    except ValueError as error:
        raise LinAlgError(_SINGULAR) from error


def _cholesky(matrix: NDArray[Any], problem: str) -> Array:
    try:
        return np.linalg.cholesky(np.asarray_chkfinite(matrix, float)).astype(float)
    except LinAlgError:
        raise LinAlgError(problem) from None
