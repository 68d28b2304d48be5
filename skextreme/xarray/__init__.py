"""Block maxima, fits and every question for labelled grids, lazily under dask."""

import skextreme as _sx
from skextreme._base.public_names import load_everything, publish
from skextreme._questions.parameters import parameters as _parameters
from skextreme.xarray._blocks import block_maxima

# Pickles of format 1 name it here.
from skextreme.xarray._cells import _Recipe as _Recipe
from skextreme.xarray._fit import GridFit, fit
from skextreme.xarray._questions import on_grids as _on_grids
from skextreme.xarray._tests import likelihood_ratio_test

attribute_event = _on_grids(_sx.attribute_event)
exceedance_count = _on_grids(_sx.exceedance_count)
exceedance_probability = _on_grids(_sx.exceedance_probability)
expected_loss = _on_grids(_sx.expected_loss)
expected_shortfall = _on_grids(_sx.expected_shortfall)
horizon_level = _on_grids(_sx.horizon_level)
level_change = _on_grids(_sx.level_change)
probability_ratio = _on_grids(_sx.probability_ratio)
return_levels = _on_grids(_sx.return_levels)
return_periods = _on_grids(_sx.return_periods)
parameters = _on_grids(_parameters, "skextreme.GEVRegressor.parameter_bands")

__all__ = [
    "attribute_event",
    "block_maxima",
    "exceedance_count",
    "exceedance_probability",
    "expected_loss",
    "expected_shortfall",
    "fit",
    "horizon_level",
    "level_change",
    "likelihood_ratio_test",
    "parameters",
    "probability_ratio",
    "return_levels",
    "return_periods",
]
publish(globals(), [*__all__, GridFit.__name__])
# Dask's threads copy and pickle estimators, and should not be the ones to import them.
load_everything()
