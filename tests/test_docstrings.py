"""The docstrings are complete by numpydoc's own validation, and their sources are listed."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from test_interface import PUBLIC

from skextreme import results

ROOT = Path(__file__).parents[1]
RESULTS = {f"skextreme.results.{name}": getattr(results, name) for name in results.__all__}
NAMES = PUBLIC | RESULTS
# The summary starts beside the quotes, as in scikit-learn, and often needs no more.
HOUSE_STYLE = {"GL01", "ES01"}
BIBLIOGRAPHY = " ".join((ROOT / "doc" / "bibliography.md").read_text("utf-8").split())


def faults(name, allowed=()):
    return [fault for fault in validate(name)["errors"] if fault[0] not in {*HOUSE_STYLE, *allowed}]


def own_methods():
    """Yield one public name for each method that the package defines."""
    seen = set()
    for name, member in NAMES.items():
        methods = inspect.getmembers(member, inspect.isroutine) if inspect.isclass(member) else ()
        for method, function in methods:
            function = inspect.unwrap(getattr(function, "__func__", function))
            ours = (getattr(function, "__module__", None) or "").startswith("skextreme")
            if method[0] != "_" and ours and function not in seen:
                seen.add(function)
                yield f"{name}.{method}"


@pytest.mark.parametrize("name", NAMES)
def test_each_public_name_is_valid(name):
    # A result's constructor is not part of the interface.
    assert not faults(name, {"PR01"} if name in RESULTS else ())


@pytest.mark.parametrize("name", list(own_methods()))
def test_each_method_has_its_arguments_and_results(name):
    # Its class has the example and the related names.
    assert not faults(name, {"EX01", "SA01"})


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_public_name_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(NAMES[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, attempted = runner.run(example)
    assert attempted > 1
    assert not failed


def attributes(member):
    entries = NumpyDocString(member.__doc__)["Attributes"]
    return {name for entry in entries for name in entry.name.split(", ")}


def test_estimators_have_their_attributes():
    estimators = [name for name, member in PUBLIC.items() if hasattr(member, "fit")]
    assert not [name for name in estimators if not attributes(PUBLIC[name])]


@pytest.mark.parametrize("name", [n for n, c in RESULTS.items() if dataclasses.is_dataclass(c)])
def test_results_have_their_fields(name):
    fields = {field.name for field in dataclasses.fields(RESULTS[name]) if field.name[0] != "_"}
    assert fields <= attributes(RESULTS[name])


def test_every_reference_is_in_the_bibliography():
    for member in NAMES.values():
        references = "\n".join(NumpyDocString(member.__doc__)["References"]).split("\n\n")
        assert not [entry for entry in references if " ".join(entry.split()) not in BIBLIOGRAPHY]


def test_every_citation_is_in_the_bibliography():
    name = r"[A-Z][a-zéü]+"
    authors = rf"({name})(?:(?:, {name})? and {name}| et al\.)?(?:'s)?"
    citation = rf"{authors} \(?((?:19|20)\d\d)(?:\)|, (?:eq|section|chapter|\d+\.))"
    files = [ROOT / "README.md", *ROOT.glob("doc/*.md"), *ROOT.glob("skextreme/**/*.py")]
    text = " ".join(" ".join(path.read_text("utf-8").split()) for path in files)
    cited = set(re.findall(citation, text))
    assert len(cited) > 30
    assert not [c for c in cited if not re.search(rf"{c[0]}, [^()]*\({c[1]}\)", BIBLIOGRAPHY)]
