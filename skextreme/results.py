"""The classes of what functions and methods return.

They are here to be read about, checked for and named by pickles. Make them through the function
that each one names: their constructors are not part of the interface.
"""

from skextreme._intervals.bands import Band, Bands
from skextreme._storage.format import publish
from skextreme._utils.table import Summary
from skextreme.density._compare import Ranking
from skextreme.density._tail import TailDensity
from skextreme.inference._attribution import Attribution
from skextreme.inference._moment_trends import TrendComparison
from skextreme.inference._poisson import MonthlyRates, PoissonTest
from skextreme.inference._posterior import Posterior
from skextreme.inference._results import (
    ExceedanceCount,
    ExceedanceProbability,
    HorizonLevel,
    LevelChange,
    ProbabilityRatio,
    ReturnLevels,
    ReturnPeriods,
    TestResult,
)
from skextreme.local._base import LocalProbabilities
from skextreme.model_selection._threshold import ThresholdSelection
from skextreme.model_selection._trend import TrendSelection
from skextreme.series._blocks import BlockMaxima
from skextreme.series._clusters import Clusters
from skextreme.trend._seasonal import Decomposition, SeasonalChange
from skextreme.trend._validation import Validation

__all__ = [
    "Attribution",
    "Band",
    "Bands",
    "BlockMaxima",
    "Clusters",
    "Decomposition",
    "ExceedanceCount",
    "ExceedanceProbability",
    "HorizonLevel",
    "LevelChange",
    "LocalProbabilities",
    "MonthlyRates",
    "PoissonTest",
    "Posterior",
    "ProbabilityRatio",
    "Ranking",
    "ReturnLevels",
    "ReturnPeriods",
    "SeasonalChange",
    "Summary",
    "TailDensity",
    "TestResult",
    "ThresholdSelection",
    "TrendComparison",
    "TrendSelection",
    "Validation",
]
publish(globals())
