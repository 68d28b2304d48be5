"""Return levels for a daily grid several times larger than a local dask cluster's memory."""

import sys
import time
from pathlib import Path

import dask.array
import numpy as np
import xarray
from distributed import Client, LocalCluster

import skextreme.xarray as grids
from skextreme import GEVRegressor

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

WORKER_BYTES = 700e6

if __name__ == "__main__":
    options = arguments(__doc__)
    days = np.arange("1961", "2021", dtype="datetime64[D]").astype("datetime64[ns]")
    shape = (len(days), 200 if options.quick else 30_000)
    values = dask.array.random.default_rng(0).standard_exponential(shape, chunks=(-1, 100))
    data = xarray.DataArray(values, {"time": days}, ("time", "cell"))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=WORKER_BYTES, **loopback
        ) as cluster,
        Client(cluster),
    ):
        start = time.perf_counter()
        levels = grids.return_levels(
            grids.fit(GEVRegressor(), grids.block_maxima(data)), [2020], 100
        ).compute()
        elapsed = time.perf_counter() - start
    header("grid, GB", "cluster's memory, GB", "seconds", "median level", "true level")
    row(
        data.nbytes / 1e9,
        2 * WORKER_BYTES / 1e9,
        elapsed,
        levels.level.median().item(),
        np.log(365.25 / -np.log(0.99)),
    )
    check(options, "the median level", levels.level.median().item(), 10.1, 10.8)
