"""Long jobs say how far they are, and only when asked."""

import pytest
import xarray

import skextreme.xarray as grids
from skextreme import GEVRegressor
from skextreme.distributions import GEV


@pytest.mark.parametrize("verbose", [False, True])
def test_a_grid_shows_its_progress(verbose, capsys):
    maxima = xarray.DataArray(GEV(30, 2, 0).rvs((60, 6), 0), dims=("time", "station"))
    grids.return_levels(grids.fit(GEVRegressor(), maxima, verbose=verbose), [59], 100)
    assert bool("".join(capsys.readouterr())) == verbose
