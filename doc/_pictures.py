"""A Sphinx extension that draws the manual's pictures by running its own code."""

import contextlib
import doctest
import io
import os
import re
import runpy
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt

EXAMPLES = Path(__file__).parents[1] / "examples"
DRAWN = Path(__file__).parent / "_drawn"


@contextlib.contextmanager
def in_scratch_folder():
    """Keep what the code saves out of the checkout, and yield what it prints."""
    before = os.getcwd()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as text:
        os.chdir(folder)
        try:
            yield text
        finally:
            os.chdir(before)


def save_figures(name):
    """Save and close the open figures, and return the Markdown that shows them."""
    links = ""
    for count, number in enumerate(plt.get_fignums()):
        plt.figure(number).savefig(DRAWN / f"{name}-{count}.png", dpi=90)
        links += f"\n![The picture that this code draws](/_drawn/{name}-{count}.png)\n"
    plt.close("all")
    return links


def write_gallery(app):
    """Give each example a page, with its pictures, its output and its code."""
    shutil.rmtree(DRAWN, ignore_errors=True)
    DRAWN.mkdir()
    for script in sorted(EXAMPLES.glob("[a-z]*.py")):
        with in_scratch_folder() as printed, patch("sys.argv", [str(script)]):
            summary = runpy.run_path(str(script), run_name="__main__")["__doc__"]
        title, _, text = summary.partition("\n")
        code = script.read_text("utf-8").split('"""', 2)[2].strip()
        parts = [f"# {title.rstrip('.')}", text, save_figures(script.stem)]
        parts += [f"```text\n{printed.getvalue()}```", f"`examples/{script.name}`:"]
        page = "\n\n".join([*parts, f"```python\n{code}\n```\n"])
        (DRAWN / f"{script.stem}.md").write_text(page, "utf-8")


def illustrate(app, page, source):
    """On a page that uses a display, put under each block of code what it draws."""
    if "Display.from_" not in source[0] or page.startswith("_drawn"):
        return
    names = {"__name__": "manual"}

    def run(block):
        exec(doctest.script_from_examples(block[2]) if block[1] == "pycon" else block[2], names)
        return block[0] + save_figures(f"{page}-{block.start()}")

    with in_scratch_folder():
        source[0] = re.sub(r"```(python|pycon)\n(.*?)```\n", run, source[0], flags=re.DOTALL)


def setup(app):
    """Register the two steps. No page is kept from an earlier build, as its pictures are gone."""
    plt.switch_backend("agg")
    app.connect("builder-inited", write_gallery)
    app.connect("source-read", illustrate)
    app.connect("env-get-outdated", lambda app, env, *changes: list(env.found_docs))
