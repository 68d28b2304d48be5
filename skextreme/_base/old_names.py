"""The import paths that the first release's pickles name, and that have since gone.

Unpickling imports `skextreme` before any of its modules, so `install` can put something under
every one: the public class of that name, or an inert stand-in that `first_release` translates.
"""

import sys
from types import ModuleType
from typing import Any

_OLD_NAMES = {
    "_families.extreme": "extreme",
    "_input.calendar": "Timeline",
    "_input.covariates": "Covariates",
    "_intervals.bands": "Band Bands",
    "_model.law": "Law",
    "_model.records": "Threshold",
    "_smoothers.kernels": "Window",
    "_smoothers.loess": "Loess",
    "_smoothers.loess_dense": "Neighbours",
    "_smoothers.loess_line": "Line",
    "_smoothers.rate": "KernelRate",
    "_solver.likelihood": "Likelihood Predictor Rows",
    "_solver.priors": "NormalPrior geophysical_prior",
    "_table": "Summary",
    "batch._regressor": "BatchRegressor",
    "inference._results": "ExceedanceCount HorizonLevel ProbabilityRatio ReturnLevels",
    "local._estimator": "LocalProbabilities",
    "local._estimators": (
        "LocalLikelihoodGEV LocalLikelihoodGPD LocalLikelihoodGaussian LocalLikelihoodPareto"
    ),
    "local._families": "GEVFamily GPDFamily GaussianFamily ParetoFamily",
    "local._fit": "LocalFit",
    "local._profile": "Curves Profile",
    "local._sandwich": "Sandwich",
    "local._windows": "LocalData LocalFits LocalModel Windows",
    "regression._fit": "RegressionFit",
    "regression._gev": "GEVRegressor SplineGEVRegressor",
    "regression._layout": "Layout",
    "regression._models": "BlockModel GPDModel PointProcessModel",
    "regression._quantile": "QuantileThreshold",
    "regression._r_largest": "RLargestRegressor",
    "regression._solve": "Solution",
    "regression._threshold": "GPDRegressor PointProcessRegressor",
    "series._blocks": "BlockMaxima",
    "series._clusters": "Clusters",
    "series._decimal_year": "DecimalYear",
    "terms._base": "_by_level indicators",
    "terms._parametric": "_contrasts _hinges _powers _waves",
    "terms._smooth": "_products",
    "trend._autoregression": "Bounds PeriodicAutoregression",
    "trend._extremes": "MeanVarianceGEV MeanVarianceGPD",
    "trend._generator": "WeatherGenerator",
    "trend._harmonics": "Cycle",
    "trend._loess": "LoessTrend",
    "trend._mean_variance": "MeanVarianceTrend VarianceCurve",
    "trend._rebuilt_fit": "Events RebuiltFit",
    "trend._seasonal": "Decomposition SeasonalChange SeasonalTrend",
    "trend._slow_climate": "SlowClimate",
    "trend._validation": "Validation",
}


def _module(path: str) -> ModuleType:
    """Return an imported module of this package, or else an empty one in its place."""
    if path not in sys.modules:
        parent, _, name = path.rpartition(".")
        sys.modules[path] = ModuleType(path)
        setattr(_module(parent), name, sys.modules[path])
    return sys.modules[path]


def install(public: dict[str, Any]) -> None:
    """Make every old name importable, given the public classes by name."""
    for path, names in _OLD_NAMES.items():
        module = _module(f"skextreme.{path}")
        for name in names.split():
            if not hasattr(module, name):
                stand_in = type(name, (), {"__module__": module.__name__})
                setattr(module, name, public.get(name, stand_in))
