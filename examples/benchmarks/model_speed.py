"""What each model costs in a batch: its fit, and its default intervals."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import skextreme as sx
from skextreme.distributions import GEV, GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, seconds_in_turns

FAMILIES = ["generalized-logistic", "pearson3", "log-pearson3", "normal", "lognormal"]
YEARS, DAYS = np.arange(1961.0, 2021)[:, None], np.arange("1961", "2021", dtype="datetime64[D]")


def measure(name, estimator, X, Y, truth):
    """Print the microseconds for each series."""
    batch, repeats = sx.BatchRegressor(estimator), 1 if options.quick else 5

    def limits():
        return sx.return_levels(batch, YEARS[-1:], 100, confidence=0.95)

    times = seconds_in_turns([lambda: batch.fit(X, Y), limits], repeats)
    fit, interval = 1e6 * np.array(times) / Y.shape[1]
    row(name, f"{fit:,.0f}", f"{interval:,.0f}", f"{interval / fit:.1f}")
    level = np.nanmedian(sx.return_levels(batch, YEARS[-1:], 100).level)
    check(options, "the median level over the truth", level / truth, 0.85, 1.1)


options = arguments(__doc__)
warnings.simplefilter("ignore")
law, count = GEV(30, 2, 0.0), 200 if options.quick else 20_000
Y, truth = law.rvs((60, count), 0), law.return_level(100)
header("60 years", "fit, µs a series", "default interval, µs", "in fits")
measure("GEV", sx.GEVRegressor(), None, Y, truth)
measure("GEV, linear trend", sx.GEVRegressor(), YEARS, Y, truth)
for family in FAMILIES:
    measure(family, sx.BlockMaximaRegressor(family), None, Y[:, : count // 4], truth)
by_moments = sx.BlockMaximaRegressor("log-pearson3", method="ema")
measure("log-pearson3 by expected moments", by_moments, None, Y[:, : count // 4], truth)
measure("GEV, spline", sx.SplineGEVRegressor(), YEARS, Y[:, : count // 20], truth)

daily = GPD(0, 8, 0.0, rate=365.25)
Y, truth = daily.rvs((len(DAYS), max(count // 100, 10)), 0), daily.return_level(100)
measure("daily GPD, given threshold", sx.GPDRegressor(36.0), DAYS, Y, truth)
measure("daily GPD, all automatic", sx.GPDRegressor(), DAYS, Y, truth)

# A tail like that of temperatures, whose end point is within the limits of a rare level.
warming = (YEARS - YEARS[0]) / 30
Y = GEV(30 + warming, 2, -0.25).rvs((60, count // 4), 0)
batch, event = sx.BatchRegressor(sx.GEVRegressor()), GEV(32, 2, -0.25).return_level(30)
now, then, decade = YEARS[-1:], YEARS[:1], YEARS[-1] + np.arange(10)[:, None]
questions = {
    "the 100-year level": partial(sx.return_levels, batch, now, 100),
    "its change": partial(sx.level_change, batch, now, then, 100),
    "its shortfall": partial(sx.expected_shortfall, batch, now, 100),
    "a decade's level": partial(sx.horizon_level, batch, decade, risk=0.1),
    "the 30-year level's period": partial(sx.return_periods, batch, now, event),
    "its count in a decade": partial(sx.exceedance_count, batch, decade, event),
    "its probability ratio": partial(sx.probability_ratio, batch, now, then, event),
}
header("a trend, and a shape of -0.25", "default interval, in fits")
for name, ask in questions.items():
    jobs = [partial(batch.fit, YEARS, Y), partial(ask, confidence=0.95)]
    fit, interval = seconds_in_turns(jobs, 1 if options.quick else 3)
    row(name, f"{interval / fit:.1f}")
