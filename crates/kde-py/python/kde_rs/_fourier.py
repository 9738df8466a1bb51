"""The self-consistent estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal

from kde_rs import _chunks, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._kde import Kde
from kde_rs._options import Axes, Intervals

__all__ = ["self_consistent"]


def self_consistent(
    data: Data | Iterator[Data],
    *,
    grid: int | Iterable[int] | None = None,
    range: Intervals | None = None,
    weights: _chunks.Weights = None,
    counts: _chunks.Weights = None,
    drop_missing: bool = False,
    bounds: Intervals | None = None,
    periodic: Intervals | None = None,
    log_axis: Axes | None = None,
    filter: Literal["islands", "central"] = "islands",
    padding: float | None = None,
    remove_negatives: bool = True,
    rtol: float = 1e-6,
    threads: int | None = None,
) -> tuple[list[Array], Array]:
    """The density on a grid, with the kernel and the bandwidth both chosen by the data.

    It gives ``(nodes, values)``, as `Kde.grid` does. For points, conditionals and samples, use
    ``Kde(data, kernel="self-consistent")``, which is the same estimate.

    >>> import numpy as np
    >>> (x,), values = self_consistent(np.random.default_rng(0).normal(size=10_000), grid=257)
    >>> round(float(values.max()), 1)
    0.4

    Parameters
    ----------
    data
        The sample, of shape ``(n, d)`` with d up to 4, or ``(n,)``. It needs at least 10 rows. It
        may be an iterator of chunks, as for `Kde`.
    grid, range
        The number of nodes and their ``(low, high)``, like the size and the range of `Kde.grid`.
        They never change the estimate.
    weights
        A weight for each row. The sample size is then taken to be ``sum(w)**2 / sum(w**2)``.
    counts, drop_missing, bounds, periodic, log_axis, threads
        As for `Kde`.
    filter
        Which frequencies of the data are kept. "islands" keeps each region of frequencies that
        stands above the noise. "central" keeps only the one about 0, as the fastKDE paper does, and
        can merge clusters of similar weight.
    padding
        The period of the Fourier series, as a multiple of the data's range. By default it is 2 in
        one or two dimensions, 1.5 in three and 1.25 in four.
    remove_negatives
        The Fourier series can dip below 0. This lowers it and cuts it off at 0, so that it is a
        density.
    rtol
        How closely each value follows the estimate's exact Fourier series.
    """
    weights = _chunks.weights_or_counts(weights, counts)
    fit_input = _chunks.fit_input(data, weights, drop_missing)
    dimensions, names, *_ = fit_input.layout
    with fit_input.gaps.fitting():
        model = _native.Model(
            fit_input.rows,
            names=names,
            bandwidth="auto",
            kernel="self-consistent",
            self_consistent=_options.SelfConsistent(filter, padding, remove_negatives),
            weights=fit_input.weights,
            is_counted=counts is not None,
            domain=_options.domain(bounds, periodic, log_axis, dimensions, names),
            rtol=rtol,
            threads=_options.threads(threads),
        )
    return Kde._holding(model).grid(grid, range=range)
