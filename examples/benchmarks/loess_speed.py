"""LoessTrend against statsmodels, scikit-misc and fastlowess: fitted values at every point."""

import sys
from pathlib import Path

import numpy as np

from skextreme import LoessTrend
from skextreme.datasets import make_correlated_trend

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, seconds, seconds_in_turns

options = arguments(__doc__)
data = make_correlated_trend(2000 if options.quick else 50_000, random_state=0)
X, x, y = data.X, data.X[:, 0], data.y
jobs = {
    "LoessTrend(0.3)": lambda: LoessTrend(0.3).fit(X, y).predict(X),
    "LoessTrend(), choosing the span": lambda: LoessTrend().fit(X, y).predict(X),
}
if not options.quick:
    import fastlowess
    from skmisc.loess import loess
    from statsmodels.nonparametric.smoothers_lowess import lowess

    jobs["statsmodels, delta 1%"] = lambda: lowess(y, x, 0.3, it=0, delta=0.01)
    jobs["scikit-misc"] = lambda: loess(x, y, span=0.3, degree=1, trace_hat="approximate").fit()
    jobs["fastlowess, delta 1%"] = lambda: fastlowess.Lowess(
        fraction=0.3, iterations=0, delta=0.01
    ).fit(x, y)
error = np.sqrt(np.mean((jobs["LoessTrend(0.3)"]() - data.mean) ** 2))
check(options, "the trend's error", error, 0, 0.3)
header(f"{len(y)} points", "ms")
for name, time in zip(jobs, seconds_in_turns(jobs.values(), 1 if options.quick else 51)):
    row(name, 1e3 * time)

data = make_correlated_trend(2000 if options.quick else 1_000_000, random_state=0)
header(f"{len(data.y)} points", "seconds", "peak MB")
for span in (0.3, "mpcv"):

    def fit(span=span):
        LoessTrend(span).fit(data.X, data.y).predict(data.X)

    row(f"span={span!r}", seconds(fit, 1), peak_megabytes(fit))
