"""Writes the figures of docs/performance.md, from the saved results of one run.

The page itself says which rows it shows. All that stands between two such comments is replaced:

    <!-- race table: gaussian/flights gaussian/flights-full -->
    <!-- end -->

A block is a `table` of tools, a table of our own `options`, the `picture`, or the `machine`.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import picture
from course import Finished, Result
from report import duration, figure

PAGE = Path(__file__).parents[2] / "docs/performance.md"
PICTURE = PAGE.parent / "pictures/performance.png"
RESULTS = Path(__file__).with_name("results.json")
_BLOCK = re.compile(
    r"(?P<opening><!-- race (?P<kind>table|options|picture|machine):?(?P<names>[^>]*)-->\n)"
    r".*?<!-- end -->",
    re.DOTALL,
)


def names() -> list[str]:
    """The rows that the page shows, in its order, each once."""
    blocks = _BLOCK.finditer(PAGE.read_text(encoding="utf-8"))
    return list(dict.fromkeys(name for block in blocks for name in block["names"].split()))


def save(machine: str, rows: Sequence[Finished]) -> None:
    lines = ",\n".join(json.dumps(asdict(row), ensure_ascii=False) for row in rows)
    text = f'{{"machine": {json.dumps(machine)}, "rows": [\n{lines}\n]}}\n'
    RESULTS.write_text(text, encoding="utf-8")


def load() -> tuple[str, list[Finished]]:
    if not RESULTS.exists():
        raise SystemExit(f"there are no saved results at {RESULTS}; omit --resume")
    saved = json.loads(RESULTS.read_text(encoding="utf-8"))
    return saved["machine"], [
        Finished(row["name"], row["title"], [Result(**result) for result in row["results"]])
        for row in saved["rows"]
    ]


def write(machine: str, finished: Sequence[Finished]) -> list[Path]:
    """Fill every block. The page is left as it was unless all its rows have run."""
    by_name = {row.name: row for row in finished}
    if missing := [name for name in names() if name not in by_name]:
        raise SystemExit(f"the page needs {', '.join(missing)} too; --resume runs only those")

    def filled(block: re.Match[str]) -> str:
        rows = [by_name[name] for name in block["names"].split()]
        if block["kind"] == "machine":
            content = machine
        elif block["kind"] == "picture":
            picture.draw(rows, PICTURE)
            path = PICTURE.relative_to(PAGE.parent).as_posix()
            content = f"![Time against error for each tool, in {len(rows)} jobs]({path})"
        else:
            content = _table(rows, "Tool" if block["kind"] == "table" else "Case")
        return f"{block['opening']}\n{content}\n\n<!-- end -->"

    PAGE.write_text(_BLOCK.sub(filled, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    return [PAGE, PICTURE, RESULTS]


def _table(rows: Sequence[Finished], heading: str) -> str:
    results = [result for row in rows for result in row.results]
    in_full = {result.tool for result in results if not result.extrapolated}
    if only_sampled := {result.tool for result in results} - in_full:
        raise SystemExit(f"the table of {rows[0].name} needs a full run of {sorted(only_sampled)}")
    lines = [
        ["Job", heading, "Time", "Relative time", "Worst error"],
        ["---", "---", "--:", "--:", "--:"],
    ]
    for row in rows:
        first = row.results[0]
        for result in row.results:
            mark = "≈ " if result.extrapolated else ""
            lines.append(
                [
                    row.title if result is first else "",
                    result.tool + " (extrapolated)" * result.extrapolated,
                    mark + duration(result.seconds),
                    f"{mark}{figure(result.seconds / first.seconds)}×",
                    "" if result.error is None else f"{result.error:.1e}",
                ]
            )
    has_errors = any(result.error is not None for result in results)
    return "\n".join(f"| {' | '.join(cells if has_errors else cells[:-1])} |" for cells in lines)
