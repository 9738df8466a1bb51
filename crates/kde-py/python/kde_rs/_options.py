"""The options that several estimators share, in the forms that the native half takes."""

from __future__ import annotations

import datetime
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _labels, _native
from kde_rs._arrays import Array

#: An axis, by its number or its column's name.
Axis: TypeAlias = int | str
#: A rule's name, one standard deviation, or one for each axis.
Bandwidth: TypeAlias = str | datetime.timedelta | ArrayLike | Mapping[str, Any]
#: ``(low, high)`` in one dimension; such a pair or None for each axis; or a mapping from axes.
Intervals: TypeAlias = Sequence[Any] | Mapping[Any, Any] | Array
#: One axis, several, or True for all.
Axes: TypeAlias = Axis | Iterable[Axis]

GENERATORS = (np.random.Generator, np.random.RandomState)


class Discrete(NamedTuple):
    """The categorical and the ordered axes, and the labels of those whose values are codes."""

    categorical: Sequence[int] = ()
    ordered: Sequence[int] = ()
    labels: Sequence[tuple[int, list[str]]] = ()


class Domain(NamedTuple):
    """The axes that are not open lines. An open end of a bound is infinite."""

    bounds: list[tuple[int, float, float]]
    periodic: list[tuple[int, float, float]]
    log_axes: list[int]
    #: What the numbers of each axis stand for, as `_arrays.column_kinds` tells, or nothing.
    kinds: list[str]
    #: Whether the first two axes are latitude and longitude.
    is_sphere: bool
    discrete: Discrete = Discrete()


class Grid(NamedTuple):
    """The sizes and ranges of an even grid. Whatever is not given is left to the model."""

    sizes: list[int]
    ranges: list[tuple[float, float] | None]


class SelfConsistent(NamedTuple):
    """The settings of the self-consistent estimate."""

    filter: str
    padding: float | None
    remove_negatives: bool = True


def bandwidth(
    given: Bandwidth | None,
    covariance: ArrayLike | None,
    names: Sequence[str],
    sphere: bool = False,
    dimensions: int = 2,
) -> str | Array:
    """A rule's name, or an array: one deviation, one for each axis, or the covariance.

    On the `sphere`, the `dimensions` tell how many entries belong to further axes.
    """
    if covariance is not None:
        if not (given is None or (isinstance(given, str) and given == "auto")):
            raise ValueError("give a bandwidth or a covariance, not both")
        if names:
            covariance = _labels.matrix_by_axis(covariance, names, "the covariance")
        matrix = np.atleast_2d(_arrays.numbers(covariance, "the covariance"))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"the covariance must have shape (d, d), not {matrix.shape}")
        return matrix
    given = _labels.by_axis(given, names, "the bandwidth")
    if isinstance(given, Mapping):
        raise TypeError("a dict of bandwidths needs columns with names; give a list")
    if isinstance(given, list | tuple):
        on_sphere = max(len(given) - (dimensions - 2), 1) if sphere else 0
        lengths = [in_own_unit(entry, place < on_sphere) for place, entry in enumerate(given)]
        given = np.array(lengths, dtype=object)
    value = "auto" if given is None else in_own_unit(given, sphere)
    if isinstance(value, str):
        return value
    deviations = _arrays.numbers(value, "the bandwidth")
    if deviations.ndim > 1:
        raise ValueError(
            "the bandwidth is one standard deviation, or one for each axis; "
            "give a matrix as covariance="
        )
    return deviations


def in_own_unit(value: object, sphere: bool) -> object:
    """As `_in_days`, and on the sphere text such as "200m" as a number of kilometres."""
    kilometres = _native.maps.kilometres(value) if isinstance(value, str) else None
    if kilometres is not None and not sphere:
        raise ValueError(
            f"{value!r} has a unit, which needs sphere=True and a latitude and longitude; other "
            "axes have a unit of their own, so give a bare number in that unit"
        )
    if sphere and isinstance(value, str) and _native.span_in_days(value) is not None:
        raise ValueError(f"{value!r} is a span of time; the sphere takes a length, such as '250m'")
    return _in_days(value) if kilometres is None else kilometres


def _in_days(value: object) -> object:
    """Text such as "6h" as a number of days. Anything else comes back as it is."""
    days = _native.span_in_days(value) if isinstance(value, str) else None
    return value if days is None else days


