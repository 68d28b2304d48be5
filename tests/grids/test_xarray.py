"""Labelled grids, in memory, under dask, and on a cluster of two local processes."""

import os
import signal
import time

import cftime
import cloudpickle
import dask
import dask.array
import joblib
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, as_completed
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

import skextreme as sx
import skextreme.xarray as grids
from skextreme.model_selection import PartitionedCV


def daily_grid(calendar="standard", years=25):
    length = {"standard": 365.25, "noleap": 365, "360_day": 360}[calendar]
    days = np.arange(int(years * length))
    times = (
        (np.datetime64("1981-01-01") + days.astype("timedelta64[D]")).astype("datetime64[ns]")
        if calendar == "standard"
        else cftime.num2date(days, "days since 1981-01-01", calendar)
    )
    values = np.random.default_rng(0).exponential(size=(2, len(days), 3))
    values[0, :, 0] = np.nan
    return xr.DataArray(
        values,
        {"lat": [40, 41], "time": times, "lon": [1, 2, 3]},
        name="rain",
        attrs={"units": "mm"},
    )


def refuse_to_compute(*arguments, **settings):
    raise AssertionError("computed eagerly")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_maxima_against_groupby(calendar):
    data = daily_grid(calendar, 3)
    maxima = grids.block_maxima(data.isel(time=slice(None, None, -1)))
    assert maxima.dims == data.dims
    assert maxima.units == "mm"
    assert maxima.time.values.tolist() == [1981, 1982, 1983]
    assert_allclose(maxima, data.groupby("time.year").reduce(np.max))


def test_thin_blocks_are_reported():
    data = daily_grid(years=3)
    with pytest.warns(sx.DataWarning, match="left out: 1981"):
        assert grids.block_maxima(data[:, 100:]).sizes["time"] == 2
    data[1, :100, 1] = np.nan
    with pytest.warns(sx.DataWarning, match="1 block.* of single cells"):
        assert np.isnan(grids.block_maxima(data)[1, 0, 1])


def test_lazy_and_eager_levels_equal_single_fits():
    data, model = daily_grid(), sx.GEVRegressor(shape=0)
    eager = grids.return_levels(
        fitted := grids.fit(model, grids.block_maxima(data)),
        [1990, 2000],
        [10, 100],
        confidence=0.9,
    )
    with dask.config.set(scheduler=refuse_to_compute):
        chunked = grids.fit(model, grids.block_maxima(data.chunk(time=2000, lon=1)))
        lazy, described = (
            grids.return_levels(chunked, [1990, 2000], [10, 100], confidence=0.9),
            chunked.to_dataset(),
        )
    xr.testing.assert_allclose(lazy.compute(), eager)
    annual = sx.block_maxima(data.time.values, data[1, :, 2].values)
    single = model.fit(annual.X, annual.y)
    assert_allclose(
        eager.upper.sel(lat=41, lon=3),
        sx.return_levels(single, [[1990], [2000]], [10, 100], confidence=0.9).upper,
    )
    assert_allclose(fitted.get_estimator(lat=41, lon=3).coef_, single.coef_)
    assert_allclose(described.log_likelihood[1, 2], single.log_likelihood_)
    assert eager.level.units == "mm"
    assert eager.status.values.tolist() == [[1, 0, 0], [0, 0, 0]]
    assert "lat" in repr(fitted)


