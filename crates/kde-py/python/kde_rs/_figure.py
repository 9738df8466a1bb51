"""A described picture as a matplotlib figure: its Axes, their ticks, a colour bar and a legend."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np
from matplotlib import dates, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import PowerNorm

from kde_rs._legend import add_legend
from kde_rs._painter import Painter, Palette, plain

#: The description's points to an inch.
_POINTS_PER_INCH = 100
#: The room around the panels of a new figure, in inches: left, bottom, right and top.
_MARGINS = (0.85, 0.65, 0.2, 0.2)
_TITLE_ROOM = 0.35
_HEADING_ROOM = 0.3
_COLOUR_BAR_ROOM = 1.15
#: The gap between the panels of a grid, as a share of one's side.
_GAP = 0.06
#: The share of its axis that a panel of a grid keeps free of ticks at the high end.
_TICK_CLEARANCE = 0.08
#: The least share of a colour bar between two ticks on a scale of square roots.
_ROOT_TICK_GAP = 0.08
#: The round steps of a clock, in days: minutes, then hours.
_CLOCK_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440]) / 1440
#: Names along the bottom stand upright if they have more characters than this in each inch.
_CHARACTERS_PER_INCH = 11
#: Ticks of more characters than this overflow the usual margins of a grid, and meet one another.
_LONGEST_SHORT_TICK = 5
#: Keywords for the cells of a heat map, which contours in its place have no use for.
_CELL_KEYWORDS = ("vmin", "vmax", "norm", "shading", "edgecolor", "edgecolors", "ec", "linewidths")
#: Keywords of `Axes.plot` that belong to no line. A picture sets its own limits, whatever they say.
_LIMIT_KEYWORDS = ("scalex", "scaley")

#: The Axes that hold a picture of ours, and those among them that we made as the panels of a grid.
_DRAWN: weakref.WeakSet[Any] = weakref.WeakSet()
_GRID_PANELS: weakref.WeakSet[Any] = weakref.WeakSet()


def current_axes() -> Any:
    """pyplot's current Axes. None if there is none, or if it is a panel of an earlier grid."""
    has_axes = pyplot.get_fignums() and pyplot.gcf().axes
    return pyplot.gca() if has_axes and pyplot.gca() not in _GRID_PANELS else None


def has_picture(ax: Any) -> bool:
    """Whether `ax` is one Axes on which a picture of ours still stands."""
    return isinstance(ax, Axes) and ax in _DRAWN and ax.has_data()


def has_cells(ax: Any) -> bool:
    """Whether that picture is a heat map."""
    if not has_picture(ax):
        return False
    return bool(ax.images) or any(isinstance(own, QuadMesh) for own in ax.collections)


def render(
    picture: dict[str, Any], ax: Any, style: dict[str, Any], *, is_lone: bool, has_ranges: bool
) -> Any:
    """Draws on `ax` or on Axes of its own, and returns those. A lone picture has no groups."""
    grid = _grid_of_axes(picture, ax)
    panels = picture["panels"]
    first = grid[0, 0]
    is_overlay = has_picture(first)
    label = style.pop("label", None)
    colour = style.pop("color", style.pop("c", None))
    if not is_lone and (label is not None or colour is not None):
        raise TypeError(
            "groups have their own labels and colours, so label= and color= do not apply"
        )
    if is_lone and colour is None and picture["colours"] is None and not picture["has_colour_map"]:
        colour = _next_colour(first)
    palette = Palette(picture, colour, style)
    for keyword in ("cmap", *_LIMIT_KEYWORDS):
        style.pop(keyword, None)
    has_contours = any(layer["layer"] == "contour" for own in panels for layer in own["layers"])
    if picture["colours"] is None and (has_contours or len(panels) > 1):
        if "linewidths" in style:
            style["linewidth"] = style["linewidths"]
        style = {key: value for key, value in style.items() if key not in _CELL_KEYWORDS}
    mappable = None
    for panel in panels:
        own = grid[panel["row"], panel["column"]]
        before = (own.get_xlim(), own.get_ylim()) if has_picture(own) and not has_ranges else None
        painter = Painter(own, panel, palette, style)
        painter.draw()
        mappable = mappable or painter.mappable
        _set_up_panel(own, picture, panel, before)
        _DRAWN.add(own)
    for row, column in np.ndindex(grid.shape):
        if not any((panel["row"], panel["column"]) == (row, column) for panel in panels):
            grid[row, column].set_axis_off()
    if mappable is not None:
        _add_colour_bar(grid, picture, mappable)
    if label is not None:
        _label_estimate(first, label, palette.colour(picture["first_colour"]))
    if picture["legend"] and not (is_lone and (is_overlay or label is not None)):
        add_legend(grid, picture, palette, is_our_grid=ax is None and first in _GRID_PANELS)
    if picture["title"] is not None:
        name = first.set_title if grid.size == 1 else first.figure.suptitle
        name(picture["title"], parse_math=False)
    if grid.size == 1:
        return first
    return grid if ax is None else ax


