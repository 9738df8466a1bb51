"""A model in a line of text, and in a notebook's table."""

from __future__ import annotations

from html import escape

import numpy as np

from kde_rs import _native

#: The axes or groups that a line and a table list. The rest are only counted.
_MOST_IN_A_LINE = 6
_MOST_IN_A_TABLE = 20

_Cells = tuple[str, str, str]


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_IN_A_LINE
    return ", ".join(items[:_MOST_IN_A_LINE]) + (f" and {more} more" if more > 0 else "")


def _rows_and_kernel(model: _native.Model, count: int | None) -> list[str]:
    rows = [] if count is None else [f"{count:,} row{'' if count == 1 else 's'}"]
    rows += ["rows in chunks"] if model.is_chunked else []
    return [*rows, model.kernel if model.is_self_consistent else f"{model.kernel} kernel"]


def line(title: str, model: _native.Model, rule: str | None) -> str:
    """The rows, the kernel, the bandwidth with the `rule` that chose it, and the domain."""
    facts = _native.picture.facts(model)
    parts = _rows_and_kernel(model, _native.picture.row_count(model))
    if widths := [width for _, width, _ in facts if width is not None]:
        parts.append(f"bandwidth {_listed(widths)}" + (f" ({rule})" if rule else ""))
    domain = _listed([f"{name} {words}" for name, _, words in facts if words])
    axes = _listed(model.names) or f"dimension {model.dimensions}"
    return f"<{title} of {axes}: {', '.join(parts)}{'; ' if domain else ''}{domain}>"


def of_groups(models: list[_native.Model]) -> str:
    """The rows of all the `models`, their kernel, and the range of bandwidths on each axis."""
    counts = [_native.picture.row_count(model) for model in models]
    parts = _rows_and_kernel(models[0], None if None in counts else sum(filter(None, counts)))
    smoothed = [model for model in models if not model.is_self_consistent]
    bandwidths = np.array([model.bandwidth() for model in smoothed])
    spans = []
    for axis, widths in enumerate(bandwidths.T):
        ends = (smoothed[widths.argmin()], smoothed[widths.argmax()])
        narrowest, widest = (_native.picture.facts(model)[axis][1] for model in ends)
        spans.append(f"{narrowest}" if narrowest == widest else f"{narrowest} to {widest}")
    return ", ".join(parts + [f"bandwidth {_listed(spans)}"] * bool(spans))


def table(title: str, model: _native.Model, rule: str | None) -> str:
    """The same as HTML, with a row for each axis."""
    facts = _native.picture.facts(model)
    rows = [(name, width or "none", words or "unbounded") for name, width, words in facts]
    heading = ("axis", f"bandwidth ({rule})" if rule else "bandwidth", "domain")
    parts = _rows_and_kernel(model, _native.picture.row_count(model))
    return _html(f"{title}: {', '.join(parts)}", heading, rows, len(rows))


def table_of_groups(title: str, by: str, labels: list[object], models: list[_native.Model]) -> str:
    """Groups as HTML, with a row for each."""
    rows = []
    for label, model in zip(labels[:_MOST_IN_A_TABLE], models, strict=False):
        count = _native.picture.row_count(model)
        widths = [width or "none" for _, width, _ in _native.picture.facts(model)]
        rows.append((str(label), "" if count is None else f"{count:,}", _listed(widths)))
    return _html(f"{title}: {of_groups(models)}", (by, "rows", "bandwidth"), rows, len(models))


def _html(caption: str, heading: _Cells, rows: list[_Cells], total: int) -> str:
    """A table of the first few `rows`, which counts the rest of their `total`."""
    more = total - _MOST_IN_A_TABLE
    shown = rows[:_MOST_IN_A_TABLE] + [(f"and {more} more", "", "")] * (more > 0)
    body = "".join(_row("td", row) for row in shown)
    return (
        f'<table><caption style="white-space: nowrap">{escape(caption)}</caption>'
        f"<thead>{_row('th', heading)}</thead><tbody>{body}</tbody></table>"
    )


def _row(tag: str, cells: tuple[str, ...]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
