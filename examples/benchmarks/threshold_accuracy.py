"""The cost of choosing the threshold: a uniform body joined to a GPD tail at a known point."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from skextreme import GPDRegressor
from skextreme.distributions import GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row


def errors(n_body, n_tail, scale, shape, rng):
    tail = GPD(1, scale, shape, rate=365 * n_tail / (n_body + n_tail))
    y = rng.permutation(np.r_[rng.random(n_body), tail.rvs(n_tail, rng)])
    models = [GPDRegressor(u, observations_per_year=365, return_period=100) for u in (1.0, "auto")]
    return [model.fit(None, y).predict(None)[0] - tail.return_level(100) for model in models]


options = arguments(__doc__, replicates=200, quick_replicates=10)
header("body", "tail", "scale", "shape", "100-year level's RMSE, automatic over true threshold")
for case in [
    (200, 1000, 1.0, 0.1),
    (4000, 1000, 0.5, 0.1),
    (9500, 500, 0.3, 0.1),
    (9000, 1000, 0.2, -0.1),
]:
    true, automatic = np.sqrt(np.mean(replicate(partial(errors, *case), options) ** 2, axis=0))
    row(*case, f"{automatic / true:.2f}")
    check(options, "the cost of the choice", automatic / true, 0.6, 6)
