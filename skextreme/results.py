"""The classes of what functions and methods return.

They are here to be read about, checked for and named by pickles. Make them through the function
that each one names: their constructors are not part of the interface.
"""

from skextreme._base.public_names import publish
from skextreme._base.table import Summary
from skextreme._estimators.joint.contour import Contour
from skextreme._estimators.joint.response import Response
from skextreme._estimators.joint.results import Dependence, JointProbability
from skextreme._estimators.joint.tail_dependence import TailDependence
from skextreme._estimators.local.base import LocalProbabilities
from skextreme._estimators.trend.seasonal import Decomposition, SeasonalChange
from skextreme._estimators.trend.validation import Validation
from skextreme._model.findings import Findings
from skextreme._questions.attribution import Attribution
from skextreme._questions.change import LevelChange, ProbabilityRatio
from skextreme._questions.horizon import ExceedanceCount, HorizonLevel
from skextreme._questions.levels import ReturnLevels
from skextreme._questions.loss import ExpectedLoss
from skextreme._questions.parameters import Band, Bands, Parameters
from skextreme._questions.posterior import Posterior
from skextreme._questions.rarity import ExceedanceProbability, ReturnPeriods
from skextreme._questions.shortfall import ExpectedShortfall
from skextreme._questions.synthesis import EventSynthesis, Synthesis
from skextreme._record.block_maxima import BlockMaxima
from skextreme._record.clusters import Clusters
from skextreme.density._compare import Ranking
from skextreme.density._tail import TailDensity
from skextreme.inference._field_test import FieldTest
from skextreme.inference._moment_trends import TrendComparison
from skextreme.inference._poisson import MonthlyRates, PoissonTest
from skextreme.inference._regional import RegionalTests
from skextreme.inference._results import TestResult
from skextreme.model_selection._threshold import ThresholdSelection
from skextreme.model_selection._trend import TrendSelection
from skextreme.plotting._inspection import RecordInspection

__all__ = [
    "Attribution",
    "Band",
    "Bands",
    "BlockMaxima",
    "Clusters",
    "Contour",
    "Decomposition",
    "Dependence",
    "EventSynthesis",
    "ExceedanceCount",
    "ExceedanceProbability",
    "ExpectedLoss",
    "ExpectedShortfall",
    "FieldTest",
    "Findings",
    "HorizonLevel",
    "JointProbability",
    "LevelChange",
    "LocalProbabilities",
    "MonthlyRates",
    "Parameters",
    "PoissonTest",
    "Posterior",
    "ProbabilityRatio",
    "Ranking",
    "RecordInspection",
    "RegionalTests",
    "Response",
    "ReturnLevels",
    "ReturnPeriods",
    "SeasonalChange",
    "Summary",
    "Synthesis",
    "TailDensity",
    "TailDependence",
    "TestResult",
    "ThresholdSelection",
    "TrendComparison",
    "TrendSelection",
    "Validation",
]
publish(globals())
