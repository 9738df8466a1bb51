"""The race's table, in Markdown, with each target and its verdict."""

import os
import platform
import re
import shutil
import subprocess
from collections.abc import Sequence
from importlib.metadata import distributions
from pathlib import Path

import picture
from course import Finished

HEADER = "| Work | Tool | Time | Worst error | Time over ours | Target |\n|---|---|--:|--:|--:|---|"


def lines(row: Finished) -> str:
    """The row's part of the table."""
    ours = row.results[0]
    table = []
    for result in row.results:
        ratio = result.seconds / ours.seconds
        verdicts = []
        if result.target is not None:
            verdict = "met" if ratio >= result.target else "**missed**"
            verdicts.append(f"≥ {figure(result.target)}×: {verdict}")
        if ratio < 1 and result.error is not None and result.error < (ours.error or 0):
            verdicts.append("**faster and more accurate**")
        mark = "≈ " if result.extrapolated else ""
        cells = [
            row.title if result is ours else "",
            result.tool,
            mark + duration(result.seconds),
            "" if result.error is None else f"{result.error:.1e}",
            "" if result is ours else f"{mark}{figure(ratio)}×",
            "; ".join(verdicts),
        ]
        table.append(f"| {' | '.join(cells)} |")
    return "\n".join(table)


def machine() -> str:
    """What the race runs on."""
    import kde_rs

    wanted = Path(__file__).with_name("requirements.txt").read_text().lower()
    names = set(re.findall(r"^[\w-]+", wanted, re.MULTILINE))
    found = {f"{it.name} {it.version}" for it in distributions() if it.name.lower() in names}
    versions = [
        f"Python {platform.python_version()}",
        *sorted(found, key=str.lower),
        *_r_versions(),
    ]
    return (
        f"The processor is {_processor()}, with {os.cpu_count()} cores, under {platform.system()}. "
        f"The versions are kde {kde_rs.__version__}, {', '.join(versions)}."
    )


def footer() -> str:
    return f"≈ marks a time extrapolated from a sample of the points. {machine()}"


def write(rows: Sequence[Finished], folder: Path) -> list[Path]:
    """Save the table, and the plot if any row has errors to show."""
    folder.mkdir(parents=True, exist_ok=True)
    table, plot = folder / "race.md", folder / "race.png"
    table.write_text("\n".join([HEADER, *map(lines, rows), "", footer(), ""]), encoding="utf-8")
    plot.unlink(missing_ok=True)
    scored = [row for row in rows if row.results[0].error is not None]
    if not scored:
        return [table]
    picture.draw(scored, plot)
    return [table, plot]


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def duration(seconds: float) -> str:
    units = [(3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")]
    size, unit = next((entry for entry in units if seconds >= entry[0]), (1e-6, "µs"))
    return f"{figure(seconds / size)} {unit}"


def _r_versions() -> list[str]:
    """Those of the peers in R that are installed."""
    if shutil.which("Rscript") is None:
        return []
    script = (
        'for (name in c("ks", "spatstat.explore")) '
        "try(writeLines(paste(name, packageVersion(name))), silent = TRUE)"
    )
    outcome = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
    return outcome.stdout.splitlines()


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    name = re.search(r"^model name\s*: (.*)", text, re.MULTILINE)
    described = name[1] if name else platform.processor() or platform.machine()
    return described + " (AVX-512)" * ("avx512f" in text)
