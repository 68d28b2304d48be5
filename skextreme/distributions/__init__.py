"""Immutable, broadcasting probability laws. A positive shape is a heavy tail."""

from skextreme.distributions._gev import GEV
from skextreme.distributions._gpd import GPD, Pareto
from skextreme.distributions._normal import Normal

__all__ = ["GEV", "GPD", "Normal", "Pareto"]
