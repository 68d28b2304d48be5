"""Picking the true family by its tail: Tables 1 and 2 of Béranger et al. (2017).

Each cell is the share of samples in which the true family ranks first; theirs is in brackets.
The bivariate study runs on a quarter of the replicates.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from skextreme import GEVRegressor, GPDRegressor, TransformationKDE
from skextreme.density import BivariateGEV, GPDTailDensity, HistogramDensity, rank_models
from skextreme.distributions import GEV, GPD

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

ONE = {
    "Fréchet": (GEV(1, 0.5, 0.25), [0.74, 0.89, 0.80, 0.92]),
    "Gumbel": (GEV(1.5, 3, 0), [1.00, 1.00, 0.00, 1.00]),
    "GPD": (GPD(0, 1, 0.25), [0.19, 0.98, 0.00, 0.95]),
}
TWO = {
    "bilogistic": ([0.8, 0.52], [0.69, 0.62, 0.74]),
    "asymmetric-negative-logistic": ([1.3, 0.2, 0.7], [0.83, 0.15, 0.85]),
    "husler-reiss": ([2.4], [0.89, 0.99, 0.81]),
}
SMOOTHERS = [HistogramDensity(), TransformationKDE(), TransformationKDE(transformation="identity")]


def one_variable(name, rng):
    y = ONE[name][0].rvs(2000, rng)
    gumbel, frechet = GEVRegressor(shape=0).fit(None, y), GEVRegressor().fit(None, y)
    pareto = GPDRegressor(y.min() - 1e-9, run_length=0).fit(None, y)
    fits = {"Gumbel": gumbel, "GPD": pareto}
    # Their deviance test: Fréchet competes only if its shape is clearly not zero.
    if 2 * (frechet.log_likelihood_ - gumbel.log_likelihood_) > stats.chi2.ppf(0.95, 1):
        fits["Fréchet"] = frechet
    candidates = {key: fit.predict_distribution(None) for key, fit in fits.items()}
    references = [model.fit(y[:, None]) for model in (*SMOOTHERS, GPDTailDensity())]
    return [
        rank_models(model, candidates, np.quantile(y, 0.95)).best == name for model in references
    ]


def two_variables(name, rng):
    X = BivariateGEV.from_parameters(name, TWO[name][0]).sample(4000, rng)
    candidates, threshold = (
        {key: BivariateGEV(key).fit(X) for key in TWO},
        np.quantile(X, 0.9, axis=0),
    )
    return [rank_models(model.fit(X), candidates, threshold).best == name for model in SMOOTHERS]


options = arguments(__doc__, replicates=200, quick_replicates=7)
columns = ["histogram", "transformed kernel", "plain kernel", "GPD"]
for study, truths in ((one_variable, ONE), (two_variables, TWO)):
    count = max(options.replicates // (1 if study is one_variable else 4), 1)
    header("truth", *columns[: 4 if study is one_variable else 3])
    for name, (_, published) in list(truths.items())[: 1 if options.quick else 3]:
        shares = replicate(partial(study, name), options, replicates=count).mean(axis=0)
        row(name, *(f"{ours:.2f} ({theirs:.2f})" for ours, theirs in zip(shares, published)))
        if study is one_variable:
            check(options, "the share of right choices", shares.mean(), 0.5, 1)
