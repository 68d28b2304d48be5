"""How often the 95% intervals of a count and of a ratio miss, with 30 maxima and a bounded tail."""

import sys
import warnings
from pathlib import Path

import numpy as np

import skextreme as sx
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

options = arguments(__doc__, replicates=2000, quick_replicates=150)
warnings.simplefilter("ignore")
rng, x = np.random.default_rng(0), np.linspace(0, 1, 30)[:, None]
header("question", "shape", "period", "beyond the fitted end, %", "too high, %", "too low, %")
for shape in (-0.15,) if options.quick else (-0.3, -0.15, 0.1):
    then, now = GEV(0, 1, shape), GEV(1, 1, shape)
    steady = sx.BatchRegressor().fit(None, then.rvs((30, options.replicates), rng))
    rising = sx.BatchRegressor().fit(x, GEV(x, 1, shape).rvs((30, options.replicates), rng))
    for period in (100,) if options.quick else (20, 100, 1000):
        level = then.return_level(period)
        count = sx.exceedance_count(steady, None, level, confidence=0.95)
        ratio = sx.probability_ratio(rising, [[1]], [[0]], level, confidence=0.95)
        for name, batch, result, truth in [
            ("count", steady, count, 1 / period),
            ("ratio", rising, ratio, now.sf(level) * period),
        ]:
            beyond = ~np.isfinite(np.log(getattr(result, name)))
            shares = np.array([beyond, result.lower > truth, result.upper < truth])
            row(
                name,
                shape,
                period,
                *(f"{100 * v:.1f}" for v in shares[:, batch.converged_].mean(1)),
            )
            check(options, "the misses", shares[1:, batch.converged_].mean(1), 0, 0.08)
