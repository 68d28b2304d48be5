"""The manual's code blocks and every example run."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

from skextreme import results

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
    if "```py" in page.read_text("utf-8")
]
SCRIPTS = sorted(path for path in ROOT.glob("examples/**/*.py") if path.name[0] != "_")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch):
    """A page's blocks run in order; a `pycon` block must also print what it shows."""
    monkeypatch.chdir(tmp_path)
    names, runner = (
        {"__name__": "manual"},
        doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS),
    )
    for language, code in re.findall(
        r"```(python|pycon)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        if language == "python":
            exec(code, names)
        else:
            block = doctest.DocTestParser().get_doctest(code, names, page.name, None, None)
            assert not runner.run(block, clear_globs=False).failed
            names = block.globs
    assert len(names) > 2


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_examples(script, tmp_path, monkeypatch, capsys, local_data):
    arguments = ["--quick"] if script.parent.name != "examples" else []
    if script.stem == "padoan_wand_central_england":
        local_data("central_england_daily").to_csv(tmp_path / "england.csv")
        arguments.append("england.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.count("\n") > 2


def test_the_reference_lists_every_public_name():
    from test_interface import PUBLIC

    listed = set(re.findall(r"skextreme[\w.]+", (ROOT / "doc" / "api.md").read_text("utf-8")))
    assert {*PUBLIC, *(f"skextreme.results.{name}" for name in results.__all__)} <= listed