def _grid_of_axes(picture: dict[str, Any], ax: Any) -> Any:
    """The user's Axes, the current one, or those of a new figure, as an array of rows."""
    columns, rows = picture["shape"]
    if ax is not None and picture["size"] is not None:
        raise ValueError("size= is that of a new figure, so give either it or ax")
    if ax is None and rows * columns == 1 and picture["size"] is None and pyplot.get_fignums():
        ax = current_axes() if pyplot.gcf().axes else pyplot.gca()
    if ax is None:
        return _new_figure(picture)
    grid = np.asarray(ax, dtype=object)
    if grid.size != rows * columns or not all(isinstance(own, Axes) for own in grid.flat):
        wanted = "one Axes" if rows * columns == 1 else f"a {rows} by {columns} array of Axes"
        raise ValueError(f"this picture takes {wanted}, or None")
    return grid.reshape(rows, columns)


def _new_figure(picture: dict[str, Any]) -> Any:
    columns, rows = picture["shape"]
    left, bottom, right, top = _MARGINS
    has_headings = any(panel["heading"] is not None for panel in picture["panels"])
    has_names = any(panel[side]["names"] for panel in picture["panels"] for side in "xy")
    top += _TITLE_ROOM * (picture["title"] is not None) + _HEADING_ROOM * has_headings * rows
    right += _COLOUR_BAR_ROOM * (picture["colours"] is not None)
    across, upwards = np.multiply(picture["panel_size"], [columns, rows]) / _POINTS_PER_INCH
    width, height, dpi = left + across + right, bottom + upwards + top, None
    if picture["size"] is not None:
        pixels_across, pixels_upwards, pixel_ratio = picture["size"]
        dpi = _POINTS_PER_INCH * pixel_ratio
        # matplotlib rounds down, so a little more keeps the last pixel.
        width, height = (pixels_across + 1e-6) / dpi, (pixels_upwards + 1e-6) / dpi
    # Measuring every label of a corner plot would take longer than all the rest.
    are_long = any(_has_long_ticks(panel["x"]) for panel in picture["panels"])
    is_measured = rows * columns == 1 or has_headings or has_names or are_long
    figure = pyplot.figure(
        figsize=(width, height), dpi=dpi, layout="compressed" if is_measured else "none"
    )
    spacing = {}
    if not is_measured:
        sides = {"left": left / width, "right": 1 - right / width}
        spacing = sides | {"bottom": bottom / height, "top": 1 - top / height}
        spacing |= {"wspace": _GAP, "hspace": _GAP}
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing)
    if grid.size > 1:
        _GRID_PANELS.update(grid.flat)
    elif picture["colours"] is None and not picture["keeps_shape"]:
        grid[0, 0].spines[["top", "right"]].set_visible(False)
    return grid


def _has_long_ticks(described: dict[str, Any]) -> bool:
    """Whether an axis's round numbers are long, as those of a map in metres are."""
    if described["notation"] != "number" or described["is_log"]:
        return False
    decimals = max(0, -int(np.floor(np.log10(np.ptp(described["ends"]) / 2))))
    return any(len(f"{end:.{decimals}f}") > _LONGEST_SHORT_TICK for end in described["ends"])


def _next_colour(ax: Any) -> Any:
    """The next colour of the Axes' cycle, which moves on as it does for any line."""
    (probe,) = ax.plot([], [])
    probe.remove()
    return probe.get_color()


