"""Redraws the pictures of docs/gallery.md, by running its examples: python xtask/gallery.py

It needs `kde` on the PATH, and the Python module with matplotlib.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
RUNNERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}

page = (DOCS / "gallery.md").read_text(encoding="utf-8")
with tempfile.TemporaryDirectory() as folder:
    shutil.copytree(DOCS / "data", Path(folder, "docs/data"))
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL):
        subprocess.run([*RUNNERS[language], code], cwd=folder, check=True)
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name in re.findall(r"\]\(gallery/(.*?)\)", page):
        shutil.copyfile(Path(folder, name), DOCS / "gallery" / name)
