"""Which axes hold dates. A model keeps that by name, in the form that the command reads too."""

import json
from collections.abc import Sequence

from kde_rs import _native


def describe(dated: Sequence[int], names: Sequence[str]) -> str | None:
    """The text for a model to keep, if any axis holds dates."""
    return json.dumps({_name(axis, names): "instant" for axis in dated}) if dated else None


def axes(model: _native.Model) -> list[int]:
    """The axes whose values are days since 1970."""
    kinds, names = json.loads(model.time_axes or "{}"), model.names
    every = range(model.dimensions)
    return [axis for axis in every if kinds.get(_name(axis, names)) in ("date", "instant")]


def _name(axis: int, names: Sequence[str]) -> str:
    return names[axis] if names else f"x{axis + 1}"
