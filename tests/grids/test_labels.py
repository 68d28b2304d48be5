"""Grids as xarray users have them: labels, Datasets, members, calendars and files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skextreme as sx
import skextreme.xarray as grids
from skextreme._record.dates import read_dates
from skextreme.terms import Factor, Linear

_rng = np.random.default_rng(0)
YEARS, GUMBEL = np.arange(1961, 2021), sx.GEVRegressor(shape=0)
WARMING = xr.DataArray(np.linspace(0, 1.2, 60) ** 2, {"time": YEARS}, name="warming")
NOISE = xr.DataArray(_rng.gumbel(30, 1, (60, 4)), {"time": YEARS, "x": [10, 20, 30, 40]})
MAXIMA, OWN = 3 * WARMING + NOISE, NOISE.copy(data=_rng.normal(size=(60, 4))).rename("soil")
DAYS = pd.date_range("2001", "2020-12-31")
RAIN = xr.DataArray(_rng.exponential(10, (len(DAYS), 2)), {"time": DAYS, "x": [1, 2]}, name="rain")


def levels(model, X, periods=100):
    return grids.return_levels(model, X, periods).level.compute()


def alone(estimator, X, y, at):
    return sx.return_levels(estimator.fit(X, y), at, 100).level


LONGER = xr.concat([WARMING, xr.DataArray([9.0], {"time": [2021]})], "time")
DATED = WARMING.assign_coords(time=pd.date_range("1961-07-01", periods=60, freq="12MS"))


@pytest.mark.parametrize("X", [WARMING[::-1], LONGER, DATED, WARMING.to_series()[::-1]])
def test_a_covariate_is_matched_by_label(X):
    expected = alone(GUMBEL, WARMING.values[:, None], MAXIMA.values[:, 2], [[1.0]])
    assert_allclose(levels(grids.fit(GUMBEL, MAXIMA, X=X), [1.0])[2], expected)


@pytest.mark.parametrize("chunks", [None, {"x": 3}])
def test_a_dataset_of_shared_and_own_covariates_with_terms_by_name(chunks):
    X = xr.Dataset({"warming": WARMING, "soil": OWN.where(OWN.time > 1962)[:, ::-1], "crs": 0})
    model = sx.GEVRegressor([Linear("soil"), Linear("warming")], scale=[Linear("time")], shape=0)
    fitted = grids.fit(model, MAXIMA.chunk(chunks) if chunks else MAXIMA, X=X.chunk(x=1, time=7))
    frame = X.sel(x=20).to_dataframe().reset_index()[["warming", "soil", "time"]][2:]
    found = levels(fitted, X.sel(time=[2000, 2020]))
    expected = alone(model, frame, MAXIMA.values[2:, 1], frame[frame.time.isin([2000, 2020])])
    assert_allclose(found.sel(x=20), expected, rtol=1e-6)
    assert found.time.values.tolist() == [2000, 2020]
    assert_allclose(fitted.get_estimator(x=20).coef_, model.coef_, rtol=1e-6)
    with pytest.raises(ValueError, match="lacks"):
        levels(fitted, X[["warming"]])


def test_members_are_pooled_in_either_order():
    members = MAXIMA.rename(x="member")
    model = sx.GEVRegressor([Linear("time"), Factor("member")], shape=0)
    frame = members.rename("y").to_dataframe().reset_index()
    expected = alone(model, frame[["time", "member"]], frame.y, frame[["time", "member"]][-1:])
    for dims in (["time", "member"], ["member", "time"]):
        assert_allclose(
            levels(grids.fit(model, members, dims), {"time": 2020, "member": 40}), expected
        )


def test_pooled_members_of_a_daily_series_are_further_years():
    model = sx.GPDRegressor(40)
    expected = alone(
        model.set_params(observations_per_year=365.25), None, RAIN.values.T.ravel(), None
    )
    assert_allclose(
        levels(grids.fit(sx.GPDRegressor(40), RAIN, ["time", "x"]), None), expected[0], rtol=1e-3
    )


def test_a_threshold_and_a_level_for_each_cell():
    threshold, record = RAIN.quantile(0.98, "time")[::-1], RAIN.max("time")
    fitted = grids.fit(make_pipeline(sx.GPDRegressor(threshold)), RAIN.chunk(x=1))
    single = sx.GPDRegressor(threshold.sel(x=2).item()).fit(DAYS, RAIN.values[:, 1])
    periods = grids.return_periods(fitted, None, record.where(record.x == 2)).period
    assert_allclose(periods, [np.nan, sx.return_periods(single, None, record[1].item()).period[0]])


def test_several_levels_and_risks_make_dimensions():
    fitted, single = grids.fit(GUMBEL, MAXIMA), GUMBEL.fit(YEARS[:, None], MAXIMA.values[:, 0])
    chances = grids.exceedance_probability(fitted, [1990, 2020], [35, 36, 37]).probability
    assert_allclose(chances[0], sx.exceedance_probability(single, [[1990], [2020]], [[35, 36, 37]]))
    found = grids.horizon_level(fitted, YEARS, risk=[0.1, 0.5]).level.sel(risk=0.5)
    assert_allclose(found[0], sx.horizon_level(single, YEARS[:, None], risk=0.5).level)
    ratios = grids.probability_ratio(fitted, [2020], [1961], MAXIMA.max("time")).ratio
    assert_allclose(
        ratios[0], sx.probability_ratio(single, [[2020]], [[1961]], MAXIMA[:, 0].max().item()).ratio
    )


@pytest.mark.parametrize("wrap", [make_pipeline, lambda e: GridSearchCV(e, {})])
def test_maxima_remember_their_tail_and_length(wrap):
    with pytest.raises(ValueError, match="blocks_per_year=12"):
        grids.fit(wrap(GUMBEL), grids.block_maxima(RAIN, block="month"))
    with pytest.warns(sx.DataWarning, match="tail='lower'"):
        grids.fit(wrap(GUMBEL), grids.block_maxima(RAIN, tail="lower"))


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_awkward_chunks_stop_no_others():
    cells = xr.concat([RAIN[:, 0] * 0.55, RAIN[:, 0] * np.nan, RAIN[:, 1]], "x").drop_vars("x")
    model = sx.GPDRegressor(40, shape=0)
    lazy, eager = (levels(grids.fit(model, a), None, [0.5, 100]) for a in (cells.chunk(x=1), cells))
    assert_allclose(lazy, eager)
    assert np.isfinite(lazy[2]).all()


def test_a_cell_that_cannot_answer_fails_alone():
    steady = RAIN.copy(data=_rng.normal(size=RAIN.shape))
    steady[:, 0] *= np.linspace(3, 1, len(DAYS))
    fitted = grids.fit(sx.MeanVarianceGEV(sx.LoessTrend(1.0), shape_prior=(0, 0.1)), steady)
    with pytest.warns(sx.DataWarning, match="cell"):
        found = grids.return_levels(fitted, [2100], 100)
    assert np.isnan(found.level).values.ravel().tolist() == [True, False]
    assert found.status.values.tolist() == [9, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grids.fit(GUMBEL, MAXIMA, X=WARMING[5:]), "no value for 5 label"),
        (lambda: grids.fit(GUMBEL, MAXIMA, X=RAIN[:, 0]), "several values for one label"),
        (lambda: grids.fit(GUMBEL, MAXIMA, X=WARMING[5:].drop_vars("time")), "no labels"),
        (lambda: grids.fit(GUMBEL, MAXIMA, X=xr.Dataset({"a": 1})), "No variable"),
        (lambda: grids.fit(sx.GPDRegressor(RAIN), RAIN), "only over the cells"),
        (lambda: grids.fit(GUMBEL, MAXIMA, []), "dim is empty"),
        (lambda: levels(grids.fit(GUMBEL, MAXIMA), None), "X is None"),
        (lambda: grids.return_periods(grids.fit(GUMBEL, MAXIMA), [1], [[1]]), "flat list"),
    ],
)
def test_bad_labels(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@given(st.sampled_from(["julian", "standard", "proleptic_gregorian"]), st.integers(1480, 1910))
def test_days_follow_each_other_in_every_calendar(calendar, year):
    for first in (year, 1582):
        dates = xr.date_range(f"{first}", periods=800, calendar=calendar, use_cftime=True)
        timeline = read_dates(dates.values, "dates")
        assert (np.diff(timeline.days) == 1).all()
        assert (timeline.months() == 12 * dates.year + dates.month - 1).all()


def test_zoned_times_follow_the_local_clock():
    times = pd.date_range("2001", "2003-12-31", tz="Asia/Tokyo")
    counting = xr.DataArray(np.arange(len(times)), {"time": times})
    if getattr(counting.indexes["time"], "tz", None) is None:
        # Old xarray holds them as objects, or in UTC.
        counting = counting.assign_coords(time=np.array(list(times), object))
    assert grids.block_maxima(counting).values.tolist() == [364, 729, 1094]


@given(
    st.sampled_from(["upper", "lower"]),
    st.sampled_from([None, (1, 2, 7)]),
    st.sampled_from([None, "3D"]),
)
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_maxima_of_a_gappy_grid_are_those_of_a_table(tail, months, window):
    gappy = RAIN[:1461].where(RAIN[:1461] > 0.7).astype("float32")
    settings = {"tail": tail, "months": months, "window": window, "min_coverage": 0.8}
    expected = sx.block_maxima(DAYS[:1461], gappy.values, **settings)
    assert_allclose(grids.block_maxima(gappy, **settings).sel(time=expected.X[:, 0]), expected.y)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("steady", [True, False])
def test_a_block_read_in_pieces_has_the_same_maxima(tail, order, steady, rng, monkeypatch):
    monkeypatch.setattr("skextreme.xarray._reduction.PIECE", 1)
    days = DAYS[:1461] if steady else np.r_[DAYS[:500], DAYS[500:1461:2]]
    values = rng.gumbel(size=(len(days), 30))
    values[rng.random(values.shape) < np.linspace(0, 0.25, 30)] = np.nan
    grid = xr.DataArray(np.asarray(values, order=order), {"time": days}, ("time", "x"))
    expected = sx.block_maxima(days, values, tail=tail).y
    assert 0.2 < np.isnan(expected).mean() < 0.8
    assert_allclose(grids.block_maxima(grid, tail=tail), expected)


def stamped_at_ends():
    ends = np.arange("2001-01-02", "2021-01-02", dtype="datetime64[D]").astype("datetime64[ns]")
    lat = xr.Variable(("y", "x"), np.arange(4.0).reshape(2, 2))
    attributes = {"units": "mm", "grid_mapping": "crs"}
    values = np.stack([RAIN.values, 2 * RAIN.values], axis=1)
    values[364] += 100
    variables = {
        "rain": (("time", "y", "x"), values, attributes),
        "time_bnds": (("time", "nv"), np.c_[ends - np.timedelta64(1, "D"), ends]),
    }
    coords = {"time": ("time", ends, {"bounds": "time_bnds"}), "lat": lat, "crs": 0}
    dataset = xr.Dataset(variables, coords)
    for name in ("time", "time_bnds"):
        dataset[name].encoding.update(units="days since 2001-01-01", dtype="int32")
    return dataset


def test_stamps_at_the_ends_of_days():
    dataset = stamped_at_ends()
    expected = dataset.rain.assign_coords(time=DAYS).groupby("time.year").max()
    assert_allclose(grids.block_maxima(dataset.rain), expected)
    assert_allclose(
        grids.block_maxima(dataset.rain[:-3], bounds=dataset.time_bnds)[:-1], expected[:-1]
    )


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("engine", "write"), [("netcdf4", "to_netcdf"), ("zarr", "to_zarr")])
def test_from_a_lazy_file_to_a_written_one(engine, write, tmp_path):
    source, result = (str(tmp_path / f"{name}.{engine}") for name in ("daily", "levels"))
    getattr(stamped_at_ends().chunk(y=1), write)(source)
    with xr.open_dataset(source, engine=engine, chunks={"y": 1}) as dataset:
        rain = dataset.rain.assign_coords(lat=dataset.lat.chunk(y=2))
        fitted = grids.fit(GUMBEL, grids.block_maxima(rain))
        getattr(grids.return_levels(fitted, [2020], 100, confidence=0.9), write)(result)
    annual = sx.block_maxima(DAYS, stamped_at_ends().rain.values[:, 1, 0])
    with xr.open_dataset(result, engine=engine) as found:
        assert_allclose(found.level[1, 0], alone(GUMBEL, annual.X, annual.y, [[2020]]))
        assert (found.upper.units, found.upper.grid_mapping, found.lat[1, 0]) == ("mm", "crs", 2)
