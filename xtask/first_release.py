"""Runs the shell and Python examples of release 0.1's manual, unchanged, against today's product.

    pytest xtask/first_release.py

It takes that manual, its data and its own runner from the repository's history, so it needs a clone
that is not shallow. The command `kde` must be on the PATH, and `kde_rs` installed.
"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "ff59b39"
RUNNER = "crates/kde-py/tests/test_manual.py"


def test_the_examples_of_the_first_manual_run(tmp_path: Path) -> None:
    paths = ["README.md", "docs", "crates/kde-py/README.md", RUNNER]
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, *paths], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=tmp_path, check=True)
    pytest = [sys.executable, "-m", "pytest", "-q", f"{RUNNER}::test_examples_run"]
    assert subprocess.run(pytest, cwd=tmp_path).returncode == 0
