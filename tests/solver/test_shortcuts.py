"""Each quick route gives what the plain one does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import skextreme as sx
from skextreme._numerics import likelihood, newton
from skextreme._numerics.linalg import inverse, solve_with_determinant
from skextreme._questions.intervals import profile_limits
from skextreme.distributions import GEV
from skextreme.terms import Factor


@given(st.integers(0, 999), st.integers(1, 14))
def test_small_solves_against_lapack(seed, size):
    rng = np.random.default_rng(seed)
    roots, columns = rng.normal(size=(5, size, size + 2)), rng.normal(size=(5, size, 2))
    matrices = roots @ roots.transpose(0, 2, 1)
    solution, log_determinant = solve_with_determinant(matrices, columns)
    assert_allclose(solution, np.linalg.solve(matrices, columns), rtol=1e-7, atol=1e-10)
    assert_allclose(log_determinant, np.linalg.slogdet(matrices)[1], atol=1e-9)
    assert_allclose(inverse(matrices), np.linalg.inv(matrices), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("method", ["profile", "modified-profile"])
@pytest.mark.parametrize("shape", [-0.2, 0.2])
def test_direct_limits_are_those_of_the_walk(method, shape, monkeypatch):
    x = np.linspace(0, 1, 50)[:, None]
    batch = sx.BatchRegressor().fit(x, GEV(x, 1, shape).rvs((50, 60), 0))
    direct = sx.return_levels(batch, [[1]], 100, confidence=0.95, method=method)
    monkeypatch.setattr(profile_limits, "solve_directly", lambda path, target, _: target * np.nan)
    walked = sx.return_levels(batch, [[1]], 100, confidence=0.95, method=method)
    gaps = np.array([direct.lower - walked.lower, direct.upper - walked.upper])
    assert np.abs(gaps / (walked.upper - walked.lower)).max() < 1e-4


def test_limits_stay_finite_where_the_profile_jumps_between_two_maxima():
    x = np.linspace(0, 1, 30)[:, None]
    model = sx.GEVRegressor().fit(x, GEV(30, 2, -0.2).rvs((30, 500), 30)[:, 219])
    lower = [
        sx.return_levels(model, [[1]], 100, confidence=confidence, method="profile").lower.item()
        for confidence in (0.8, 0.9, 0.99)
    ]
    assert lower[0] > lower[1] > lower[2]


def test_pooling_a_factors_rows_changes_nothing(monkeypatch):
    X = np.indices((12, 50)).reshape(2, -1).T
    y = GEV(30, 8, 0.1).rvs(len(X), 0) * (1 + X[:, 1] / 50)

    def limits():
        model = sx.GEVRegressor("constant", multiplier=[Factor(1)], dependent_within=0).fit(X, y)
        found = sx.return_levels(model, X[:2], 100, confidence=0.95)
        return [found.level, found.lower, found.upper]

    pooled = limits()
    monkeypatch.setattr("skextreme.terms._by_level.MANY_LEVELS", 1000)
    assert_allclose(pooled, limits(), rtol=1e-7)


@pytest.mark.parametrize("piece", [17, 130])
@pytest.mark.parametrize("location", ["constant", "linear"])
def test_the_size_of_a_piece_changes_nothing(location, piece, monkeypatch):
    """17 cuts each series into three pieces, and 130 takes two of the seven series at a time."""
    x = np.linspace(0, 1, 50)[:, None]
    y = GEV(x, 1, 0.1).rvs((50, 7), 0)
    y[::9, 3] = np.nan

    def limits():
        batch = sx.BatchRegressor(sx.GEVRegressor(location)).fit(x, y)
        found = sx.return_levels(batch, [[1]], 100, confidence=0.95)
        return [found.level, found.std_error, found.lower, found.upper]

    whole = limits()
    monkeypatch.setattr(likelihood, "PIECE", piece)
    assert_allclose(limits(), whole, rtol=1e-7, equal_nan=False)


@pytest.mark.parametrize(("family", "n"), [("gev", 12), ("pearson3", 20)])
def test_impatient_restarts_lose_no_maximum(family, n, monkeypatch):
    x = np.linspace(0, 1, n)[:, None]
    y = GEV(30, 2, -0.3).rvs((n, 300), 0)

    def maxima():
        with pytest.warns(ConvergenceWarning):
            return sx.BatchRegressor(sx.BlockMaximaRegressor(family)).fit(x, y).log_likelihood_

    impatient = maxima()
    monkeypatch.setattr(newton, "_CREEPING_STEP", 0)
    assert_allclose(impatient, maxima(), rtol=1e-10)
