"""The pictures of `Groups`."""

from __future__ import annotations

from kde_rs._grouped import Grouped
from kde_rs._plot import PlotMethods, Plotted


class GroupPlotMethods(PlotMethods, Grouped):
    """Gives `Groups` their pictures."""

    def _plotted(self) -> Plotted:
        return Plotted([model._model for model in self._models()], (self.by, self._groups.labels))
