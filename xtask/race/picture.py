"""Time against error, with a panel for each row of the race."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from course import Finished

#: Where the plot puts an error of 0, which a log axis has no place for.
_ROUNDING = 1e-16
_OURS, _PEERS = "#0072b2", "#d55e00"
_PANELS_ACROSS = 3


def draw(rows: Sequence[Finished], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.ticker import NullFormatter

    across = min(len(rows), _PANELS_ACROSS)
    down = math.ceil(len(rows) / across)
    layout = ConstrainedLayoutEngine(h_pad=0.12, w_pad=0.1)
    figure = Figure(figsize=(3.8 * across, 3.9 * down + 0.4), layout=layout)
    for number, row in enumerate(rows, start=1):
        panel = figure.add_subplot(down, across, number, xscale="log", yscale="log")
        for result, marker in zip(row.results, cycle("os^Dv<>")):
            if result.error is not None:
                panel.plot(
                    max(result.error, _ROUNDING),
                    result.seconds,
                    marker,
                    markersize=8,
                    color=_OURS if result.tool.startswith("kde") else _PEERS,
                    fillstyle="none" if result.extrapolated else "full",
                    label=result.tool,
                    clip_on=False,
                )
        panel.set_title(textwrap.fill(row.title, 44), fontsize=10)
        panel.set(xlabel="worst relative error", ylabel="seconds")
        # One scale of error for all panels, and whole decades of time, so that a small difference
        # looks small.
        panel.set_xlim(_ROUNDING, max(1.0, *(result.error or 0 for result in row.results)))
        panel.set_xticks([10.0**power for power in range(-15, 1, 3)])
        low, high = map(math.log10, panel.get_ylim())
        panel.set_ylim(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
        # Under the panel, where its marks cannot be taken for results.
        panel.legend(
            fontsize=9,
            ncols=2,
            loc="upper center",
            bbox_to_anchor=(0.45, -0.24),
            frameon=False,
            handletextpad=0.1,
            columnspacing=0.5,
        )
    figure.suptitle("Lower is faster, and left is more accurate. Hollow marks are extrapolated.")
    figure.savefig(path, dpi=100)
