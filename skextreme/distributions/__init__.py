"""Immutable, broadcasting probability laws. A positive shape is a heavy tail."""

from skextreme._base.public_names import publish
from skextreme.distributions._base import MirroredGEV, MirroredGPD  # noqa: F401
from skextreme.distributions._gev import GEV
from skextreme.distributions._gpd import GPD, Pareto
from skextreme.distributions._logarithmic import LogNormal, LogPearson3, ScipyLogPearson3  # noqa: F401
from skextreme.distributions._logistic import GeneralizedLogistic, ScipyLogistic  # noqa: F401
from skextreme.distributions._normal import Normal
from skextreme.distributions._pearson import Pearson3

__all__ = [
    "GEV",
    "GPD",
    "GeneralizedLogistic",
    "LogNormal",
    "LogPearson3",
    "Normal",
    "Pareto",
    "Pearson3",
]
# The others are here only so that the pickles of `to_scipy()` can name them.
publish(globals(), [*__all__, "MirroredGEV", "MirroredGPD", "ScipyLogistic", "ScipyLogPearson3"])
