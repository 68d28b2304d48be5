"""How much more often than stated the fitted and the predictive levels are exceeded.

A cell is the true chance, averaged over the replicates, over the nominal one. Given a table of
annual maxima (station, year, ..., value), it also counts exceedances in held-out years. Where the
package fitdistcp is installed, its stationary GEV is added.
"""

import importlib.util
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import skextreme as sx
from skextreme.distributions import GEV, GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

PERIODS, RISK, LIFE = np.array([100, 1000]), 0.05, 50


def simulate(kind, n, shape, count, rng):
    """Return a fitted batch, and a function from years to the true law."""
    if kind == "GPD":
        # One peak a year on average, among five rows.
        law = GPD(0, 1, shape, rate=1)
        table = np.where(rng.random((5 * n, count)) < 0.2, law.rvs((5 * n, count), rng), -1.0)
        model = sx.GPDRegressor(0, run_length=0, observations_per_year=5, resolution=0)
        return sx.BatchRegressor(model).fit(None, table), lambda years: law
    slope, years = (kind == "trend") / n, np.arange(n)[:, None]
    table = GEV(slope * years, 1, shape).rvs((n, count), rng)
    batch = sx.BatchRegressor().fit(years if slope else None, table)
    return batch, lambda years: GEV(slope * years, 1, shape)


def over_nominal(batch, truth, n, predictive):
    """Return (quantity, series): the two levels' rates, and the risk over the next 50 years."""
    levels = sx.return_levels(batch, [[n]], PERIODS, predictive=predictive).level[
        0, batch.converged_
    ]
    life = n + np.arange(2.5, LIFE, 5)[:, None]
    design = sx.horizon_level(batch, life, risk=RISK, duration=5, predictive=predictive).level
    chance = truth(life).sf(design[batch.converged_]) + 0 * life
    log_safe = -chance if isinstance(truth(n), GPD) else np.log1p(-chance)
    return np.vstack(
        [(truth(n).sf(levels) * PERIODS).T, -np.expm1(5 * log_safe.sum(axis=0)) / RISK]
    )


def by_fitdistcp(n, shape, count, rng):
    import fitdistcp.genextreme

    law = GEV(0, 1, shape)
    fits = (fitdistcp.genextreme.ppf(y, 1 - 1 / PERIODS) for y in law.rvs((count, n), rng))
    return (law.sf(np.array([fit["cp_quantiles"] for fit in fits])) * PERIODS).T


def with_errors(ratios):
    return [f"{np.mean(own):.2f} ± {np.std(own) / len(own) ** 0.5:.2f}" for own in ratios]


def held_out_years(path, repeats, rng):
    """Fit 20 random years of each station, and count the others over its 50-year levels."""
    counts, expected = np.zeros(2), 0.0
    for _, record in pd.read_csv(path).groupby("station"):
        table = rng.permuted(np.tile(record.iloc[:, -1], (repeats, 1)), axis=1).T
        if len(table) <= 20:
            continue
        batch = sx.BatchRegressor().fit(None, table[:20])
        for k, predictive in enumerate((False, True)):
            level = sx.return_levels(batch, None, 50, predictive=predictive).level.ravel()
            counts[k] += np.sum(table[20:] > level)
        expected += batch.converged_.sum() * len(table[20:]) / 50
    header("expected", "over the fitted level", "over the predictive level")
    row(round(expected), *counts.astype(int))


options = arguments(
    __doc__, replicates=1000, quick_replicates=100, stations="a CSV file of annual maxima"
)
warnings.simplefilter("ignore")
rng, sizes = np.random.default_rng(0), (30,) if options.quick else (20, 30, 50, 100)
shapes = (0.0,) if options.quick else (-0.2, 0.0, 0.2)
if options.stations:
    held_out_years(options.stations, 50, rng)
names = ["100 years", "1,000 years", "5% risk"]
header(
    "model",
    "n",
    "shape",
    "fitted: " + " / ".join(names),
    *(f"predictive: {name}" for name in names),
)
for kind, n, shape in product(("stationary", "trend", "GPD"), sizes, shapes):
    batch, truth = simulate(kind, n, shape, options.replicates, rng)
    fitted, predictive = (over_nominal(batch, truth, n, flag) for flag in (False, True))
    row(
        kind,
        n,
        shape,
        " / ".join(f"{v:.1f}" for v in fitted.mean(axis=1)),
        *with_errors(predictive),
    )
    check(options, "the fitted level's rate", fitted[0].mean(), 1.4, 4)
    check(options, "the predictive level's rate", predictive[0].mean(), 0.35, 1.45)
if importlib.util.find_spec("fitdistcp") and not options.quick:
    header("n", "shape", *(f"fitdistcp: {name}" for name in names[:2]))
    for n, shape in product(sizes, shapes):
        row(n, shape, *with_errors(by_fitdistcp(n, shape, options.replicates // 5, rng)))
