"""The families' derivatives, and Newton's method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skextreme._families.extreme import extreme, watched_threshold
from skextreme._families.lmoments import lmoments
from skextreme._families.normal import normal
from skextreme._families.pareto import pareto
from skextreme._families.poisson import poisson
from skextreme._families.quantile import smooth_quantile
from skextreme._families.soft_end import soft_end
from skextreme._model.law import Law
from skextreme._solver.linalg import ascent_step
from skextreme._solver.newton import maximize

Y = np.array([[0.1, 0.7, 1.3, 2.0]])
WEIGHT, EXPOSURE = np.array([[1.0, 2.0, 0.5, 0.0]]), np.array([[0.0, 3.0, 0.5, 1.0]])


def assert_derivatives(family, y, point, fixed=(), step=1e-5):
    def at(values):
        with np.errstate(all="ignore"):
            return family(y, [*np.reshape(values, (-1, 1, 1)), *fixed], WEIGHT, EXPOSURE)

    exact = at(point)
    for j, nudge in enumerate(step * np.eye(len(point))):
        up, down = at(point + nudge), at(point - nudge)
        assert_allclose(exact.score[j], (up.value - down.value) / (2 * step), rtol=1e-5, atol=1e-6)
        for i in range(j + 1):
            slope = (down.score[i] - up.score[i]) / (2 * step)
            assert_allclose(exact.information[i, j], slope, rtol=1e-5, atol=1e-6)


@given(st.floats(-0.3, 0.8) | st.floats(-2e-4, 2e-4) | st.just(0.0), st.floats(-0.2, 0.5))
def test_extreme_derivatives(shape, log_scale):
    assert_derivatives(extreme, Y, np.array([0.3, log_scale, shape]))


@pytest.mark.parametrize(
    ("family", "point"),
    [(normal, [0.3, 0.2]), (pareto, [-0.5]), (poisson, [0.4]), (smooth_quantile(0.9, 0.5), [1.0])],
)
def test_other_derivatives(family, point):
    assert_derivatives(family, Y, np.array(point))


def test_derivatives_beyond_the_end_point():
    point = np.array([-0.5, -0.7, -0.4])
    assert_derivatives(watched_threshold, Y, point)
    assert_derivatives(soft_end, Y, point, [np.full((1, 4), 0.3)])


def test_a_shape_that_passes_through_zero_along_the_rows():
    shape = np.array([[-0.1, 0.0, 1e-7, 0.1]])
    with np.errstate(all="ignore"):
        value = extreme(Y, [np.zeros((1, 1)), np.zeros((1, 1)), shape], None, None).value
    assert_allclose(value, stats.genextreme.logpdf(Y, -shape), rtol=1e-12)


@pytest.mark.parametrize("family", ["gev", "normal"])
@pytest.mark.parametrize("shape", [-0.3, 0.0, 1e-3, 0.4])
def test_level_gradient(family, shape):
    law, point, intensity = Law(family, 1.0), np.array([1, 0.3, shape, 0.5]), np.array(-4.0)
    numeric = optimize.approx_fprime(point, lambda p: law.level(intensity, p), 1e-8)
    assert_allclose(law.level_gradient(intensity, point), numeric, rtol=1e-5)


@given(st.lists(st.integers(0, 3), min_size=8, max_size=8).filter(lambda w: sum(w) > 3))
def test_lmoment_weights_are_repeats(weights):
    values = np.random.default_rng(0).gumbel(size=8)
    repeated = np.repeat(values, weights)
    triples = [
        np.sort(repeated[list(k)]) for k in np.ndindex(*[len(repeated)] * 3) if k[0] < k[1] < k[2]
    ]
    low, middle, high = np.mean(triples, axis=0)
    expected = [repeated.mean(), (high - low) / 3, (high - 2 * middle + low) / 3]
    assert_allclose(
        lmoments(values[None], np.array([weights], float))[0][:, 0], expected, atol=1e-12
    )


@pytest.mark.parametrize("size", [1, 3, 12])
def test_steps_go_uphill_and_are_exact_where_definite(size, rng):
    roots = rng.normal(size=(6, size, size + 2))
    matrices = roots @ roots.transpose(0, 2, 1) * np.reshape([1, 1, -1, 1, 1, 0], (6, 1, 1))
    gradient = rng.normal(size=(6, size))
    with np.errstate(all="ignore"):
        step, definite = ascent_step(matrices, gradient)
    assert definite.tolist() == [True, True, False, True, True, False]
    assert ((step * gradient).sum(axis=1) > 0).all()
    assert_allclose((matrices @ step[..., None])[definite, :, 0], gradient[definite], atol=1e-9)


def test_each_problem_converges_or_fails_on_its_own():
    def objective(points, problems):
        parts = [
            (-optimize.rosen(p), -optimize.rosen_der(p), optimize.rosen_hess(p)) for p in points
        ]
        return tuple(map(np.array, zip(*parts)))

    found = maximize(objective, np.array([[-1.2, 1.0], [np.nan, 0.0], [1.0, 1.0], [0.0, 5.0]]))
    assert found.converged.tolist() == [True, False, True, True]
    assert_allclose(found.coef[found.converged], 1, atol=1e-5)
    assert found.n_iter[2] == 1
