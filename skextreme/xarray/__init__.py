"""Block maxima, fits and every question for labelled grids, lazily under dask."""

from skextreme._base.public_names import publish
from skextreme.xarray._attribution import attribute_event
from skextreme.xarray._blocks import block_maxima

# Pickles of format 1 name it here.
from skextreme.xarray._cells import _Recipe as _Recipe
from skextreme.xarray._fit import GridFit, fit
from skextreme.xarray._questions import (
    exceedance_probability,
    horizon_level,
    level_change,
    parameters,
    probability_ratio,
    return_levels,
    return_periods,
)

__all__ = [
    "attribute_event",
    "block_maxima",
    "exceedance_probability",
    "fit",
    "horizon_level",
    "level_change",
    "parameters",
    "probability_ratio",
    "return_levels",
    "return_periods",
]
publish(globals(), [*__all__, GridFit.__name__])
