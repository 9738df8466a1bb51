"""Run the rows of the race. `cargo xtask race` prepares the packages and calls this.

Each file in `rows/` is a topic, with a list `ROWS` of `course.Row`.
"""

import argparse
import importlib
import os
import sys
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help="the start of the names of the rows to run")
    parser.add_argument("--list", action="store_true", help="print the names, and run none")
    parser.add_argument("--out", type=Path, default=Path("target/race"), help="for the report")
    arguments = parser.parse_args()

    # Libraries read these when they load, so they come before the imports.
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    import report
    from course import Row, Unavailable

    starts = tuple(arguments.rows or [""])
    topics = sorted(path.stem for path in Path(__file__).with_name("rows").glob("*.py"))
    rows: dict[str, Row] = {
        f"{topic}/{row.name}": row
        for topic in topics
        if any(topic.startswith(start.split("/")[0]) for start in starts)
        for row in importlib.import_module(f"rows.{topic}").ROWS
    }
    for start in starts:
        if not any(name.startswith(start) for name in rows):
            parser.error(f"no row's name starts with {start!r}; --list shows them")
    rows = {name: row for name, row in rows.items() if name.startswith(starts)}
    if arguments.list:
        print("\n".join(f"{name:32} {row.title}" for name, row in rows.items()))
        return 0

    finished = []
    print(report.HEADER, flush=True)
    for name, row in rows.items():
        try:
            finished.append(report.Finished(name, row.title, list(row.run())))
        except Unavailable as reason:
            print(f"{name} was not run: {reason}", file=sys.stderr)
        else:
            print(report.lines(finished[-1]), flush=True)
    print(f"\n{report.footer()}")
    if finished:
        print("Written:", *report.write(finished, arguments.out), file=sys.stderr)
    return 0 if finished else 1


if __name__ == "__main__":
    sys.exit(main())
