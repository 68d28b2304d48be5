"""A response's level and a contour, from hourly storms, against a long run of the same sea."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _storms import HOURS_PER_YEAR, count_storms, simulate_sea
from _tools import arguments, check, header, replicate, row, seconds

ANGLES = np.arange(8) * np.pi / 4


def overtopping(Y):
    return Y[:, 1] + 0.3 * Y[:, 0]


def hours(n_years):
    return np.datetime64("2000") + np.arange(n_years * HOURS_PER_YEAR).astype("timedelta64[h]")


def trial(n_years, directions, rng):
    """Return the 50-year response, and how far the 10-year contour reaches in each direction."""
    joint = sx.JointExtremes().fit(hours(n_years), simulate_sea(rng, n_years))
    level = sx.return_levels(joint.response(overtopping), None, 50).level.item()
    return [level, *(joint.contour(10).points @ directions.T).max(axis=0)]


options = arguments(__doc__, replicates=30, quick_replicates=2)
long_years = 300 if options.quick else 2000
sea = simulate_sea(np.random.default_rng(1), long_years)
response, directions = overtopping(sea), np.c_[np.cos(ANGLES), np.sin(ANGLES)] / sea.std(axis=0)
truth = optimize.bisect(
    lambda r: count_storms(response, r) - long_years / 50 - 0.5, 2, 9, xtol=1e-3
)
header("years", "50-year level: bias", "crossings over those stated, facing 0°, 45°, ... 315°")
for n_years in (10,) if options.quick else (30,):
    levels, *reaches = replicate(partial(trial, n_years, directions), options).T
    sides = [
        count_storms(sea @ direction, np.median(reach)) * 10 / long_years
        for direction, reach in zip(directions, reaches)
    ]
    row(n_years, f"{levels.mean() / truth - 1:+.1%}", ", ".join(map("{:.2f}".format, sides)))
    check(options, "the level", levels.mean() / truth, 0.8, 1.25)

X, Y = hours(10), sea[: 10 * HOURS_PER_YEAR]
single = seconds(lambda: sx.GPDRegressor().fit(X, Y[:, 0]))
whole = seconds(lambda: sx.JointExtremes().fit(X, Y).contour(10), 3)
header("ten years: one GPD, ms", "joint fit and contour, ms", "ratio")
row(1000 * single, 1000 * whole, whole / single)
