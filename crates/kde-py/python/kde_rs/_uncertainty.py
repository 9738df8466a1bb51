"""How sure an estimate is, and how much columns say about one another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _labels, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._draws import Draws
from kde_rs._missing import Gaps
from kde_rs._model import Fitted


class Band(NamedTuple):
    """A confidence band from `Kde.band`, as a named tuple.

    Attributes
    ----------
    lower, upper
        The limits at each point. Neither is ever negative.
    """

    lower: Array
    upper: Array


class UncertaintyMethods(Fitted):
    """Methods of `Kde`."""

    def standard_errors(self, points: Data | None = None) -> Array:
        """The standard error of the density at each point.

        It allows for weights, counts, bounds and rows that depend on their neighbours, and takes
        the bandwidth as fixed. For independent rows and no correction it is computed to 0.1%.
        Otherwise it is itself an estimate, from 8 to 64 replicates. The parameters are those of
        `density`.
        """
        return self._at(
            lambda targets: _native.uncertainty.standard_errors(self._model, targets), points
        )

    def band(
        self,
        points: Data | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        seed: int | np.random.Generator | None = None,
    ) -> Band:
        """Confidence limits for the density at each point, as a `Band`.

        They cover the true density *as the kernel smooths it*, which is lower at a peak and higher
        in a valley than the true density itself.

        Parameters
        ----------
        points
            As for `density`. By default they are the rows of the data.
        level
            The confidence level, above 0 and below 1.
        simultaneous
            Makes the band cover all the points at once with that probability, and not just each by
            itself.
        seed
            A number or a NumPy generator, for the simulation of a simultaneous band. A number gives
            the same band as it does in the command and in Rust.
        """
        probability = _arrays.number(level, "the level")
        start = _seed(seed) if _options.flag(simultaneous, "simultaneous") else None
        limits = self._at(
            lambda targets: _native.uncertainty.band(self._model, targets, probability, start),
            points,
        )
        return Band(*limits.T.copy())

    def intervals(self, mass: float = 0.95) -> Array:
        """The smallest set that holds `mass`, in one dimension, of shape ``(pieces, 2)``.

        Each row is the low and the high end of one piece, from left to right. For a posterior these
        are the highest-density intervals.
        """
        return _native.uncertainty.intervals(self._model, _arrays.number(mass, "the mass"))


def mutual_information(
    first: Data,
    second: Data,
    *,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    serial: str | bool = "auto",
    chains: bool | int = False,
    drop_missing: bool = False,
    threads: int | None = None,
) -> float:
    """The mutual information of two sets of columns, in nats. It is 0 if they are independent.

    It comes from leave-one-out densities of the columns' ranks, with a bandwidth of its own, so
    units, logs and long tails do not change it. It is too low where the rows lie close to a curve.

    Parameters
    ----------
    first, second
        Columns of the same rows, each of shape ``(n,)`` or ``(n, d)``, or a sampler's draws.
    weights, counts, chains, drop_missing, threads
        As for `Kde`.
    serial
        Whether the rows depend on their neighbours, as for `Kde`. Such rows are thinned until they
        do not.
    """
    draws = Draws.of(first, chains)
    first = draws.data
    second = Draws.of(second, chains).data
    left = _arrays.table(first, "the first columns").values
    right = _arrays.table(
        _labels.by_row(second, first, "the second columns"), "the second columns"
    ).values
    if len(left) != len(right):
        raise ValueError(
            f"the two sets of columns have {len(left)} and {len(right)} rows; "
            "they must be of the same rows"
        )
    row_weights = _arrays.row_values(draws.flattened(weights), first, "the weights")
    row_counts = _arrays.row_values(draws.flattened(counts), first, "the counts")
    per_row = {"weight": row_weights, "count": row_counts}
    gaps = Gaps.find(drop_missing, np.hstack([left, right]), (), per_row)
    with gaps.fitting():
        return _native.uncertainty.mutual_information(
            gaps.remove(left),
            gaps.remove(right),
            gaps.remove(row_weights),
            gaps.remove(row_counts),
            (_options.serial(serial), draws.chains),
            _options.threads(threads),
        )


def _seed(given: int | np.random.Generator | None) -> int:
    if given is None:
        given = np.random.default_rng()
    if isinstance(given, _options.GENERATORS):
        return _options.seed_from(given)
    return _options.count(given, "the seed", bits=64)
