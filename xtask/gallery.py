"""Redraws the pictures of the gallery and the guide, by running their examples.

Run it as `python xtask/gallery.py`. It needs `kde` on the PATH, and the Python module with the
packages of xtask/requirements.txt.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"
# The largest width and height of a picture in the guide, in pixels.
GUIDE_SIZE = (800, 620)


def run_examples(text: str, folder: str) -> None:
    """Runs a page's shell blocks, and then its Python blocks as one script."""
    shutil.copytree(DOCS / "data", Path(folder, "docs/data"))
    for language, runner in [("sh", ["bash", "-euc"]), ("python", [sys.executable, "-c"])]:
        blocks = re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
        subprocess.run([*runner, "".join(blocks)], cwd=folder, check=True)


def shrink(drawn: Path, kept: Path) -> None:
    """Keeps the repository small, with fewer pixels and a palette of 256 colours."""
    picture = Image.open(drawn).convert("RGB")
    picture.thumbnail(GUIDE_SIZE, Image.Resampling.LANCZOS)
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(kept, optimize=True)


def redraw(page: Path, keep: Callable[[Path, Path], object]) -> None:
    """Replaces each picture of a page with the file of the same name that its examples write."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        run_examples(text, folder)
        for link in re.findall(r"!\[[^]]*\]\((.*?)\)", text):
            keep(Path(folder, Path(link).name), page.parent / link)


redraw(DOCS / "gallery.md", shutil.copyfile)
for job in sorted(DOCS.glob("guide/*.md")):
    redraw(job, shrink)
