"""The pictures of `Groups`."""

from __future__ import annotations

from typing import Any

from kde_rs import _native
from kde_rs._grouped import Grouped
from kde_rs._plot import PictureOptions, PlotMethods


class GroupPlotMethods(PlotMethods, Grouped):
    """Gives `Groups` their pictures."""

    def _first_model(self) -> _native.Model:
        return self._first._model

    def _describe(self, options: PictureOptions, outliers: int | None) -> dict[str, Any]:
        if outliers is not None:
            raise TypeError("outliers are marked for one estimate; plot groups[label]")
        return _native.picture.describe_groups(self._groups, options)
