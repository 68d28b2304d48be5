"""Running totals against pandas, and the r largest from separate events."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import skextreme.xarray as grids
from skextreme import block_maxima

DAYS = pd.date_range("2001", "2020-12-31")


@given(
    length=st.integers(1, 40),
    aggregate=st.sampled_from(["sum", "mean"]),
    tail=st.sampled_from(["upper", "lower"]),
    seed=st.integers(0, 2**32 - 1),
)
def test_windows_against_pandas(length, aggregate, tail, seed):
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.exponential(size=len(DAYS)), DAYS).mask(rng.random(len(DAYS)) < 0.003)
    # One reading in twenty may be lost, and counts as the mean of the others.
    means = y.rolling(length, min_periods=length - length // 20).mean()
    means = means.where(y.notna()).iloc[length - 1 :]
    running = (means * (length if aggregate == "sum" else 1)).resample("YS")
    expected = running.max() if tail == "upper" else running.min()
    settings = {"window": f"{length}D", "aggregate": aggregate, "tail": tail, "min_coverage": 0.1}
    assert_allclose(block_maxima(y, **settings).y, expected)
    assert_allclose(block_maxima(y.dropna(), **settings).y, expected)


def test_a_grid_takes_the_same_windows(rng):
    values = rng.exponential(size=(len(DAYS), 3))
    grid = xr.DataArray(values, {"time": DAYS}, ("time", "x")).chunk(x=2)
    expected = block_maxima(DAYS, values, window="3D").y
    assert_allclose(grids.block_maxima(grid, window="3D").transpose("time", "x"), expected)


def test_a_window_is_whole_rows():
    with pytest.raises(ValueError, match="whole number of rows"):
        block_maxima(DAYS, np.arange(len(DAYS)), window="36h")


def test_the_largest_values_of_a_river_are_separate_floods(rng):
    flow = np.exp(signal.lfilter([0.3], [1, -0.95], rng.standard_normal(len(DAYS))))

    def days_apart(**settings):
        times = np.sort(block_maxima(DAYS, flow, r=3, **settings).time, axis=1)
        return np.diff(times, axis=1) / np.timedelta64(1, "D")

    assert days_apart(min_separation=None).min() == 1
    assert days_apart().min() > 7


def test_independent_days_are_all_events(rng):
    y = rng.exponential(size=len(DAYS))
    expected = block_maxima(DAYS, y, r=3, min_separation=None).y
    assert_array_equal(block_maxima(DAYS, y, r=3).y, expected)
