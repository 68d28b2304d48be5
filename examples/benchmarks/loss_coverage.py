"""How often the 95% limits of a shortfall and of a layer's cost hold the truth, with 100 peaks.

A cell reads: coverage (share lying wholly above the truth / wholly below it), in percent. There are
two peaks a year. The layer runs from the true 10-year level to the 200-year one.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate

import skextreme as sx
from skextreme.distributions import GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, coverage, header, row

options = arguments(__doc__, replicates=1000, quick_replicates=40)
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
header("shape", "100-year shortfall", "layer")
for shape in (-0.2, 0.1, 0.4):
    law, size = GPD(0, 1, shape, rate=2), (2000, options.replicates)
    Y = np.where(rng.random(size) < 0.05, law.rvs(size, rng), -rng.random(size))
    batch = sx.BatchRegressor(sx.GPDRegressor(0, observations_per_year=40, run_length=0)).fit(
        None, Y
    )
    low, level, high = law.return_level([10, 100, 200])
    shortfall = sx.expected_shortfall(batch, None, 100, confidence=0.95)
    layer = sx.expected_loss(batch, None, ([low, high], [0, high - low]), confidence=0.95)
    truths = (level + 1) / (1 - shape), 2 * integrate.quad(law.sf, low, high)[0]
    cells = [(found.lower, found.upper, truth) for found, truth in zip((shortfall, layer), truths)]
    row(shape, *(coverage(*cell) for cell in cells))
    check(options, "the coverage", [np.mean((a < t) & (t < b)) for a, b, t in cells], 0.8, 1)
