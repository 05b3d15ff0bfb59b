"""Run every Python block of the docs, and compare what it shows with the text block after it.

``python -m tests.test_docs [PAGE ...]`` rewrites those text blocks, and the picture that follows a
block: its last figure, or the top of the report that it wrote, which needs Chromium.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?"
    r"(?P<picture>\n!\[[^\]]*\]\((?P<path>[^)]*)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]


def run(code, names):
    """Return what a block shows: the package's warnings, and then what it prints."""
    with (
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stdout(io.StringIO()) as out,
    ):
        warnings.simplefilter("always", UserWarning)
        with pd.option_context("display.width", 120, "display.max_columns", 20):
            exec(code, names)
    cautions = (textwrap.fill(f"{w.category.__name__}: {w.message}", 100) + "\n" for w in caught)
    return "".join(cautions) + re.sub(r" +\n", "\n", out.getvalue())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        shown = run(block["code"], names)
        plt.close("all")
        assert shown.split() == (block["shown"] or "").split()


def save_picture(path):
    if plt.get_fignums():
        plt.gcf().savefig(path, dpi=90)
    else:
        page = max(Path().glob("*.html"), key=os.path.getmtime).resolve()
        flags = "--headless --no-sandbox --hide-scrollbars --window-size=900,1150"
        command = ["chromium", *flags.split(), f"--screenshot={path}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
    # A palette takes a third of the space.
    image = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=0)
    image.save(path, optimize=True)


def refresh(page):
    names = {"__name__": "__main__"}

    def rewritten(block):
        shown = run(block["code"], names)
        if block["path"]:
            save_picture((page.parent / block["path"]).resolve())
        plt.close("all")
        text = f"\n```text\n{shown}```\n" if shown else ""
        return f"```python\n{block['code']}```\n{text}{block['picture'] or ''}"

    page.write_text(BLOCK.sub(rewritten, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in pages:
            refresh(page)
        os.chdir(ROOT)
