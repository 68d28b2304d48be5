"""Finding the step of rounded values, and reading lengths of time."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skextreme as sx

SERIES = pd.Series(
    np.random.default_rng(0).exponential(size=3652), pd.date_range("2001", "2010-12-31")
)


def step_of(y):
    return sx.GEVRegressor(shape=0).fit(None, y).resolution_


@given(
    step=st.sampled_from([0.001, 0.1, 0.5, 1.0, 2.54, 250.0]),
    origin=st.floats(0, 1),
    steps_per_scale=st.floats(1, 4),
    seed=st.integers(0, 2**32 - 1),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_the_step_is_found(step, origin, steps_per_scale, seed, dtype):
    multiples = np.random.default_rng(seed).gumbel(100, steps_per_scale, 80).round()
    assert_allclose(step_of((step * (multiples + origin)).astype(dtype)), step, rtol=1e-3)


@given(st.integers(0, 2**32 - 1))
def test_repeats_of_unrounded_values_have_no_step(seed):
    rng = np.random.default_rng(seed)
    assert step_of(rng.choice(rng.gumbel(30, 2, 60), 60)) == 0


def test_whole_fahrenheit_in_tenths_of_celsius(rng):
    celsius = ((rng.gumbel(95, 2, 100).round() - 32) / 1.8).round(1)
    assert_allclose(step_of(celsius), 1 / 1.8, rtol=0.01)


@pytest.mark.parametrize("resolution", [-1, "fine", np.inf, None])
def test_a_bad_resolution_is_refused(resolution):
    with pytest.raises(ValueError, match="resolution must be"):
        sx.GEVRegressor(resolution=resolution).fit(None, SERIES.to_numpy()[:50])


@pytest.mark.parametrize(
    "length",
    ["14D", "2 weeks", "336h", dt.timedelta(14), np.timedelta64(14, "D"), pd.Timedelta(weeks=2)],
    ids=repr,
)
def test_lengths_of_time(length):
    def peaks(run):
        return sx.GPDRegressor(3, run_length=run).fit(None, SERIES).n_exceedances_

    assert peaks(length) == peaks(14) < peaks(0)
    for name, others in {"min_separation": {"r": 3}, "window": {}}.items():
        found, expected = (sx.block_maxima(SERIES, **{name: v}, **others) for v in (length, 14))
        assert_array_equal(found.y, expected.y)
    whole = SERIES[:3640]
    assert_array_equal(sx.block_maxima(whole, block=length).y, sx.block_maxima(whole, block=14).y)


def test_lengths_of_time_that_cannot_be_read():
    with pytest.raises(ValueError, match="unit of fixed length"):
        sx.block_maxima(SERIES, window=np.timedelta64(1, "M"))
    with pytest.raises(ValueError, match="the rows have no dates"):
        sx.GPDRegressor(3, run_length="3D").fit(None, SERIES.to_numpy())
