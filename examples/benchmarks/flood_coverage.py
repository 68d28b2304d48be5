"""How often the default 95% interval holds the 100-year flood: with a history, and by family.

A cell reads: coverage (share wholly above the truth / wholly below it), in percent.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import quad

from skextreme import BatchRegressor, BlockMaximaRegressor, censored, expected_loss, return_levels
from skextreme import distributions as laws

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, coverage, header, row

FAMILIES = {
    "generalized-logistic": [laws.GeneralizedLogistic(100, 20, k) for k in (-0.1, 0.1, 0.3)],
    "pearson3": [laws.Pearson3(100, 20, skew) for skew in (0.0, 0.5, 1.0)],
    "log-pearson3": [laws.LogPearson3(2, 0.3, skew) for skew in (-0.5, 0.0, 0.5)],
    "normal": [laws.Normal(100, 20)],
    "lognormal": [laws.LogNormal(4, 0.5)],
}


def intervals(estimator, Y, law):
    """Return the coverage, the median width and the failed fits."""
    batch = BatchRegressor(estimator).fit(None, Y)
    found = return_levels(batch, None, 100, confidence=0.95)
    lower, upper = found.lower[0, batch.converged_, 0], found.upper[0, batch.converged_, 0]
    width = float(np.median(upper - lower))
    truth = law.return_level(100)
    check(options, "the coverage", np.mean((lower < truth) & (truth < upper)), 0.82, 1)
    return coverage(lower, upper, truth), width, int((~batch.converged_).sum())


def with_history(law, period, size, rng):
    """Return 200 years that show only the floods over a threshold, then 50 gauged ones."""
    Y, threshold = law.rvs((250, size), rng), law.return_level(period)
    unseen = (threshold > Y) & (np.arange(250)[:, None] < 200)
    return censored(np.where(unseen, np.nan, Y), np.where(unseen, threshold, Y))


options = arguments(__doc__, replicates=2000, quick_replicates=100)
warnings.simplefilter("ignore")
rng, size, few = np.random.default_rng(0), options.replicates, slice(1 if options.quick else None)
header("GEV shape", "threshold, years", "coverage", "width over the gauge's alone", "failed")
for shape in (0.0, -0.2, 0.2)[few]:
    for period in (20, 100)[few]:
        law, model = laws.GEV(100, 30, shape), BlockMaximaRegressor()
        Y = with_history(law, period, size, rng)
        (covered, width, failed), gauged = intervals(model, Y, law), intervals(model, Y[200:], law)
        row(shape, period, covered, width / gauged[1], failed)
        check(options, "the gain in width", width / gauged[1], 0.28, 0.52)

header("family, 50 years", "shape", "coverage", "failed")
for family, truths in FAMILIES.items():
    for law in truths[few]:
        found = intervals(BlockMaximaRegressor(family), law.rvs((50, size), rng), law)
        row(family, getattr(law, "shape", ""), found[0], found[2])

header("log-Pearson III by expected moments", "skew", "coverage", "failed")
for law in FAMILIES["log-pearson3"][few]:
    model, Y = (
        BlockMaximaRegressor("log-pearson3", method="ema"),
        with_history(law, 50, size // 2, rng),
    )
    for name, record, limit in (
        ("50 years", Y[200:], None),
        ("the lowest quarter censored", Y[200:], float(law.ppf(0.25))),
        ("200 more of history", Y, None),
    ):
        found = intervals(model.set_params(low_outliers=limit), record, law)
        row(name, law.shape, found[0], found[2])

header("by expected moments, 50 years: the loss over the 100-year flood", "coverage")
for law in FAMILIES["log-pearson3"][few]:
    level = law.return_level(100)
    truth = quad(lambda chance, law=law: law.isf(chance), 0, 0.01)[0] - 0.01 * level
    batch = BatchRegressor(BlockMaximaRegressor("log-pearson3", method="ema"))
    batch.fit(None, law.rvs((50, size // 4), rng))
    found = expected_loss(batch, None, lambda y, at=level: (y - at).clip(0), confidence=0.95)
    row(law.shape, coverage(found.lower[0], found.upper[0], truth))
    check(options, "the loss's upper misses", np.mean(found.upper < truth), 0, 0.13)
