"""Immutable, broadcasting probability laws. A positive shape is a heavy tail."""

from skextreme._storage.format import publish
from skextreme.distributions._base import MirroredGEV, MirroredGPD  # noqa: F401
from skextreme.distributions._gev import GEV
from skextreme.distributions._gpd import GPD, Pareto
from skextreme.distributions._normal import Normal

__all__ = ["GEV", "GPD", "Normal", "Pareto"]
# The two mirrors are here only so that the pickles of `to_scipy()` can name them.
publish(globals(), [*__all__, "MirroredGEV", "MirroredGPD"])
