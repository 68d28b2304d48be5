"""How often the default 95% interval holds the 100-year level, where that is hardest.

A cell reads: coverage (share lying wholly above the truth / wholly below it), in percent, and the
share of records with no fit. Splines are judged at seven points, and the rest in the last year.
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import skextreme as sx
from skextreme.distributions import GEV, GPD, LogPearson3, Normal, Pareto, Pearson3

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, coverage, header, row

EVERY_ROW_A_PEAK = {"threshold": 0.0, "observations_per_year": 1, "run_length": 0}


def wave(x):
    return np.exp(0.5 * np.sin(2 * np.pi * x))


# Each has its model, its true law for x and a shape, the shapes, and the points to judge.
CASES = {
    "smooth scale": (
        sx.SplineGEVRegressor(scale="smooth"),
        lambda x, shape: GEV(50, 8 * wave(x), shape),
        (-0.2, 0.1),
        7,
    ),
    "smooth GPD scale": (
        sx.GPDRegressor(scale="smooth", **EVERY_ROW_A_PEAK),
        lambda x, shape: GPD(0, wave(x), shape, rate=1),
        (-0.3, 0.1),
        7,
    ),
    "Pearson trend": (
        sx.BlockMaximaRegressor("pearson3"),
        lambda x, shape: Pearson3(50 + 10 * x, 15, shape),
        (0.0, 0.7, 1.5),
        1,
    ),
    "log-Pearson trend": (
        sx.BlockMaximaRegressor("log-pearson3"),
        lambda x, shape: LogPearson3(3 + 0.2 * x, 0.25, shape),
        (-0.7, 0.5),
        1,
    ),
    "linear shape": (
        sx.GEVRegressor(shape="linear"),
        lambda x, shape: GEV(30 + 5 * x, 8, shape + 0.1 * x),
        (-0.3, 0.1),
        1,
    ),
    "local scale, given bandwidth": (
        sx.LocalLikelihoodGEV(0.35),
        lambda x, shape: GEV(30 + 5 * x, 8, shape),
        (-0.2, 0.2),
        1,
    ),
    "local shape, given bandwidth": (
        sx.LocalLikelihoodGEV(0.35, local=("location", "scale", "shape")),
        lambda x, shape: GEV(30 + 5 * x, 8, shape),
        (-0.2, 0.2),
        1,
    ),
    "local GPD, given bandwidth": (
        sx.LocalLikelihoodGPD(bandwidth=0.35, **EVERY_ROW_A_PEAK),
        lambda x, shape: GPD(0, 1 + x, shape, rate=1),
        (-0.3, 0.1),
        1,
    ),
    "local Pareto, given bandwidth": (
        sx.LocalLikelihoodPareto(bandwidth=0.35, **EVERY_ROW_A_PEAK | {"threshold": 1.0}),
        lambda x, shape: Pareto(1, shape * (1 + x), rate=1),
        (0.2, 0.6),
        1,
    ),
    "local Gaussian, given bandwidth": (
        sx.LocalLikelihoodGaussian(0.35),
        lambda x, shape: Normal(30 + 5 * x, 8),
        (0.0,),
        1,
    ),
    "L-moments": (
        sx.GEVRegressor(method="lmoments"),
        lambda x, shape: GEV(30 + 5 * x, 8, shape),
        (-0.2, 0.1, 0.3),
        1,
    ),
    "GPD by L-moments": (
        sx.GPDRegressor(method="lmoments", **EVERY_ROW_A_PEAK),
        lambda x, shape: GPD(0 * x, 1, shape, rate=1),
        (-0.2, 0.2),
        1,
    ),
}


def cell(name, shape, n, replicates):
    warnings.simplefilter("ignore")
    model, law_at, _, n_points = CASES[name]
    x, rng = np.linspace(0, 1, n)[:, None], np.random.default_rng([n, round(100 * shape) + 100])
    batch = sx.BatchRegressor(model).fit(x, law_at(x, shape).rvs((n, replicates), rng))
    at, good = np.linspace(1, 0, n_points)[:, None], batch.converged_
    found = sx.return_levels(batch, at, 100, confidence=0.95, random_state=0, n_resamples=399)
    truth = law_at(at, shape).return_level(100)
    return found.lower[:, good, 0], found.upper[:, good, 0], truth, np.mean(~good)


if __name__ == "__main__":
    options = arguments(
        __doc__, replicates=600, quick_replicates=12, cases="only those whose names hold this"
    )
    lengths = (60,) if options.quick else (30, 60, 100)
    rows = [(n, shape) for n in CASES if (options.cases or "") in n for shape in CASES[n][2]]
    results = Parallel(options.jobs, return_as="generator")(
        delayed(cell)(*key, n, options.replicates) for key, n in product(rows, lengths)
    )
    header("model", "shape", *(f"{n} years" for n in lengths))
    for name, shape in rows:
        cells = [next(results) for _ in lengths]
        row(name, shape, *(f"{coverage(*c[:3])}; {100 * c[3]:.0f}" for c in cells))
        lower, upper, truth, _ = cells[0]
        check(options, "the coverage", np.mean((lower <= truth) & (truth <= upper)), 0.7, 1)
