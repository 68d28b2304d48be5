"""Limits where the shape varies, and so can reach a limit of its own at some rows alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skextreme as sx
from skextreme.distributions import GEV, GPD, GeneralizedLogistic, Pearson3

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = np.linspace(0, 1, 40)[:, None]
EVERY_ROW_A_PEAK = {"threshold": 0.0, "observations_per_year": 1, "run_length": 0}


def held_at(level, y):
    """Maximise by scipy, with the last 100-year level held, and shapes of -0.95 or more."""

    shapes = np.linspace(-0.95, 5, 6000)
    heights = stats.genextreme.isf(0.01, -shapes)

    def cost(points):
        scale, first, location = points[..., None]
        last = np.interp((level - location) / scale, heights, shapes)
        shape = first + (last - first) * X[:, 0]
        with np.errstate(over="ignore"):
            return -stats.genextreme.logpdf(y, -shape, location, scale).clip(-1e3).sum(axis=-1)

    bounds, settings = [(1, 12), (-0.95, 1), (20, 40)], {"updating": "deferred", "polish": False}
    return optimize.differential_evolution(
        cost, bounds, seed=0, tol=1e-5, vectorized=True, **settings
    )


def test_limits_with_the_first_rows_shape_at_its_wall_against_scipy():
    model, n_at_the_wall = sx.GEVRegressor("constant", shape="linear"), 0
    for y in GEV(30, 4, -0.6 + 0.5 * X[:, 0]).rvs((6, 40), 0):
        if model.fit(X, y).converged_:
            found = sx.return_levels(model, X[-1:], 100, confidence=0.95, method="profile")
            best = held_at(found.upper.item(), y)
            n_at_the_wall += best.x[1] < -0.949
            deviance = 2 * (model.log_likelihood_ + best.fun)
            assert_allclose(deviance, stats.chi2.ppf(0.95, 1), rtol=0.02)
    assert n_at_the_wall


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (sx.GEVRegressor("constant", shape="linear"), GEV(30, 4, -0.3)),
        (sx.BlockMaximaRegressor("pearson3", shape="linear"), Pearson3(30, 4, 0.8)),
        (
            sx.BlockMaximaRegressor("generalized-logistic", shape="linear"),
            GeneralizedLogistic(30, 4, 0.3),
        ),
        (sx.GPDRegressor(scale="constant", shape="linear", **EVERY_ROW_A_PEAK), GPD(0, 4, -0.3)),
    ],
    ids=["gev", "pearson3", "logistic", "gpd"],
)
def test_upper_limits_are_neither_lost_nor_cut_short(model, law):
    batch = sx.BatchRegressor(model).fit(X, law.rvs((40, 100), 0))
    found, fitted = sx.return_levels(batch, X[20:21], 100, confidence=0.95), batch.converged_
    reach = ((found.upper - found.level) / found.std_error)[0, fitted, 0]
    assert np.isfinite(reach).all()
    assert reach.min() > 1
