"""A scikit-learn toolkit for extremes that change over time."""

import importlib
from typing import Any

from skextreme._base import first_release, old_names, second_release, storage

__version__ = "0.2.0"

# Each name is imported when it is first used. Type checkers find them in __init__.pyi.
_HOMES = {
    "censored": "_base.bounds",
    "DataWarning": "_base.warnings",
    "BatchRegressor": "_estimators.batch.regressor",
    "BoostedGEVRegressor": "_estimators.boosted.regressors",
    "BoostedGPDRegressor": "_estimators.boosted.regressors",
    "JointExtremes": "_estimators.joint.estimator",
    "tail_dependence": "_estimators.joint.tail_dependence",
    "LocalLikelihoodGaussian": "_estimators.local.regressors",
    "LocalLikelihoodGEV": "_estimators.local.regressors",
    "LocalLikelihoodGPD": "_estimators.local.regressors",
    "LocalLikelihoodPareto": "_estimators.local.regressors",
    "RegionalRegressor": "_estimators.regional.regressor",
    "BlockMaximaRegressor": "_estimators.regression.block_maxima",
    "GEVRegressor": "_estimators.regression.gev",
    "SplineGEVRegressor": "_estimators.regression.gev",
    "QuantileThreshold": "_estimators.regression.quantile",
    "RLargestRegressor": "_estimators.regression.r_largest",
    "GPDRegressor": "_estimators.regression.threshold",
    "PointProcessRegressor": "_estimators.regression.threshold",
    "MeanVarianceGEV": "_estimators.trend.extremes",
    "MeanVarianceGPD": "_estimators.trend.extremes",
    "WeatherGenerator": "_estimators.trend.generator",
    "LoessTrend": "_estimators.trend.loess",
    "MeanVarianceTrend": "_estimators.trend.mean_variance",
    "SeasonalTrend": "_estimators.trend.seasonal",
    "attribute_event": "_questions.attribution",
    "level_change": "_questions.change",
    "probability_ratio": "_questions.change",
    "exceedance_count": "_questions.horizon",
    "horizon_level": "_questions.horizon",
    "return_levels": "_questions.levels",
    "expected_loss": "_questions.loss",
    "posterior": "_questions.posterior",
    "exceedance_probability": "_questions.rarity",
    "return_periods": "_questions.rarity",
    "expected_shortfall": "_questions.shortfall",
    "synthesize": "_questions.synthesis",
    "block_maxima": "_record.block_maxima",
    "decluster": "_record.clusters",
    "extremal_index": "_record.clusters",
    "DecimalYear": "_record.decimal_year",
    "TransformationKDE": "density",
    "inspect_record": "plotting._inspection",
    "report": "plotting._report",
}
_SUBMODULES = (
    "datasets",
    "density",
    "distributions",
    "inference",
    "metrics",
    "model_selection",
    "plotting",
    "results",
    "terms",
    "xarray",
)
__all__ = sorted(_HOMES)

old_names.install()
storage.UPGRADES.update({1: first_release.to_format_2, 2: second_release.to_format_3})


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_SUBMODULES})
