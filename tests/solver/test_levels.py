"""Columns and information by level, against the same algebra on dense matrices."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skextreme._numerics.level_inverse import LevelInverse
from skextreme.terms._by_level import LocalColumns
from skextreme.terms._columns import ByLevel, Contrasts, Indicators, Powers


@given(st.integers(2, 9), st.integers(0, 2), st.integers(1, 3), st.integers(0, 2**16))
def test_the_compact_form_is_the_dense_one(n_levels, own_degree, n_series, seed):
    rng, factor = np.random.default_rng(seed), Indicators(0, np.arange(n_levels), "site")
    sites = rng.permutation(np.repeat(factor.levels, rng.integers(6, 20, n_levels)))
    values = np.c_[sites, rng.normal(size=(len(sites), 2))]
    parts = [Powers(2, 0, 1, 2), Contrasts(factor)]
    parts += [ByLevel(Powers(1, 0, 1, own_degree), factor)] if own_degree else []
    dense = np.concatenate([np.ones((1, len(sites))), *(part(values) for part in parts)])
    means = np.r_[0, dense[1:].mean(axis=1)]
    dense, local = dense - means[:, None], LocalColumns.of(factor, parts).less(means)
    predictor = local.predictor(slice(0, len(dense)), local(values)[None])
    coef, weights = rng.normal(size=(n_series, len(dense))), rng.random((n_series, len(sites)))
    ridge, ones = rng.random(coef.shape), np.ones((len(sites), 1))
    gram = (dense * weights[:, None]) @ dense.T

    assert_allclose(predictor.dense(0)[0], dense, atol=1e-12)
    assert_allclose(predictor(coef), coef @ dense, atol=1e-10)
    assert_allclose(predictor.at_draws(coef.T[None])[0], (coef @ dense).T, atol=1e-10)
    assert_allclose(predictor.project(weights, ones), weights @ dense.T, atol=1e-10)
    assert_allclose(predictor.gram(predictor, weights, ones), gram, atol=1e-10)

    inverse = LevelInverse(local.map, predictor.information(weights, ridge))
    covariance = np.linalg.inv(gram + ridge[..., None] * np.eye(len(dense)))
    identity = np.broadcast_to(np.eye(len(dense)), gram.shape)
    root, maps = inverse.times_root(identity), local.map(identity[0]).transpose(1, 2, 0)
    assert_allclose(inverse.solve(identity), covariance, atol=1e-9)
    assert_allclose(root @ root.swapaxes(1, 2), covariance, atol=1e-9)
    assert_allclose(inverse.variances(coef), np.einsum("ri,sij,rj->sr", coef, covariance, coef))
    by_level = maps @ covariance[:, None] @ maps.swapaxes(1, 2)
    assert_allclose(inverse.of_levels(), by_level, atol=1e-9)

    # Where the information is not definite, the step still goes uphill.
    mixed = LevelInverse(local.map, predictor.information(weights - 0.9, 0.0), floor=1e-8)
    step, definite = mixed.step(coef)
    assert not definite.any()
    assert ((step * coef).sum(axis=1) > 0).all()
