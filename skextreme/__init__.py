"""A scikit-learn toolkit for extremes that change over time."""

import importlib
from types import ModuleType

from skextreme import results as results
from skextreme._input.bounds import censored
from skextreme._storage import first_release
from skextreme._storage.format import publish
from skextreme._utils.warnings import DataWarning
from skextreme.batch._regressor import BatchRegressor
from skextreme.density import TransformationKDE
from skextreme.inference._attribution import attribute_event
from skextreme.inference._change import level_change, probability_ratio
from skextreme.inference._horizon import exceedance_count, horizon_level
from skextreme.inference._levels import return_levels
from skextreme.inference._posterior import posterior
from skextreme.inference._rarity import exceedance_probability, return_periods
from skextreme.local._regressors import (
    LocalLikelihoodGaussian,
    LocalLikelihoodGEV,
    LocalLikelihoodGPD,
    LocalLikelihoodPareto,
)
from skextreme.regression._block_maxima import BlockMaximaRegressor
from skextreme.regression._gev import GEVRegressor, SplineGEVRegressor
from skextreme.regression._quantile import QuantileThreshold
from skextreme.regression._r_largest import RLargestRegressor
from skextreme.regression._threshold import GPDRegressor, PointProcessRegressor
from skextreme.series._blocks import block_maxima
from skextreme.series._clusters import decluster, extremal_index
from skextreme.series._decimal_year import DecimalYear
from skextreme.trend._extremes import MeanVarianceGEV, MeanVarianceGPD
from skextreme.trend._generator import WeatherGenerator
from skextreme.trend._loess import LoessTrend
from skextreme.trend._mean_variance import MeanVarianceTrend
from skextreme.trend._seasonal import SeasonalTrend

__version__ = "0.2.0"

__all__ = [
    "BatchRegressor",
    "BlockMaximaRegressor",
    "DataWarning",
    "DecimalYear",
    "GEVRegressor",
    "GPDRegressor",
    "LocalLikelihoodGEV",
    "LocalLikelihoodGPD",
    "LocalLikelihoodGaussian",
    "LocalLikelihoodPareto",
    "LoessTrend",
    "MeanVarianceGEV",
    "MeanVarianceGPD",
    "MeanVarianceTrend",
    "PointProcessRegressor",
    "QuantileThreshold",
    "RLargestRegressor",
    "SeasonalTrend",
    "SplineGEVRegressor",
    "TransformationKDE",
    "WeatherGenerator",
    "attribute_event",
    "block_maxima",
    "censored",
    "decluster",
    "exceedance_count",
    "exceedance_probability",
    "extremal_index",
    "horizon_level",
    "level_change",
    "posterior",
    "probability_ratio",
    "return_levels",
    "return_periods",
]
publish(globals())
first_release.install()


def __getattr__(name: str) -> ModuleType:
    """Load a public submodule when it is first used, as in ``skextreme.datasets``."""
    if name in ("datasets", "metrics", "plotting", "xarray"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
