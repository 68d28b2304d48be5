"""Grids keep the CF conventions, and match covariates by label."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skextreme as sx
import skextreme.xarray as grids
from skextreme._base.warnings import quietly
from skextreme.distributions import GEV
from skextreme.terms import Linear

DAYS = pd.date_range("1993", "2016-12-31")
YEARS = np.arange(1975, 2015)


def daily(seed=0, **attrs):
    x = ("x", [5e5, 6e5, 7e5], {"units": "m", "axis": "X"})
    crs = ((), 0, {"grid_mapping_name": "transverse_mercator"})
    values = np.random.default_rng(seed).gumbel(20, 3, (len(DAYS), 3))
    return xr.DataArray(values, {"time": DAYS, "x": x, "crs": crs}, ("time", "x"), attrs=attrs)


@pytest.mark.parametrize("chunks", [None, {"x": 2}, {"time": 1000}])
def test_coordinates_keep_their_attributes(chunks):
    data = daily(units="mm", grid_mapping="crs")
    model = grids.fit(sx.GEVRegressor(), grids.block_maxima(data.chunk(chunks) if chunks else data))
    for result in (grids.return_levels(model, [2000], 50), model.to_dataset()):
        assert (result.x.attrs, result.crs.attrs) == (data.x.attrs, data.crs.attrs)
        assert result.status.attrs["grid_mapping"] == "crs"


def test_maxima_say_what_they_are():
    held = {"units": "mm", "long_name": "rain"}
    data = daily(cell_methods="area: mean", valid_max=90.0, actual_range=[0, 60], **held)
    found = grids.block_maxima(data, window="3D", tail="lower").attrs
    methods = "area: mean time: sum time: minimum"
    assert found == held | {"cell_methods": methods, "blocks_per_year": 1, "tail": "lower"}
    assert "valid_max" in data.attrs


def test_units_of_differences_and_logarithms():
    maxima = grids.block_maxima(daily(units="K"))
    model = grids.fit(sx.GEVRegressor(), maxima)
    difference = {"units": "K", "units_metadata": "temperature: difference"}
    levels = grids.return_levels(model, [2000], 10, confidence=0.9, method="delta")
    assert (levels.upper.attrs, levels.std_error.attrs) == ({"units": "K"}, difference)
    assert grids.level_change(model, [2016], [1993], 10).change.attrs == difference
    assert grids.parameters(model, [2000]).scale.attrs == difference
    logs = grids.fit(sx.BlockMaximaRegressor("lognormal", location="constant"), maxima)
    found = grids.parameters(logs)
    assert (found.location.units, found.scale.units) == ("ln(re 1 K)", "1")


@pytest.mark.parametrize("chunks", [None, {"time": 3000}])
def test_values_outside_the_valid_range_are_missing(chunks):
    data = daily(valid_min=0.0, valid_max=80.0)
    data[[40, 4000], 1] = [88, -3]
    expected = data.where((data >= 0) & (data <= 80)).resample(time="YS").max()
    data = data.chunk(chunks) if chunks else data
    with pytest.warns(sx.DataWarning, match="valid range, 0 to 80"):
        assert_array_equal(grids.block_maxima(data).compute(scheduler="synchronous"), expected)
    assert data[40, 1] == 88


def test_the_valid_range_of_packed_data_is_packed(tmp_path):
    data = daily(valid_range=np.array([-3000, 3000], "i2")).rename("v")
    data[100, 0] = 110
    packing = {"dtype": "i2", "scale_factor": 0.02, "add_offset": 30.0, "_FillValue": -32768}
    data.to_netcdf(tmp_path / "packed.nc", encoding={"v": packing})
    with pytest.warns(sx.DataWarning, match="1 value.*such as 110"):
        maxima = grids.block_maxima(xr.load_dataset(tmp_path / "packed.nc").v)
    assert_allclose(maxima, data.where(data < 110).resample(time="YS").max(), atol=0.011)


def test_a_range_in_other_units_masks_nothing():
    with pytest.warns(sx.DataWarning, match="too many to be flags"):
        maxima = grids.block_maxima(daily(valid_range=[180.0, 340.0]))
    assert_array_equal(maxima, daily().resample(time="YS").max())


def test_a_missing_duration_is_missing():
    data = daily().copy(data=(daily().values * 3600).astype("m8[s]").astype("m8[ns]"))
    data[7, 2] = np.timedelta64("NaT", "ns")
    expected = data.resample(time="YS").min(skipna=True).values.astype(float)
    expected[0, 2] = np.delete(data.values[:365, 2], 7).min().astype(float)
    assert_array_equal(grids.block_maxima(data, tail="lower"), expected)


def monthly_file(path):
    edges = pd.date_range("1970", "1990", freq="MS")
    values = np.random.default_rng(3).gumbel(size=240)
    bounds = (("time", "nv"), np.c_[edges[:-1], edges[1:]])
    data = xr.Dataset({"v": ("time", values), "bnds": bounds}, {"time": edges[1:]})
    data.time.attrs["bounds"], data.time.encoding["units"] = "bnds", "days since 1970-01-01"
    data.to_netcdf(path)
    return data, values.reshape(20, 12).max(axis=1)


@pytest.mark.parametrize("share", [0, 0.5])
def test_stamps_that_the_user_moved_stay_put(tmp_path, share):
    expected = monthly_file(tmp_path / "a.nc")[1]
    with xr.open_dataset(tmp_path / "a.nc") as file:
        start, end = file.bnds.values.T
        moved = file.v.assign_coords(time=file.time.copy(data=start + share * (end - start)))
        assert_array_equal(grids.block_maxima(moved), expected)
        assert_array_equal(grids.block_maxima(file.v), expected)


def test_bounds_that_cannot_be_read_are_named(tmp_path):
    data, expected = monthly_file(tmp_path / "a.nc")
    part = data.v.sel(time=slice("1975", "1984"))
    with pytest.warns(sx.DataWarning, match=r"could not be read.*bounds=dataset\['bnds'\]"):
        grids.block_maxima(part)
    with pytest.warns(sx.DataWarning, match="left out: 1974"):
        assert_array_equal(grids.block_maxima(part, bounds=data.bnds)[:-1], expected[5:14])


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    length=st.sampled_from([None, 10, 365, 1234]),
    tail=st.sampled_from(["upper", "lower"]),
    options=st.sampled_from(
        [{}, {"window": "30D"}, {"months": (12, 1, 2)}, {"block": "month"}, {"block": 100}]
    ),
)
def test_any_chunking_gives_the_tables_maxima(seed, length, tail, options):
    rng, data = np.random.default_rng(seed), daily(seed)
    data += 8 * np.cos(2 * np.pi * DAYS.day_of_year.values / 365)[:, None]
    for first, cell in zip(rng.integers(400, len(DAYS) - 500, 12), rng.integers(3, size=12)):
        data[first : first + rng.integers(60), cell] = np.nan
    with quietly():
        table = sx.block_maxima(DAYS, data.values, tail=tail, **options)
        found = grids.block_maxima(
            data.chunk(time=length) if length else data, tail=tail, **options
        )
        found = found.compute(scheduler="synchronous")
    # A grid's blocks are settled by its dates alone, before any value is read.
    shared = np.intersect1d(found.time, table.X[:, 0])
    assert len(shared) >= len(table.X) - 2
    assert_allclose(found.sel(time=shared), table.y[np.isin(table.X[:, 0], shared)])


@pytest.mark.slow
@pytest.mark.parametrize("window", [None, "5D"])
def test_yearly_chunks_are_never_all_in_memory(window):
    days = pd.date_range("1971", "2020-12-31")
    values = dask.array.random.random((len(days), 2000), chunks=(365, -1))
    data = xr.DataArray(values, {"time": days}, ("time", "cell"))
    maxima = grids.block_maxima(data, window=window)
    tracemalloc.start()
    maxima.compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 5


def test_a_cells_lost_record_is_named():
    data = daily()
    data[400:500, 1], data[520, 1] = np.nan, 77
    with pytest.warns(sx.DataWarning, match="1 block.*most extreme value, 77, lies in 1994"):
        grids.block_maxima(data)


def level_at_one(covariate, maxima):
    model = grids.fit(sx.GEVRegressor(shape=0), maxima, X=covariate)
    return grids.return_levels(model, [1.0], 20).level.item()


@pytest.mark.parametrize(
    ("first", "options"),
    [("1974-10-01", {"start_month": 10}), ("1974-12-01", {"months": (12, 1, 2)})],
)
def test_a_date_that_opens_a_block_stands_for_it(first, options):
    rng, days = np.random.default_rng(1), pd.date_range(first, "2014-09-30")
    warming = rng.normal(size=40)
    signal = warming[days.year + (days.month >= days.month[0]) - 1975]
    maxima = grids.block_maxima(
        xr.DataArray(3 * signal + rng.gumbel(size=len(days)), {"time": days}), **options
    )
    right = level_at_one(warming[:, None], maxima)
    opening = [days[0] + pd.DateOffset(years=k) for k in range(40)]
    calendar = [pd.Timestamp(year, 12, 31) for year in YEARS]
    for stamps in (opening, calendar):
        assert level_at_one(xr.DataArray(warming, {"time": stamps}), maxima) == right


def test_pandas_and_other_dimensions_are_matched_by_label():
    rng = np.random.default_rng(2)
    warming = pd.Series(rng.normal(size=60), np.arange(1960, 2020))
    maxima = xr.DataArray(4 * warming[YEARS].values + rng.gumbel(size=40), {"time": YEARS})
    right = level_at_one(warming[YEARS].values[:, None], maxima)
    dated = warming.set_axis(pd.date_range("1960", periods=60, freq="YS"))
    for covariate in (warming, dated.iloc[::-1], warming.rename_axis("year").to_xarray()):
        assert level_at_one(covariate, maxima) == pytest.approx(right)
    assert level_at_one(warming[YEARS].reset_index(drop=True), maxima) == pytest.approx(right)
    with pytest.warns(sx.DataWarning, match="paired by position"):
        level_at_one(warming.iloc[:40], maxima)


def test_long_station_numbers_are_never_rounded():
    sites = [61230001.0, 61230002.0]
    maxima = xr.DataArray(GEV([10, 50], 2, 0).rvs((40, 2), 0), {"time": YEARS, "site": sites})
    model, levels = grids.fit(sx.GEVRegressor("constant"), maxima), maxima.median("time")
    assert_allclose(*(grids.return_periods(model, None, x).period for x in (levels, levels[::-1])))
    with pytest.raises(ValueError, match="no value for 1 label"):
        grids.return_periods(model, None, levels[:1])


def test_a_surface_is_asked_for_a_map():
    coords = {"time": YEARS, "lat": [3.0, 2.0, 1.0], "lon": [0.0, 5.0]}
    maxima = xr.DataArray(GEV(30, 4, 0).rvs((40, 3, 2), 0), coords)
    surface = sx.GEVRegressor([Linear("lat"), Linear("lon")])
    model = grids.fit(surface, maxima, dim=list(coords))
    found = grids.return_levels(model, maxima.isel(time=0, drop=True).to_dataset(name="v"), 20)
    assert found.level.dims == ("lat", "lon", "period")
    one = grids.return_levels(model, {"lat": 1.0, "lon": 5.0}, 20).level.item()
    assert found.level.sel(lat=1, lon=5).item() == pytest.approx(one)
    trend = grids.fit(surface.set_params(scale="linear"), maxima, dim=list(coords))
    with pytest.raises(ValueError, match=r"lacks \['time'\]"):
        grids.return_levels(trend, xr.Dataset(coords={"lat": [1.0], "lon": [5.0]}), 20)


def test_a_fill_value_that_was_not_decoded_is_missing():
    data = daily(missing_value=555.0)
    data[9, 0] = 555
    assert_array_equal(grids.block_maxima(data), data.where(data < 555).resample(time="YS").max())


@pytest.mark.parametrize("chunks", [None, {"time": 3000}])
def test_a_variable_that_accumulates(chunks):
    amounts = pd.DataFrame((daily().values - 21).clip(0), DAYS)
    data = daily().copy(data=amounts.groupby([DAYS.year, DAYS.month]).cumsum().values)
    with pytest.warns(sx.DataWarning, match="running totals"):
        grids.block_maxima(data.chunk(chunks) if chunks else data).compute(scheduler="synchronous")


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
@pytest.mark.parametrize("options", [{}, {"window": 3}, {"start_month": 10}, {"months": [6, 7, 8]}])
def test_scattered_and_seasonal_gaps_are_weighed_as_for_one_series(options, rng):
    days = pd.date_range("1990-10", "2020-12-31").delete(slice(4000, 4031))
    values = rng.gumbel(size=(len(days), 12)) + 5 * np.cos(
        (days.day_of_year.values[:, None] - 200) / 58
    )
    values[rng.random(values.shape) < np.linspace(0, 0.09, 12) / options.get("window", 1)] = np.nan
    for cell, first in enumerate(rng.integers(len(days), size=12)):
        values[first : first + 8 * cell, cell] = np.nan
    grid = xr.DataArray(values, {"time": days}, ("time", "cell"))
    maxima = grids.block_maxima(grid, **options)
    assert maxima.identical(grids.block_maxima(grid.chunk(time=3000), **options).compute())
    for own, series in zip(maxima.values.T, values.T):
        assert_allclose(own[~np.isnan(own)], sx.block_maxima(days, series, **options).y)
