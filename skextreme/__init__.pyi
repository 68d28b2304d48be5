from skextreme import datasets as datasets
from skextreme import density as density
from skextreme import distributions as distributions
from skextreme import inference as inference
from skextreme import metrics as metrics
from skextreme import model_selection as model_selection
from skextreme import plotting as plotting
from skextreme import results as results
from skextreme import terms as terms
from skextreme import xarray as xarray
from skextreme._base.bounds import censored as censored
from skextreme._base.warnings import DataWarning as DataWarning
from skextreme._estimators.batch.regressor import BatchRegressor as BatchRegressor
from skextreme._estimators.boosted.regressors import BoostedGEVRegressor as BoostedGEVRegressor
from skextreme._estimators.boosted.regressors import BoostedGPDRegressor as BoostedGPDRegressor
from skextreme._estimators.joint.estimator import JointExtremes as JointExtremes
from skextreme._estimators.joint.tail_dependence import tail_dependence as tail_dependence
from skextreme._estimators.local.regressors import (
    LocalLikelihoodGaussian as LocalLikelihoodGaussian,
)
from skextreme._estimators.local.regressors import LocalLikelihoodGEV as LocalLikelihoodGEV
from skextreme._estimators.local.regressors import LocalLikelihoodGPD as LocalLikelihoodGPD
from skextreme._estimators.local.regressors import LocalLikelihoodPareto as LocalLikelihoodPareto
from skextreme._estimators.regional.regressor import RegionalRegressor as RegionalRegressor
from skextreme._estimators.regression.block_maxima import (
    BlockMaximaRegressor as BlockMaximaRegressor,
)
from skextreme._estimators.regression.gev import GEVRegressor as GEVRegressor
from skextreme._estimators.regression.gev import SplineGEVRegressor as SplineGEVRegressor
from skextreme._estimators.regression.quantile import QuantileThreshold as QuantileThreshold
from skextreme._estimators.regression.r_largest import RLargestRegressor as RLargestRegressor
from skextreme._estimators.regression.threshold import GPDRegressor as GPDRegressor
from skextreme._estimators.regression.threshold import (
    PointProcessRegressor as PointProcessRegressor,
)
from skextreme._estimators.trend.extremes import MeanVarianceGEV as MeanVarianceGEV
from skextreme._estimators.trend.extremes import MeanVarianceGPD as MeanVarianceGPD
from skextreme._estimators.trend.generator import WeatherGenerator as WeatherGenerator
from skextreme._estimators.trend.loess import LoessTrend as LoessTrend
from skextreme._estimators.trend.mean_variance import MeanVarianceTrend as MeanVarianceTrend
from skextreme._estimators.trend.seasonal import SeasonalTrend as SeasonalTrend
from skextreme._questions.attribution import attribute_event as attribute_event
from skextreme._questions.change import level_change as level_change
from skextreme._questions.change import probability_ratio as probability_ratio
from skextreme._questions.horizon import exceedance_count as exceedance_count
from skextreme._questions.horizon import horizon_level as horizon_level
from skextreme._questions.levels import return_levels as return_levels
from skextreme._questions.loss import expected_loss as expected_loss
from skextreme._questions.posterior import posterior as posterior
from skextreme._questions.rarity import exceedance_probability as exceedance_probability
from skextreme._questions.rarity import return_periods as return_periods
from skextreme._questions.shortfall import expected_shortfall as expected_shortfall
from skextreme._questions.synthesis import synthesize as synthesize
from skextreme._record.block_maxima import block_maxima as block_maxima
from skextreme._record.clusters import decluster as decluster
from skextreme._record.clusters import extremal_index as extremal_index
from skextreme._record.decimal_year import DecimalYear as DecimalYear
from skextreme.density import TransformationKDE as TransformationKDE
from skextreme.plotting._inspection import inspect_record as inspect_record
from skextreme.plotting._report import report as report

__version__: str