def _set_up_panel(ax: Any, picture: dict[str, Any], panel: dict[str, Any], before: Any) -> None:
    """Sets the scales, the limits and the labels. The limits take in any from `before`."""
    is_labelled = {"x": panel["is_lowest"], "y": panel["column"] == 0}
    in_a_grid = len(picture["panels"]) > 1
    for position, side in enumerate("xy"):
        described = panel[side]
        axis = getattr(ax, f"{side}axis")
        if described["is_log"]:
            ax.set(**{f"{side}scale": "log"})
        ends = [*described["ends"], *(before[position] if before else [])]
        getattr(ax, f"set_{side}lim")(min(ends), max(ends))
        _set_ticks(axis, described, in_a_grid)
        if is_labelled[side]:
            axis.set_label_text(described["name"], parse_math=False)
        else:
            axis.set_tick_params(which="both", label1On=False)
            axis.get_offset_text().set_visible(False)
    width, height = picture["panel_size"]
    if sum(len(name) + 1 for _, name in panel["x"]["names"]) > _CHARACTERS_PER_INCH * width / 100:
        ax.tick_params("x", labelrotation=90)
    elif in_a_grid and _has_long_ticks(panel["x"]):
        ax.tick_params("x", labelrotation=45)
    if picture["keeps_shape"] and not (panel["x"]["is_log"] or panel["y"]["is_log"]):
        ax.set_aspect(height / width * np.ptp(panel["x"]["ends"]) / np.ptp(panel["y"]["ends"]))
    elif picture["keeps_shape"]:
        ax.set_box_aspect(height / width)
    if panel["heading"] is not None:
        ax.set_title(panel["heading"], fontsize="medium", parse_math=False)


class _InnerTicks(ticker.MaxNLocator):
    """Round ticks, without any so near the high end that its label would meet the next panel's."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        return ticks[ticks <= vmax - _TICK_CLEARANCE * (vmax - vmin)]


def _set_ticks(axis: Any, described: dict[str, Any], in_a_grid: bool) -> None:
    most = 5 if in_a_grid else 7
    notation = described["notation"]
    if notation == "named":
        names = described["names"]
        size = {"fontsize": "small"} if len(names) > 24 else {}
        axis.set_ticks([place for place, _ in names], [plain(name) for _, name in names], **size)
    elif notation in ("date", "instant"):
        locator = dates.AutoDateLocator(minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif notation == "clock":
        wide_enough = _CLOCK_STEPS[_CLOCK_STEPS * most >= np.ptp(described["ends"])]
        if len(wide_enough):
            axis.set_major_locator(ticker.MultipleLocator(wide_enough[0]))
        axis.set_major_formatter(lambda days, _: _clock(days))
    elif not described["is_log"]:
        locator_class = _InnerTicks if in_a_grid else ticker.MaxNLocator
        axis.set_major_locator(locator_class(most if in_a_grid else "auto", steps=[1, 2, 5, 10]))
        # A map's coordinates are read whole, without a common factor or offset.
        formatter = ticker.ScalarFormatter(useOffset=np.ptp(described["ends"]) < 1e-3)
        formatter.set_powerlimits((-5, 8))
        axis.set_major_formatter(formatter)
        if notation in ("latitude", "longitude"):
            letters = "NS" if notation == "latitude" else "EW"
            axis.set_major_formatter(lambda degrees, _: _degrees(degrees, letters))


def _clock(days: float) -> str:
    minutes = round(days * 1440)
    return f"{'-' * (minutes < 0)}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _degrees(degrees: float, letters: str) -> str:
    """Degrees with the letter of their side, so that a longitude of 182 reads 178°W."""
    wrapped = round((degrees + 180) % 360 - 180, 8)
    return f"{abs(wrapped):.10g}°{'' if abs(wrapped) in (0, 180) else letters[int(wrapped < 0)]}"


def _add_colour_bar(grid: Any, picture: dict[str, Any], mappable: Any) -> None:
    bar = grid[0, 0].figure.colorbar(
        mappable, ax=grid[0, 0] if grid.size == 1 else grid, aspect=30, pad=0.025
    )
    if picture["colours"]["spacing"] == "sqrt" and isinstance(mappable.norm, PowerNorm):
        bar.set_ticks(_root_ticks(mappable.norm.vmax))
        bar.formatter = ticker.StrMethodFormatter("{x:g}")
    bar.set_label(picture["colours"]["axis"]["name"], parse_math=False)


def _root_ticks(high: Any) -> list[float]:
    """Round values up to `high`, spread over a scale of square roots. Even steps crowd its top."""
    ticks = [0.0]
    for value in np.outer(10.0 ** (np.floor(np.log10(high)) + np.arange(-3, 1)), [1, 2, 5]).flat:
        if value <= high and np.sqrt(value / high) - np.sqrt(ticks[-1] / high) >= _ROOT_TICK_GAP:
            ticks.append(value)
    return ticks


def _label_estimate(ax: Any, label: str, colour: Any) -> None:
    """Gives the newest curve the label, or where there is none an empty line, for `Axes.legend`."""
    newest = ax.lines[-1] if ax.lines else None
    if newest is None or not newest.get_label().startswith("_"):
        (newest,) = ax.plot([], [], color=colour)
    newest.set_label(label)