def test_threshold_models_and_other_covariates():
    data = daily_grid("noleap", 8)
    levels = grids.return_levels(grids.fit(sx.GPDRegressor(3), data), None, 100)
    assert_allclose(
        levels.level[1, 1],
        sx.return_levels(
            sx.GPDRegressor(3).fit(data.time.values, data[1, :, 1].values), None, 100
        ).level[0],
    )
    maxima = grids.block_maxima(daily_grid())
    maxima[1, :, 1] = 5
    with pytest.warns(sx.DataWarning, match="1 cell"):
        warm = grids.return_levels(
            grids.fit(sx.GEVRegressor(shape=0), maxima, X=np.sin(maxima.time)), [0.5], 10
        )
    assert warm.level.shape == (2, 3, 1, 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda d: grids.block_maxima(d.to_dataset()), TypeError, "DataArray"),
        (lambda d: grids.block_maxima(d, "day"), ValueError, "no dimension"),
        (lambda d: grids.block_maxima(d, "lon"), TypeError, "must hold dates"),
        (lambda d: grids.block_maxima(d.isel(time=[0, 0, 1])), ValueError, "repeated"),
        (
            lambda d: grids.fit(sx.GEVRegressor(), grids.block_maxima(d, block="month")),
            ValueError,
            "blocks_per_year=12",
        ),
        (lambda d: grids.fit(sx.GEVRegressor(), d, X=[[1], [2]]), ValueError, "2 rows"),
        (lambda d: grids.fit(sx.GPDRegressor(3), d).get_estimator(lat=40), ValueError, "one cell"),
        (lambda d: grids.return_levels(d, None, 10), TypeError, "must come from"),
    ],
)
def test_bad_grids(call, error, message):
    with pytest.raises(error, match=message):
        call(daily_grid(years=2))


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.slow
def test_searches_and_batches_on_a_cluster(client, annual, rng):
    search = GridSearchCV(
        sx.SplineGEVRegressor(), {"smoothing": [10, 1e4]}, cv=PartitionedCV(1, n_folds=3), n_jobs=2
    )
    batch, Y = sx.BatchRegressor(n_jobs=2, chunk_size=10), rng.gumbel(size=(61, 40))
    with joblib.parallel_backend("dask", client=client):
        remote = (
            search.fit(annual.X, annual.y).cv_results_["mean_test_score"],
            batch.fit(annual.X, Y).predict(annual.X),
        )
    assert_allclose(
        remote[0],
        search.set_params(n_jobs=1).fit(annual.X, annual.y).cv_results_["mean_test_score"],
    )
    assert_allclose(remote[1], batch.set_params(n_jobs=1).fit(annual.X, Y).predict(annual.X))


@pytest.mark.slow
def test_the_result_survives_the_loss_of_a_worker(client, rng):
    maxima = xr.DataArray(rng.gumbel(size=(60, 12_000)), dims=("time", "cell"))
    expected = grids.return_levels(grids.fit(sx.GEVRegressor(), maxima, X=None), None, 100).level
    lazy = grids.return_levels(
        grids.fit(sx.GEVRegressor(), maxima.chunk(cell=200), X=None), None, 100
    ).level
    victim = next(iter(client.run(os.getpid).values()))
    futures = client.compute(list(lazy.data.to_delayed().ravel()))
    next(as_completed(futures, loop=client.loop))
    os.kill(victim, signal.SIGTERM)
    assert_allclose(np.concatenate(client.gather(futures)), expected)
    client.wait_for_workers(2, timeout=120)
    deadline = time.monotonic() + 60
    while (
        victim in client.run(os.getpid, on_error="ignore").values() and time.monotonic() < deadline
    ):
        time.sleep(0.2)
    assert victim not in client.run(os.getpid, on_error="ignore").values()


@pytest.mark.parametrize("chunks", [{"cell": 1}, {"cell": 3, "time": 4000}])
def test_tasks_do_not_each_carry_the_dates(chunks):
    days = np.arange("1981", "2021", dtype="datetime64[D]").astype("datetime64[ns]")
    values = dask.array.random.default_rng(0).exponential(size=(len(days), 12))
    rain = xr.DataArray(values, {"time": days}, ("time", "cell")).chunk(chunks)
    for lazy in (grids.block_maxima(rain), grids.fit(sx.GPDRegressor(), rain).findings_):
        tasks = dict(dask.optimize(lazy.data)[0].__dask_graph__()).values()
        assert 1 <= sum(len(cloudpickle.dumps(task)) > days.nbytes for task in tasks) <= 2
