"""Intervals and threshold fits against pyextremes and R's evd."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from skextreme import GEVRegressor, GPDRegressor, block_maxima, return_levels

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, run_r, seconds

EVD = """
library(evd)
result <- list(time = seconds(function() capture.output(
  confint(profile(fgev(y, prob = 0.01), which = "quantile"))), 9))
"""

options = arguments(__doc__)
rng = np.random.default_rng(0)
dates = pd.date_range("1921-01-01", "2020-12-31")
series = pd.Series(rng.gumbel(20, 3, len(dates)), dates)
maxima, threshold = block_maxima(series).y, series.quantile(0.99)
bootstrap = {"confidence": 0.95, "method": "bootstrap", "n_resamples": 20 if options.quick else 999}


def pyextremes(distribution, **extremes):
    from pyextremes import EVA

    model = EVA(series)
    model.get_extremes(**extremes)
    model.fit_model(distribution=distribution)
    model.get_return_value(100, alpha=0.95, n_samples=999)


jobs = {
    "bootstrap of 100 maxima, pyextremes": (
        lambda: return_levels(
            GEVRegressor().fit(None, block_maxima(series).y), None, 100, **bootstrap
        ),
        lambda: seconds(lambda: pyextremes("genextreme", method="BM"), 1),
    ),
    "a century of days to a GPD bootstrap, pyextremes": (
        lambda: return_levels(
            GPDRegressor(threshold, run_length=1).fit(dates, series), None, 100, **bootstrap
        ),
        lambda: seconds(
            lambda: pyextremes("genpareto", method="POT", threshold=threshold, r="24h"), 1
        ),
    ),
    "fit and profile interval, evd": (
        lambda: return_levels(
            GEVRegressor().fit(None, maxima), None, 100, confidence=0.95, method="profile"
        ),
        lambda: run_r(EVD, y=maxima)["time"],
    ),
}
if __name__ == "__main__":
    header("job", "ours, ms", "theirs, ms", "times faster")
    for name, (our_job, their_seconds) in jobs.items():
        ours = seconds(our_job, 9)
        # The true level is 51.5, and a century gives it an error of about 1.7.
        check(options, "the level", our_job().level, 46, 57)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = np.nan if options.quick else their_seconds()
        row(name, 1e3 * ours, f"{1e3 * theirs:.0f}", f"{theirs / ours:.0f}")

    header("hourly rows, all settings automatic", "seconds")
    for n in (20_000,) if options.quick else (1_000_000, 10_000_000):
        hours, y = np.datetime64("1000") + np.arange(n).astype("timedelta64[h]"), rng.gumbel(size=n)
        row(
            n,
            seconds(
                lambda hours=hours, y=y: return_levels(
                    GPDRegressor().fit(hours, y), None, 100, confidence=0.95
                ),
                1,
            ),
        )
