"""The layers of a described panel as matplotlib's artists."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from matplotlib import collections, colors, contour, image, patches, path

from kde_rs._arrays import Array

#: A colour, a width and the lengths of dashes; and a colour with an opacity.
Pen: TypeAlias = tuple[str, float, list[float]]
Paint: TypeAlias = tuple[str, float]

#: matplotlib's points in one of the description's, which are pixels at 100 to the inch.
POINT = 0.72
#: The height of a rug's strokes, as a share of the panel's.
_RUG_HEIGHT = 0.025
#: A colour map that starts in white fades in over this share, so that what lies below shows.
_FADE = 0.06
#: More dots than these are drawn as pixels in a vector file, which would otherwise be huge.
_MOST_VECTOR_DOTS = 5000
#: Above the grid's lines. Artists with one order are painted in turn, as the layers must be.
_ORDER = 2


def plain(text: str) -> str:
    """`text` with its dollar signs escaped, since matplotlib parses what lies between two."""
    return text.replace("$", r"\$")


class Palette:
    """The colours of one picture, with the user's changes."""

    def __init__(self, picture: dict[str, Any], colour: Any, style: dict[str, Any]) -> None:
        self._replaced = {} if colour is None else {picture["first_colour"]: colour}
        #: The keywords that colour cells and dots by their values.
        self.by_value = {} if picture["colours"] is None else _scale(picture["colours"], style)

    def colour(self, described: str) -> Any:
        return self._replaced.get(described, described)

    def line(self, pen: Pen) -> dict[str, Any]:
        """The keywords of a line that is drawn with `pen`."""
        colour, width, dashes = pen
        pattern = (0, tuple(length / width for length in dashes)) if dashes else "solid"
        return {"color": self.colour(colour), "linewidth": POINT * width, "linestyle": pattern}

    def fill(self, paint: Paint) -> Any:
        colour, opacity = paint
        return colors.to_rgba(self.colour(colour), opacity)


