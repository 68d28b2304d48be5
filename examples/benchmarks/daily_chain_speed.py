"""The chain from a daily series against one STL fit, and the generator against its random draws."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from skextreme import MeanVarianceGEV, MeanVarianceGPD, WeatherGenerator
from skextreme.datasets import load_badajoz

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, seconds

options = arguments(
    __doc__, central_england="a CSV with date and tmax; without it, Badajoz is used"
)
daily = load_badajoz(as_frame=True)
if options.central_england:
    daily = pd.read_csv(options.central_england, parse_dates=["date"])
models = [MeanVarianceGEV(), MeanVarianceGPD(), WeatherGenerator()]
header(f"{len(daily)} days", "seconds")
row(
    "the three models, each with its own SeasonalTrend",
    seconds(lambda: [m.fit(daily.date, daily.tmax) for m in models], 1),
)
if not options.quick:
    from statsmodels.tsa.seasonal import STL

    row("STL(period=365)", seconds(lambda: STL(daily.tmax.to_numpy(), period=365).fit(), 1))

century, n_paths = np.arange("1921", "2021", dtype="datetime64[D]"), 2 if options.quick else 1000
ours = seconds(lambda: models[-1].sample(century, n_paths, 0), 1)
draws = seconds(lambda: np.random.default_rng(0).standard_normal((len(century), n_paths)), 3)
header("centuries", "seconds", "their normal variates, seconds", "ratio")
row(n_paths, ours, draws, ours / draws)
spread = models[-1].sample(century[-7305:], 2, 0).std() / daily.tmax.std()
check(options, "the simulated spread over the observed", spread, 0.95, 1.08)
