"""Run the rows of the race. `cargo xtask race` prepares the packages and calls this.

Each file in `rows/` is a topic, with a list `ROWS` of `course.Row`. The race times the `kde_rs`
that this Python imports, and the command that `KDE_COMMAND` names. It builds neither.
"""

import argparse
import importlib
import os
import sys
import traceback
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help="the start of the names of the rows to run")
    parser.add_argument("--list", action="store_true", help="print the names, and run none")
    parser.add_argument("--out", type=Path, default=Path("target/race"), help="for the report")
    parser.add_argument(
        "--page",
        action="store_true",
        help="run the rows that docs/performance.md shows, and rewrite its tables and its picture",
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="with --page: keep the saved results, and run only the rows that they lack",
    )
    arguments = parser.parse_args()
    if arguments.page and arguments.rows:
        parser.error("--page takes the names of its rows from the page")
    if arguments.resume and not arguments.page:
        parser.error("--resume needs --page")

    # Libraries read these when they load, so they come before the imports.
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    import page
    import report
    from course import Finished, Row, Unavailable

    starts = tuple(page.names() if arguments.page else arguments.rows or [""])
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
    names = starts if arguments.page else [name for name in rows if name.startswith(starts)]
    if arguments.list:
        print("\n".join(f"{name:32} {rows[name].title}" for name in names))
        return 0

    machine, finished = page.load() if arguments.resume else (report.machine(), [])
    done = {row.name for row in finished}
    names = [name for name in names if name not in done]
    if names and machine != report.machine():
        parser.error("the saved results are from another machine or other versions; omit --resume")
    has_failed = False
    print(report.HEADER, flush=True)
    for name in names:
        try:
            finished.append(Finished(name, rows[name].title, list(rows[name].run())))
        except Unavailable as reason:
            print(f"{name} was not run: {reason}", file=sys.stderr)
        except Exception:
            # One broken peer should not cost the rest of a long run.
            print(f"{name} failed:\n{traceback.format_exc()}", file=sys.stderr)
            has_failed = True
        else:
            print(report.lines(finished[-1]), flush=True)
            if arguments.page:
                page.save(machine, finished)
    if not finished:
        return 1
    if arguments.page:
        print("Written:", *page.write(machine, finished), file=sys.stderr)
    else:
        print(f"\n{report.footer()}")
        print("Written:", *report.write(finished, arguments.out), file=sys.stderr)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
