"""The import paths that the first release's pickles name, and that have since gone.

Unpickling imports `skextreme` before any of its modules, so `install` can put something under
every one: the public class of that name, or an inert stand-in that `first_release` translates.
"""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

from skextreme._base.public_names import load_everything

# The modules that have gone, by package.
_OLD_MODULES = {
    "": "_table _warnings",
    "._families": "extreme normal pareto poisson protocol quantile soft_end",
    "._input": "calendar covariates",
    "._intervals": "answer bands path questions",
    "._model": "law records",
    "._selection": "autocorrelation peaks span threshold",
    "._smoothers": "kernels loess loess_dense loess_line rate",
    "._solver": "likelihood newton priors smoothing",
    ".batch": "_regressor _work",
    ".local": "_estimator _estimators _families _fit _profile _sandwich _windows",
    ".regression": "_estimator _fit _gev _layout _models _quantile _r_largest _solve _threshold",
    ".series": "_block_plan _blocks _clusters _decimal_year _raw _sampling",
    ".trend": (
        "_autoregression _extremes _generator _harmonics _loess _mean_variance _rebuilt_fit "
        "_seasonal _slow_climate _validation"
    ),
}
# The names that have gone from modules that remain.
_OLD_NAMES = {
    ".inference._results": "ExceedanceCount HorizonLevel ProbabilityRatio ReturnLevels",
    ".terms._base": "_by_level indicators",
    ".terms._parametric": "_contrasts _hinges _powers _waves",
    ".terms._smooth": "_products",
}


def _look_up(path: str, names: list[str] | None, name: str) -> Any:
    if name.startswith("__") or (names is not None and name not in names):
        raise AttributeError(f"module {path!r} has no attribute {name!r}")
    found = load_everything().get(name)
    return found if isinstance(found, type) else type(name, (), {"__module__": path})


def _module(path: str) -> ModuleType:
    """Return an imported module of this package, or else an empty one in its place."""
    if path not in sys.modules:
        parent, _, name = path.rpartition(".")
        sys.modules[path] = ModuleType(path)
        setattr(_module(parent), name, sys.modules[path])
    return sys.modules[path]


def install() -> None:
    """Make every module that has gone importable."""
    # Of their packages, this one remains, and must not get an empty one in its place.
    importlib.import_module("skextreme._model")
    for package, modules in _OLD_MODULES.items():
        for path in (f"skextreme{package}.{module}" for module in modules.split()):
            vars(_module(path))["__getattr__"] = partial(_look_up, path, None)


def install_in(package: str) -> None:
    """Put back the names that have gone from the modules of an imported package."""
    for module, names in _OLD_NAMES.items():
        if (path := f"skextreme{module}").startswith(package):
            vars(sys.modules[path])["__getattr__"] = partial(_look_up, path, names.split())
