"""What the methods of `Groups` share: the native groups, their labels and their models."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _categories, _display, _frames, _labels, _native, _options
from kde_rs._arrays import Array
from kde_rs._kde import Kde
from kde_rs._missing import Gaps

if TYPE_CHECKING:
    from typing_extensions import Self

Seed: TypeAlias = int | np.random.Generator | None

#: Where the model file keeps labels that are not text, as a JSON list.
_METADATA_KEY = "labels"
#: The types of those labels.
_NUMBERS = (int, float)
#: A `repr` lists at most so many labels.
_MOST_LABELS_SHOWN = 6

_Result = TypeVar("_Result")


def seed_number(seed: Seed) -> int:
    """The native half's seed. Without one it is new each time."""
    if seed is None:
        seed = np.random.default_rng()
    if isinstance(seed, _options.GENERATORS):
        seed = _options.seed_from(seed)
    return _options.count(seed, "the seed", bits=64)


def _refusal(method: Callable[[Kde], object], model: Kde) -> str | None:
    """The message with which `method` fails on `model`, if it does."""
    try:
        method(model)
    except ValueError as error:
        return str(error)
    return None


class Grouped:
    """The holder of native groups. Each feature of `Groups` adds its methods in a subclass."""

    _groups: _native.groups.Groups
    _labels: list[Any]

    @property
    def labels(self) -> list[Any]:
        """The label of each group, in the order of the results' first axis."""
        return list(self._labels)

    @property
    def by(self) -> str:
        """The name of the column of labels."""
        return self._groups.name

    @property
    def shares(self) -> Array:
        """Each group's share of the rows, or of their weight."""
        return self._groups.shares()

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return self._first.dimensions

    @property
    def names(self) -> list[str] | None:
        """The names of the axes, if the data had any."""
        return self._first.names

    @property
    def categories(self) -> dict[Any, list[Any]]:
        """The `Kde.categories` of the whole table, which all groups have."""
        return self._first.categories

    @property
    def crs(self) -> str | None:
        """The coordinate system, such as "EPSG:32616", if it is known."""
        return self._first.crs

    @property
    def notes(self) -> list[str]:
        """The text of the fit's warnings. Of many that are alike, only the first few are kept."""
        return self._groups.notes

    def keys(self) -> list[Any]:
        """The labels, so that ``dict(groups)`` has each group's `Kde`."""
        return self.labels

    def values(self) -> list[Kde]:
        """Each group's `Kde`."""
        return self._models()

    def items(self) -> list[tuple[Any, Kde]]:
        """Each label with its group's `Kde`."""
        return list(zip(self._labels, self._models(), strict=True))

    def map(self, method: Callable[[Kde], _Result]) -> list[_Result]:
        """Call the function `method` on each group's `Kde` in turn, and list the results."""
        results = []
        for label, model in self.items():
            try:
                results.append(method(model))
            except ValueError as error:
                raise ValueError(f'group "{label}": {error}') from error
        return results

    def _map_arguments(self, method: Callable[[Kde], _Result]) -> list[_Result]:
        """As `map`, for a `method` of the user's arguments, which may be at fault themselves."""
        try:
            return self.map(method)
        except ValueError as named:
            # What the first and the last group refuse alike is the fault of neither.
            problem = str(named.__cause__)
            if all(_refusal(method, self._model_of(end)) == problem for end in (0, len(self) - 1)):
                raise ValueError(problem) from None
            raise

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels)

    def __contains__(self, label: object) -> bool:
        return label in self._positions or str(label) in self._positions

    def __getitem__(self, label: Any) -> Kde:
        try:
            return self._model_of(self._position(label))
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __repr__(self) -> str:
        shown = [str(label) for label in self._labels[:_MOST_LABELS_SHOWN]]
        shown += [f"… ({len(self)} in all)"] * (len(self) > len(shown))
        facts = _display.of_groups(self._native_models())
        return f"<{self._title()}: {', '.join(shown)}; {facts}>"

    def _repr_html_(self) -> str:
        return _display.table_of_groups(self._title(), self.by, self._labels, self._native_models())

    def _title(self) -> str:
        axes = ", ".join(self.names or []) or f"dimension {self.dimensions}"
        return f"{type(self).__name__} of {axes} by {self.by}"

    def _native_models(self) -> list[_native.Model]:
        return [self._groups.model(group) for group in range(len(self))]

    def __getstate__(self) -> dict[str, Any]:
        return {"_groups": self._groups, "_labels": self._labels}

    @classmethod
    def _holding(cls, groups: _native.groups.Groups, labels: list[Any] | None = None) -> Self:
        """A `Groups` around those that the native half made or opened."""
        holder = cls.__new__(cls)
        if labels is None:
            labels = json.loads(groups.metadata(_METADATA_KEY) or "[]")
        holder._hold(groups, labels)
        return holder

    def _hold(self, groups: _native.groups.Groups, labels: list[Any]) -> None:
        """Takes the `groups`. Each has the one of the `labels` that is written as its text."""
        # The labels are in the groups' order, so they need matching only if some are missing.
        if len(labels) != len(groups.shares()):
            by_text = {str(label): label for label in labels}
            labels = [by_text.get(text, text) for text in groups.labels]
        self._labels = list(labels)
        numbers = [label for label in self._labels if isinstance(label, _NUMBERS)]
        self._groups = (
            groups.with_metadata(_METADATA_KEY, json.dumps(numbers)) if numbers else groups
        )

    @cached_property
    def _first(self) -> Kde:
        """The first group's model, which reads points and options for all."""
        return self._model_of(0)

    @cached_property
    def _gaps(self) -> Gaps:
        """The rows that the fit dropped."""
        return Gaps.of(self._groups)

    @cached_property
    def _positions(self) -> dict[Any, int]:
        texts = {str(label): position for position, label in enumerate(self._labels)}
        return texts | {label: position for position, label in enumerate(self._labels)}

    def _position(self, label: Any) -> int:
        """The number of a group, which is known by its label or by the text of that."""
        position = self._positions.get(label)
        return self._groups.position(str(label)) if position is None else position

    def _model_of(self, position: int) -> Kde:
        model = Gaps(self._gaps.is_dropping).kept_in(self._groups.model(position))
        if types := self._groups.metadata(_frames._METADATA_KEY):
            model = model.with_metadata(_frames._METADATA_KEY, types)
        return Kde._holding(model)

    def _models(self) -> list[Kde]:
        return [self._model_of(position) for position in range(len(self))]

    def _nodes(self, axes: Iterable[ArrayLike]) -> list[Array]:
        """The user's own nodes of a grid."""
        axes = _labels.by_axis(axes, self._first._model.names, "the axes")
        return _categories.coded_nodes(axes, self._first._axis_labels)