def _scale(scale: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    """The colour map and the norm. Any of the user's keywords for them are taken out of `style`."""
    low, high = scale["axis"]["ends"]
    ends = {"vmin": style.pop("vmin", low), "vmax": style.pop("vmax", high)}
    norm: colors.Normalize = colors.Normalize(**ends)
    if scale["spacing"] == "sqrt":
        norm = colors.PowerNorm(0.5, **ends)
    elif scale["spacing"] == "log":
        norm = colors.LogNorm(**ends)
    shades = colors.to_rgba_array(scale["colours"])
    if scale["colours"][0] == "#ffffff":
        shades[:, 3] = np.minimum(np.linspace(0, 1, len(shades)) / _FADE, 1)
    own = colors.ListedColormap(shades)
    return {"cmap": style.pop("cmap", own), "norm": style.pop("norm", norm)}


class Painter:
    """Draws the layers of one panel. Each method takes the fields of the layer of its name."""

    def __init__(
        self, ax: Any, panel: dict[str, Any], palette: Palette, style: dict[str, Any]
    ) -> None:
        self._ax = ax
        self._panel = panel
        self._palette = palette
        # The user's keywords go to what the colour bar explains, or else to the lines.
        self._value_style = style if palette.by_value else {}
        self._line_style = {} if palette.by_value else style
        #: The artist that a colour bar would explain.
        self.mappable: Any = None

    def draw(self) -> None:
        for layer in self._panel["layers"]:
            fields = dict(layer)
            getattr(self, fields.pop("layer"))(**fields)

    def curve(self, points: Array, pen: Pen, label: str | None) -> None:
        own = {"zorder": _ORDER, "label": label and plain(label), **self._palette.line(pen)}
        (line,) = self._ax.plot(*points.T, **own)
        line.set(**self._line_style)

    def lines(self, lines: list[Array], pen: Pen) -> None:
        own = self._palette.line(pen)
        self._ax.add_collection(collections.LineCollection(lines, zorder=_ORDER, **own), False)

    def contour(self, mass: float, level: float, lines: list[Array], pen: Pen) -> None:
        if not lines:
            return
        own = self._palette.line(pen)
        drawn = contour.ContourSet(
            self._ax,
            [level],
            [lines],
            colors=[own["color"]],
            linewidths=own["linewidth"],
            linestyles=[own["linestyle"]],
            zorder=_ORDER,
        )
        # Before matplotlib 3.8 the set is no artist, and holds one for each level.
        for artist in [drawn] if hasattr(drawn, "set") else drawn.collections:  # type: ignore[attr-defined]
            artist.set(gid=f"mass {mass:g}", **self._line_style)

    def area(self, rings: list[Array], paint: Paint) -> None:
        closed = [
            path.Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings if len(ring)
        ]
        if closed:
            outline = path.Path.make_compound_path(*closed)
            colour = self._palette.fill(paint)
            # `add_patch` would walk along the whole path to find its extent.
            self._ax.add_artist(patches.PathPatch(outline, fc=colour, lw=0, zorder=_ORDER))

    def cells(self, values: Array, is_smooth: bool) -> None:
        x, y = self._panel["x"], self._panel["y"]
        own = self._palette.by_value
        if isinstance(own["norm"], colors.LogNorm):
            # It would take a density of 0 for no value.
            values = np.maximum(values, own["norm"].vmin or 0)
        suits_an_image = all(hasattr(image.AxesImage, f"set_{key}") for key in self._value_style)
        if suits_an_image and not (x["is_log"] or y["is_log"]):
            interpolation = "bilinear" if is_smooth else "nearest"
            placing = {"extent": (*x["ends"], *y["ends"]), "origin": "lower", "aspect": "auto"}
            style = {"interpolation": interpolation, **self._value_style}
            self.mappable = self._ax.imshow(values, **placing, **own, **style)
            return
        rows, columns = values.shape
        borders = _borders(x, columns), _borders(y, rows)
        style = {"rasterized": True, "zorder": 0, **self._value_style}
        if style.get("shading") in ("gouraud", "nearest"):
            borders = _borders(x, 2 * columns)[1::2], _borders(y, 2 * rows)[1::2]
        self.mappable = self._ax.pcolormesh(*borders, values, **own, **style)

    def dots(self, points: Array, diameter: float, paint: Paint) -> None:
        self._scatter(points, diameter, color=self._palette.fill(paint))

    def coloured_dots(self, points: Array, values: Array, diameter: float) -> None:
        self.mappable = self._scatter(
            points, diameter, c=values, **self._palette.by_value, **self._value_style
        )

    def rug(self, values: Array, colour: str) -> None:
        strokes = [[(value, 0), (value, _RUG_HEIGHT)] for value in values]
        own = {"color": self._palette.colour(colour), "linewidth": 0.5, "zorder": _ORDER}
        along_the_foot = self._ax.get_xaxis_transform()
        rug = collections.LineCollection(strokes, transform=along_the_foot, **own)
        self._ax.add_collection(rug, False)

    def text(self, place: list[float], text: str) -> None:
        beside = {"xytext": (4, 3), "textcoords": "offset points"}
        self._ax.annotate(plain(text), place, fontsize="x-small", **beside)

    def _scatter(self, points: Array, diameter: float, **style: Any) -> Any:
        own = {"s": (POINT * diameter) ** 2, "linewidths": 0, "zorder": _ORDER}
        return self._ax.scatter(
            *points.T, rasterized=len(points) > _MOST_VECTOR_DOTS, **own | style
        )


def _borders(axis: dict[str, Any], cells: int) -> Array:
    """The borders of so many cells that are equally wide in the picture."""
    low, high = axis["ends"]
    return (
        np.geomspace(low, high, cells + 1) if axis["is_log"] else np.linspace(low, high, cells + 1)
    )