def count(value: Any, what: str, least: int = 0, bits: int = 63) -> int:
    """A whole number that the native half can hold."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be a whole number, not {value!r}") from None
    if not least <= whole < 2**bits:
        raise ValueError(f"{what} is {whole}; it must be from {least} to 2**{bits} - 1")
    return whole


def flag(given: object, what: str) -> bool:
    """True or False. Any other value is more likely a mistake than a truth value."""
    if not isinstance(given, bool | np.bool_):
        raise TypeError(f"{what} is True or False, not {given!r}")
    return bool(given)


def serial(given: str | bool) -> str:
    """The ``serial`` option as a word."""
    if isinstance(given, bool | np.bool_):
        return "yes" if given else "no"
    if not isinstance(given, str):
        raise TypeError(f'serial is "auto", "yes", "no", True or False, not {given!r}')
    return given


def threads(given: int | None) -> int:
    """The number of threads, with 0 for one on each core."""
    return 0 if given is None else count(given, "threads")


def axis(given: Axis, dimensions: int, names: Sequence[str]) -> int:
    """The number of an axis. A negative one counts from the end."""
    if isinstance(given, str):
        return _labels.find(given, names, "the data have")
    if not isinstance(given, int | np.integer):
        raise TypeError(f"an axis is a number or a column's name, not {given!r}")
    if not -dimensions <= given < dimensions:
        raise ValueError(f"there is no axis {given} in data of dimension {dimensions}")
    return int(given) % dimensions


def axes(given: Axes | None, dimensions: int, names: Sequence[str]) -> list[int]:
    """The numbers of some axes, in the order given; or of those whose flag is set."""
    if given is None or isinstance(given, bool):
        return list(range(dimensions)) if given else []
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [axis(given, dimensions, names)]
    named = _labels.as_mapping(given)
    values = list(given if named is None else named.values())
    if values and all(isinstance(value, bool | np.bool_) for value in values):
        if named is not None:
            return [axis(key, dimensions, names) for key, is_set in named.items() if is_set]
        if len(values) == dimensions:
            return [at for at, is_set in enumerate(values) if is_set]
    several = values if named is None else given
    return [axis(one, dimensions, names) for one in several]


def intervals(
    given: Intervals | None, what: str, dimensions: int, names: Sequence[str]
) -> list[tuple[int, float, float]]:
    """Each axis that has an interval, with its ends. An end that is None is infinite."""
    if given is None:
        return []
    forms = f"{what} takes (low, high) or None for each axis, or a dict of them by axis"
    named = _labels.as_mapping(given)
    if named is not None:
        pairs = [(axis(key, dimensions, names), pair) for key, pair in named.items()]
    elif not _is_list(given):
        raise TypeError(f"{forms}, not {given!r}")
    elif dimensions == 1 and len(given) == 2 and not any(map(_is_list, given)):
        pairs = [(0, given)]
    elif len(given) == dimensions:
        pairs = list(enumerate(given))
    else:
        raise ValueError(f"{forms}; there are {len(given)} entries for {dimensions} axes")
    found = []
    for number, pair in pairs:
        if pair is None:
            continue
        if not _is_list(pair) or len(pair) != 2 or any(map(_is_list, pair)):
            raise ValueError(f"{forms}; {pair!r} is no such pair")
        low = -math.inf if pair[0] is None else _arrays.number(pair[0], what)
        high = math.inf if pair[1] is None else _arrays.number(pair[1], what)
        found.append((number, low, high))
    return found


def _is_list(value: object) -> bool:
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str)
    return is_sequence or (isinstance(value, np.ndarray) and value.ndim > 0)


def domain(
    bounds: Intervals | None,
    periodic: Intervals | None,
    log_axis: Axes | None,
    dimensions: int,
    names: Sequence[str],
    kinds: Sequence[str] = (),
    sphere: bool = False,
) -> Domain:
    """The ``bounds``, ``periodic``, ``log_axis`` and ``sphere`` options, by axis number."""
    return Domain(
        intervals(bounds, "bounds", dimensions, names),
        intervals(
            _with_calendar(periodic, dimensions, names, kinds), "periodic", dimensions, names
        ),
        axes(log_axis, dimensions, names),
        list(kinds),
        flag(sphere, "sphere"),
    )


def _with_calendar(
    periodic: Intervals | None, dimensions: int, names: Sequence[str], kinds: Sequence[str]
) -> Intervals | None:
    """The ``periodic`` option, with its two ends in place of each "day", "week" or "year"."""

    def ends(at: Axis, period: Any) -> Any:
        if not isinstance(period, str):
            return period
        kind = kinds[axis(at, dimensions, names)] if kinds else None
        return _native.calendar_period(period, kind)

    named = None if periodic is None else _labels.as_mapping(periodic)
    if named is not None:
        return {at: ends(at, period) for at, period in named.items()}
    if isinstance(periodic, str) and dimensions == 1:
        return [ends(0, periodic)]
    if isinstance(periodic, list | tuple) and len(periodic) == dimensions:
        return [ends(at, period) for at, period in enumerate(periodic)]
    return periodic


def grid(
    size: int | Iterable[int] | None,
    ranges: Intervals | None,
    dimensions: int,
    names: Sequence[str],
) -> Grid:
    """The ``size`` and ``range`` options, by axis number."""
    size = _labels.by_axis(size, names, "the grid's size")
    several = [] if size is None else size if isinstance(size, Iterable) else [size]
    sizes = [count(one, "the grid's size") for one in several]
    ends = {at: (low, high) for at, low, high in intervals(ranges, "range", dimensions, names)}
    return Grid(sizes, [ends.get(at) for at in range(dimensions)])


def seed_from(generator: Any) -> int:
    """A seed for the native half, drawn from a NumPy generator of either kind."""
    return int.from_bytes(generator.bytes(8), "little")
