"""From a daily grid to 100-year levels, against xarray's resample and xclim's L-moments."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from skextreme import GEVRegressor
from skextreme import xarray as grids

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, seconds_in_turns


def daily_grid(n_cells, missing=0.0):
    """Return 60 years of float32 days, whose annual maxima are standard Gumbel plus log 365."""
    rng, time = np.random.default_rng(0), pd.date_range("1961", "2020-12-31")
    values = rng.standard_exponential((len(time), n_cells // 10, 10), dtype=np.float32)
    for days in np.array_split(values, 100) if missing else ():
        days[rng.random(days.shape) < missing] = np.nan
    return xr.DataArray(values, {"time": time}, ("time", "y", "x"), "rain", {"units": "mm"})


def our_levels(daily, confidence=None):
    fitted = grids.fit(GEVRegressor("constant"), grids.block_maxima(daily))
    return grids.return_levels(fitted, None, 100, confidence=confidence)


def their_levels(daily):
    from lmoments3.distr import gev
    from xclim.compute.stats import fa

    annual = daily.resample(time="YS").max(keep_attrs=True)
    return fa(annual, 100, dist=gev, mode="max", method="PWM").load()


options = arguments(__doc__)
warnings.simplefilter("ignore")
sizes, repeats = ((50,), 1) if options.quick else ((2000, 20_000), 5)
header("cells", "missing days", "annual maxima, s", "over xarray's", "peak memory over the input")
for n_cells in sizes:
    for missing in (0.0, 0.02):
        daily = daily_grid(n_cells, missing)
        jobs = [partial(grids.block_maxima, daily), lambda own=daily: own.resample(time="YS").max()]
        ours, theirs = seconds_in_turns(jobs, repeats)
        peak = 1e6 * peak_megabytes(lambda daily=daily: grids.block_maxima(daily)) / daily.nbytes
        row(n_cells, f"{missing:.0%}", ours, ours / theirs, peak)

header(
    "cells",
    "to levels, s",
    "with 95% limits, s",
    "xclim's levels, s",
    "times faster",
    "with limits",
)
for n_cells in sizes:
    daily = daily_grid(n_cells)
    jobs = [partial(our_levels, daily), partial(our_levels, daily, 0.95)]
    # A quick run goes without xclim.
    jobs.append(jobs[0] if options.quick else partial(their_levels, daily))
    ours, with_limits, theirs = seconds_in_turns(jobs, repeats)
    row(n_cells, ours, with_limits, theirs, theirs / ours, theirs / with_limits)
check(options, "the median level", float(our_levels(daily).level.median()), 10.0, 10.9)
