"""What the shortcuts in a long record's bandwidth search change, against a search with none."""

import sys
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import skextreme as sx
from skextreme.datasets import make_padoan_wand

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

BOTH = ("location", "scale")
#: Points, shape and local parameters.
CELLS = [(500, 0.1, BOTH), (500, -0.25, BOTH), (500, -0.4, BOTH[:1]), (1500, -0.25, BOTH)]
CELLS += [(5000, 0.1, BOTH)]


def trial(n, shape, local, rng):
    """Return whether the bandwidths agree, and the 100-year level's largest move, in errors."""
    data = make_padoan_wand(n, scale=0.5, shape=shape, random_state=rng)
    found = sx.LocalLikelihoodGEV(local=local).fit(data.X, data.y)
    with patch("skextreme._estimators.local.curves._QUICK_EXTREMES", np.inf):
        full = sx.LocalLikelihoodGEV(local=local).fit(data.X, data.y)
    points = np.linspace(data.X.min(), data.X.max(), 21)[:, None]
    levels = sx.return_levels(full, points, 100, confidence=0.95, method="delta")
    moves = np.abs(sx.return_levels(found, points, 100).level - levels.level) / levels.std_error
    return found.bandwidth_ == full.bandwidth_, moves.max()


if __name__ == "__main__":
    options = arguments(__doc__, replicates=100)
    header("points", "shape", "local", "same bandwidth", "largest move then", "and otherwise")
    for seed, (n, shape, local) in enumerate(CELLS[:1] if options.quick else CELLS):
        agree, moves = replicate(partial(trial, n, shape, local), options, seed).T
        same = agree.astype(bool)
        otherwise = "" if same.all() else moves[~same].max()
        count = f"{same.sum()} of {len(same)}"
        row(n, shape, ", ".join(local), count, moves[same].max(), otherwise)
        check(options, "the level's largest move", moves.max(), 0, 0.01)
