"""The automatic threshold, on weather that is no GPD and on real records."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skextreme as sx

DAYS = pd.date_range("1970", "2019-12-31")
N = len(DAYS)


def interval(model, period=100):
    found = sx.return_levels(model, None, period, confidence=0.95)
    return np.reshape([found.lower, found.level, found.upper], (3, -1))


def rare_storms(rng, n_series):
    size = (N, n_series)
    ordinary = (rng.random(size) < 0.35) * rng.exponential(6, size)
    return np.where(rng.random(size) < 1 / 365, rng.exponential(35, size), ordinary)


def weibull_rain(rng, n_series):
    return (rng.random((N, n_series)) < 0.3) * 6 * rng.weibull(0.7, (N, n_series))


@pytest.mark.parametrize(
    ("draw", "truth"),
    [(rare_storms, 35 * np.log(100)), (weibull_rain, 6 * np.log(0.3 * 36525) ** (1 / 0.7))],
)
def test_intervals_hold_the_truth(draw, truth, rng):
    lower, _, upper = interval(sx.BatchRegressor(sx.GPDRegressor()).fit(DAYS, draw(rng, 60)))
    # At a coverage of 94%, more misses have a chance of 1%.
    assert np.sum((truth < lower) | (truth > upper)) <= 8


def test_running_totals_keep_enough_peaks(rng):
    rain = pd.Series((rng.random(N) < 0.3) * rng.gamma(0.8, 9, N), DAYS)
    assert sx.GPDRegressor().fit(None, rain.rolling(30).sum().dropna()).n_exceedances_ >= 50


def test_the_interval_allows_for_the_choice_in_the_tail_only(rng):
    y = weibull_rain(rng, 1)[:, 0]
    automatic = sx.GPDRegressor().fit(DAYS, y)
    given = sx.GPDRegressor(automatic.threshold_).fit(DAYS, y)
    wide, narrow = interval(automatic), interval(given)
    assert_allclose(wide[1], narrow[1])
    assert np.ptp(wide) > np.ptp(narrow)
    assert_allclose(interval(automatic, 0.4), interval(given, 0.4))


def test_a_given_threshold_in_the_body_warns_and_a_high_one_does_not(rng):
    y = rare_storms(rng, 1)[:, 0]
    with pytest.warns(sx.DataWarning, match="shape drifts"):
        sx.GPDRegressor(1).fit(DAYS, y)
    assert sx.GPDRegressor(35).fit(DAYS, y).converged_


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("fort_collins", "prec_in"),
        ("fort_collins", "tmax_f"),
        ("central_england", "tmax"),
        ("badajoz", "tmax"),
    ],
)
def test_peaks_and_maxima_agree_on_real_records(name, column, local_data, badajoz):
    daily = badajoz if name == "badajoz" else local_data(f"{name}_daily")
    y = pd.Series(np.asarray(daily[column]), np.asarray(daily["date"])).dropna()
    peaks = interval(sx.GPDRegressor().fit(None, y))
    maxima = interval(sx.GEVRegressor().fit(None, sx.block_maxima(y).y))
    assert peaks[0] < maxima[1] < peaks[2]
    assert maxima[0] < peaks[1] < maxima[2]
