"""How often the smooth models' default 95% interval holds the 100-year level, on short records.

Both fits, and their intervals, simply move with a line that is added to the location. So the
cells with no trend are also those of any linear one.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import skextreme as sx
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

MODELS = {"spline": sx.SplineGEVRegressor(), "local": sx.LocalLikelihoodGEV()}
TRENDS = {"none, or a line": np.zeros_like, "a curve": lambda x: x + np.sin(2 * np.pi * x)}


def trial(model, n, trend, shape, rng):
    """Return the misses above and below at seven years, and the model's and a line's widths."""
    x = np.linspace(0, 1, n)
    law, rows = GEV(trend(x), 1, shape), np.linspace(0, n - 1, 7).astype(int)
    y, truth = law.rvs(random_state=rng), law.return_level(100)[rows, None]
    if not model.fit(x[:, None], y).converged_:
        return np.full((4, len(rows)), np.nan)
    own = line = sx.return_levels(model, x[rows, None], 100, confidence=0.95)
    if trend is np.zeros_like:
        line = sx.return_levels(
            sx.GEVRegressor().fit(x[:, None], y), x[rows, None], 100, confidence=0.95
        )
    return np.hstack(
        [own.lower > truth, own.upper < truth, own.upper - own.lower, line.upper - line.lower]
    ).T


if __name__ == "__main__":
    options = arguments(
        __doc__, replicates=500, quick_replicates=5, models="those to run, joined by commas"
    )
    header(
        *("model", "n", "trend", "shape", "over the curve", "wholly below", "last year"),
        *("median width over a line's", "unconverged"),
    )
    sizes, shapes = ((30,), (0.0,)) if options.quick else ((30, 50, 100), (-0.2, 0.0, 0.2))
    cells = product((options.models or "spline,local").split(","), sizes, TRENDS, shapes)
    for seed, (name, n, trend, shape) in enumerate(cells):
        runs = replicate(partial(trial, MODELS[name], n, TRENDS[trend], shape), options, seed % 18)
        failed = np.isnan(runs[:, 0, 0])
        above, below, width, of_line = runs[~failed].transpose(1, 0, 2)
        shares = (1 - np.mean(above + below), below.mean(), 1 - np.mean((above + below)[:, -1]))
        ratio = f"{np.median(width) / np.nanmedian(of_line):.2f}" if trend != "a curve" else ""
        row(name, n, trend, shape, *(f"{100 * v:.1f}" for v in shares), ratio, int(failed.sum()))
        check(options, "the coverage", shares[0], 0.6, 1)
        check(options, "the width over a line's", np.median(width / of_line), 0.8, 2)
