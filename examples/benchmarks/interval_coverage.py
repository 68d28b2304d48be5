"""How often the 95% interval for the 100-year level holds the true level.

A cell reads: coverage (share lying wholly above the truth / wholly below it), in percent.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from skextreme import BatchRegressor, GPDRegressor, return_levels
from skextreme.distributions import GEV, GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, coverage, header, row


def compare_methods(labels, batch, last, truth):
    good, cells = batch.converged_, []
    for method in ("auto", "profile", "delta"):
        result = return_levels(batch, last, 100, confidence=0.95, method=method)
        lower, upper = result.lower[0, good, 0], result.upper[0, good, 0]
        if method == "auto":
            check(options, "the coverage", np.mean((lower < truth) & (truth < upper)), 0.91, 0.985)
        cells += [
            coverage(lower, upper, truth),
            *[float(np.median(upper - lower))] * (method == "auto"),
        ]
    row(*labels, *cells, int((~good).sum()))


options = arguments(__doc__, replicates=2000, quick_replicates=400)
warnings.simplefilter("ignore")
rng, shapes = np.random.default_rng(0), [0.0] if options.quick else [-0.2, 0.0, 0.2]
header(
    "model",
    "n",
    "shape",
    "default",
    "its median width, in scales",
    "profile",
    "delta",
    "unconverged",
)
for trend in (False, True):
    for n in (30, 50, 100):
        for shape in shapes:
            x = np.linspace(0, 1, n)[:, None]
            Y = GEV(x * trend, 1, shape).rvs((n, options.replicates), rng)
            batch = BatchRegressor().fit(x if trend else None, Y)
            labels = ("linear trend" if trend else "stationary", n, shape)
            compare_methods(
                labels, batch, x[-1:] if trend else None, GEV(trend, 1, shape).return_level(100)
            )
for shape in shapes:
    # Fifty years of 40 rows, of which one in twenty exceeds.
    size = (2000, options.replicates)
    Y = np.where(rng.random(size) < 0.05, GPD(0, 1, shape).rvs(size, rng), -rng.random(size))
    batch = BatchRegressor(GPDRegressor(0, observations_per_year=40, run_length=0)).fit(None, Y)
    compare_methods(
        ("GPD", "about 100", shape), batch, None, GPD(0, 1, shape, rate=2).return_level(100)
    )
