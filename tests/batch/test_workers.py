"""Subclasses, failed refits, seeds, backends and threads."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import skextreme as sx

Y = np.random.default_rng(0).gumbel(30, 2, (40, 6))
SEEDED = {"confidence": 0.9, "n_resamples": 30, "random_state": 0}


class Logged(sx.GEVRegressor):
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, np.log(y), sample_weight)


def test_a_subclass_is_fitted_by_its_own_method():
    expected = sx.BatchRegressor().fit(None, np.log(Y)).predict(None)
    assert_allclose(sx.BatchRegressor(Logged()).fit(None, Y).predict(None), expected)


def test_a_failed_refit_leaves_nothing_behind():
    batch = sx.BatchRegressor().fit(None, Y)
    with pytest.raises(ValueError, match="method"):
        batch.set_params(estimator=sx.GEVRegressor(method="x")).fit(None, Y)
    with pytest.raises(NotFittedError):
        batch.predict(None)


@pytest.mark.parametrize("method", ["bootstrap", "simulation"])
@pytest.mark.parametrize("chunk_size", [1, 4, 6])
def test_a_seeded_series_answers_as_it_would_alone(method, chunk_size):
    model = sx.GEVRegressor(shape=0)
    batch = sx.BatchRegressor(model, chunk_size=chunk_size).fit(None, Y)
    alone = [sx.return_levels(model.fit(None, y), None, 100, method=method, **SEEDED) for y in Y.T]
    found = sx.return_levels(batch, None, 100, method=method, **SEEDED)
    assert_allclose(found.upper.ravel(), [levels.upper.item() for levels in alone], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing", "loky"])
def test_every_backend_gives_the_same_levels(backend):
    def levels(n_jobs):
        batch = sx.BatchRegressor(sx.GEVRegressor(shape=0), n_jobs=n_jobs).fit(None, Y)
        return sx.return_levels(batch, None, 100, method="bootstrap", n_jobs=n_jobs, **SEEDED).upper

    with joblib.parallel_config(backend=backend):
        assert_array_equal(levels(2).round(7), levels(1).round(7))


def test_nothing_changes_the_warning_filters(monkeypatch):
    def fit_and_ask(estimator):
        batch = sx.BatchRegressor(estimator, chunk_size=2).fit(np.c_[:40], Y)
        return sx.return_levels(batch, [[39]], 100, confidence=0.9).upper

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", None)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(fit_and_ask, [sx.GEVRegressor(), sx.SplineGEVRegressor()]))
    monkeypatch.undo()
    assert np.isfinite(found).all()
