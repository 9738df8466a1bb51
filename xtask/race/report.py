"""The race's table, in Markdown, and its plot of time against error."""

import math
import platform
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from course import Result

HEADER = "| Work | Tool | Time | Worst error | Time over ours | Target |\n|---|---|--:|--:|--:|---|"
#: Where the plot puts an error of 0, which a log axis has no place for.
_ROUNDING = 1e-16


@dataclass(frozen=True)
class Finished:
    """A row that has run. Our result is the first."""

    name: str
    title: str
    results: list[Result]


def lines(row: Finished) -> str:
    """The row's part of the table."""
    ours = row.results[0]
    table = []
    for result in row.results:
        ratio = result.seconds / ours.seconds
        verdicts = []
        if result.target is not None:
            verdict = "met" if ratio >= result.target else "**missed**"
            verdicts.append(f"≥ {_figure(result.target)}×: {verdict}")
        if ratio < 1 and result.error is not None and result.error < (ours.error or 0):
            verdicts.append("**faster and more accurate**")
        mark = "≈ " if result.extrapolated else ""
        cells = [
            row.title if result is ours else "",
            result.tool,
            mark + _duration(result.seconds),
            "" if result.error is None else f"{result.error:.1e}",
            "" if result is ours else f"{mark}{_figure(ratio)}×",
            "; ".join(verdicts),
        ]
        table.append(f"| {' | '.join(cells)} |")
    return "\n".join(table)


def footer() -> str:
    """What the marks mean, and what the race ran on."""
    wanted = Path(__file__).with_name("requirements.txt").read_text().lower()
    names = set(re.findall(r"^[\w-]+", wanted, re.MULTILINE))
    found = {f"{it.name} {it.version}" for it in distributions() if it.name.lower() in names}
    return (
        f"≈ marks a time extrapolated from a sample of the points. One thread of {_processor()}; "
        f"Python {platform.python_version()}, {', '.join(sorted(found, key=str.lower))}."
    )


def write(rows: Sequence[Finished], folder: Path) -> list[Path]:
    """Save the table, and the plot if any row has errors to show."""
    folder.mkdir(parents=True, exist_ok=True)
    table, picture = folder / "race.md", folder / "race.png"
    table.write_text("\n".join([HEADER, *map(lines, rows), "", footer(), ""]), encoding="utf-8")
    picture.unlink(missing_ok=True)
    scored = [row for row in rows if row.results[0].error is not None]
    if not scored:
        return [table]
    _plot(scored, picture)
    return [table, picture]


def _plot(rows: Sequence[Finished], path: Path) -> None:
    from matplotlib.figure import Figure

    across = min(len(rows), 3)
    down = math.ceil(len(rows) / across)
    figure = Figure(figsize=(4.5 * across, 3.3 * down + 0.4), layout="constrained")
    for number, row in enumerate(rows, start=1):
        panel = figure.add_subplot(down, across, number, xscale="log", yscale="log")
        for result, marker in zip(row.results, "o" + "s^Dv<>" * len(row.results), strict=False):
            if result.error is not None:
                panel.plot(
                    max(result.error, _ROUNDING),
                    result.seconds,
                    marker,
                    color="#0072b2" if result is row.results[0] else "#d55e00",
                    fillstyle="none" if result.extrapolated else "full",
                    label=result.tool,
                )
        panel.set_title(textwrap.fill(row.title, 50), fontsize=10)
        panel.set(xlabel="worst relative error", ylabel="seconds")
        # Whole decades, so that a small difference looks small.
        for low_high, set_limits in (
            (panel.get_xlim(), panel.set_xlim),
            (panel.get_ylim(), panel.set_ylim),
        ):
            low, high = map(math.log10, low_high)
            set_limits(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
        panel.grid(alpha=0.3)
        panel.legend(fontsize=8)
    figure.suptitle("Lower left is better; hollow is extrapolated", fontsize=10)
    figure.savefig(path, dpi=110)


def _figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def _duration(seconds: float) -> str:
    units = [(3600.0, "h"), (1.0, "s"), (1e-3, "ms")]
    size, unit = next((entry for entry in units if seconds >= entry[0]), (1e-6, "µs"))
    return f"{_figure(seconds / size)} {unit}"


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    name = re.search(r"^model name\s*: (.*)", text, re.MULTILINE)
    described = name[1] if name else platform.processor() or platform.machine()
    return described + " with AVX-512" * ("avx512f" in text)
