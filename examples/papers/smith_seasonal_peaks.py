"""Smith's (1989) seasonal point-process analysis, on daily precipitation.

Each season has its own threshold, location and scale. The drift is tested as absent, common to
all seasons, or one for each (his eq. 4.1), and the seasons are then summed to years (eq. 4.3).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from skextreme import PointProcessRegressor, QuantileThreshold, exceedance_count, horizon_level
from skextreme.inference import goodness_of_fit, likelihood_ratio_test
from skextreme.terms import Factor, Linear

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check

options = arguments(
    __doc__, fort_collins="a CSV with date and prec_in; without it, data are simulated"
)
if options.fort_collins:
    daily = pd.read_csv(options.fort_collins, parse_dates=["date"])
else:
    daily = pd.DataFrame({"date": pd.date_range("1970-01-01", "1999-12-31")})
    wetness = np.array([0.05, 0.2, 0.25, 0.1])[daily.date.dt.month % 12 // 3]
    daily["prec_in"] = wetness * np.random.default_rng(0).pareto(8, len(daily)) * 8
seasons = np.array(["winter", "spring", "summer", "autumn"])[daily.date.dt.month % 12 // 3]
X, y = (
    pd.DataFrame({"year": daily.date.dt.year, "season": seasons}),
    daily.set_index("date").prec_in,
)


def seasonal_model(*drift):
    by_season = [Factor("season")]
    threshold = QuantileThreshold(0.97, terms=by_season)
    return PointProcessRegressor(
        threshold, location=[*by_season, *drift], scale=by_season, run_length=1
    )


steady, common, separate = (
    seasonal_model(),
    seasonal_model(Linear("year")),
    seasonal_model(Linear("year", by="season")),
)
print(common.fit(X, y).summary())
print("\nNo drift against a common one:", likelihood_ratio_test(steady, common, X, y))
print(
    "\nA common drift against one for each season:", likelihood_ratio_test(common, separate, X, y)
)
print(
    "",
    goodness_of_fit(common, X, y, n_resamples=19 if options.quick else 199, random_state=0),
    sep="\n",
)

# The days of the last year are the span. A level crossed 1/T times in it is the T-year level.
year = {"X": X[X.year == 1999], "duration": 1 / 365, "confidence": 0.95}
print("", horizon_level(common, expected_exceedances=1 / np.array([3, 10, 50]), **year), sep="\n")
counts = exceedance_count(common, level=[2, 3, 4], **year)
print("", counts, sep="\n")
observed = np.sum(y > 2) / X.year.nunique()
check(
    options, "the yearly count over 2 inches, over the observed", counts.count[0] / observed, 0.5, 2
)
