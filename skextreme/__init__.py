"""A scikit-learn toolkit for extremes that change over time."""

import importlib
from types import ModuleType

from skextreme import results as results
from skextreme._base import first_release, old_names, second_release, storage
from skextreme._base.bounds import censored
from skextreme._base.public_names import publish
from skextreme._base.warnings import DataWarning
from skextreme._estimators.batch.regressor import BatchRegressor
from skextreme._estimators.boosted.regressors import BoostedGEVRegressor, BoostedGPDRegressor
from skextreme._estimators.joint.estimator import JointExtremes
from skextreme._estimators.joint.tail_dependence import tail_dependence
from skextreme._estimators.local.regressors import (
    LocalLikelihoodGaussian,
    LocalLikelihoodGEV,
    LocalLikelihoodGPD,
    LocalLikelihoodPareto,
)
from skextreme._estimators.regional.regressor import RegionalRegressor
from skextreme._estimators.regression.block_maxima import BlockMaximaRegressor
from skextreme._estimators.regression.gev import GEVRegressor, SplineGEVRegressor
from skextreme._estimators.regression.quantile import QuantileThreshold
from skextreme._estimators.regression.r_largest import RLargestRegressor
from skextreme._estimators.regression.threshold import GPDRegressor, PointProcessRegressor
from skextreme._estimators.trend.extremes import MeanVarianceGEV, MeanVarianceGPD
from skextreme._estimators.trend.generator import WeatherGenerator
from skextreme._estimators.trend.loess import LoessTrend
from skextreme._estimators.trend.mean_variance import MeanVarianceTrend
from skextreme._estimators.trend.seasonal import SeasonalTrend
from skextreme._questions.attribution import attribute_event
from skextreme._questions.change import level_change, probability_ratio
from skextreme._questions.horizon import exceedance_count, horizon_level
from skextreme._questions.levels import return_levels
from skextreme._questions.loss import expected_loss
from skextreme._questions.posterior import posterior
from skextreme._questions.rarity import exceedance_probability, return_periods
from skextreme._questions.shortfall import expected_shortfall
from skextreme._questions.synthesis import synthesize
from skextreme._record.block_maxima import block_maxima
from skextreme._record.clusters import decluster, extremal_index
from skextreme._record.decimal_year import DecimalYear
from skextreme.density import TransformationKDE
from skextreme.plotting._inspection import inspect_record
from skextreme.plotting._report import report

__version__ = "0.2.0"

__all__ = [
    "BatchRegressor",
    "BlockMaximaRegressor",
    "BoostedGEVRegressor",
    "BoostedGPDRegressor",
    "DataWarning",
    "DecimalYear",
    "GEVRegressor",
    "GPDRegressor",
    "JointExtremes",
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
    "RegionalRegressor",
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
    "expected_loss",
    "expected_shortfall",
    "extremal_index",
    "horizon_level",
    "inspect_record",
    "level_change",
    "posterior",
    "probability_ratio",
    "report",
    "return_levels",
    "return_periods",
    "synthesize",
    "tail_dependence",
]
publish(globals())
old_names.install(globals() | vars(results))
storage.UPGRADES.update({1: first_release.to_format_2, 2: second_release.to_format_3})


def __getattr__(name: str) -> ModuleType:
    """Load a public submodule when it is first used, as in ``skextreme.datasets``."""
    if name in ("datasets", "metrics", "plotting", "xarray"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
