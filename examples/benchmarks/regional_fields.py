"""A regional model's error over that of separate fits, and its intervals, on simulated maps.

Errors are root mean squares of logarithms. The level is the last year's 100-year one, and the
change is from the first year. Cells beside the edge lie within two of the map's middle.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _fields import KINDS, simulate_field
from _tools import arguments, check, header, replicate, row

MODEL = sx.GEVRegressor("constant", multiplier="linear")


def trial(kind, side, rng):
    field, squares = simulate_field(kind, rng, side), []
    truth = np.array([field.level(0.5), field.level(-0.5)])
    for model in (sx.BatchRegressor(MODEL), sx.RegionalRegressor(MODEL, field.sites)):
        levels = sx.return_levels(model.fit(field.X, field.Y), [[0.5], [-0.5]], 100).level
        now, before = np.log(levels[..., 0] / truth)
        squares += [np.nanmean(now**2), np.nanmean((now - before) ** 2)]
    found, good = sx.return_levels(model, [[0.5]], 100, confidence=0.95), model.converged_
    held = (found.lower.ravel() < truth[0]) & (truth[0] < found.upper.ravel())
    change = sx.level_change(model, [[0.5]], [[-0.5]], 100, relative=True, confidence=0.95)
    growth = truth[0] / truth[1] - 1
    of_change = (change.lower.ravel() < growth) & (growth < change.upper.ravel())
    beside = good & (np.abs(field.sites[:, 0] - (side - 1) / 2) < 2)
    return [*squares, held[good].mean(), of_change[good].mean(), held[beside].mean()]


options = arguments(__doc__, replicates=20, quick_replicates=1)
header(
    "map", "error: level", "change", "coverage: level", "change", "beside the middle", "worst map"
)
for kind in KINDS:
    runs = replicate(partial(trial, kind, 16 if options.quick else 32), options)
    means = runs.mean(axis=0)
    ratios, shares = np.sqrt(means[2:4] / means[:2]), [*means[4:], runs[:, 4].min()]
    row(kind, *map("{:.2f}".format, ratios), *(f"{100 * share:.1f}" for share in shares))
    check(options, "the errors", ratios, 0, 1.1)
