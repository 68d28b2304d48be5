"""The chance that two variables pass, together, the levels that they pass once in 50,000 rows.

There are 5,000 rows, with exponential margins. The first figure is the median estimate over the
truth, with the levels taken from the fitted margins, so that their own error drops out. The
intervals are for the true levels.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, coverage, header, replicate, row

N_ROWS, CHANCE, ALPHA, CORRELATION, FREEDOM = 5000, 2e-5, 0.5, 0.6, 4


def logistic(rng):
    """Return chances of being exceeded, by mixing over a positive stable variable."""
    angle, wait = rng.uniform(0, np.pi, (N_ROWS, 1)), rng.standard_exponential((N_ROWS, 1))
    stable = (np.sin((1 - ALPHA) * angle) / wait) ** (1 / ALPHA - 1) * np.sin(ALPHA * angle)
    stable /= np.sin(angle) ** (1 / ALPHA)
    return -np.expm1(-((rng.standard_exponential((N_ROWS, 2)) / stable) ** ALPHA))


def normal_pairs(rng):
    return rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], N_ROWS)


def elliptical_both(freedom, p):
    """Return the chance that both of a Student pair exceed what each does with chance p."""
    level = stats.t.isf(p, freedom)

    def other_exceeds(share):
        x = stats.t.isf(p * share, freedom)
        scale = np.sqrt((1 - CORRELATION**2) * (freedom + x**2) / (freedom + 1))
        return stats.t.sf(level, freedom + 1, CORRELATION * x, scale)

    return p * integrate.quad(other_exceeds, 0, 1)[0]


# Each has its simulation, and the chance that both exceed.
COPULAS = {
    "logistic": (logistic, lambda p: 2 * p + np.expm1(2**ALPHA * np.log1p(-p))),
    "normal": (lambda rng: stats.norm.sf(normal_pairs(rng)), partial(elliptical_both, 1e7)),
    "t": (
        lambda rng: stats.t.sf(
            normal_pairs(rng) / np.sqrt(rng.chisquare(FREEDOM, (N_ROWS, 1)) / FREEDOM), FREEDOM
        ),
        partial(elliptical_both, FREEDOM),
    ),
    "inverted logistic": (lambda rng: 1 - logistic(rng), lambda p: p ** (2**ALPHA)),
}


def trial(simulate, each, with_limits, rng):
    margin = sx.GPDRegressor(observations_per_year=1, run_length=0)
    joint = sx.JointExtremes(margin).fit(None, -np.log(simulate(rng)))
    own = [sx.return_levels(fitted, None, 1 / each).level.item() for fitted in joint.margins_]
    if not with_limits:
        return joint.probability(own).probability
    found = joint.probability(
        [-np.log(each)] * 2, confidence=0.95, n_resamples=99, random_state=rng
    )
    return found.lower, found.upper


options = arguments(__doc__, replicates=50, quick_replicates=2)
header("copula", "median estimate over the truth", "coverage")
for name, (simulate, both) in COPULAS.items():
    each = optimize.brentq(lambda p, both=both: both(p) - CHANCE, CHANCE, 0.1)
    ratio = np.median(replicate(partial(trial, simulate, each, False), options)) / CHANCE
    row(name, ratio, coverage(*replicate(partial(trial, simulate, each, True), options).T, CHANCE))
    check(options, "the estimate", ratio, 0.05, 10)
