"""A sampler's draws as a table whose rows are one chain after another.

Neither xarray nor ArviZ is imported: their objects are known by their modules.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kde_rs import _arrays, _options
from kde_rs._arrays import Array

_DIMENSIONS = ("chain", "draw")


class Draws(NamedTuple):
    """The data of a fit, and what is known of their chains."""

    data: Any
    #: The number of chains, or None if the data are not known to be draws.
    chains: int | None = None
    #: The ``(chain, draw)`` shape that they came in, if they did.
    shape: tuple[int, ...] | None = None

    @classmethod
    def of(cls, data: Any, chains: bool | int) -> Draws:
        """Flattens labelled draws, and under ``chains=True`` arrays too. Other data stay."""
        is_flag = isinstance(chains, bool | np.bool_)
        columns = _labelled_columns(data)
        if columns is not None:
            return cls._of_columns(columns)
        if not is_flag:
            return cls(data, _options.count(chains, "chains", least=1))
        if not chains:
            return cls(data)
        if isinstance(data, Mapping):
            return cls._of_columns(_named_columns(data))
        values = _by_chain(data, "the data")
        rows = values.shape[0] * values.shape[1]
        table = values.reshape(rows, int(np.prod(values.shape[2:])))
        return cls(table, len(values), values.shape[:2])

    @classmethod
    def _of_columns(cls, columns: Mapping[str | None, Array]) -> Draws:
        shapes = {column.shape for column in columns.values()}
        if len(shapes) != 1:
            raise ValueError(
                f"the variables must have one (chain, draw) shape, and they have {sorted(shapes)}"
            )
        (shape,) = shapes
        table = {name: column.reshape(-1) for name, column in columns.items()}
        return cls(table.get(None, table), shape[0], shape)

    def flattened(self, per_row: Any) -> Any:
        """Weights, counts or scales in the order of the rows, if they too have a shape by chain."""
        if self.shape is None or per_row is None:
            return per_row
        if set(getattr(per_row, "dims", ())) == set(_DIMENSIONS):
            per_row = per_row.transpose(*_DIMENSIONS)
        return (
            np.reshape(np.asanyarray(per_row), -1) if np.shape(per_row) == self.shape else per_row
        )


def split_along(data: Any, axis: int, chains: bool | int) -> tuple[list[Any], list[Draws]] | None:
    """The label and the draws of each element along an `axis` of an array of draws.

    None if the data are not draws, or if the axis is that of their chains or of their draws.
    """
    dimensions = getattr(data, "dims", None)
    if isinstance(dimensions, tuple) and "draw" in dimensions:
        if not -len(dimensions) <= axis < len(dimensions) or dimensions[axis] in _DIMENSIONS:
            return None
        labels = data[dimensions[axis]].values.tolist()
        parts = [data.isel({dimensions[axis]: place}) for place in range(len(labels))]
        arrays = [_with_chains(part).values for part in parts]
    elif isinstance(chains, bool | np.bool_) and chains:
        values = _by_chain(data, "the data")
        if not (2 <= axis < values.ndim or 2 - values.ndim <= axis < 0):
            raise ValueError(
                f"with chains=True, axes 0 and 1 are the chains and the draws, and the groups lie "
                f"along a later one; the data have the shape {values.shape}, and the axis is {axis}"
            )
        arrays = list(np.moveaxis(values, axis, 0))
        labels = list(range(len(arrays)))
    else:
        return None
    return labels, [Draws.of(array, chains=True) for array in arrays]


def _by_chain(values: Any, what: str) -> Array:
    array = _arrays.numbers(values, what)
    if array.ndim < 2 or hasattr(values, "columns"):
        raise ValueError(
            f"with chains=True, {what} must be an array of shape (chain, draw) or "
            "(chain, draw, d); for rows that are one chain after another, give their number, "
            "as in chains=4"
        )
    return array


def _named_columns(variables: Mapping[Any, Any]) -> dict[str | None, Array]:
    columns: dict[str | None, Array] = {}
    for name, variable in variables.items():
        values = _by_chain(variable, repr(name))
        columns |= _components(str(name), values, [range(size) for size in values.shape[2:]])
    return columns


def _components(name: str | None, values: Array, labels: list[Any]) -> dict[str | None, Array]:
    """A column for each element of a variable, named as ArviZ names it: ``theta[a, 0]``."""
    if not labels:
        return {name: values}
    keys = (", ".join(map(str, key)) for key in itertools.product(*labels))
    elements = np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)
    return {f"{name or ''}[{key}]": element for key, element in zip(keys, elements, strict=True)}


def _labelled_columns(data: Any) -> dict[str | None, Array] | None:
    """The ``(chain, draw)`` array of each scalar in an object of xarray or ArviZ, if it has any."""
    if not type(data).__module__.startswith(("xarray", "arviz")):
        return None
    if "posterior" in getattr(data, "children", ()) or not hasattr(data, "dims"):
        if not hasattr(data, "posterior"):
            raise ValueError("the data have no posterior; give one of their groups, such as .prior")
        data = data.posterior
    has_variables = hasattr(data, "data_vars")
    variables = list(data.data_vars.values()) if has_variables else [data]
    drawn = [found for found in map(_with_chains, variables) if found is not None]
    if not drawn:
        return None
    columns: dict[str | None, Array] = {}
    for variable in drawn:
        name = None if variable.name is None else str(variable.name)
        labels = [variable[dimension].values for dimension in variable.dims[2:]]
        columns |= _components(name, _arrays.numbers(variable.values, "the draws"), labels)
    return columns


def _with_chains(variable: Any) -> Any:
    """A DataArray with its chains and draws first, or None if it has no draws."""
    stacked = getattr(variable, "indexes", {}).get("sample")
    if stacked is not None and set(stacked.names) == set(_DIMENSIONS):
        whole = variable.unstack("sample")
        # A random subset of the draws would leave holes, so it counts as one chain.
        is_whole = whole.size == variable.size
        variable = (
            whole if is_whole else variable.reset_index("sample", drop=True).rename(sample="draw")
        )
    if "draw" not in variable.dims:
        return None
    if "chain" not in variable.dims:
        variable = variable.expand_dims("chain")
    return variable.transpose(*_DIMENSIONS, ...)
