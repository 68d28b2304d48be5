"""Coverage at the short records of a pooled network whose sites share their bad years."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from skextreme import GEVRegressor, return_levels
from skextreme.distributions import GEV
from skextreme.terms import Factor

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

LAW, N_YEARS, LENGTHS = GEV(30, 8, 0.1), 60, (2, 4, 7, 15, 30, 60, 60, 60)


def misses(n_sites, correlation, period, rng):
    """Tell, for each site of one network, whether its 95% interval misses."""
    years, sites = np.indices((N_YEARS, n_sites)).reshape(2, -1)
    lengths, sizes = np.resize(LENGTHS, n_sites), rng.lognormal(0, 0.5, n_sites)
    first = rng.integers(0, N_YEARS - lengths + 1)
    shared, own = rng.normal(size=N_YEARS)[years], rng.normal(size=len(years))
    y = LAW.ppf(ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)) * sizes[sites]
    kept = (years >= first[sites]) & (years < (first + lengths)[sites])
    X = np.c_[years, sites]
    model = GEVRegressor("constant", multiplier=[Factor(1)], dependent_within=0)
    found = return_levels(model.fit(X[kept], y[kept]), X[:n_sites], period, confidence=0.95)
    truth = LAW.return_level(period) * sizes
    return (truth < found.lower[:, 0]) | (truth > found.upper[:, 0])


options = arguments(__doc__, replicates=200)
warnings.simplefilter("ignore")
rng, distinct = np.random.default_rng(0), np.unique(LENGTHS)
cases = [(16, 0.5, 100), (16, 0.5, 5), (160, 0.0, 100), (160, 0.5, 100), (160, 0.8, 5)]
header("sites, correlation, period", *(f"{length} years" for length in distinct))
for n_sites, correlation, period in cases[:1] if options.quick else cases:
    table = np.array([misses(n_sites, correlation, period, rng) for _ in range(options.replicates)])
    covered = [1 - table[:, np.resize(LENGTHS, n_sites) == length].mean() for length in distinct]
    row(f"{n_sites}, {correlation}, {period}", *(f"{share:.1%}" for share in covered))
    check(options, "the coverage", 1 - table.mean(), 0.75, 1)
