"""The manual's shell and Python examples, and its links. xtask/manual runs the Rust ones.

The blocks of a page run in order, in an empty folder that has the manual's data. The command `kde`
must be on the PATH.
"""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[3]
PAGES = [
    ROOT / "README.md",
    *sorted([*ROOT.glob("crates/*/README.md"), *ROOT.glob("docs/**/*.md")]),
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These lines build, install or test the project itself, as xtask/test.sh and release.sh do.
BUILDING = re.compile(r"^(cargo|pip|pytest|xtask/|python -m venv).*", re.MULTILINE)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run_shell(code):
    code = BUILDING.sub("", code.replace("cargo run --release --", "kde"))
    return subprocess.run(["bash", "-euo", "pipefail", "-c", code], capture_output=True, text=True)


def assert_shown(printed, shown):
    """The manual rounds its numbers to four digits or more."""
    for line, shown_line in zip(csv.reader(printed), csv.reader(shown), strict=True):
        for cell, shown_cell in zip(line, shown_line, strict=True):
            assert cell == shown_cell or float(cell) == pytest.approx(float(shown_cell), rel=5e-4)


@every_page
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/data", tmp_path / "docs/data")
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text, names, printed = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, ""
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(lines_above + code, page, "exec"), names)
        elif language == "sh":
            outcome = run_shell(code)
            assert outcome.returncode == 0, code + outcome.stderr
            printed = outcome.stdout
        elif language == "csv":
            assert_shown(printed.splitlines(), code.splitlines())
        else:
            assert language in ("rust", "text", "toml", "json"), f"nothing runs this:\n{code}"


@every_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path in re.findall(r'<img src="(?!https?:)([^"]*)"', prose):
        assert (page.parent / path).exists(), path
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_each_crate_depends_only_on_those_listed_below_it():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\|[^|]*\| `(kde[\w-]*)`\*? \|", page, re.MULTILINE)
    crates = {path.name for path in (ROOT / "crates").iterdir()}
    assert sorted(listed) == sorted(crates - {"kde-testkit"})
    for row, crate in enumerate(listed):
        manifest = (ROOT / "crates" / crate / "Cargo.toml").read_text(encoding="utf-8")
        needed = re.findall(r"^(kde[\w-]*)[. ]", manifest.split("[dev-")[0], re.MULTILINE)
        assert set(needed) <= set(listed[row + 1 :]), crate
