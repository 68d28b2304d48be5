"""Pictures, in scikit-learn's style. They need matplotlib.

Each class draws itself through `from_estimator`, takes ``ax=``, and keeps ``ax_``, ``figure_`` and
the numbers drawn. Calling `plot` draws them again.
"""

from skextreme._base.public_names import publish
from skextreme.plotting._curves import LevelTrendDisplay, ParameterDisplay, PartialEffectDisplay
from skextreme.plotting._diagnostics import (
    DiagnosticDisplay,
    GeneratorValidationDisplay,
    LocalProbabilityDisplay,
)
from skextreme.plotting._joint import JointDisplay
from skextreme.plotting._map import MapDisplay
from skextreme.plotting._posterior import PosteriorDisplay
from skextreme.plotting._ranks import RankProbabilityDisplay
from skextreme.plotting._return_level import ReturnLevelDisplay
from skextreme.plotting._selection import CVCurveDisplay, SplitterDisplay, ThresholdDisplay
from skextreme.plotting._synthesis import SynthesisDisplay
from skextreme.plotting._tail import TailDensityDisplay

__all__ = [
    "CVCurveDisplay",
    "DiagnosticDisplay",
    "GeneratorValidationDisplay",
    "JointDisplay",
    "LevelTrendDisplay",
    "LocalProbabilityDisplay",
    "MapDisplay",
    "ParameterDisplay",
    "PartialEffectDisplay",
    "PosteriorDisplay",
    "RankProbabilityDisplay",
    "ReturnLevelDisplay",
    "SplitterDisplay",
    "SynthesisDisplay",
    "TailDensityDisplay",
    "ThresholdDisplay",
]
publish(globals())
