"""The rate of peaks comes from the time really watched."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skextreme as sx

DAYS = pd.date_range("1970", "2019-12-31")


@pytest.fixture
def daily(rng):
    return pd.Series(rng.exponential(size=len(DAYS)), DAYS)


def level(y, threshold, period=2, **settings):
    model = sx.GPDRegressor(threshold, shape=0, **settings).fit(None, y)
    return sx.return_levels(model, None, period).level.item()


def at_days(days, rng):
    times = pd.Timestamp("2000") + pd.to_timedelta(np.sort(days), "D")
    return pd.Series(rng.exponential(size=len(days)), times)


def test_irregular_times(rng):
    assert_allclose(level(at_days(rng.uniform(0, 7305, 4000), rng), 2), np.log(400), atol=0.3)


def test_weekdays_only(daily):
    weekdays = daily[DAYS.day_of_week < 5]
    with pytest.warns(sx.DataWarning, match="5 days of the week"):
        found = level(weekdays, 3)
    assert_allclose(found, np.log(2 * 365.25 * 5 / 7), atol=0.25)
    assert_allclose(level(weekdays, 3, observations_per_year=365.25 * 5 / 7), found, rtol=1e-4)


def test_bursts_are_ambiguous(rng):
    bursts = at_days((30 * np.arange(240)[:, None] + np.arange(12) / 24).ravel(), rng)
    with pytest.warns(sx.DataWarning, match="Set observations_per_year=14[56]"):
        level(bursts, 2)


def test_wet_days_only(daily, rng):
    wet = daily[rng.random(len(daily)) < 0.3]
    with pytest.warns(sx.DataWarning, match="table of wet days"):
        level(wet, 2)
    assert_allclose(level(wet, 2, observations_per_year=109.6), np.log(219), atol=0.25)


@pytest.mark.parametrize("interleaved", [False, True])
def test_members_add_time_and_not_rate(interleaved, rng):
    members = pd.concat([pd.Series(rng.exponential(size=len(DAYS)), DAYS) for _ in range(6)])
    members = members.sort_index(kind="stable") if interleaved else members
    assert_allclose(level(members, 4), np.log(730.5), atol=0.15)


def test_gaps_in_the_storm_season(daily):
    winter = DAYS.month.isin([11, 12, 1, 2])
    y = daily * (1 + winter)
    gappy = y[~winter | (DAYS.year >= 2000)]
    assert_allclose(level(gappy, 7), 2 * np.log(2 * 120), atol=0.6)
    assert "reweighted" in sx.GPDRegressor(7).fit(None, gappy).summary()
    batch = sx.BatchRegressor(sx.GPDRegressor(7, shape=0)).fit(DAYS, np.c_[gappy.reindex(DAYS)])
    assert_allclose(sx.return_levels(batch, None, 2).level.item(), level(gappy, 7), rtol=1e-6)


def test_a_gap_longer_than_the_run_ends_a_storm(rng):
    phase = np.arange(len(DAYS)) % 100
    y = pd.Series(
        np.where(phase < 9, 1 + rng.exponential(size=183).repeat(100)[: len(DAYS)], 0), DAYS
    )
    y = y[(phase < 2) | (phase > 6)]
    counts = [sx.GPDRegressor(1, run_length=run).fit(None, y).n_exceedances_ for run in (3, 7)]
    assert counts == [366, 183]
