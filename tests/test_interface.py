"""The public names, their signatures and docstrings, and the direction of imports."""

import ast
import graphlib
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import skextreme

PACKAGE = Path(skextreme.__file__).parent
PINNED = Path(__file__).parent / "data" / "public_interface.txt"
MODULES = [
    "",
    ".datasets",
    ".density",
    ".distributions",
    ".inference",
    ".metrics",
    ".model_selection",
    ".plotting",
    ".terms",
    ".xarray",
]
PUBLIC = {
    f"skextreme{suffix}.{name}": getattr(module, name)
    for suffix in MODULES
    for module in [importlib.import_module("skextreme" + suffix)]
    for name in module.__all__
}
# A part may import from its own row and from those below it.
LAYERS = [
    {"plotting", "xarray", "datasets", "results"},
    {"density", "inference", "model_selection", "metrics"},
    {"_estimators"},
    {"_questions"},
    {"terms", "_model"},
    {"_record"},
    {"distributions"},
    {"_numerics"},
    {"_base"},
]


def describe(name, function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return name + str(inspect.Signature([p for p in parameters if p.name != "self"]))


def signatures():
    for name, member in PUBLIC.items():
        if not (inspect.isclass(member) and issubclass(member, Warning)):
            yield describe(name, member)
        for method, function in (
            inspect.getmembers(member, inspect.isroutine) if inspect.isclass(member) else ()
        ):
            if method[0] != "_" and (getattr(function, "__module__", None) or "").startswith(
                "skextreme"
            ):
                yield describe(f"{name}.{method}", function)


def test_the_public_interface_is_the_pinned_one():
    """Released names and arguments must keep working: only ever add to the file."""
    assert sorted(signatures()) == PINNED.read_text().splitlines()


OPEN_ENDED = [
    name
    for name, member in PUBLIC.items()
    if inspect.isfunction(member) and "**" in str(inspect.signature(member))
]


@pytest.mark.parametrize("name", OPEN_ENDED)
def test_a_mistyped_keyword_names_the_function_called(name):
    called = name.split(".")[-1]
    with pytest.raises(TypeError, match=rf"^{called}\(\) got an unexpected .* 'n_resample'"):
        PUBLIC[name](None, None, n_resample=9)


def test_a_mistyped_keyword_gets_a_hint():
    model = skextreme.GEVRegressor().fit(None, skextreme.datasets.load_port_pirie().sea_level_m)
    with pytest.raises(TypeError, match=r"^parameter_bands\(\) .* Did you mean 'n_resamples'"):
        model.parameter_bands(None, n_resample=9)
    with pytest.raises(TypeError, match=r"^ReturnLevelDisplay\(\) .* Did you mean 'confidence'"):
        skextreme.plotting.ReturnLevelDisplay.from_estimator(model, confidense=0.9)


def imports():
    for path in PACKAGE.glob("**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += (
                [f"{node.module}.{alias.name}" for alias in node.names]
                if isinstance(node, ast.ImportFrom)
                else []
            )
            yield from (
                (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), name.split("."))
                for name in names
            )


def test_imports_point_down_the_layers():
    depth = {part: k for k, layer in enumerate(LAYERS) for part in layer} | {"__init__": -1}
    inside = [(part, name) for part, name in imports() if name[0] == "skextreme" and name[1:]]
    assert [(part, name) for part, name in inside if depth[name[1]] < depth[part]] == []


def test_only_public_modules_of_the_four_dependencies_are_imported():
    outside = [
        name for _, name in imports() if name[0] not in {*sys.stdlib_module_names, "skextreme"}
    ]
    assert {name[0] for name in outside} == {"numpy", "scipy", "sklearn", "joblib"}
    assert [name for name in outside if any(part[0] == "_" for part in name)] == []


def test_submodules_load_on_first_use():
    assert skextreme.__getattr__("datasets").load_rain is PUBLIC["skextreme.datasets.load_rain"]
    assert not hasattr(skextreme, "nothing")


@pytest.mark.slow
def test_importing_needs_no_optional_package():
    block = (
        "import sys; sys.modules.update(dict.fromkeys(['matplotlib', 'xarray', 'dask', 'pandas']));"
    )
    subprocess.run(
        [sys.executable, "-c", block + "".join(f"import skextreme{m};" for m in MODULES)],
        check=True,
    )


def test_no_code_compares_with_a_familys_name():
    names = {"gev", "gpd", "pareto", "normal", "point-process", "point process"}
    compared = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.glob("**/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]
    assert compared == []


def test_the_upper_layers_keep_to_the_protocol():
    """They read no private attribute of an estimator of extremes but those that it declares."""
    hidden = {"_fit", "_findings", "_family", "_read", "_distribution", "_mixture"}
    used = {
        node.attr
        for part in LAYERS[0] | LAYERS[1] - {"density"} | {"_questions"}
        for path in [*PACKAGE.glob(f"{part}/*.py"), *PACKAGE.glob(f"{part}.py")]
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"
    }
    assert "_get_fit" in used
    assert used & hidden == set()


def test_no_files_import_each_other_in_a_cycle():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.glob("**/*.py")
    }
    needs = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                needs[name] |= (named | {f"{node.module}.__init__"}) & files.keys()
            needs[name] -= {f"{name.rpartition('.')[0]}.__init__", "skextreme.__init__"}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(files)
    assert sum(map(len, needs.values())) > 1000


def test_the_layers_are_all_the_packages():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert packages == set().union(*LAYERS) - {"results", "metrics"}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_a_class_shows_its_source(name):
    assert f"class {name.split('.')[-1]}(" in inspect.getsource(PUBLIC[name])


@pytest.mark.parametrize("package", ["batch", "local", "regression", "series", "trend"])
def test_a_released_package_can_still_be_imported(package):
    assert importlib.import_module(f"skextreme.{package}") is getattr(skextreme, package)


def test_arguments_described_elsewhere_are_in_the_docstring_whole():
    assert '"lower" fits minima.' in skextreme.SplineGEVRegressor.__doc__


def test_type_checkers_see_the_names_that_are_imported_on_first_use():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    expected = {name: f"skextreme.{home}" for name, home in skextreme._HOMES.items()}
    assert homes == expected | dict.fromkeys(skextreme._SUBMODULES, "skextreme")


@pytest.mark.slow
def test_a_fit_imports_no_other_model_and_still_pickles_by_its_public_name():
    code = """
import pickle, sys
import skextreme as sx
model = sx.GEVRegressor().fit(None, sx.distributions.GEV(0, 1, 0).rvs(50, 0))
levels = sx.return_levels(model, None, 100)
assert not {"skextreme._estimators.boosted", "skextreme.plotting"} & set(sys.modules)
assert b"skextreme.results:ReturnLevels" in pickle.dumps(levels)
assert b"skextreme:GEVRegressor" in pickle.dumps(model)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
