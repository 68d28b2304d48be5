"""The manual's code blocks and every example run."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

from skextreme import results
from skextreme.datasets import load_badajoz

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
    if "```py" in page.read_text("utf-8")
]
EXAMPLES, STUDIES = (sorted(ROOT.glob(f"examples/{at}[a-z]*.py")) for at in ("", "*/"))
FINDINGS = {
    "attribution": r"44\.8 °C in 2003(?s:.*)ratio +17\.",
    "buoy_contour": r"reaches \d+\.\d m(?s:.*)power is \d{3,4} kW",
    "compare_families": r"generalized-logistic .* 5\.88 m",
    "daily_series": r"mean +0\.5\d+ +0\.001",
    "flood_damage": r"150 cm(?s:.*)1981 +\d{4}\b(?s:.*)180 cm(?s:.*)1981 +\d{3}\b",
    "learned_tail": r"(floors|use) .*\n.*(floors|use) (?s:.*)claim: 1?\d%",
    "netcdf_grid": r"level .* 39\.4 41\.4",
    "quickstart": r"moved by \+1\.1 °C .* -0\.2 to \+2\.4",
    "rain_durations": r"log_hours +-0\.69",
    "regional_analysis": r"alone: 2\d%\n.*regional: \d%",
    "regional_grid": r"alone: 0\.1\d\n.*regional: 0\.0[1-4]",
    "synthesis": r"change +combined +synthesis +2\.0\d +1\.3",
    "tide_and_surge": r"fifty years: 0\.(0[3-9]|[12])",
    "wave_and_surge": r"probability 0\.038(?s:.*)100 +4\.\d",
}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch):
    """A page's blocks run in order; a `pycon` block must also print what it shows."""
    monkeypatch.chdir(tmp_path)
    if "gauge.csv" in page.read_text("utf-8"):
        load_badajoz(as_frame=True).rename(columns={"tmax": "value"}).to_csv("gauge.csv")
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


def output_of(script, arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    runpy.run_path(str(script), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.study
@pytest.mark.parametrize("script", STUDIES, ids=lambda script: script.stem)
def test_a_quick_study_checks_its_figures(script, tmp_path, monkeypatch, capsys, local_data):
    monkeypatch.chdir(tmp_path)
    arguments = ["--quick"]
    if script.stem == "padoan_wand_central_england":
        local_data("central_england_daily").to_csv("england.csv")
        arguments.append("england.csv")
    assert "\nChecked " in "\n" + output_of(script, arguments, monkeypatch, capsys)


@pytest.mark.study
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_an_example_prints_its_finding(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert re.search(FINDINGS[script.stem], output_of(script, [], monkeypatch, capsys))


def test_the_page_on_choosing_leads_to_every_estimator():
    from test_interface import PUBLIC

    page = (ROOT / "doc" / "choosing.md").read_text("utf-8")
    models = {member.__name__ for member in PUBLIC.values() if hasattr(member, "fit")}
    assert not [name for name in models if f"`{name}`" not in page]


def test_the_reference_lists_every_public_name():
    from test_interface import PUBLIC

    listed = set(re.findall(r"skextreme[\w.]+", (ROOT / "doc" / "api.md").read_text("utf-8")))
    assert {*PUBLIC, *(f"skextreme.results.{name}" for name in results.__all__)} <= listed
