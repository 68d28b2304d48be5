"""A regional model's time and memory, with limits, against fitting each cell alone."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _fields import simulate_field
from _tools import arguments, check, header, peak_megabytes, row, seconds

MODEL = sx.GEVRegressor("constant", multiplier="linear")


def whole_job(model, field):
    return sx.return_levels(model.fit(field.X, field.Y), [[0.5]], 100, confidence=0.95)


options = arguments(__doc__)
header("cells of 50 years", "alone, s", "regional, s", "ratio", "regional, MB")
for side in (12,) if options.quick else (142, 448):
    field = simulate_field("local weather", np.random.default_rng(0), side)
    models = sx.BatchRegressor(MODEL), sx.RegionalRegressor(MODEL, field.sites)
    alone, regional = (seconds(partial(whole_job, model, field), 1) for model in models)
    memory = peak_megabytes(partial(whole_job, models[1], field)) if side < 200 else ""
    row(side**2, alone, regional, regional / alone, memory)
    check(options, "the share fitted", models[1].converged_.mean(), 0.99, 1)
