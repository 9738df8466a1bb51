"""The test suites of SciPy and scikit-learn, run from their installed packages on our classes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("suite", "least"),
    [("scipy.stats.tests.test_kdeoth", 50), ("sklearn.neighbors.tests.test_kde", 50)],
)
def test_the_originals_suite_passes(suite, least, tmp_path):
    # Their conftest files change global state, so they stay out, and so does our own.
    command = [sys.executable, "-m", "pytest", "-q", "--noconftest", "-p", "no:cacheprovider"]
    command += ["-p", "swap", "-m", "not xslow", "--pyargs", suite]
    paths = [str(Path(__file__).parent), *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) >= least
    assert int(re.search(r"(\d+) native sums", run.stdout)[1]) >= least
