"""What the mean-and-variance models carry into the future, and the data that they do not suit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skextreme as sx
from skextreme._estimators.trend.moment_trend import last_slope

YEARS = np.arange(1961.0, 2021)
DAYS = np.arange("1991", "2021", dtype="datetime64[D]")


def test_a_break_is_seldom_found_in_a_straight_line(rng):
    starts = [last_slope(YEARS, 0.02 * YEARS + rng.normal(size=60))[0] for _ in range(300)]
    assert np.mean(np.array(starts) > YEARS[0]) <= 0.03


def test_a_real_break_is_found(rng):
    values = 0.1 * np.maximum(YEARS - 1990, 0) + 0.3 * rng.normal(size=60)
    start, weights, *_ = last_slope(YEARS, values)
    assert_allclose(start, 1990, atol=4)
    assert_allclose(weights @ values, 0.1, atol=0.02)


def test_twenty_english_summers_give_a_future_like_the_linear_gevs(local_data):
    daily = local_data("central_england_daily").query("date >= '2001'")
    model = sx.MeanVarianceGEV(months=(6, 7, 8)).fit(daily.date, daily.tmax)
    assert 34 < sx.return_levels(model, [[2050]], 100).level.item() < 45


@pytest.mark.filterwarnings("ignore:(?!.*do not describe)")
@pytest.mark.parametrize("model", [sx.MeanVarianceGEV, sx.MeanVarianceGPD, sx.WeatherGenerator])
@pytest.mark.parametrize(("wet", "sign"), [(0.4, "dry days"), (1.0, "skewness")])
def test_rain_and_flow_draw_a_warning(model, wet, sign, rng):
    y = (rng.random(len(DAYS)) < wet) * rng.lognormal(size=len(DAYS))
    with pytest.warns(sx.DataWarning, match=sign):
        model().fit(DAYS, y)
