"""The simulation of Padoan and Wand (2008, section 3): our means (sd) beside their Table 1."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from skextreme import SplineGEVRegressor
from skextreme.datasets import make_padoan_wand

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, header, replicate, row

PUBLISHED = {
    (0.6, 0.4, 500): ("0.611 (0.029)", "0.398 (0.040)"),
    (0.6, 0.4, 100): ("0.645 (0.073)", "0.365 (0.099)"),
    (0.4, 0.0, 500): ("0.401 (0.014)", "-0.004 (0.033)"),
    (0.4, 0.0, 100): ("0.403 (0.036)", "-0.021 (0.078)"),
    (0.5, -0.4, 500): ("0.500 (0.018)", "-0.397 (0.027)"),
    (0.5, -0.4, 100): ("0.509 (0.055)", "-0.406 (0.085)"),
}


def one_fit(scale, shape, n, rng):
    data = make_padoan_wand(n, scale=scale, shape=shape, random_state=rng)
    model = SplineGEVRegressor().fit(data.X, data.y)
    law = model.predict_distribution(data.X)
    error = np.mean((law.location - data.distribution.location) ** 2)
    return law.scale[0], law.shape[0], error, not model.converged_


options = arguments(__doc__, replicates=500)
header("scale, shape", "n", "scale", "theirs", "shape", "theirs", "location RMSE", "failed")
for (scale, shape, n), theirs in PUBLISHED.items():
    scales, shapes, errors, failed = replicate(partial(one_fit, scale, shape, n), options).T
    ours = [f"{values.mean():.3f} ({values.std():.3f})" for values in (scales, shapes)]
    row(
        f"{scale}, {shape}",
        n,
        ours[0],
        theirs[0],
        ours[1],
        theirs[1],
        errors.mean() ** 0.5,
        int(failed.sum()),
    )
