"""A grid whose cells have covariates or thresholds of their own, against one that shares them."""

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from skextreme import GEVRegressor, GPDRegressor
from skextreme import xarray as grids
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, seconds


def compare(name, n_cells, shared, own):
    """Time two jobs that are given the same numbers, in a shared form and for each cell."""
    repeats = 1 if options.quick else 5
    times = [1e6 * seconds(job, repeats) / n_cells for job in (shared, own)]
    row(name, *(f"{time:,.0f}" for time in times), times[1] / times[0])
    check(options, "their difference", own().upper.values - shared().upper.values, -1e-3, 1e-3)


def covariates(n_cells):
    years = {"time": np.arange(1961, 2021)}
    warming = xr.DataArray(np.linspace(0, 1, 60) ** 2, years, "time", "warming")
    maxima = xr.DataArray(GEV(30, 2, 0.0).rvs((60, n_cells), 0), years, ("time", "cell"))

    def job(X):
        model = grids.fit(GEVRegressor(), maxima, X=X)
        return grids.return_levels(model, X.isel(time=[-1]), 100, confidence=0.95)

    # A cell's own unit changes no answer.
    own = (warming * xr.DataArray(np.linspace(1, 2, n_cells), dims="cell")).rename("warming")
    compare("a covariate", n_cells, lambda: job(warming), lambda: job(own))


def thresholds(n_cells):
    days = np.arange("1961", "2021", dtype="datetime64[D]").astype("datetime64[ns]")
    values = np.random.default_rng(0).exponential(8, (len(days), n_cells))
    rain = xr.DataArray(values, {"time": days}, ("time", "cell"))

    def job(threshold):
        model = grids.fit(GPDRegressor(threshold), rain)
        return grids.return_levels(model, [2020], 100, confidence=0.95)

    own = xr.DataArray(np.linspace(36, 36 + 1e-6, n_cells), dims="cell")
    compare("a threshold", n_cells, lambda: job(36.0), lambda: job(own))


options = arguments(__doc__)
warnings.simplefilter("ignore")
header("to levels with limits, given", "shared, µs a cell", "each cell's own, µs", "ratio")
covariates(20 if options.quick else 10_000)
thresholds(5 if options.quick else 400)
