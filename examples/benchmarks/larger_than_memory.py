"""From one Zarr store to another, on a local cluster that holds a tenth of the daily grid.

The job runs twice. The second time, a worker is killed when half of the result is stored.
"""

import os
import signal
import sys
import tempfile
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

WORKER_BYTES, CELLS_IN_A_CHUNK = 700e6, 100


def write_days(store, n_cells):
    days = np.arange("1961", "2021", dtype="datetime64[D]").astype("datetime64[ns]")
    rng, chunks = dask.array.random.default_rng(0), (-1, CELLS_IN_A_CHUNK)
    values = rng.standard_exponential((len(days), n_cells), chunks=chunks).round(2)
    rain = xarray.DataArray(values, {"time": days}, ("time", "cell"), "rain")
    rain.to_dataset().to_zarr(store, consolidated=False)


def start_job(client, rain, store):
    model = grids.fit(GEVRegressor(), grids.block_maxima(rain))
    levels = grids.return_levels(model, [2020], 100, confidence=0.95)
    return client.compute(levels.to_zarr(store, consolidated=False, compute=False))


def kill_a_worker_half_way(client, store, n_chunks):
    """Return the share of the levels that was stored by then."""
    victim, stored = next(iter(client.run(os.getpid).values())), 0
    while stored < n_chunks / 2:
        time.sleep(0.02)
        # The chunks' files are numbered, and the others describe them.
        stored = sum(name[0].isdigit() for *_, names in os.walk(store / "level") for name in names)
    os.kill(victim, signal.SIGTERM)
    return stored / n_chunks


def measure(client, folder, n_cells):
    write_days(folder / "days", n_cells)
    rain = xarray.open_zarr(folder / "days", consolidated=False).rain
    header("grid, GB", "cluster's memory, GB", "worker killed", "seconds", "median level")
    results = []
    for store in (folder / "calm", folder / "disturbed"):
        start, job, killed = time.perf_counter(), start_job(client, rain, store), "no"
        if results:
            killed = f"at {kill_a_worker_half_way(client, store, n_cells / CELLS_IN_A_CHUNK):.0%}"
        job.result()
        elapsed = time.perf_counter() - start
        results.append(xarray.open_zarr(store, consolidated=False).compute())
        median = results[-1].level.median().item()
        row(rain.nbytes / 1e9, 2 * WORKER_BYTES / 1e9, killed, elapsed, median)
    xarray.testing.assert_identical(*results)
    print(f"\nThe results are identical. The true level is {np.log(365.25 / -np.log(0.99)):.3g}.")
    check(options, "the median level", median, 10.1, 10.8)
    client.wait_for_workers(2, timeout=120)


if __name__ == "__main__":
    options = arguments(__doc__)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=WORKER_BYTES, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        measure(client, Path(folder), 800 if options.quick else 81_000)
